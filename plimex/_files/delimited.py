"""Matrices and vectors from CSV files, as spreadsheets, pandas, R and MATLAB write them."""

import csv
import re
import reprlib
import string
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .text import MIB, read_text, refusal

_MAX_BYTES = 4 * MIB
_MAX_LINES = 100_000
_DELIMITERS = ";\t,|"  # a comma next to a semicolon or a tab is a decimal mark
_UNSIGNED = r"(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[ed][-+]?\d++)?"
_NUMBER = re.compile(rf"[-+]?{_UNSIGNED}(?:[ij]| ?[-+] ?{_UNSIGNED}[ij])?", re.ASCII | re.IGNORECASE)
_LOOKS_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FAILED_NUMBER = re.compile(r"#.*[!?]|#?n/?a|nan|null|none|true|false|[-+]?inf(inity)?|[\W\d_e]+", re.I)
_TO_PYTHON = str.maketrans(",iIdD", ".jjee", " ")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_delimited(path: Path, square: bool) -> np.ndarray:
    """The square matrix or the vector in a file, without its title, header and index column."""
    delimiter, rows = _rows(path)
    start = next((k for k, row in enumerate(rows) if not _is_heading(row.cells)), len(rows))
    if start == len(rows):
        raise refusal(path, "holds no numbers; separate them with commas, semicolons, tabs or spaces.")
    rows = _without_labels(path, rows[start - 1].cells if start else [], rows[start:], square)
    width = len(rows[0].cells)
    for line, cells in rows:
        for cell in cells:
            if not _NUMBER.fullmatch(cell):
                raise refusal(
                    path,
                    f"line {line} holds {reprlib.repr(cell) if cell else 'an empty cell'}, which is not a "
                    "number; write each entry like 0, -1234.5 or 1e-3, with no unit or thousands separator.",
                )
        if len(cells) != width:
            raise refusal(
                path,
                f"line {line} has {len(cells)} entries, but line {rows[0].line} has {width}; give every "
                "row the same number, and write zeros out.",
            )
    if not (len(rows) == width if square else 1 in (len(rows), width)):
        needed = "a square matrix" if square else "one row or one column"
        hint = ", and write any decimal commas as points" if delimiter == "," else ""
        raise refusal(path, f"holds {len(rows)} × {width} numbers; keep only {needed}{hint}.")
    _check_decimal_mark(path, delimiter, rows)
    return np.array([[complex(cell.translate(_TO_PYTHON)) for cell in row.cells] for row in rows])


def _rows(path: Path) -> tuple[str, list[_Row]]:
    """The delimiter, and the rows that hold anything, without the empty cells around the table."""
    text = read_text(path, _MAX_BYTES).replace("−", "-").replace("\xa0", " ")
    if text.rstrip().count("\n") >= _MAX_LINES:
        raise refusal(path, f"has more than the limit of {_MAX_LINES} lines; save it as .npy or .npz.")
    lines = {
        number: line
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and not re.match(r"\s*[#%](\s|$)", line)
    }
    declared = re.match(r'"?sep=([;\t,| ])', text, re.IGNORECASE)
    delimiter = declared[1] if declared else _delimiter(list(lines.values())[-20:])
    rows = []
    for number, line in lines.items():
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise refusal(path, f"line {number} is not CSV ({error}); save the table again.") from error
        cells = [_bare(cell) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(number, cells))
    margin = min((next(k for k, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return delimiter, [_Row(line, cells[margin:]) for line, cells in rows] if rows[1:] else rows


def _delimiter(lines: list[str]) -> str:
    """The sign that most lines of numbers hold outside quotes. Failing that, any comma, or a space."""
    bare = [re.sub(r'"[^"]*"', "0", line) for line in lines if re.search(r"\d", line)]
    bare = [line for line in bare if not line.lstrip()[0].isalpha()] or bare[-1:]
    common = (sign for sign in _DELIMITERS if 2 * sum(sign in line for line in bare) >= max(len(bare), 1))
    return next(common, "," if "," in "".join(bare) else " ")


def _bare(cell: str) -> str:
    """A cell without the wrapping of Excel's text numbers, '1 and ="1", or of NumPy's (1+2j)."""
    cell = cell.strip().lstrip("=").strip("'\"").strip()
    return cell[1:-1] if cell.startswith("(") and cell.endswith("j)") else cell


def _is_label(cell: str) -> bool:
    """Whether a cell is a word, as opposed to a number or what a program writes for a failed one."""
    return cell == "#" or not (_NUMBER.fullmatch(cell) or _FAILED_NUMBER.fullmatch(cell) or cell == "")


def _is_heading(cells: list[str]) -> bool:
    """Whether a row above the table is a title or a header. A label followed by numbers is data."""
    first, *rest = filter(None, cells)
    if not _is_label(first):
        return False
    return any(map(_is_label, rest)) if rest else not re.match(r"\W?[\d.]", first)


def _counts(cells: list[str]) -> bool:
    return any(all(cell == str(k) for k, cell in enumerate(cells, start)) for start in (0, 1))


def _sequence(names: list[str]) -> list[str]:
    """`names` in order, if they are a run such as A, B, C or y1, y2, y3; otherwise as they stand."""
    ordered = sorted(names, key=lambda name: (len(name), name))
    letters = "".join(ordered).lower() in string.ascii_lowercase and all(len(name) == 1 for name in names)
    stem = ordered[0][:-1] if names else ""
    return ordered if letters or _counts([name.removeprefix(stem) for name in ordered]) else names


def _without_labels(path: Path, header: list[str], rows: list[_Row], square: bool) -> list[_Row]:
    """Drop a first column of names, and a first row or column that counts and cannot be data."""
    corner, *top = rows[0].cells
    numbered = _is_label(corner) and _counts([row.cells[0] for row in rows[1:]])
    if rows[1:] and (numbered or not corner) and _counts(top):
        header, rows = rows[0].cells, rows[1:]
    side, width = [row.cells[0] for row in rows], len(rows[-1].cells)
    if square:
        indexed = width == len(rows) + 1
    else:  # under a header, since 1,5 above 2,5 may hold decimal commas
        indexed = width == len(header) == 2 and (len(rows) > 1 or not header[0])
    named = all(map(_is_label, side))
    if width > 1 and (named or (indexed and _counts(side))):
        rows = [_Row(line, cells[1:]) for line, cells in rows]
    columns = header[-len(rows[-1].cells) :]
    order = side if named else _sequence(columns)
    if columns != order and sorted(columns) == sorted(order):
        raise refusal(
            path,
            f"has the columns {reprlib.repr(columns)}, which seem out of order; sort them as "
            f"{reprlib.repr(order)}, or remove the header if they match the unknowns.",
        )
    if square and len(rows) == len(rows[0].cells) + 1 and _counts(rows[0].cells):
        return rows[1:]
    return rows


def _check_decimal_mark(path: Path, delimiter: str, rows: list[_Row]) -> None:
    """Refuse a file in which a point or a comma might separate thousands."""
    points, commas = ([(line, cell) for line, cells in rows for cell in cells if mark in cell] for mark in ".,")
    if points and commas:
        raise refusal(
            path,
            f"has a point in {reprlib.repr(points[0][1])} (line {points[0][0]}) and a comma in "
            f"{reprlib.repr(commas[0][1])} (line {commas[0][0]}); use one decimal mark, and no thousands "
            "separator.",
        )
    doubtful = commas or (points if delimiter == ";" else [])
    if doubtful and all(_LOOKS_GROUPED.fullmatch(cell) for _, cell in doubtful):
        line, cell = doubtful[0]
        raise refusal(
            path,
            f"{cell!r} on line {line} may hold decimals or thousands; write {cell}0 or {re.sub('[.,]', '', cell)}.",
        )
