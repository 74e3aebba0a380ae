"""What is done with a whole circuit: gates that follow it, and its amplification."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

from .._base.errors import PlimexError
from . import gates
from .circuit import Chain, Circuit, Gates
from .gates import Gate, Repeat

_LEAST_AMPLIFIED = 6e-9  # the probability that takes ten thousand rounds
_LAST_ANGLE = 1.45  # short of π/2, so that the amplified probability still tells the angle


class Automatic(Circuit):
    """The exact evolution on plimex.qubit, and gates on any other device."""

    def __init__(self, exact: Circuit, in_gates: Callable[[], Circuit]) -> None:
        super().__init__(exact.label, exact.bits)
        self.exact, self._in_gates = exact, in_gates

    @cached_property
    def repeats(self) -> Sequence[Repeat]:
        return self._in_gates().repeats

    def inverse(self) -> "Automatic":
        return Automatic(self.exact.inverse(), partial(Circuit.inverse, self))


class Amplified(Chain):
    """`circuit`, then `rounds` of Grover's iteration, in which `mark` changes the sign of the wanted states."""

    def __init__(self, circuit: Circuit, mark: Circuit, rounds: int) -> None:
        about_zero = gates.reflection(gates.mask_of(circuit.bits)) + gates.phase(math.pi)
        reflect = Gates("Reflect", circuit.bits, [(about_zero, 1)])
        one_round = [mark, circuit.inverse(), reflect, circuit] if rounds else []
        super().__init__("Amplify", [circuit, *one_round * rounds], circuit.bits)
        self.circuit, self.mark, self.rounds = circuit, mark, rounds


def then(circuit: Circuit, label: str, sequence: Sequence[Gate]) -> Circuit:
    """`circuit`, followed by gates. These may bring new qubits, which come last."""
    touched = 0
    for gate in sequence:
        touched |= gate.mask | 1 << gate.target
    bits = gates.set_bits(touched)[::-1]
    parts = [circuit, Gates(label, bits, [(sequence, 1)])]
    return Chain(circuit.label, parts, dict.fromkeys([*circuit.bits, *bits])) if sequence else circuit


def interference(sign: int, angle: float) -> list[Gate]:
    """Turn the branch where the qubit `sign` is 1 by `angle`, and mix the two branches."""
    return [*(gates.phase(angle, 1 << sign, 1 << sign) if angle else ()), gates.hadamard(sign)]


def rounds_for(probability: float) -> int:
    """The rounds of amplification that bring `probability` close to 1."""
    if probability < _LEAST_AMPLIFIED:
        raise PlimexError(
            f"Post-selection has the probability {probability:.1e}, too small to amplify in under 10,000 rounds; "
            "drop amplify, or shorten t_end."
        )
    return max(0, math.floor((_LAST_ANGLE / math.asin(math.sqrt(probability)) - 1) / 2))


def amplified(circuit: Circuit, mask: int, rounds: int, marking: Sequence[Gate] | None = None) -> Amplified:
    """Amplify the states whose bits under `mask` are all 0: sin θ becomes sin((2·rounds + 1) θ).

    Gates for `marking` choose other states instead, by changing their sign.
    """
    bits = gates.set_bits(mask)[::-1] if marking is None else circuit.bits
    mark = Gates("Mark", bits, [(gates.reflection(mask) if marking is None else marking, 1)])
    return Amplified(circuit, mark, rounds)
