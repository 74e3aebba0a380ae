"""The .npz file of a solution. Plain NumPy opens it, and nothing in it is pickled."""

import json
import os
import platform
import re
import zipfile
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np

from .. import __version__
from .._base import memory
from .._base.errors import PlimexError
from .._base.validate import refusal
from .._classical.course import Course
from .._classical.dense import Dense, Rims, is_rim
from .._classical.interpolation import Interval
from .._classical.report import Accuracy
from .._operators.layout import Field
from .output import replacing, writable
from .text import FilePath, regular_file

FORMAT = 1

_PACKAGES = ("pennylane", "pennylane-lightning", "numpy", "scipy", "numba")
_NUMBERS = ("error_bound", "success_probability", "time_error")
_TAKEN = ("format", "t", "y", "stderr", "fields", "settings", "versions", "counts", *_NUMBERS, "file", "allow_pickle")
_CHECKS = "accuracy and box"  # no field can have this name, so earlier files read as they did


def versions() -> dict[str, str]:
    installed = {name: metadata.version(name) for name in _PACKAGES}
    return {"plimex": __version__, "python": platform.python_version(), **installed}


def write(path: FilePath, parts: Mapping[str, Any]) -> None:
    """Store what `read` returns."""
    arrays = {"format": FORMAT, "t": parts["t"], "y": parts["y"]}
    arrays |= {name: parts[name] for name in ("stderr", *_NUMBERS) if parts[name] is not None}
    for field in parts["fields"]:
        arrays[_key(field.name)] = field.select(parts["y"])
        arrays |= {f"{field.name}_axis{k}": axis for k, axis in enumerate(field.axes)}
    arrays["fields"] = json.dumps({field.name: field.start for field in parts["fields"]})
    arrays |= {name: json.dumps(parts[name]) for name in ("settings", "versions", "counts") if parts[name] is not None}
    arrays[_CHECKS] = json.dumps({"accuracy": parts["accuracy"].plain(), "box": parts["box"]})
    arrays |= _of_dense(parts["dense"])
    with replacing(writable(path, [".npz"])) as file:
        np.savez_compressed(file, **arrays)


def read(path: FilePath) -> dict[str, Any]:
    """The parts of a solution, named as its attributes are, with its `accuracy`, its `box` and its `dense`."""
    regular_file(path)
    try:
        with zipfile.ZipFile(os.path.expanduser(path)) as packed:
            memory.require(sum(entry.file_size for entry in packed.infolist()), str(path), "open it elsewhere")
            if packed.testzip():
                raise ValueError("a checksum is wrong")
        with np.load(os.path.expanduser(path), allow_pickle=False) as stored:
            if (version := int(stored["format"])) != FORMAT:
                raise refusal(path, f"has the format {version}, and this plimex reads {FORMAT}; upgrade plimex.")
            return _parts(stored)
    except (PlimexError, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib, NumPy's header parser and JSON each raise their own kinds
        raise refusal(path, "is damaged, or not a solution; pass a file that sol.save or --out wrote.") from error


def _key(name: str) -> str:
    """Where a field is stored. The last two names that are taken are keywords of NumPy's savez."""
    return f"field {name}" if name in _TAKEN or re.search(r"_axis\d+$", name) else name


def _parts(stored: Any) -> dict[str, Any]:
    parts = {"t": stored["t"], "y": stored["y"], "stderr": stored.get("stderr"), "fields": []}
    parts |= {name: float(stored[name]) if name in stored else None for name in _NUMBERS}
    parts |= {name: dict(json.loads(str(stored[name]))) for name in ("settings", "versions")}
    parts["counts"] = json.loads(str(stored["counts"])) if "counts" in stored else None
    checks = json.loads(str(stored[_CHECKS])) if _CHECKS in stored else {"accuracy": None, "box": []}
    parts |= {"accuracy": Accuracy.read(checks["accuracy"]), "box": Interval.read(checks["box"])}
    t, y, stderr = parts["t"], parts["y"], parts["stderr"]
    if (
        y.ndim != 2
        or t.shape != y.shape[:1]
        or y.dtype.kind not in "fc"
        or getattr(stderr, "shape", y.shape) != y.shape
    ):
        raise ValueError("the arrays do not fit together")
    for name, start in json.loads(str(stored["fields"])).items():
        field = Field(name, start, tuple(stored[f"{name}_axis{k}"] for k in range(stored[_key(name)].ndim - 1)))
        if not np.array_equal(field.select(y), stored[_key(name)]):
            raise ValueError("a field differs from y")
        if len(parts["box"]) not in (0, len(field.lines)):
            raise ValueError("the box has other axes than a field")
        parts["fields"].append(field)
    return parts | {"dense": _dense(stored, y, parts["fields"])}


def _of_dense(dense: Dense) -> dict[str, np.ndarray]:
    arrays = {} if dense.rims.values is None else {"rim values": dense.rims.values}
    for name, axes in dense.rims.axes.items():
        arrays |= {f"rim of {name}, axis {k}": points for k, points in enumerate(axes)}
    if (course := dense.course) is not None:
        arrays |= {"degrees in time": course.degrees, "levels of jumps": np.array(list(course.sides), int)}
        arrays["sides of jumps"] = np.array(list(course.sides.values()))
    return arrays


def _dense(stored: Any, y: np.ndarray, fields: Sequence[Field]) -> Dense:
    """Files of earlier releases hold none of it."""
    framed = [field for field in fields if f"rim of {field.name}, axis 0" in stored]
    axes = {f.name: tuple(stored[f"rim of {f.name}, axis {k}"] for k in range(len(f.lines))) for f in framed}
    rims = Rims(axes, stored["rim values"] if framed else None)
    width = y.shape[1] + sum(int(is_rim(axes[field.name], field).sum()) for field in framed)
    if rims.after(y).shape[1] != width:
        raise ValueError("the rims do not fit the fields")
    if "degrees in time" not in stored:
        return Dense(rims)
    levels = stored["levels of jumps"].tolist()
    sides = dict(zip(levels, stored["sides of jumps"].reshape(len(levels), 2, width), strict=True))
    return Dense(rims, Course(stored["degrees in time"].astype(int).reshape(len(y) - 1), sides))
