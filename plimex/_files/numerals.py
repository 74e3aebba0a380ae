"""Numbers as spreadsheets and programming languages spell them, and the text that is not a number."""

import re
import reprlib
from collections.abc import Sequence
from pathlib import Path

from .._base.errors import InputError
from .._base.validate import refusal
from .._problems.formulas import parse

IMAGINARY_UNITS = ("i", "j", "I", "im")

# Besides e, an exponent may be Fortran's D or its three bare digits, Julia's f, or Mathematica's *^.
_UNSIGNED = r"(?:\d\.\d++[-+]\d{3}(?![\d.ij])|(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:(?:[ed]|(?<=\.\d)f|\*\^)[-+]?\d++)?)"
_I = r"(?:im|[ij]|\*i)"
_NUMBER = re.compile(rf"([-+]?{_UNSIGNED})(?:({_I})| ?([-+]) ?({_UNSIGNED}){_I})?", re.ASCII | re.IGNORECASE)
_GROUPED = {  # by thousands separator
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", re.ASCII),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?", re.ASCII),
}
_DECIMALS_OR_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NO_VALUE = re.compile(r"NA|(?i:#.*[!?]|#n/a|n/a|nan|null|none|missing|unknown|tbd|true|false|[-+]?inf(inity)?)|na")
# These letters are what a minus, a no-break space or a byte-order mark becomes when it is read in the wrong encoding.
_LIKE_NUMBER = re.compile(r"(?:[^\w|]|[ÂâïˆÊÐÿ])*(?:\d.*)?")
_ONE_UNIT = r"(?:[pnuµμmcdhkMG]?(?:g|m|s|l|L|M|mol|Pa|bar|K|J|W|V|Hz|eV)|°[CF]?|%|‰|h|min|days?|ppm)(?:\^?-?\d|[²³])?"
_UNIT = re.compile(rf"(?:1/)?{_ONE_UNIT}(?:[/*· ]{_ONE_UNIT})*|\[(?:1/)?(?!-?\d).+\]|\((?:1/)?(?!-?\d).+\)")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) or _separator([cell]) is not None


def has_no_value(cell: str) -> bool:
    """Whether a cell is a program's mark for a value that is missing or not finite, such as NaN or #DIV/0!."""
    return bool(_NO_VALUE.fullmatch(cell))


def is_unit(cell: str) -> bool:
    """Whether a cell is a common unit, such as mol/l, or any text in brackets."""
    return bool(_UNIT.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether a cell is text that cannot have been meant as an entry. NaN, 5%, sqrt(2) and -i may have been."""
    if cell in ("#", "e", *IMAGINARY_UNITS):
        return True
    if has_no_value(cell) or _LIKE_NUMBER.fullmatch(cell):
        return False
    try:
        parse("", cell.lower() if "(" in cell else cell, (), dict.fromkeys(IMAGINARY_UNITS, 1.0))
    except InputError:
        return True
    return False


def numbers(cells: Sequence[str]) -> list[complex]:
    """The values of cells that are all numbers. A thousands separator that one of them shows holds for all."""
    separator, values = _separator(cells), []
    for cell in cells:
        found = _NUMBER.fullmatch(_ungrouped(cell, _separator([cell]) or separator))
        assert found is not None
        first, imaginary, sign, second = found.groups()
        if imaginary:
            values.append(complex(0, _real(first)))
        else:
            values.append(complex(_real(first), _real(sign + second) if second else 0))
    return values


def adds_up(cells: Sequence[str], mean: bool) -> bool:
    """Whether the last cell is the sum (or the `mean`) of the others, to within the rounding of their digits."""
    if not all(map(is_number, cells)):
        return False
    *parts, last = numbers(cells)
    if len(parts) == 1:
        return parts[0] == last
    decimals = max(len(digits) for cell in cells for digits in re.findall(r"(?<=[.,])\d*$|$", cell))
    last_digit = 10.0**-decimals if decimals or mean else 0  # whole numbers have an exact sum
    rounding = last_digit * len(cells) / 2 + 1e-12 * sum(map(abs, parts))
    if any("e" in cell.lower() for cell in cells):  # spreadsheets print three digits before an exponent
        rounding = 0.01 * sum(map(abs, parts))
    return abs(sum(parts) - last * len(parts)) <= 2 * rounding if mean else abs(sum(parts) - last) <= rounding


def check_decimal_mark(path: Path, delimiter: str, entries: list[tuple[int, str]]) -> None:
    """Refuse `entries`, each a line and a cell, if a point or a comma may mark either decimals or thousands."""
    separator = _separator([cell for _, cell in entries])
    points = [(line, cell) for line, cell in entries if "." in _ungrouped(cell, separator)]
    commas = [(line, cell) for line, cell in entries if "," in _ungrouped(cell, separator)]
    if separator:
        if clashes := commas if separator == "," else points:
            line, cell = clashes[0]
            cause = f"{reprlib.repr(cell)} on line {line} has a {separator!r}, which elsewhere separates thousands"
            raise refusal(path, f"{cause}; use one decimal mark, and no thousands separator.")
        return
    if points and commas:
        point, comma = (f"{reprlib.repr(cell)} (line {line})" for line, cell in (points[0], commas[0]))
        cause = f"has a point in {point} and a comma in {comma}"
        raise refusal(path, f"{cause}; use one decimal mark, and no thousands separator.")
    doubtful = commas or (points if delimiter == ";" else [])
    if doubtful and all(_DECIMALS_OR_THOUSANDS.fullmatch(cell) for _, cell in doubtful):
        line, cell = doubtful[0]
        remedy = f"write {cell}0 or {re.sub('[.,]', '', cell)}"
        raise refusal(path, f"{cell!r} on line {line} may hold decimals or thousands; {remedy}.")


def _separator(cells: Sequence[str]) -> str | None:
    """The thousands separator of the first cell that leaves no doubt, as 1,250.5 and 1.250.000 do."""
    for cell in cells:
        if cell.count(",") + cell.count(".") > 1:
            for separator, pattern in _GROUPED.items():
                if pattern.fullmatch(cell):
                    return separator
    return None


def _ungrouped(cell: str, separator: str | None) -> str:
    return cell.replace(separator, "") if separator and _GROUPED[separator].fullmatch(cell) else cell


def _real(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return float(re.sub(r"[dDfF]|\*\^|(?<=\d)(?=[-+])", "e", text.replace(",", ".")))
