"""The rows of a CSV file on their way to an array, and the checks of what is left of them."""

import json
import math
import re
import reprlib
from pathlib import Path

from .._base.errors import InputError
from .._base.validate import refusal
from . import headings
from .cells import Row, read_rows
from .headings import are_years, is_name
from .numerals import IMAGINARY_UNITS, has_no_value, is_number

_FILL_IN = "the value is missing or not finite, so fill it in"
_HTML_ENTITY = re.compile(r"&#?\w+;")


class Sheet:
    """A CSV file from which everything but the entries is removed, step by step.

    Attributes:
        above: the titles, of which the last is the header.
        rows: what is left of the rows below them.
        header: the names of the columns that are left.
        positions: the number that each of those columns has in the file.
        labels: the names of the rows, once they have been removed from `rows`.
        dropped: the number of columns that were removed on the left.
    """

    def __init__(self, path: Path, matrix: bool, shape: tuple[int, ...] | None) -> None:
        self.path, self.matrix, self.shape = path, matrix, shape
        self.delimiter, rows = read_rows(path)
        if not any(row.has_number for row in rows):
            raise self._split_by_html(rows) or self._no_numbers(rows)
        indents = [next(k for k, cell in enumerate(row.cells) if cell) for row in rows if any(row.cells)]
        margin = min(indents) if len(rows) > 1 else 0  # in a single row, an empty cell is a missing entry
        rows = [row._replace(cells=row.cells[margin:] or [""]) for row in rows]
        self.positions = [margin + 1 + k for k in range(max(len(row.cells) for row in rows))]
        last = next(row for row in reversed(rows) if row.has_number)
        self.above: list[Row] = []
        start = 0
        for k, row in enumerate(rows):
            if not any(row.cells):
                continue  # it is an entry, unless a heading follows
            if not (self.above and headings.gives_units(row, self.above[-1])):
                if row is last or not headings.is_heading(row, last):
                    break
                self.above.append(row)
            start = k + 1
        self.rows = rows[start:]
        self.header = self.above[-1].cells if self.above else []
        self.labels: list[str] = []
        self.dropped = 0

    @property
    def height(self) -> int:
        return len(self.rows)

    @property
    def width(self) -> int:
        """The number of cells in the last row that holds a number."""
        return len(next((row for row in reversed(self.rows) if row.has_number), self.rows[-1]).cells)

    @property
    def titles(self) -> list[str]:
        """The header, if it has one cell for each column."""
        return self.header if len(self.header) == self.width else []

    def column(self, k: int) -> list[str]:
        return [row.cell(k) for row in self.rows]

    def fits(self, height: int, width: int) -> bool:
        """Whether the problem expects this shape. A matrix of unknown size must be square."""
        if self.shape is None:
            return self.matrix and height == width
        if self.matrix:
            return (height, width) == self.shape
        return 1 in (height, width) and height * width == self.shape[0]

    def drop_columns(self, unwanted: set[int]) -> None:
        def kept(cells: list) -> list:
            return [cell for k, cell in enumerate(cells) if k not in unwanted]

        self.rows = [row._replace(cells=kept(row.cells)) for row in self.rows]
        self.header, self.positions = kept(self.header), kept(self.positions)

    def take_first_row_as_header(self) -> None:
        self.above.append(self.rows.pop(0))
        self.header, self.labels = self.above[-1].cells, self.labels[1:]

    def check_entries(self) -> None:
        first = self.rows[0]
        for row in self.rows:
            for k, cell in enumerate(row.cells or [""]):
                if not is_number(cell):
                    raise self._not_a_number(row.line, cell, k, self.column_hint())
            if len(row.cells) != len(first.cells):
                cause = f"line {row.line} has {len(row.cells)} entries, but line {first.line} has {len(first.cells)}"
                raise refusal(self.path, f"{cause}; give every row the same number, and write zeros out.")

    def check_header(self) -> None:
        """Refuse a vector whose header may be its first entry, or shows that its last entry is missing."""
        if self.matrix or not self.above:
            return
        fits, header = self.fits(self.height, self.width), self.above[-1]
        if self.height == 1 < self.width < len(self.header) and not fits:
            raise self._not_a_number(self.rows[0].line, "", self.width)
        if self.width > 1 or header.line + 1 < self.rows[0].line:
            return
        name = self.header[0] if self.header else ""
        if name in IMAGINARY_UNITS and not fits and (name.islower() or "I" in "".join(self.column(0))):
            cause = f"the {name} on line {header.line} may be a header or the imaginary unit"
            raise refusal(self.path, f"{cause}; write 1i, or {self.how_to_name(name)}.")
        if not self.labels or not header.cells[0]:
            return
        before = self.above[-2] if len(self.above) > 1 else None
        below_header = before is not None and len(before.cells) > self.dropped and before.line + 1 == header.line
        title = not below_header and self.delimiter not in header.text  # a row without its entry ends in a delimiter
        faulty = not (title or is_number(name) or is_name(name))
        if (below_header and faulty) or (not fits and (below_header or faulty)):
            raise self._not_a_number(header.line, name, 0, f", or {self.how_to_name(name)}" if name else "")

    def check_shape(self) -> None:
        height, width, first = self.height, self.width, self.rows[0]
        if self.fits(height, width) or (not self.matrix and not self.shape and 1 in (height, width)):
            return
        if self.matrix:
            needed = f"a matrix of {self.shape[0]} × {self.shape[1]}" if self.shape else "a square matrix"
        else:
            needed = f"one row or one column of {self.shape[0]}" if self.shape else "one row or one column"
        hint, extra = "", height * width - math.prod(self.shape or [0])
        if extra == 1 and (first.cells[0] in ("0", "1") or are_years(first.cells)):
            hint = f". If the {first.cells[0]} on line {first.line} is a header or an index, remove it"
        elif extra < 0 and self.above and not self.matrix:
            hint = f". Line {self.above[-1].line} was read as a header, and blank lines are skipped"
        elif self.delimiter == "," and width > 1:
            hint = ", and write any decimal commas as points"
        cause = f"holds {height} × {width} numbers from line {first.line} on"
        raise refusal(self.path, f"{cause}; keep only {needed}{hint}{self.column_hint()}.")

    def _not_a_number(self, line: int, cell: str, k: int, hint: str = "") -> InputError:
        if split := self._split_by_html([*self.above, *self.rows]):
            return split
        place = f"line {line} holds {reprlib.repr(cell) if cell else 'an empty cell'} in column {self.positions[k]}"
        if has_no_value(cell) and any(map(is_number, self.column(k))):  # no other column is meant
            return refusal(self.path, f"{place}, which is not a number; {_FILL_IN}.")
        remedy = f"write each entry like 0, -1234.5, 1e-3 or -1i, with no unit{hint}"
        return refusal(self.path, f"{place}, which is not a number; {remedy}.")

    def _no_numbers(self, rows: list[Row]) -> InputError:
        if marks := [cell for row in rows for cell in row.cells if has_no_value(cell)]:
            return refusal(self.path, f"holds no numbers, but {marks[0]!r} in their place; {_FILL_IN}.")
        found = f", as line {rows[-1].line} splits into {reprlib.repr(rows[-1].cells)}" if rows else ""
        return refusal(self.path, f"holds no numbers{found}; separate them with commas, semicolons, tabs or spaces.")

    def _split_by_html(self, rows: list[Row]) -> InputError | None:
        """The cause of a refusal, if the only semicolons at which the lines were split end HTML entities."""
        if self.delimiter != ";" or any(";" in _HTML_ENTITY.sub("", row.text) for row in rows):
            return None
        for row in rows:
            if entity := _HTML_ENTITY.search(row.text):
                cause = f"line {row.line} holds the HTML {entity[0]!r}, whose semicolon separates cells here"
                return refusal(self.path, f"{cause}; write the label as plain text, or put it in quotes.")
        return None

    def column_hint(self) -> str:
        """How to name a column of numbers, if that could settle which vector is meant."""
        if self.matrix or self.height == 1:
            return ""
        if not self.titles and are_years(self.rows[0].cells):
            return f", or {self.how_to_name(self.rows[0].cells[-1])}"
        full = [k for k in range(self.width) if all(map(is_number, self.column(k)))]
        if self.width == 1 or not full:
            return ""
        names = self.header if len(self.header) >= self.width else [""] * self.width
        likely = [k for k in full if headings.VALUE.fullmatch(names[k])] or full[1:] or full  # the first may be an axis
        k = likely[0]
        return f", or {self.how_to_name(names[k] if names[k] and names.count(names[k]) == 1 else self.positions[k])}"

    def how_to_name(self, column: str | int) -> str:
        file, value = (json.dumps(item, ensure_ascii=False) for item in (self.path.name, column))
        return f"name the column to read, as in {{ file = {file}, column = {value} }}"
