"""The block system of PennyLane operators, as sums of their own Pauli words, with no array of the state's size.

y0 is the first stage, so that F is the state that the user's operation makes and all else is in H. Nothing is
inverted, so the queries grow with the step times the operators' norms.
"""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._operators.assembled import AssembledSystem
from .._operators.factors import SparseFactor, Words
from .._operators.semidiscrete import PARTS, Semidiscrete, Start
from .._operators.system import LinearSystem
from . import pauli_bounds
from .stage_mixing import StageMix

_FREQUENCIES = 7  # samples across the imaginary parts that an operator's words allow


class PauliSummand(NamedTuple):
    """`weights` on y0 and the stages, times the sum of the `words`. `factor` holds that sum as a matrix."""

    weights: sp.csr_array
    words: Words
    factor: SparseFactor | None


@dataclass(frozen=True, eq=False)
class PauliTerms:
    """H = Σ `summands`, for unknowns that `mix.right` takes to y0 and the stages. F is y0 in the first of them."""

    summands: tuple[PauliSummand, ...]
    mix: StageMix
    start: Start
    step_of: np.ndarray
    t: np.ndarray
    reach: int

    @staticmethod
    def applies(equation: Semidiscrete) -> bool:
        operators = [getattr(equation.operators, part) for part in PARTS]
        factors = [factor for operator in operators for term in operator.terms for factor in term.factors]
        in_words = all(isinstance(factor, SparseFactor) and factor.words is not None for factor in factors)
        return equation.start is not None and in_words and not any(operator.sources for operator in operators)

    @classmethod
    def variants(cls, system: LinearSystem) -> list["PauliTerms"]:
        """With the stages mixed, if the scheme has several, and as they are."""
        plain = StageMix.none(system.scheme.stage_count(system.steps))
        mixes = [StageMix.of(system), plain] if system.scheme.stage_count(1) > 1 else [plain]
        return [cls._of(system, mix) for mix in mixes]

    @classmethod
    def _of(cls, system: LinearSystem, mix: StageMix) -> "PauliTerms":
        operators, start = system.equation.operators, system.equation.start
        assert start is not None
        (((_, _, inertia),),) = (term.coupling for term in operators.mass.terms)
        left, right, back = (sp.block_diag([[[1.0]], side], format="csr") for side in mix)
        summands, mix = [], StageMix(left / inertia, right, back)
        for part in PARTS:
            weights = system.weights(part)[0]
            weights = sp.vstack([sp.eye_array(1, weights.shape[1]) * (part == "mass"), weights])
            for term in getattr(operators, part).terms:
                (factor,), ((_, _, weight),) = term.factors or [None], term.coupling
                words = factor.words if factor else {(): 1.0}
                summands.append(PauliSummand(sp.csr_array(weight * mix.left @ weights @ right), words, factor))
        step_of = np.array([0, *(equation.step for equation in system.scheme.equations(system.t))])
        return cls(tuple(summands), mix, start, step_of, system.t, system.scheme.reach)

    def assembled(self) -> AssembledSystem:
        """The true system."""
        identity = sp.eye_array(len(self.start.state))
        return self._with(
            [factor.function(0.0) if factor else identity for _, _, factor in self.summands], self.start.state
        )

    def sampled(self) -> AssembledSystem:
        """Scalar equations on the edge of what the words allow each operator, with y0 on the one that decays fastest.

        They guide the search, and the solution's norm errs low. Their σ_min is no bound on the true one.
        """
        points = np.array(list(itertools.product(*(_edge(summand.words) for summand in self.summands))))
        return self._with([sp.diags_array(values) for values in points.T], np.eye(1, len(points))[0])

    def least_singular_value(self, rows: np.ndarray, columns: np.ndarray) -> float:
        """A lower bound on σ_min of the true system, with these factors for each stage; 0 if the words give none."""
        summands = [(rows[:, None] * weights.toarray() * columns, words) for weights, words, _ in self.summands]
        with np.errstate(over="ignore", invalid="ignore"):
            return pauli_bounds.least_singular_value(summands, self.step_of)

    def _with(self, matrices: list[sp.sparray], y0: np.ndarray) -> AssembledSystem:
        pairs, identity = zip(self.summands, matrices, strict=True), sp.eye_array(len(y0))
        H = sp.csr_array(sum(sp.kron(summand.weights, matrix, format="csr") for summand, matrix in pairs))
        F = np.pad(y0, (0, H.shape[0] - len(y0)))
        left, right, back = (sp.kron(side, identity, format="csr") for side in self.mix)
        system = AssembledSystem.plain(H, F, self.step_of, self.t, y0, self.reach)
        return replace(system, to_rows=left[:, len(y0) :], to_physical=right, from_physical=back, holds_y0=True)


def _edge(words: Words) -> list[complex]:
    """Points on the rectangle that holds ⟨y, A y⟩ for all unit y. The first has the least real part."""
    centre, width, height = pauli_bounds.Rectangle.of(words)
    frequencies = [
        *centre.imag + height * np.linspace(-1, 1, _FREQUENCIES),
        np.clip(0, centre.imag - height, centre.imag + height),
    ]
    frequencies.sort(key=abs, reverse=True)
    return list(dict.fromkeys(complex(centre.real + side * width, f) for side in (-1, 1) for f in frequencies))
