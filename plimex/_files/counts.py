"""Raw counts, kept as they arrive so that a run can be resumed, or reassembled later."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from .._errors import InputError
from .output import replacing, writable
from .text import MIB, FilePath, read_text, refusal

FORMAT = 1

_LIMIT = 1024 * MIB
_MAX_COUNT = 2**53


class Counts:
    """`plan` holds numbers that identify the plan, and `run` says how it ran. Each job is one
    submission of the circuit named by its label, with the counts of its measured bit strings.
    """

    def __init__(self, plan: list[float], run: dict[str, Any], path: Path | None = None) -> None:
        self.plan, self.run, self.path = plan, run, path
        self.jobs: list[dict[str, Any]] = []

    @classmethod
    def resume(cls, plan: list[float], run: dict[str, Any], path: FilePath) -> "Counts":
        """The counts that `path` holds of this run, if any. A file of another run is never overwritten."""
        counts = cls(plan, run, writable(path))
        if counts.path and counts.path.exists():
            earlier = cls.read(counts.path)
            if not earlier.belongs_to(plan) or earlier.run != run:
                raise refusal(path, "holds the counts of another plan or run; name a new counts_file.")
            counts.jobs = earlier.jobs
        return counts

    @classmethod
    def read(cls, source: FilePath | Mapping[str, Any]) -> "Counts":
        where = "counts" if isinstance(source, Mapping) else source
        try:
            table = source if isinstance(source, Mapping) else json.loads(read_text(source, _LIMIT))
            if table["format"] != FORMAT:
                raise refusal(where, f"has the format {table['format']!r}; use plimex {table.get('plimex')}.")
            counts = cls([float(number) for number in table["plan"]], dict(table["run"]))
            counts.jobs = [{"label": str(job["label"]), "counts": _checked(job["counts"])} for job in table["jobs"]]
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError, RecursionError, OverflowError) as error:
            raise refusal(
                where,
                "is not what a plimex run with shots keeps; pass its counts file or sol.counts. Counts from your "
                "own QNode have lost the signs: use plan.run(shots=...), or pass qml.state().",
            ) from error
        return counts

    def belongs_to(self, plan: list[float]) -> bool:
        pairs = zip(self.plan, plan, strict=False)
        return len(self.plan) == len(plan) and all(math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-9) for a, b in pairs)

    def shots(self, label: str) -> int:
        return sum(sum(job["counts"].values()) for job in self.jobs if job["label"] == label)

    def histogram(self, label: str, size: int) -> np.ndarray:
        """The counts of the first `size` outcomes."""
        histogram = np.zeros(size, int)
        for job in self.jobs:
            for bits, count in job["counts"].items() if job["label"] == label else ():
                if int(bits, 2) < size:
                    histogram[int(bits, 2)] += count
        return histogram

    def add(self, label: str, counts: np.ndarray) -> None:
        width = len(counts).bit_length() - 1
        seen = np.flatnonzero(counts).tolist()
        self.jobs.append({"label": label, "counts": {f"{k:0{width}b}": int(counts[k]) for k in seen}})

    def as_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, "plimex": __version__, "plan": self.plan, "run": self.run, "jobs": self.jobs}

    def save(self) -> None:
        if self.path:
            with replacing(self.path) as file:
                file.write(json.dumps(self.as_dict()).encode())


def _checked(counts: Mapping[str, Any]) -> dict[str, int]:
    for bits, count in counts.items():
        if not bits or bits.strip("01") or type(count) is not int or not 0 <= count < _MAX_COUNT:
            raise ValueError(bits)
    return dict(counts)
