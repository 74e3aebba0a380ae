"""Where a delta leaves the solution unbounded, so that no grid follows it and the errors need another measure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

SETTLING = 0.25  # of the time from a release to the next, or to the end
_HALVINGS = 5  # of the first step after a release, for a solve that must be accurate on any grid


@dataclass(frozen=True)
class Points:
    """The deltas in a problem's data.

    Attributes:
        releases: the rising times at which y starts from a delta in space, or gains one. It takes some time to spread
            over several cells, and until then it is not judged.
        end: that of the span.
        unbounded: whether a source is a point in two or three dimensions, where the solution has no largest value.
    """

    releases: tuple[float, ...] = ()
    end: float = 0.0
    unbounded: bool = False

    def judged(self, t: np.ndarray, wanted: Sequence[float] | np.ndarray = ()) -> np.ndarray:
        """For each of the times `t`, whether its error counts. It does from each time that the user has `wanted` on."""
        judged = np.ones(len(t), bool)
        for release, following in zip(self.releases, (*self.releases[1:], self.end), strict=False):
            settled = min([release + SETTLING * (following - release), *(time for time in wanted if time > release)])
            judged &= ~((release == t) | ((release < t) & (t < settled)))
        return judged if judged.any() else ~judged

    def leading_to(self, t: np.ndarray, start: float) -> np.ndarray:
        """The judged times `t`, with those that a solve from the `start` needs before them."""
        added = [start]
        for release in self.releases:
            later = t[t > release][:1]
            added += [release, *(release + np.outer(later - release, 0.5 ** np.arange(1, _HALVINGS + 1))).ravel()]
        return np.union1d(t, [time for time in added if time <= t[-1]]) if self.releases else t

    def in_words(self, t: np.ndarray, levels: np.ndarray | None) -> str:
        """What the errors mean, if they were found at these `levels` of the times `t`, or else at the usual ones."""
        words, judged = [], t[self.judged(t) if levels is None else levels]
        for release in self.releases:
            later = judged[judged > release][:1]
            until = f"before t={later[0]:.3g}" if len(later) else "itself"
            words.append(f"the errors leave out the delta of t={release:.6g} {until}")
        if self.unbounded:
            words.append("the solution is unbounded at a point source, so n='auto' meets tol away from it")
        return "; ".join(words)
