"""The symmetric spectral preconditioner, and the block system of a diffusion in it, at any size.

With M = m + Σ κ_i D_iᵀD_i, the rows √m · M^(−1/2) and √κ_i · D_i M^(−1/2) make an isometry V. In the
spectral basis it is one rotation for each axis, by an angle that depends on the mode. So

    M^(−1/2) (T_0 ⊗ c_0 + Σ T_i ⊗ D_iᵀ a_i D_i) M^(−1/2) = V† (T_0 ⊗ c_0 / m  ⊕  T_i ⊗ a_i / κ_i) V,

where the small matrices T come from the scheme. No norm in this product depends on the grid or on ε.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from .._circuits.bands import Register
from .._circuits.encode_bands import Shift, banded
from .._circuits.encode_diagonals import diagonal
from .._circuits.encodings import Cached, Encoding, InOrder, Node, conjugated, dilation, direct_sum, lcu, product
from .._circuits.gates import on
from .diffusion_terms import Diffusion, Summand
from .mode_gates import ModeRotations, ToPoints, mode_offset


@dataclass(frozen=True)
class Encoder:
    """Encodes the preconditioned block system of `diffusion` within `error`. `rows` and `columns` weigh each stage."""

    diffusion: Diffusion
    rows: np.ndarray
    columns: np.ndarray
    error: float

    @cached_property
    def axes(self) -> list[Register]:
        bits = [(transform.length - 1).bit_length() for transform in self.diffusion.transforms]
        return [Register(sum(bits[k + 1 :]), bits[k], t.length) for k, t in enumerate(self.diffusion.transforms)]

    @cached_property
    def time(self) -> Register:
        return Register(sum(axis.bits for axis in self.axes), (len(self.rows) - 1).bit_length(), len(self.rows))

    @property
    def qubits(self) -> int:
        return self.time.start + self.time.bits

    def matrix(self, dilated: int | None = None) -> Encoding:
        """H, or its `dilation` over a qubit, which then shares V between H and H†."""
        count, branches = len(self.axes), []
        for flux in [None, *range(count)]:
            # The highest ancilla that is 1 picks the flux along its axis. If none is, they pick the field.
            row = (2**count - 1, 0) if flux is None else (2**count - 2**flux, 2**flux)
            summands = [summand for summand in self.diffusion.summands if summand.flux == flux]
            branches.append((row, lcu([self._summand(summand, dilated) for summand in summands])))
        return conjugated(self.isometry, direct_sum(branches, by_ancillas=count), count, self._turn_error)

    @cached_property
    def isometry(self) -> Node:
        """V, onto the next ancillas. It leaves each register counting its modes from `first_mode`."""
        diffusion = self.diffusion
        roots = np.sqrt(diffusion.scales) * [1.0, *(2 / h for h in diffusion.spacings)]
        amplitudes = roots / roots.max(axis=1, keepdims=True)
        rotations = ModeRotations(diffusion.transforms, self.axes, self.time, amplitudes, self._turn_error)
        shifts = [Shift(axis, mode_offset(t)) for axis, t in zip(self.axes, diffusion.transforms, strict=True)]
        return InOrder([*shifts, Cached(rotations)])

    def to_points(self, axis: int, flux: int | None) -> ToPoints:
        """From the modes along `axis` to the points of the field, or of its `flux` along an axis."""
        own = self.diffusion.transforms[axis]
        transform = (flux == axis and self.diffusion.faces[axis]) or own
        shift = round(own.first_mode - mode_offset(own) - transform.first_mode)
        return ToPoints(transform, self.axes[axis], shift, self._turn_error, flux == axis and transform.periodic)

    @property
    def _turn_error(self) -> float:
        return self.error / (8 * len(self.axes) * np.abs(self.rows).max() * np.abs(self.columns).max())

    def sides(self, flux: int | None) -> tuple[sp.csr_array, sp.csr_array]:
        """The matrices on the stages to the left and the right of a summand in the row of V that takes this `flux`."""
        mix, scale = self.diffusion.mix, self.diffusion.scales[:, 0 if flux is None else 1 + flux] ** -0.5
        return sp.csr_array(mix.left * (self.rows * scale)[:, None]), sp.csr_array(mix.right * (self.columns * scale))

    def _summand(self, summand: Summand, dilated: int | None) -> Encoding:
        left, right = self.sides(summand.flux)
        unmixed = sp.csr_array(left @ summand.weights[:, 1:])
        weights, error = sp.csr_array(unmixed @ right), self.error / (4 * len(self.diffusion.summands))
        used = sorted({axis for coefficient in summand.coefficients for axis in coefficient.axes})
        if not used:
            inner = self._over_stages(weights, error)
            return inner if dilated is None else dilation(inner, dilated)
        is_diagonal = weights.count_nonzero() == np.count_nonzero(weights.diagonal())
        to_points = {axis: self.to_points(axis, summand.flux) for axis in used}
        # Mixed stages share the coefficient at the end of their step. A second term adds how it differs at each.
        times, step_of = summand.times[1:], self.diffusion.step_of
        drifts = right.nnz > len(times) and any(coefficient.in_time for coefficient in summand.coefficients)
        shared = times[np.searchsorted(step_of, step_of, side="right") - 1] if drifts else times

        def on_points(fixed: dict[int, np.ndarray]) -> Encoding:
            free = [axis for axis in used if axis not in fixed]
            registers, share = [self.time, *(to_points[axis].points for axis in free)], error / (1 + drifts)

            def at(moments: np.ndarray, stage: np.ndarray, *indices: np.ndarray) -> np.ndarray:
                where = fixed | dict(zip(free, indices, strict=True))
                return np.asarray(math.prod(self.diffusion.at(c, moments[stage], where) for c in summand.coefficients))

            if is_diagonal:
                inner = diagonal(lambda *k: at(shared, *k) * weights.diagonal()[k[0]], registers, share)
            else:
                inner = diagonal(partial(at, shared), registers, share / abs(weights).max())
                inner = product(self._over_stages(weights, share / (inner.alpha or 1)), inner)
            if drifts:
                size = abs(unmixed).max() * abs(right).max()
                before, after = (self._over_stages(side, share * abs(side).max() / size) for side in (right, unmixed))
                drift = diagonal(lambda *k: at(times, *k) - at(shared, *k), registers, share / size)
                inner = lcu([inner, product(after, drift, before)])
            return inner if dilated is None else dilation(inner, dilated)

        inner, ancillas = on_points({}), max(node.ancillas for node in to_points.values())
        for axis in used:
            if to_points[axis].overflows:
                last_point = on_points({axis: np.array(2 ** self.axes[axis].bits)})
                inner = direct_sum([(on(0, 0), inner), (on(0, 1), last_point)], by_ancillas=ancillas)
        # An axis that overflows comes last, as the others borrow its ancilla.
        frame = Cached(InOrder(sorted(to_points.values(), key=lambda node: node.overflows)))
        return conjugated(frame, inner, ancillas, len(used) * self._turn_error)

    def _over_stages(self, weights: sp.csr_array, error: float) -> Encoding:
        weights = weights.copy()
        weights.resize((2**self.time.bits,) * 2)
        return banded(weights, [self.time], error, masks=False, most_bands=math.inf)
