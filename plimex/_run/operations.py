"""Circuits as PennyLane operations."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import suppress
from functools import cache, singledispatch
from typing import Any, TypeAlias

import numpy as np
import pennylane as qml
from pennylane.devices.qubit.apply_operation import apply_operation
from pennylane.estimator.resource_mapping import _map_to_resource_op
from pennylane.operation import Operation, Operator
from pennylane.ops.op_math import ControlledOp

from .._base import validate
from .._base.errors import InputError
from .._circuits import pauli
from .._circuits.circuit import Chain, Circuit, Fourier
from .._circuits.emulator import rotate
from .._circuits.exact import Exact
from .._circuits.gates import Gate, Repeat, distinct, mask_of, set_bits
from .._circuits.lowering import lower
from .._circuits.pieces import pieces_of
from .._circuits.prepare import Started
from .estimator import resource_operator

Hamiltonian: TypeAlias = qml.Hamiltonian
WireOf = Mapping[int, Hashable] | Sequence[Hashable]  # the wire of each bit

BASIC_GATES = ("RX", "RY", "RZ", "PhaseShift", "Hadamard", "CNOT")

_SIMULATED_WIRES = 40  # a state vector of more takes over 16 TiB


class Stage(Operation):
    """A plimex circuit, or a node of one, on `wires`. It draws as one box, and decomposes into the next level.

    Wires beyond the circuit's own are idle.
    """

    num_params = 0
    grad_method = None
    resource_keys = {"part"}  # noqa: RUF012

    def __init__(self, part: Circuit, wires: Sequence[Hashable]) -> None:
        self._hyperparameters = {"part": part}
        super().__init__(wires=wires)
        self._name = _template_name(part.label)

    @classmethod
    def _primitive_bind_call(cls, part: Circuit, wires: Sequence[Hashable]) -> Any:
        """While `qml.capture` traces a program, record the gates: its compilers cannot look inside a stage."""
        if not qml.math.is_abstract(qml.math.zeros(1, like="jax") + 1):
            return type.__call__(cls, part, wires)
        with qml.capture.pause():
            basic = unrolled(part.repeats, dict(zip(part.bits, wires, strict=False)), lowered=True)
        for op in basic:
            type(op)(*op.data, wires=op.wires)
        return None

    @property
    def part(self) -> Circuit:
        return self.hyperparameters["part"]

    @property
    def resource_params(self) -> dict[str, Circuit]:
        return {"part": self.part}

    def __repr__(self) -> str:
        return f"{self.part.label}(wires={self.wires.tolist()})"

    def label(self, decimals: int | None = None, base_label: str | None = None, cache: Any = None) -> str:
        return base_label or self.part.label

    def adjoint(self) -> "Stage":
        return Stage(self.part.inverse(), self.wires)

    @staticmethod
    def compute_decomposition(wires: Sequence[Hashable], part: Circuit) -> list[Operator]:
        with qml.QueuingManager.stop_recording():
            operations = _operations(part, dict(zip(part.bits, wires, strict=False)))
        return _queued(operations)


@cache
def _template_name(label: str) -> str:
    """The name under which `qml.specs` counts a stage: its label, unless devices know a gate by that name.

    `qml.add_noise` and `qml.transforms.insert` look inside an operation only if `qml.templates` has its name.
    """
    name = f"{label} stage" if hasattr(qml, label) else label
    name = name.replace("(", "[").replace(")", "]")  # PennyLane reads A(B) as a symbolic operator
    setattr(qml.templates, name, Stage)
    return name


def placed(circuit: Circuit, wires: Iterable[Hashable] | None, whole: Circuit | None = None) -> Stage:
    """`circuit` on a user's `wires`, or on 0, 1, …

    The ancillas that the T count of the `whole` circuit assumes, by default that of `circuit`, may follow as idle
    wires. Unless `wires` says so, they do only in a circuit that is too wide to simulate.
    """
    if isinstance(wires, Iterator):
        wires = list(wires)
    width = len(circuit.bits)
    if wires is None:
        with_ancillas = width > _SIMULATED_WIRES
    else:
        with_ancillas = isinstance(wires, Sized) and getattr(wires, "ndim", 1) == 1 and len(wires) > width
    if with_ancillas:
        with suppress(InputError):  # "exact" has no gates to count, and other `wires` are refused below
            full = width + (whole or circuit).gate_counts.ancillas
            return Stage(circuit, validate.wires(wires, full))
    return Stage(circuit, validate.wires(wires, width))


class MultiControlled(ControlledOp):
    """A rotation under controls. Lightning runs it as it is; elsewhere it lowers with no work wires."""

    has_decomposition = True

    def gate(self) -> tuple[Gate, list[Hashable]]:
        """The gate, and the wire of each of its bits."""
        bits = mask_of(k + 1 for k, value in enumerate(self.control_values) if value)
        gate = Gate(self.base.name, self.data[0], 0, (2 << len(self.control_wires)) - 2, bits)
        return gate, [*self.base.wires, *self.control_wires]

    def decomposition(self) -> list[Operator]:
        gate, wires = self.gate()
        with qml.QueuingManager.stop_recording():
            operations = [operation(basic, wires) for basic in lower([gate._replace(angle=float(gate.angle))])]
        return _queued(operations)


def pauli_sum(words: Sequence[pauli.Word], wires: Sequence[Hashable]) -> Hamiltonian:
    """The sum of `words`, in their order, with real coefficients."""
    sentence = qml.pauli.PauliSentence()
    for x, z, coefficient in words:
        letters = {wires[-1 - b]: "IXZY"[(x >> b & 1) + 2 * (z >> b & 1)] for b in set_bits(x | z)[::-1]}
        sentence[qml.pauli.PauliWord(letters)] = coefficient
    with qml.QueuingManager.stop_recording():
        operators = [word.operation(wire_order=wires) for word in sentence]
        return qml.Hamiltonian(list(sentence.values()), operators, _pauli_rep=sentence)


def operation(gate: Gate, wire_of: WireOf) -> Operator:
    target, controls = wire_of[gate.target], set_bits(gate.mask)
    if gate.kind == "CNOT":
        return qml.CNOT([wire_of[controls[0]], target])
    if gate.kind == "Hadamard":
        return qml.Hadamard(target)
    base = getattr(qml, gate.kind)(gate.angle, target)
    if not controls:
        return base
    return MultiControlled(base, [wire_of[bit] for bit in controls], [gate.bits >> bit & 1 for bit in controls])


def unrolled(repeats: Iterable[Repeat], wire_of: WireOf, lowered: bool = False) -> list[Operator]:
    """One operation for each gate of `repeats`, or of their lowered form. A gate that recurs is built once."""
    lists, order = distinct(repeats)
    if lowered:
        lists = [lower(sequence) for sequence in lists]
    with qml.QueuingManager.stop_recording():
        built = {gate: operation(gate, wire_of) for gate in set().union(*lists)}
    operations = [[built[gate] for gate in sequence] for sequence in lists]
    return [op for number, count in order for op in operations[number] * count]


@apply_operation.register(MultiControlled)
def _on_default_qubit(op: MultiControlled, state: Any, is_state_batched: bool = False, **others: Any) -> Any:
    """Touch only the amplitudes that the controls select, not a matrix over all the gate's wires."""
    if type(state) is not np.ndarray or qml.math.get_interface(*op.data) != "numpy":
        return apply_operation.dispatch(Operator)(op, state, is_state_batched, **others)
    state, shift = state.astype(complex, order="K"), int(is_state_batched)
    controls = [(wire + shift, int(value)) for wire, value in zip(op.control_wires, op.control_values, strict=True)]
    rotate(state, op.base.name, op.data[0], op.base.wires[0] + shift, controls)
    return state


@singledispatch
def _operations(circuit: Circuit, wire_of: Mapping[int, Hashable]) -> list[Operator]:
    return unrolled(circuit.repeats, wire_of)


@_operations.register
def _chain(circuit: Chain, wire_of: Mapping[int, Hashable]) -> list[Operator]:
    return [Stage(inner, [wire_of[bit] for bit in inner.bits]) for inner in circuit.parts]


@_operations.register
def _started(circuit: Started, wire_of: Mapping[int, Hashable]) -> list[Operator]:
    """The user's operation appears as itself. Under controls it goes as gates, which every device can take."""
    rest, start = Stage(circuit.rest, [wire_of[bit] for bit in circuit.bits]), circuit.applied.start
    if circuit.applied.control[0] or isinstance(start.operation, qml.operation.StatePrepBase):
        return [rest, Stage(circuit.applied, [wire_of[bit] for bit in circuit.applied.bits])]
    return [rest, start.operation.map_wires({wire: wire_of[bit] for bit, wire in enumerate(reversed(start.wires))})]


@_operations.register
def _fourier(circuit: Fourier, wire_of: Mapping[int, Hashable]) -> list[Operator]:
    transform = qml.QFT([wire_of[bit] for bit in circuit.bits])
    return [qml.adjoint(transform) if circuit.adjoint else transform]


@_operations.register
def _exact(circuit: Exact, wire_of: Mapping[int, Hashable]) -> list[Operator]:
    words = pauli.words_of(circuit.generator, pieces_of(circuit.generator))
    return [qml.evolve(pauli_sum(words, [wire_of[bit] for bit in circuit.bits]), circuit.time)]


@_operations.register
def _pauli(circuit: pauli.PauliProduct, wire_of: Mapping[int, Hashable]) -> list[Operator]:
    wires, result = [wire_of[bit] for bit in circuit.bits], unrolled([(circuit.global_phase, 1)], wire_of)
    if not circuit.words:
        return result
    directions = [circuit.words] if circuit.order == 1 else [circuit.words, circuit.words[::-1]]
    orders = [pauli_sum(words, wires) for words in directions]
    for passes, count in circuit.passes():
        if circuit.order == 1:
            result.append(qml.ApproxTimeEvolution(orders[0], passes[0][0] * count, count))
        else:
            result += [qml.ApproxTimeEvolution(orders[backwards], time, 1) for time, backwards in passes] * count
    return result


def _queued(operations: list[Operator]) -> list[Operator]:
    if qml.QueuingManager.recording():
        for op in operations:
            qml.apply(op)
    return operations


@_map_to_resource_op.register
def _for_the_estimator(stage: Stage) -> Any:
    """It would otherwise unroll the stage, and make an operation of every gate."""
    try:
        return resource_operator(stage.part, stage.wires)
    except InputError:  # "exact" has no gates, so the estimator sees its Hamiltonian
        return _map_to_resource_op.dispatch(Operator)(stage)


def _stage_resources(part: Circuit) -> dict[Any, int]:
    with qml.QueuingManager.stop_recording():
        operations = Stage.compute_decomposition(range(len(part.bits)), part)
    by_id, counts = {id(op): op for op in operations}, Counter[Any]()
    for key, count in Counter(map(id, operations)).items():
        counts[qml.resource_rep(type(by_id[key]), **by_id[key].resource_params)] += count
    return dict(counts)


@qml.register_resources(_stage_resources)
def _stage_rule(wires: Sequence[Hashable], part: Circuit) -> None:
    Stage.compute_decomposition(wires, part)


@qml.register_resources(lambda **_: {getattr(qml, name): 1 for name in BASIC_GATES[1:]}, exact=False)
def _lowering_rule(*_: Any, base: Operator, control_wires: Any, control_values: Any, **__: Any) -> None:
    with qml.QueuingManager.stop_recording():
        gate = MultiControlled(base, control_wires, control_values)
    gate.decomposition()


qml.add_decomps(Stage, _stage_rule)
qml.add_decomps(MultiControlled, _lowering_rule)
