"""What classical solves expect of a run, as JSON values, so that its counts file gives the errors by itself.

Later releases must go on reading every key that is written here.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._classical.interpolation import Interval
from .._classical.report import Accuracy, Expectation, read_causes
from .._classical.rescaling import Rescaling
from .._classical.swing import Swings
from .json_arrays import array, listed


def table_of(expected: Expectation | Accuracy, box: Sequence[Interval], rescaling: Rescaling | None) -> dict[str, Any]:
    """Keys of the read-out: what judges the solution, and the way from the decoder's unknowns back to y."""
    way_back = rescaling and {"offsets": listed(rescaling.offsets), "units": listed(rescaling.units)}
    return {"expected": _of_expected(expected), "box": list(map(list, box)), "rescaling": way_back}


def judged(readout: Mapping[str, Any], z: np.ndarray, stderr: np.ndarray) -> dict[str, Any]:
    """y, its standard error, its accuracy and its box, from what the decoder gives. A damaged `readout` raises."""
    y = z
    if rescaling := rescaling_of(readout, z.shape[1]):
        y, stderr = rescaling.to_physical(z), rescaling.units * stderr
    expected = _expected(readout.get("expected"))
    accuracy = expected.judge(y, stderr) if isinstance(expected, Expectation) else expected
    return {"y": y, "stderr": stderr, "accuracy": accuracy, "box": Interval.read(readout.get("box", ()))}


def unchecked(readout: Mapping[str, Any]) -> dict[str, Any]:
    """The `readout` for a solution that ended early, which the expectation of the whole cannot judge."""
    return {**readout, "expected": Accuracy().plain()}


def rescaling_of(readout: Any, size: int) -> Rescaling | None:
    """A damaged one raises KeyError, TypeError or ValueError."""
    if not isinstance(readout, Mapping) or readout.get("rescaling") is None:
        return None
    offsets, units = (array(readout["rescaling"][name]).reshape(size) for name in ("offsets", "units"))
    return Rescaling(offsets, units)


def _of_expected(expected: Expectation | Accuracy) -> dict[str, Any]:
    if isinstance(expected, Accuracy):
        return expected.plain()
    swings = expected.swings
    return {
        "levels": listed(expected.levels),
        "equation": listed(expected.equation.ravel()),
        "scheme": listed(expected.scheme.ravel()),
        "swings": {"edges": listed(swings.edges), "sizes": listed(swings.sizes), "peaks": listed(swings.peaks)},
        "fields": list(swings.names),
        "causes": expected.causes,
        "space_error": expected.space_error,
        "detail": expected.detail,
    }


def _expected(table: Mapping[str, Any] | None) -> Expectation | Accuracy:
    """`table` is None in the files of earlier releases."""
    if table is None or "levels" not in table:
        return Accuracy.read(table)
    levels, space_error = array(table["levels"]).astype(int), table["space_error"]
    edges, sizes, peaks = (array(table["swings"][name]) for name in ("edges", "sizes", "peaks"))
    return Expectation(
        levels=levels,
        equation=array(table["equation"]).reshape(len(levels), -1),
        scheme=array(table["scheme"]).reshape(len(levels), -1),
        swings=Swings(edges.astype(int), sizes, peaks, tuple(map(str, table["fields"]))),
        causes=read_causes(table["causes"]),
        space_error=None if space_error is None else float(space_error),
        detail={str(name): float(error) for name, error in table.get("detail", {}).items()},
    )
