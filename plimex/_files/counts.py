"""Raw counts, kept as they arrive so that a run can be resumed, or reassembled later."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from .. import __version__
from .._base.errors import InputError
from . import legacy
from .output import replacing, writable
from .text import MIB, FilePath, read_text, refusal

FORMAT = 3

_LIMIT = 1024 * MIB  # of text, which takes several times as much memory once parsed
_MAX_COUNT = 2**53  # up to which a double counts exactly
_DEFAULT_NAME = "plimex-counts-{}.json"
_OPENING = re.compile(r'\s*\{\s*"format"')


@dataclass
class Counts:
    """One run with shots, as its file holds it.

    Attributes:
        plan: numbers that identify the plan.
        run: how it ran, and on which machine.
        readout: what turns the counts into a solution, as plain data.
        design: the numbers of the design that ran, from which the run resumes.
        jobs: each submission of a circuit: its label, the counts of its bit strings, and any vendor's id.
        pending: the submission in flight: the label and shots of its "circuits", and its "id" once known.
        lost: submissions that may have been paid for, and gave no counts.
        rounds: for a run in rounds, the counts of each. It then has no jobs of its own.
        correction: for one of those, the times "t" of its window, the "share" of it that was added, and whether the
            window was "kept". If the unknowns were scaled, it also has their "units".
    """

    plan: list[float]
    run: dict[str, Any]
    readout: dict[str, Any] | None = None
    design: dict[str, Any] | None = None
    jobs: list[dict[str, Any]] = field(default_factory=list)
    pending: dict[str, Any] | None = None
    lost: list[dict[str, Any]] = field(default_factory=list)
    finished: bool = False
    path: Path | None = None
    format: int = FORMAT
    rounds: "list[Counts] | None" = None
    correction: dict[str, Any] = field(default_factory=dict)
    _whole: "Counts | None" = None  # the run of which this is a round

    @classmethod
    def read(cls, source: FilePath | Mapping[str, Any]) -> "Counts":
        where = "counts" if isinstance(source, Mapping) else source
        try:
            table = source if isinstance(source, Mapping) else _parsed(source)
            if table["format"] in legacy.FORMATS:
                table = legacy.completed(table)
            elif table["format"] != FORMAT:
                raise refusal(where, f"has the format {table['format']!r}; use plimex {table.get('plimex')}.")
            counts = cls([float(number) for number in table["plan"]], dict(table["run"]), format=table["format"])
            counts.jobs = [
                {**job, "label": str(job["label"]), "counts": _checked(job["counts"])} for job in table["jobs"]
            ]
            counts.readout, counts.lost, counts.finished = table["readout"], list(table["lost"]), table["finished"]
            counts.design = None if table["design"] is None else dict(table["design"])
            counts.pending = _checked_submission(table["pending"]) if table.get("pending") else None
            counts.correction = _checked_correction(table["correction"]) if "correction" in table else {}
            if table.get("rounds") is not None:
                counts.rounds = [cls._round(one) for one in table["rounds"]]
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError, RecursionError, OverflowError) as error:
            raise refusal(
                where,
                "is not what a plimex run with shots keeps; pass its counts file or sol.counts. Counts from your "
                "own QNode have lost the signs: use plan.run(shots=...), or pass qml.state().",
            ) from error
        return counts

    @classmethod
    def _round(cls, table: Mapping[str, Any]) -> "Counts":
        try:
            return cls.read({**table, "correction": table["correction"], "rounds": None})
        except InputError as error:
            raise ValueError("a damaged round") from error

    @classmethod
    def earlier(cls, path: FilePath | None) -> Iterator["Counts"]:
        """Those in `path`, or with no path those of the unfinished runs in this folder. Other files are passed over."""
        for candidate in [path] if path is not None else _default_files():
            with suppress(InputError):
                if not (counts := cls.read(candidate)).finished or path is not None:
                    yield counts

    @contextmanager
    def kept(self, path: FilePath | None) -> Iterator[None]:
        """Hold a file for this run alone, and take up what it has. A file of another run is never overwritten.

        With no `path` it is an unfinished file of the same run in this folder, or else a new one.
        """
        for candidate in (
            [path] if path is not None else chain(filter(self._continues, _default_files()), _unused_names())
        ):
            target = writable(candidate)
            with _locked(target) as held:
                if not held and path is not None:
                    raise refusal(path, "is in use by another run; wait for that one, or name a new counts_file.")
                if not held or (path is None and target.exists() and not self._continues(target)):
                    continue
                if target.exists():
                    self._take_up(target)
                self.path = target.absolute()
                for one in self.rounds or ():
                    one._whole, one.path = self, self.path
                self.save()
                try:
                    yield
                finally:
                    if not any(one.jobs or one.pending or one.lost for one in self._all):
                        self.path.unlink(missing_ok=True)
                return

    def add_round(self, correction: dict[str, Any]) -> "Counts":
        """Room for one more round, which is in the file once it has `begun`."""
        assert self.rounds is not None
        self.rounds.append(Counts([], {}, path=self.path, correction=correction, _whole=self))
        self.finished = False
        return self.rounds[-1]

    def begun(self, new: "Counts") -> "Counts":
        """This round, as the run `new`, unless an earlier run has sent some of it."""
        if not (self.jobs or self.pending):
            self.plan, self.run, self.readout, self.design = new.plan, new.run, new.readout, new.design
        elif self.run != new.run:
            raise refusal(self.path, "holds the counts of another plan or run; name a new counts_file.")
        return self

    @property
    def started(self) -> bool:
        """Whether the file holds counts, or a job in flight."""
        return any(one.jobs or one.pending for one in self._all)

    @property
    def circuits(self) -> int:
        """The finished ones in the file."""
        return sum(len(one.jobs) for one in self._all)

    @property
    def labels(self) -> frozenset[str]:
        """Those of the circuits that have counts, or are in flight."""
        in_flight = [label for label, _ in self.pending["circuits"]] if self.pending else []
        return frozenset([*(job["label"] for job in self.jobs), *in_flight])

    @property
    def _all(self) -> "list[Counts]":
        whole = self._whole or self
        return [whole, *(whole.rounds or ())]

    def belongs_to(self, plan: list[float]) -> bool:
        pairs = zip(self.plan, plan, strict=False)
        return len(self.plan) == len(plan) and all(math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-9) for a, b in pairs)

    def shots(self, label: str | None = None) -> int:
        """Those of one circuit, or of all."""
        return sum(sum(job["counts"].values()) for job in self.jobs if label in (None, job["label"]))

    def histogram(self, label: str, size: int) -> np.ndarray:
        """The counts of the first `size` outcomes."""
        histogram = np.zeros(size, int)
        for job in self.jobs:
            for bits, number in job["counts"].items() if job["label"] == label else ():
                if int(bits, 2) < size:
                    histogram[int(bits, 2)] += number
        return histogram

    def settle(self, results: list[np.ndarray | None], failure: str = "") -> None:
        """Keep the counts of the pending submission, one array for each of its circuits.

        A circuit with None in their place is listed as lost, with the `failure` as its cause.
        """
        assert self.pending is not None
        vendor, jobs, failed = {"id": self.pending["id"]} if self.pending["id"] else {}, [], []
        for (label, shots), counts in zip(self.pending["circuits"], results, strict=True):
            if counts is None:
                failed.append([label, shots])
                continue
            width, seen = len(counts).bit_length() - 1, np.flatnonzero(counts).tolist()
            jobs.append({"label": label, "counts": {f"{k:0{width}b}": int(counts[k]) for k in seen}, **vendor})
        if failed:
            self.lost.append(self.pending | {"circuits": failed, "cause": failure})
        self.jobs, self.pending = self.jobs + jobs, None
        self.save()

    def as_dict(self) -> dict[str, Any]:
        names = ("plan", "run", "finished", "pending", "lost", "readout", "design", "jobs")
        table = {"format": self.format, "plimex": __version__} | {name: getattr(self, name) for name in names}
        if self.rounds is not None:
            table["rounds"] = [one.as_dict() for one in self.rounds if one.plan]
        return table | ({"correction": self.correction} if self.correction else {})

    def save(self) -> None:
        if self._whole:
            self._whole.save()
        elif self.path:
            with replacing(self.path) as file:
                file.write(json.dumps(self.as_dict()).encode())

    def _continues(self, path: Path) -> bool:
        try:
            earlier = self.read(path)
        except InputError:
            return False
        return not earlier.finished and earlier.belongs_to(self.plan) and earlier.run == self.run

    def _take_up(self, path: Path) -> None:
        earlier = self.read(path)
        ours = earlier.belongs_to(self.plan)
        run = legacy.with_machine(earlier.run, self.run, path) if ours else {"machine": None} | earlier.run
        if not ours or run != self.run:
            other = "" if run["machine"] in (None, self.run["machine"]) else f", on {run['machine']}"
            raise refusal(path, f"holds the counts of another plan or run{other}; name a new counts_file.")
        self.jobs, self.pending, self.lost = earlier.jobs, earlier.pending, earlier.lost
        self.finished, self.rounds = earlier.finished, earlier.rounds


def is_json(path: FilePath) -> bool:
    """Whether `path` is to be read as counts, and not as a saved solution."""
    with suppress(OSError, TypeError, ValueError):
        if (file := Path(path).expanduser()).is_file():
            with file.open("rb") as stream:
                start = stream.read(2)
            return start != b"PK" and (file.suffix.lower() == ".json" or start.startswith(b"{"))
    return False


def _default_files() -> list[Path]:
    return sorted(Path().glob(_DEFAULT_NAME.format("*")))


def _unused_names() -> Iterator[Path]:
    return (path for number in count(1) if not (path := Path(_DEFAULT_NAME.format(number))).exists())


@contextmanager
def _locked(path: Path) -> Iterator[bool]:
    """Whether this run now holds `path`. The system frees the lock if the process dies."""
    target = path.resolve()
    lock = filelock.FileLock(target.with_name(f".{target.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        yield False
        return
    try:
        yield True
    finally:
        with suppress(OSError):  # Windows deletes it on release
            Path(lock.lock_file).unlink()
        lock.release()


def _parsed(path: FilePath) -> Any:
    text = read_text(Path(path).expanduser() if isinstance(path, str | Path) else path, _LIMIT)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if _OPENING.match(text) or '{"format"'.startswith(text.strip()):
            raise refusal(
                path,
                f"is cut short or damaged, near character {error.pos:,}; copy it again from where the run wrote it.",
            ) from error
        raise


def _checked(counts: Mapping[str, Any]) -> dict[str, int]:
    for bits, number in counts.items():
        if not bits or bits.strip("01") or type(number) is not int or not 0 <= number < _MAX_COUNT:
            raise ValueError(bits)
    return dict(counts)


def _checked_submission(table: Mapping[str, Any]) -> dict[str, Any]:
    circuits = [[str(label), int(shots)] for label, shots in table["circuits"]]
    return {"circuits": circuits, "id": None if table["id"] is None else str(table["id"])}


def _checked_correction(table: Mapping[str, Any]) -> dict[str, Any]:
    t, share = [float(time) for time in table["t"]], float(table["share"])
    units = [float(unit) for unit in table.get("units", ())]
    if len(t) < 2 or not 0 <= share <= 1 or not all(0 < unit <= 1 for unit in units):
        raise ValueError("not a correction")
    return {"t": t, "share": share, "kept": bool(table["kept"])} | ({"units": units} if units else {})
