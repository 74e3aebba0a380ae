"""The one place where `tol` is shared out."""

from dataclasses import dataclass, replace

ROUNDING = 4e-16  # of one term of an evolution: two roundings of double precision

# Shares of tol, beside those of an `ErrorBudget`.
_STEPS = 0.5  # for the time steps, where it is measured from the differential equation
GRID_SHARE = 0.6  # for a grid that plimex chooses. It gets the most, as halving its error costs the most
SHOTS_SHARE = 0.25  # for the standard error of amplitude estimation: a smaller one would not repay deeper circuits
LEAST_CIRCUIT_SHARE = 0.1  # however much the steps have taken
NEWTON_SHARE = 0.03  # for the rounds, as a nonlinear equation may magnify a window's error, and digits are cheap


@dataclass(frozen=True)
class GateShares:
    """The shares of one kind of circuit.

    Attributes:
        approximation: for the steps of a product formula, or for cutting off the polynomial of QSP.
        entries: for entries of H too small to be worth a gate.
        synthesis: for turning all rotations into T gates.
        modes: for modes too light to be worth a circuit. Only a run mode by mode drops any, and only a whole
            circuit is costed in T gates, so one run spends this or `synthesis`.
        loss: by how much the polynomial of QSP stays below 1, as it must.
    """

    approximation: float = 0.0
    entries: float = 0.0
    synthesis: float = 0.0
    modes: float = 0.0
    loss: float = 0.0

    @property
    def total(self) -> float:
        return self.approximation + self.entries + self.loss + max(self.synthesis, self.modes)


@dataclass(frozen=True)
class ErrorBudget:
    """Of `tol`, the time `steps` take an absolute amount. All other fields are shares of the rest, `solve`.

    Most costs go as the logarithm of their share. The gates of a product formula go as its root, so it gets the most.

    Attributes:
        flow: for stopping the flow short of its limit.
        grid: for the p grid.
        loading: for preparing each of two states, the wave in p and the data.
        source: of the `entries`, for F where a query holds it. Loading F takes fewer gates than H, so H gets the most.
        short: for the short circuits of hardware, which load and evolve exactly.

    >>> ErrorBudget.of(1e-3).total <= 1
    True
    """

    tol: float
    steps: float = 0.0
    flow: float = 0.3
    grid: float = 0.2
    loading: float = 0.005
    source: float = 0.25
    product: GateShares = GateShares(approximation=0.41, entries=0.02, synthesis=0.06, modes=0.05)
    qsp: GateShares = GateShares(approximation=0.2, entries=0.1, synthesis=0.15, modes=0.05, loss=0.02)
    short: GateShares = GateShares(modes=0.5)

    @classmethod
    def of(cls, tol: float, includes_steps: bool = False) -> "ErrorBudget":
        return cls(tol, _STEPS * tol if includes_steps else 0.0)

    @property
    def solve(self) -> float:
        """The distance from the scheme's own solution that the circuit may have."""
        return self.tol - self.steps

    @property
    def total(self) -> float:
        """The most of `solve` that one run can spend."""
        gates = max(2 * self.loading + self.product.total, 2 * self.loading + self.qsp.total, self.short.total)
        return round(self.flow + self.grid + gates, 12)

    def tightened(self, factor: float) -> "ErrorBudget":
        return replace(self, tol=self.tol / factor, steps=self.steps / factor)
