"""HHL for H u = F: a working PennyLane circuit, and the rule that sizes its clock for larger systems.

H is not Hermitian, so the circuit inverts A = [[0, H], [H†, 0]], whose eigenvalues are ± the singular
values of H. The clock starts in the sine window of Harrow, Hassidim and Lloyd. A run succeeds when the
ancilla is 1 and the clock is back at 0. Run `python benchmarks/hhl.py` to check the rule on the circuit.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pennylane as qml
import scipy.linalg as la

import plimex

TOP_PHASE = 0.8 * math.pi  # of the largest singular value in one tick; clear of the wrap-round at π


@dataclass(frozen=True)
class Clock:
    """Phase estimation with `qubits` qubits, for singular values from `low` to `high`."""

    low: float
    high: float
    qubits: int

    @classmethod
    def narrowest(cls, low, high, tol):
        """The fewest qubits that invert every singular value to the relative error `tol`."""
        clock = cls(low, high, math.ceil(math.log2(high / low)) + 2)
        while clock.worst_error() > tol:
            clock = replace(clock, qubits=clock.qubits + 1)
        return clock

    @property
    def tick(self):
        return TOP_PHASE / self.high

    @property
    def scale(self):
        """The circuit applies scale / A."""
        return self.low / 2

    def window(self):
        size = 2**self.qubits
        return math.sqrt(2 / size) * np.sin(np.pi * (np.arange(size) + 0.5) / size)

    def reciprocals(self):
        """The ancilla's amplitude for each reading of the clock."""
        readings = 2 * np.pi * np.fft.fftfreq(2**self.qubits, self.tick)
        readings[len(readings) // 2] = 0  # it has no sign
        return self.scale * readings / np.maximum(readings**2, self.scale**2)

    def gains(self, values):
        """What the circuit makes of scale / σ for each σ: the mean reciprocal over the clock's readings."""
        window, reciprocals, times = self.window(), self.reciprocals(), self.tick * np.arange(2**self.qubits)
        readings = (np.fft.fft(window * np.exp(1j * value * times), norm="ortho") for value in values)
        return np.array([np.abs(amplitudes) ** 2 @ reciprocals for amplitudes in readings])

    def worst_error(self):
        """Sampled within one reading of either end of the spectrum, where the error peaks."""
        offsets = np.linspace(0, 2 * np.pi / self.tick / 2**self.qubits, 5)
        values = np.concatenate([self.low + offsets, self.high - offsets]).clip(self.low, self.high)
        return np.abs(self.gains(values) * values / self.scale - 1).max()


def solve(H, F, clock):
    """u, and the probability of success, from the circuit's state on lightning.qubit."""
    size = len(F)
    padded = 1 << (size - 1).bit_length()
    A = np.zeros((2 * padded, 2 * padded), complex)
    A[:size, padded : padded + size] = H
    A += A.conj().T
    ticks = list(range(1, 1 + clock.qubits))
    system = list(range(1 + clock.qubits, 1 + clock.qubits + padded.bit_length()))

    def estimate():
        qml.MottonenStatePreparation(clock.window(), ticks)
        for power, wire in enumerate(reversed(ticks)):
            qml.ControlledQubitUnitary(la.expm(1j * clock.tick * 2**power * A), [wire, *system])
        qml.adjoint(qml.QFT(ticks))

    @qml.qnode(qml.device("lightning.qubit", wires=[0, *ticks, *system]))
    def circuit():
        qml.StatePrep(F, system, pad_with=0, normalize=True)
        estimate()
        qml.SelectPauliRot(2 * np.arcsin(clock.reciprocals()), ticks, 0, rot_axis="Y")
        qml.adjoint(estimate)()
        return qml.state()

    kept = circuit().reshape(2, 2**clock.qubits, 2, padded)[1, 0, 1, :size]
    return kept * la.norm(F) / clock.scale, la.norm(kept) ** 2


def main():
    plan = plimex.schrodingerize(plimex.Heat(3, a=1, u0=1, t_end=0.1, boundary=lambda t, x: 1 - x), "paper")
    H, F = plimex.analysis.block_system(plan)
    H = H.toarray()
    exact, singular = la.solve(H, F), la.svdvals(H)
    print(f"Heat, n = 3, 4 steps, condition number {singular[0] / singular[-1]:.1f}")
    print("| δ | clock qubits | error of the circuit | with one qubit fewer |\n|---|---|---|---|")
    for tol in (1e-1, 1e-2, 1e-3, 1e-4):
        clock = Clock.narrowest(singular[-1], singular[0], tol)
        answers = [solve(H, F, replace(clock, qubits=clock.qubits - fewer))[0] for fewer in (0, 1)]
        errors = " | ".join(f"{la.norm(u - exact) / la.norm(exact):.1e}" for u in answers)
        print(f"| {tol:g} | {clock.qubits} | {errors} |")


if __name__ == "__main__":
    main()
