"""Seeded CSV files of many shapes. Each is read rightly; only those that `ambiguity` names may be refused instead."""

import csv
import io
import random
from typing import NamedTuple

import numpy as np
import pytest

from plimex import PlimexError
from plimex._files.tables import read_table


class Shape(NamedTuple):
    layout: str
    size: int
    size_known: bool
    header: str | None
    side: str | None
    corner: str
    total: bool  # a true sum of the entries, in a last row or column
    delimiter: str
    decimal_mark: str
    entries: str
    extra: str | None


CHOICES = Shape(
    layout=["column", "column", "row", "matrix"],
    size=[2, 3, 4],
    size_known=[True, True, False],
    header=[None, None, "names", "names", "Total", "Mean", "years"],  # Total and Mean name the last entries here
    side=[None, None, "from 0", "from 1", "labels", "labels", "Total", "Mean"],
    corner=["", "name", "Tank", "Compartment"],
    total=[False, False, False, True],
    delimiter=[",", ";", "\t"],
    decimal_mark=[".", ","],
    entries=["whole", "decimal", "thousands", "complex"],
    extra=[None, None, None, "title", "units", "empty column", "line break", "remarks", "margin"],
)
NAMES = ["Free", "Bound", "Level", "Waste"]


def possible(shape):
    """Whether anyone would write it, and whether a reader could tell that it is more than its numbers."""
    named = shape.header in ("names", "Total", "Mean")
    labelled = shape.side in ("labels", "Total", "Mean")
    if (shape.extra == "units" and not named) or (shape.extra == "remarks" and not shape.header):
        return False
    if shape.extra == "line break" and not labelled:
        return False
    if shape.extra == "empty column" and not (shape.side and (shape.header or shape.layout != "row")):
        return False
    if shape.layout == "row" and shape.side not in (None, "labels"):
        return False
    if shape.total and not (
        shape.side in ("labels", "from 1") if shape.layout == "column" else shape.header in ("names", "years")
    ):
        return False
    return shape.size_known or (shape.layout, shape.header, shape.side) != ("column", "years", None)


def ambiguity(shape):
    """Why two readings fit a file of this shape, or None."""
    indexed = shape.side in ("from 0", "from 1")
    vector = shape.layout != "matrix"
    if vector and shape.total and not shape.size_known:
        return "the sum may be an entry"
    if shape.layout == "column" and indexed and not shape.header:
        if not shape.size_known:
            return "either column may be the vector"
        if (shape.delimiter, shape.entries) == (",", "whole") and shape.extra != "empty column":
            return "1,5 may be one number"
    if vector and shape.header == "years" and (not shape.side or shape.corner not in ("", "name")):
        if not shape.size_known and not indexed:
            return "the years may be the entries"
        if shape.layout == "column" and shape.side in (None, "Total", "Mean"):
            return "the year may be an entry, and the last row too many"
    return None


def written(shape, rng):
    """The text of a file, and the entries that it holds."""
    height, width = (1 if shape.layout == "row" else shape.size), (1 if shape.layout == "column" else shape.size)
    low, high = {"whole": (5, 99), "thousands": (400_000, 9_000_000)}.get(shape.entries, (-9999, 9999))
    entries = np.array([[rng.randint(low, high) for _ in range(width)] for _ in range(height)], complex)
    if shape.entries != "whole":
        entries = (entries + (shape.entries == "complex") * 1j * entries[::-1, ::-1]) / 4
    if shape.entries == "whole" and shape.size > 1 and {shape.header, shape.side} & {"Total", "Mean"}:
        entries[-1, -1] += 1000  # so that it is no sum or mean by chance

    def spelt(value):
        formats = {"whole": "{0.real:.0f}", "decimal": "{0.real:.2f}", "thousands": "{0.real:,.2f}"}
        text = formats.get(shape.entries, "{0.real:.2f}{0.imag:+.2f}i").format(value)
        return text.translate(str.maketrans(".,", ",.")) if shape.decimal_mark == "," else text

    def names(kind, count):
        start = {"from 0": 0, "from 1": 1, "years": 2020}.get(kind)
        if start is not None:
            return [str(start + k) for k in range(count)]
        return [*NAMES[: count - 1], kind] if kind in ("Total", "Mean") else NAMES[:count]

    rows = [[spelt(value) for value in row] for row in entries]
    header, side = names(shape.header, width), names(shape.side, height)
    if shape.total and shape.layout == "column":
        rows, side = [*rows, [spelt(entries.sum())]], [*side, "Total"]
    elif shape.total:
        rows, header = [[*row, spelt(sum(e))] for row, e in zip(rows, entries, strict=True)], [*header, "Total"]
    if shape.extra == "line break":
        side[0] = "Free\nin the tank"
    if shape.extra == "units":
        rows, side = [[rng.choice(["mg/l", "[kg]", "%", "(K)"]) for _ in header], *rows], [rng.choice(["", "-"]), *side]
    if shape.header:
        rows, side = [header, *rows], [shape.corner, *side]
    if shape.extra == "remarks":
        rows = [[*row, rng.choice(["checked", "", "see log"]) if k else "Note"] for k, row in enumerate(rows)]
    if shape.extra == "empty column":
        rows = [["", *row] for row in rows]
    if shape.side:
        rows = [[label, *row] for label, row in zip(side, rows, strict=True)]
    if shape.extra == "margin" and len(rows) > 1:
        rows = [["", *row] for row in rows]
    if shape.extra == "title":
        rows = [["Measured in May"], [], *rows]
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if len(rows[-1]) == 1 and "," in rows[-1][0] else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=shape.delimiter, quoting=quoting).writerows(rows)
    return text.getvalue(), entries


def files(seed, count):
    rng = random.Random(seed)
    while count:
        shape = Shape(*(rng.choice(options) for options in CHOICES))
        if possible(shape):
            count -= 1
            yield shape, *written(shape, rng)


def expected(shape):
    """What the problem tells the reader."""
    square = shape.layout == "matrix"
    return {"square": square, "shape": (shape.size,) * (2 if square else 1) if shape.size_known else None}


@pytest.mark.parametrize("seed", range(5))
def test_each_shape_is_read_rightly_unless_it_is_ambiguous(tmp_path, seed):
    path, accepted = tmp_path / "a.csv", 0
    for shape, text, entries in files(seed, 250):
        path.write_bytes(text.encode())
        try:
            found = read_table(path, **expected(shape))
        except PlimexError as error:
            assert isinstance(error, ValueError)
            assert ambiguity(shape), f"{shape}\n{text}\n{error}"
        else:
            assert np.array_equal(found, entries), f"{shape}\n{text}\n{found}"
            accepted += 1
    assert accepted > 225


def test_the_number_of_its_column_settles_a_vector_whose_size_is_known(tmp_path):
    path, tried = tmp_path / "a.csv", 0
    for shape, text, entries in files(5, 400):
        if shape.layout == "column" and shape.size_known and shape.header != "years":
            path.write_bytes(text.encode())
            column = 1 + bool(shape.side) + (shape.extra in ("empty column", "margin"))
            assert np.array_equal(read_table(path, column=column, **expected(shape)), entries), f"{shape}\n{text}"
            tried += 1
    assert tried > 100
