"""The choice among preconditioned systems, by their bounds alone."""

from collections.abc import Iterator, Sequence
from typing import Generic

from .._base.budget import ErrorBudget
from .._base.errors import PlimexError
from .._operators.system import LinearSystem
from . import user_start
from .bounds import SomeBounds, SystemBounds, best_of
from .preconditioned import Preconditioner


class Ranking(Generic[SomeBounds]):
    """Tries the preconditioners tier by tier, and judges their systems by bounds of one `kind`.

    `offered` holds the bounds on every system that has been made so far.
    """

    def __init__(self, system: LinearSystem, kind: type[SomeBounds], budget: ErrorBudget) -> None:
        self.system, self.kind, self.budget = system, kind, budget
        self.offered: list[SomeBounds] = []

    def leaders(self, tiers: Sequence[Sequence[Preconditioner]]) -> Iterator[SomeBounds]:
        """The best system of each tier, unless it is so poor that the next tier should compete with it.

        A later tier is tried only if the caller asks for another system.
        """
        contenders: list[SomeBounds] = []
        for number, tier in enumerate(tiers):
            added = self._add(tier)
            contenders += with_growth(added) if number == 0 else added
            if not contenders:
                continue
            if number == len(tiers) - 1:
                yield best_of(contenders)
                return
            best = best_of(contenders, give_up=self._is_poor)
            if not self._is_poor(best):
                yield best
                contenders = []

    def passed_over(self, chosen: SystemBounds) -> dict[str, str]:
        """The other kinds of preconditioner that were tried, each with the reason."""
        others = (bounds.preconditioned.kind for bounds in self.offered)
        return {
            f"precondition={kind!r}": "its bounds promise a higher cost"
            for kind in others
            if kind != chosen.preconditioned.kind
        }

    def _add(self, tier: Sequence[Preconditioner]) -> list[SomeBounds]:
        """Each preconditioner's first system, and more of them until one is sound."""
        system, first = self.system, len(self.offered)
        for preconditioner in tier:
            lost_stages = self.offered and _fewest_stages(self.offered) < system.scheme.stage_count(system.steps)
            if lost_stages and len(self.offered) > first:  # no other can match such a system
                break
            for candidate in preconditioner(system):
                if user_start.allows(system, candidate):
                    self.offered.append(self.kind(candidate, self.budget))
                    if _any_sound(self.offered):
                        break
        return self.offered[first:]

    def _is_poor(self, bounds: SystemBounds) -> bool:
        return bounds.is_poor(_fewest_stages(self.offered))


def with_growth(estimates: list[SomeBounds]) -> list[SomeBounds]:
    """With weighted copies of them, unless one is sound as it is."""
    if not estimates or not estimates[0].preconditioned.rescalable or _any_sound(estimates):
        return estimates
    return estimates + type(estimates[0]).with_growth(estimates)


def finished(system: LinearSystem, bounds: SomeBounds, for_shots: bool) -> SomeBounds:
    """The chosen `bounds`, tuned, and with y0 as one more unknown if only the user's operation can make it."""
    bounds = bounds.tuned(for_shots)
    if system.equation.start and not system.continuous:
        return type(bounds)(user_start.with_y0(system, bounds.preconditioned), bounds.budget)
    return bounds


def inapplicable(asked: str) -> PlimexError:
    """The refusal where no preconditioner has offered a system."""
    return PlimexError(
        f"precondition={asked!r} does not apply, as a block of a step's matrix is singular or the blocks are too many; "
        "use precondition='auto'."
    )


def _any_sound(estimates: Sequence[SystemBounds]) -> bool:
    stages = _fewest_stages(estimates)
    return any(bounds.is_sound(stages) for bounds in estimates)


def _fewest_stages(estimates: Sequence[SystemBounds]) -> int:
    return min(bounds.system.stages for bounds in estimates)
