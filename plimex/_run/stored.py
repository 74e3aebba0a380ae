"""The "readout" of a counts file: a decoder, and what describes its solution, as JSON values.

A complex array is {"real", "imag"}. Later releases must go on reading every key that is written here.
"""

import json
import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base.errors import PlimexError, warn
from .._base.validate import refusal
from .._files import expectations, legacy
from .._files.counts import Counts
from .._files.json_arrays import array, listed, marks
from .._files.text import FilePath
from .._operators.assembled import AssembledSystem, PhysicalMap
from .._operators.basis import IDENTITY, KINDS, Basis, Transform
from .._operators.layout import Field
from .decoder import Decoder

_MOST_PADDING = 2**8  # each register is less than twice as long as its axis, and there are fewer than eight
_NUMBERS = {"block": int, "baseline": float, "by_mode": bool, "slice_share": float, "floor": float, "tol": float}
_NUMBERS |= {"advised": int}
_DAMAGE = (KeyError, TypeError, ValueError, AttributeError, OverflowError, IndexError)
_DAMAGED = "has a damaged read-out; copy it again from where the run wrote it."


def summary(written: AssembledSystem, settings: Mapping[str, Any], time_error: float | None) -> dict[str, Any]:
    """What a solution needs beside its decoder, and numbers that identify the equations under any plan."""
    return {"problem": _signature(written), **described(settings, time_error)}


def described(settings: Mapping[str, Any], time_error: float | None) -> dict[str, Any]:
    plain = json.loads(json.dumps(settings), parse_constant=str)  # JSON has no infinity
    return {"settings": plain, "time_error": None if time_error is None else repr(float(time_error))}


def frame(t: np.ndarray, y0: np.ndarray, fields: Sequence[Field]) -> dict[str, Any]:
    """Where a solution starts, and its times and places."""
    named = [{"name": field.name, "start": field.start, "axes": list(map(listed, field.axes))} for field in fields]
    return {"t": listed(t), "y0": listed(y0), "fields": named}


def finish_rounds(counts: Counts, settings: Mapping[str, Any], reached: float) -> None:
    """Close the file of a run in rounds, whose solution goes as far as the time `reached`."""
    assert counts.readout is not None
    counts.readout |= {"settings": described(settings, None)["settings"], "reached": reached}
    counts.finished = True
    counts.save()


def may_be_of(counts: Counts, written: AssembledSystem) -> bool:
    """False if the counts are known to be of other equations."""
    if counts.readout is None:
        return True
    known = counts.readout.get("problem") if isinstance(counts.readout, dict) else None
    return isinstance(known, list) and Counts(known, {}).belongs_to(_signature(written))


def table_of(decoder: Decoder, fields: Sequence[Field], summary: Mapping[str, Any]) -> dict[str, Any]:
    system, matrix = decoder.physical, decoder.physical.matrix.tocoo()
    basis = system.basis and [[[one.kind, one.length] for one in field] for field in system.basis.transforms]
    return {
        **summary,
        **{name: kind(getattr(decoder, name)) for name, kind in _NUMBERS.items()},
        "scale": float(decoder.scale),
        **frame(system.t, system.y0, fields),
        "circuits": list(decoder.factors),
        "factors": listed(np.array(list(decoder.factors.values()))),
        "index": listed(decoder.index),
        "matrix": {"rows": listed(matrix.row), "columns": listed(matrix.col), "values": listed(matrix.data)},
        "shape": [int(length) for length in matrix.shape],
        "basis": basis,
        "real": bool(system.real),
        "calibrations": {label: listed(signal) for label, signal in decoder.calibrations.items()},
    }


def decoded(counts: Counts, where: FilePath) -> tuple[Decoder, tuple[Field, ...]]:
    """What `table_of` stored in `counts`."""
    if counts.run.get("quantity") != "solution":
        raise refusal(where, "holds the counts of one quantity; repeat plan.measure with it as the counts_file.")
    if counts.readout is None:
        raise legacy.without_readout(where)
    try:
        return _decoded(counts.readout)
    except _DAMAGE as error:
        raise refusal(where, _DAMAGED) from error


def solution_parts(counts: Counts, where: FilePath) -> dict[str, Any]:
    """The solution in `counts`, as `archive.read` would give it."""
    try:
        parts = (_of_one_run if counts.rounds is None else _of_rounds)(counts, where)
        if shown := (counts.readout or {}).get("shown"):  # of a lifting, whose higher monomials are of no interest
            y0 = array(shown["y0"])
            parts |= {name: parts[name][:, : len(y0)] for name in ("y", "stderr")} | {"fields": _fields(shown, y0)}
    except PlimexError:
        raise
    except _DAMAGE as error:
        raise refusal(where, _DAMAGED) from error
    return parts


def _of_one_run(counts: Counts, where: FilePath) -> dict[str, Any]:
    decoder, fields = decoded(counts, where)
    answer, table = decoder.answer(counts), counts.readout or {}
    assert answer.variance is not None
    y, stderr = decoder.physical.history(answer.u), decoder.physical.stderr(answer.variance)
    return {
        "t": decoder.physical.t,
        **expectations.judged(table, y, stderr),
        "fields": fields,
        "settings": {**table["settings"], **answer.described()},
        "time_error": None if table["time_error"] is None else float(table["time_error"]),
        "error_bound": math.inf,
        "success_probability": answer.probability,
        "counts": answer.counts,
    }


def _of_rounds(counts: Counts, where: FilePath) -> dict[str, Any]:
    """y0 plus the corrections of the windows that were kept. A window with none was at rest."""
    table, rounds = counts.readout or {}, counts.rounds or []
    t, y0, settings = array(table["t"]), array(table["y0"]), dict(table["settings"])
    times, y, stderr, chances = [t[0]], [y0], [np.zeros(len(y0))], []
    added = (one for one in rounds if one.correction["kept"] and one.correction["share"])
    for window, corrections in groupby(added, lambda one: one.correction["t"]):
        total = np.tile(y[-1], (len(window) - 1, 1))
        for one in corrections:
            decoder = decoded(one, where)[0]
            answer, units = decoder.answer(one), units_of(one, len(y0))
            total = total + one.correction["share"] * units * decoder.physical.history(answer.u)[1:]
            chances.append(answer.probability)
        assert answer.variance is not None
        times += window[1:]
        y.extend(total)
        stderr.extend(np.hypot(stderr[-1], units * decoder.physical.stderr(answer.variance)[1:]))
    reached = float(table["reached"]) if counts.finished else times[-1]
    if not (counts.finished or chances):
        raise refusal(where, "holds no finished window yet; resume with plimex.Options(counts_file=...).")
    if not counts.finished:
        settings["stopped"] = "The run was interrupted; plimex.Options(counts_file=...) resumes it."
        settings |= {"rounds": sum(one.finished for one in rounds), "shots": sum(one.shots() for one in rounds)}
    if "stopped" in settings:
        warn(f"{where} holds a run that ended early, at t={reached:.6g}. {settings['stopped']}")
    levels = np.searchsorted(times, t[t <= reached], side="right") - 1
    checked = table if reached == t[-1] else expectations.unchecked(table)
    return {
        "t": t[: len(levels)],
        **expectations.judged(checked, np.array(y)[levels], np.array(stderr)[levels]),
        "fields": _fields(table, y0),
        "settings": settings,
        "time_error": None if table["time_error"] is None else float(table["time_error"]),
        "error_bound": math.inf,
        "success_probability": min(chances, default=None),
        "counts": counts.as_dict(),
    }


def units_of(round_: Counts, size: int) -> np.ndarray:
    """Those in which a round found its correction."""
    return np.broadcast_to(np.array(round_.correction.get("units", 1.0), float), size)


def _fields(table: Mapping[str, Any], y0: np.ndarray) -> tuple[Field, ...]:
    fields = tuple(Field(str(f["name"]), int(f["start"]), tuple(map(array, f["axes"]))) for f in table["fields"])
    for field in fields:
        field.select(y0)  # which fails unless the sizes fit together
    return fields


def _decoded(table: Mapping[str, Any]) -> tuple[Decoder, tuple[Field, ...]]:
    numbers: dict[str, Any] = {name: kind(table[name]) for name, kind in _NUMBERS.items()}
    t, y0, index, entries = array(table["t"]), array(table["y0"]), array(table["index"]).astype(int), table["matrix"]
    places = array(entries["rows"]).astype(int), array(entries["columns"]).astype(int)
    matrix = sp.csr_array((array(entries["values"]), places), shape=tuple(table["shape"]))
    ends = {kind: pair for pair, kind in KINDS.items()}
    ends[IDENTITY] = ends["dst1"]  # which it does not use
    transforms = tuple(
        tuple(Transform(ends[kind], int(n), kind == IDENTITY) for kind, n in field) for field in table["basis"] or ()
    )
    system = PhysicalMap(t, y0, matrix, Basis(transforms) if transforms else None, bool(table["real"]))
    fields = _fields(table, y0)
    factors = dict(zip(map(str, table["circuits"]), array(table["factors"]).tolist(), strict=True))
    calibrations = {
        str(label): array(signal).reshape(numbers["block"]) for label, signal in table["calibrations"].items()
    }
    scale = float(table.get("scale", 0.0))
    system.history(np.zeros(len(index)))  # which fails unless the sizes fit together
    if not (factors and 0 <= index.min() <= index.max() < numbers["block"] <= _MOST_PADDING * len(index)):
        raise ValueError("the sizes do not fit together")
    if not isinstance(table["settings"], dict) or float(table["time_error"] or 0) < 0:
        raise ValueError("not a summary")
    return Decoder(system, factors, index, calibrations=calibrations, scale=scale, **numbers), fields


def _signature(written: AssembledSystem) -> list[float]:
    probe = np.cos(np.arange(len(written.F)))
    return marks([written.H @ probe, written.F, written.y0, written.t])
