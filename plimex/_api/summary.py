"""The few lines that a printed solution shows. Its plan and its settings have the rest."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._classical.report import Accuracy
from .._operators.assembled import largest
from .._operators.layout import Field


@dataclass(frozen=True, eq=False)
class Summary:
    """A solution in words. It reads only what the solution holds, so it plans and counts nothing.

    The settings may come from a file of any release, so each of them may be missing.
    """

    t: np.ndarray
    y: np.ndarray
    stderr: np.ndarray | None
    fields: Sequence[Field]
    settings: Mapping[str, Any]
    accuracy: Accuracy
    error_bound: float
    time_error: float | None

    @property
    def title(self) -> str:
        problem = self.settings.get("problem")
        return f"Solution of {problem}" if problem else "Solution"

    def rows(self) -> dict[str, str]:
        """The rows that every solution has, and then those that only warn."""
        rows = {
            "error": self._error(),
            "caused by": self._causes(),
            "grid": f"{self._points()}; {self._steps()}",
            "device": self._device(),
            "cost": self._cost(),
            "classical work": self.settings.get("classical work"),
            "stopped": self.settings.get("stopped"),
            "warning": "; ".join(self._warnings()),
            "note": "; ".join(self._notes()),
            "features seen": self.settings.get("features seen"),
            "deltas": self.settings.get("deltas"),
        }
        return {name: str(value) for name, value in rows.items() if value}

    @property
    def _classical(self) -> bool:
        return self.settings.get("device") == "classical"

    def _error(self) -> str:
        errors = self.accuracy.errors
        if errors is None:
            return self.accuracy.unknown
        by_field = ", ".join(f"{error:.1e} in {name}" for name, error in errors.items())
        whose = "its" if len(errors) == 1 else "each field's"
        return f"about {by_field}, relative to {whose} range"

    def _causes(self) -> str:
        """The largest first. Where the whole error is unknown, these are the parts of it that are known."""
        accuracy = self.accuracy
        if accuracy.errors is not None:
            causes = sorted(accuracy.causes, key=accuracy.due_to, reverse=True)
            return ", ".join(f"the {cause} {accuracy.due_to(cause):.1e}" for cause in causes)
        parts = []
        if accuracy.space_error is not None:
            parts.append(f"the grid {accuracy.space_error:.1e}")
        if self.time_error is not None and math.isfinite(self.time_error):
            parts.append(f"the steps {self.time_error:.1e}")
        if self.stderr is not None:
            parts.append(f"the shots {largest(self.stderr) / (largest(self.y) or 1.0):.1e}")
        elif not self._classical and math.isfinite(self.error_bound):
            parts.append(f"the circuit at most {self.error_bound:.1e}")
        return f"{', '.join(parts)}, relative to the solution's norm" if parts else ""

    def _points(self) -> str:
        if not self.fields:
            return _counted(self.y.shape[1], "unknown")
        counts = [len(axis) for axis in self.fields[0].axes]
        return _counted(counts[0], "point") if len(counts) == 1 else f"{' × '.join(map(str, counts))} points"

    def _steps(self) -> str:
        if self.settings.get("steady"):
            return "a steady state"
        span = f"from t = {self.t[0]:g} to {self.t[-1]:g}"
        if "no time steps" in str(self.settings.get("scheme")):
            return f"{span}, with no time steps"
        scheme = str(self.settings.get("scheme", "")).partition(",")[0]
        steps = f"{_counted(len(self.t) - 1, 'time step')} {span}"
        return f"{steps}, by the scheme {scheme}" if scheme else steps

    def _device(self) -> str:
        if self._classical:
            return "none, as this is a classical solve"
        device = self.settings.get("device", "")
        if device == "plimex.qubit":
            device += ", which emulates a perfect quantum computer"
        elif self.settings.get("machine", device) != device:
            device = f"{self.settings['machine']}, by {device}"
        mitigation = self.settings.get("mitigation")
        return f"{device}; {mitigation}, which was corrected" if mitigation else device

    def _cost(self) -> str:
        if self._classical:
            return ""
        settings = self.settings
        cost = _counted(settings.get("rounds", 1), "linear solve")
        if "qubits" in settings:
            evolution = str(settings.get("evolution"))
            varies = "windows" in settings or "mode by mode" in evolution
            cost += f" on {'up to ' if varies else ''}{settings['qubits']} qubits"
            cost += " and the work qubits of 'qsp'" if evolution.startswith("qsp") else ""
        if self.stderr is None:
            return f"{cost}, read from the state vector"
        return f"{cost}, with {_counted(settings.get('shots', 0), 'shot')}"

    def _warnings(self) -> list[str]:
        found = [self._missed_tol()]
        if self.time_error is not None and not math.isfinite(self.time_error):
            found.append("the time steps do not resolve the equation")
        if (why := self.settings.get("time error unknown")) and why not in self.accuracy.unknown:
            found.append(f"the error of the steps is unknown, as {why}")
        return list(filter(None, found))

    def _missed_tol(self) -> str:
        """`tol` covers the circuit, and the steps and the grid where plimex chose them. It never covers the shots."""
        settings, tol = self.settings, self.settings.get("tol")
        if tol is None or self._classical:
            return ""
        bounded = self.stderr is None and math.isfinite(self.error_bound)
        checked = bool(settings.get("checked"))
        error = self.error_bound if bounded and checked else 0.0
        if settings.get("tol includes the steps") and self.time_error is not None and math.isfinite(self.time_error):
            error += self.time_error
        if settings.get("tol includes the grid") and "deltas" not in settings:  # a delta has its own rule for tol
            error = max(error, self.accuracy.space_error or 0.0)
            if "grid" in self.accuracy.causes:
                error = max(error, self.accuracy.due_to("grid"))
        if error > tol:
            return f"tol={tol:g} was missed, with an error of {error:.1e}"
        if bounded and not checked and self.error_bound > tol:
            return f"tol={tol:g} may have been missed, as the bound on the error is above it"
        return ""

    def _notes(self) -> list[str]:
        """What plimex did unasked, and what makes the run show little of the quantum method."""
        notes = []
        if "has done the work" in str(self.settings.get("loaded state")):
            notes.append(f"the circuit's input was {self.settings['loaded state']}")
        if ";" in self.settings.get("windows", ""):  # the parts after the first tell of changes to the steps asked for
            notes.append(f"windows of steps: {self.settings['windows']}")
        if "runs" in self.settings:
            notes.append("the first solve was not accurate enough, and was repeated with a tighter design")
        return notes


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
