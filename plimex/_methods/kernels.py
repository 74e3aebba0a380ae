"""A linear system as the kernel of a matrix, and the polynomial that reflects about a kernel.

The matrices act on a *flag* qubit and the unknowns below it. They take (u, c · F/‖F‖) to zero if H u = F, where the
flag is 0 for the first part and 1 for the second. `coupling` is ‖F‖/c.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from .._circuits import gates, phases
from .._circuits.encodings import (
    IDENTITY,
    After,
    Conjugated,
    Encoding,
    InOrder,
    Rotations,
    Select,
    Toggle,
    direct_sum,
    outer,
    product,
)
from .._circuits.gates import Gate, on
from .._operators.matrices import BlockMatrix, adjoint


def bordered(H: Encoding, source: Encoding, coupling: float, flag: int) -> Encoding:
    """G = [H, −coupling · the projector on F], for a `source` whose first column is F/‖F‖.

    The flag chooses between the two, a rotation of it adds them, and one more ancilla drops their other combination.
    """
    projector = -coupling * outer(source, flag)
    chosen = Select([(on(flag, 0), H), (on(flag), projector)])
    added = Rotations([Gate("RY", -2 * math.atan2(projector.alpha, H.alpha), flag)])
    node = InOrder([After(1, chosen), added, Toggle(0, on(flag), on_ancillas=True)])
    ancillas = 1 + max(H.ancillas, projector.ancillas)
    return Encoding(math.hypot(H.alpha, projector.alpha), ancillas, node, error=H.error + projector.error)


def projected(H: Encoding, loading: Sequence[Gate], coupling: float, flag: int) -> Encoding:
    """Dalzell's own matrix: H ⊕ coupling, and then the projection away from (F, F). `loading` makes F/‖F‖.

    That is `bordered` with its row along F divided by √2. Its alpha is only H's, but its gap is smaller.
    """
    apart = direct_sum([(on(flag, 0), H), (on(flag), coupling * IDENTITY)])
    unloading = Rotations(gates.inverse([*loading, gates.hadamard(flag)]))
    at_zero = Toggle(0, (2 ** (flag + 1) - 1, 0), on_ancillas=True)
    return product(Encoding(1.0, 1, Conjugated(unloading, at_zero)), apart)


@dataclass(frozen=True, eq=False)
class Bordered:
    """The matrix of `bordered`, as products with vectors. `direction` is F/‖F‖, and `index` places the unknowns."""

    H: BlockMatrix
    index: np.ndarray
    direction: np.ndarray
    coupling: float
    norm: float

    def forward(self, vector: np.ndarray) -> np.ndarray:
        u, start = vector.reshape(2, -1)[:, self.index]
        return self._placed(
            self.H @ u - self.coupling * np.vdot(self.direction, start) * self.direction, 0, len(vector)
        )

    def backward(self, vector: np.ndarray) -> np.ndarray:
        rows = vector[self.index]
        start = -self.coupling * np.vdot(self.direction, rows) * self.direction
        return self._placed(self._adjoint @ rows, start, len(vector))

    @cached_property
    def _adjoint(self) -> BlockMatrix:
        return adjoint(self.H)

    def _placed(self, u: np.ndarray, start: np.ndarray | float, length: int) -> np.ndarray:
        blocks = np.zeros((2, length // 2), np.result_type(u, start))
        blocks[0, self.index], blocks[1, self.index] = u, start
        return blocks.ravel()


@dataclass(frozen=True)
class Mirror:
    """`peak` · (2 F − 1), for the filter F of least degree that is 1 at 0, and within ±`ripple` from `gap` to 1.

    F(x) is Chebyshev's T_n(1 + 2s) over its value at x = 0, with s = (gap² − x²) / (1 − gap²).
    """

    gap: float
    ripple: float
    peak: float

    @property
    def degree(self) -> int:
        return 2 * math.ceil(math.acosh(1 / self.ripple) / (2 * math.atanh(self.gap)))

    @cached_property
    def series(self) -> np.ndarray:
        count = phases.require_degree(self.degree) // 2 + 1
        x = np.cos(np.pi * (np.arange(count) + 0.5) / (2 * count))  # Chebyshev's nodes, as far as they are positive
        s = (self.gap**2 - x**2) / (1 - self.gap**2)
        at_zero = math.cosh(self.degree * math.atanh(self.gap))
        filtered = np.cosh(self.degree * np.arcsinh(np.sqrt(s + 0j))).real / at_zero
        series = scipy.fft.dct(self.peak * (2 * filtered - 1)) / count
        series[0] /= 2
        return series
