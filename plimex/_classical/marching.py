"""The way through given times, for a solver that may fail on a step and must then shorten it."""

from collections.abc import Sequence

import numpy as np

from .._base.errors import PlimexError
from .._operators.assembled import largest
from .._problems.base import Problem

_MOST_HALVINGS = 30  # of one step, which leave a billionth of it
_MOST_SPLITS = 200  # within one step, in all
_BLOWN_UP = 1e3  # times the size at the start of a step, or of the run


class Stopped(PlimexError):
    """The solution ends before t_end. A march that stops gives its `way` so far."""

    def __init__(self, message: str, way: "March | None" = None) -> None:
        super().__init__(message)
        self.way = way


class March:
    """`t` and `y` hold all results so far, and `ahead` the times to come, the next one last. `start` is y0 by default.

    A steady problem has one step. If it is nonlinear, the march is `steady`: the way to its result may then lead
    through steps of the lengths `pseudo_steps`.
    """

    def __init__(self, problem: Problem, t: np.ndarray, start: np.ndarray | None = None) -> None:
        self.problem, self.wanted = problem, t
        self.steady = problem._steady and problem._nonlinear is not None
        self.t, self.ahead = [float(t[0])], t[:0:-1].tolist()
        self.y = [problem.y0 if start is None else start]
        self.pseudo_steps: list[float] = []
        self._splits = np.zeros(len(t), int)

    @property
    def added(self) -> int:
        """The steps that were added."""
        return int(self._splits.sum())

    def next(self, steps: int) -> list[float]:
        """The ends of the next `steps` steps, in order."""
        return self.ahead[: -steps - 1 : -1]

    def accept(self, results: Sequence[np.ndarray] | np.ndarray) -> None:
        """Take the `results` of the next steps."""
        self.y.extend(results)
        self.t.extend(self.ahead.pop() for _ in results)

    def split(self, cause: str = "") -> None:
        """Halve the next step, or stop if that is of no use. `cause` is any refusal that the step met."""
        start, end = self.t[-1], self.ahead[-1]
        level = int(np.searchsorted(self.wanted, start, side="right"))
        whole, middle = self.wanted[level] - self.wanted[level - 1], start / 2 + end / 2
        if end - start > whole / 2**_MOST_HALVINGS and start < middle < end and self._splits[level] < _MOST_SPLITS:
            self._splits[level] += 1
            self.ahead.append(middle)
            return
        symptom = f"Newton's method fails there even on a step of {end - start:.1e}"
        if cause:
            symptom += f" ({cause.rstrip('.')})"
        raise Stopped(why_stopped(self.t, self.y, symptom), self)

    def levels(self) -> np.ndarray:
        """Where the wanted times that were reached are in `t`."""
        return np.flatnonzero(np.isin(self.t, self.wanted))

    def history(self, times: np.ndarray | None = None) -> np.ndarray:
        """y at those times, or at these `times` among them."""
        levels = self.levels() if times is None else np.searchsorted(self.t, times)
        return np.array([self.y[level] for level in levels])


def why_stopped(t: list[float], y: list[np.ndarray], symptom: str) -> str:
    """The message for a march that has reached `t` and `y`, and cannot go on."""
    earlier = max(int(np.searchsorted(t, t[0] / 2 + t[-1] / 2)), 1)
    before, now = largest(np.array(y[:earlier])), largest(y[-1][None])
    if now > _BLOWN_UP * before > 0:
        return (
            f"The solution blows up near t={t[-1]:.6g}, where its size has reached {now:.1e}; end the run before that "
            "time, or check the signs in the equation."
        )
    return (
        f"The solution cannot be continued beyond t={t[-1]:.6g}: {symptom}. It or its slope may blow up there, it may "
        "leave the domain of the right side, or a constraint may have an index above 1; end the run before that time, "
        "or check the equation."
    )
