"""plimex.qubit: `default.qubit`, with exact evolutions emulated rather than made of gates."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import DefaultQubit, ExecutionConfig
from pennylane.devices.default_qubit import stopping_condition
from pennylane.devices.qubit.apply_operation import apply_operation
from pennylane.operation import Operation, Operator
from pennylane.ops.op_math import Adjoint, Controlled, Pow
from pennylane.tape import QuantumScript

from .. import _memory
from .._emulator.actions import act, on_axes
from .._errors import InputError
from . import hamiltonian
from .operations import Stage

Action = Callable[[np.ndarray, Sequence[int]], np.ndarray]  # takes a state, and the axes of the wires

_COPIES = 4  # of the state, at the peak of a run


class PlimexQubit(DefaultQubit):
    """An emulator. It runs gates and measurements as `default.qubit` does, and applies plimex's own
    operations and `qml.evolve` directly, with sparse matrices. Gradients go by parameter shift.
    """

    @property
    def name(self) -> str:
        return "plimex.qubit"

    def supports_derivatives(self, execution_config: Any = None, circuit: Any = None) -> bool:
        return False  # backpropagation cannot see through the kernel

    supports_jvp = supports_vjp = supports_derivatives

    def setup_execution_config(self, config: Any = None, circuit: Any = None) -> ExecutionConfig:
        config = config or ExecutionConfig()
        if config.gradient_method == "best":
            config = replace(config, gradient_method=None)
        return replace(super().setup_execution_config(config, circuit), convert_to_numpy=True)

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        return _emulate + super().preprocess_transforms(execution_config)

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        for circuit in [circuits] if isinstance(circuits, QuantumScript) else circuits:
            _memory.require(
                _COPIES * 16 << circuit.num_wires, f"A state of {circuit.num_wires} qubits", "use fewer wires"
            )
        if isinstance(circuits, QuantumScript) or not all(map(_wants_frequencies, circuits)):
            return super().execute(circuits, execution_config)
        # Drawing all counts at once costs the same for any number of shots.
        exact = super().execute([circuit.copy(shots=None) for circuit in circuits], execution_config)
        shots = [circuit.shots.total_shots for circuit in circuits]
        if self.tracker.active:
            for count in shots:
                self.tracker.update(shots=count)
        return tuple(self._rng.multinomial(n, p / p.sum()) / n for n, p in zip(shots, exact, strict=True))


def _wants_frequencies(circuit: QuantumScript) -> bool:
    plain = circuit.shots and not (circuit.shots.has_partitioned_shots or circuit.batch_size)
    kinds = [type(measurement) for measurement in circuit.measurements]
    collapses = any(isinstance(op, qml.ops.MidMeasure | qml.Projector | qml.Snapshot) for op in circuit.operations)
    return bool(plain) and kinds == [qml.measurements.ProbabilityMP] and not collapses


class _Emulated(Operation):
    """An action on the state vector, where the last wires have the values `controls`."""

    num_params = 0
    has_sparse_matrix = True  # so that default.qubit keeps it whole; no matrix is ever asked for

    def __init__(self, action: Action, wires: Sequence[Hashable], controls: tuple[bool, ...] = ()) -> None:
        self._hyperparameters = {"action": action, "controls": controls}
        super().__init__(wires=wires)


@apply_operation.register(_Emulated)
def _apply(op: _Emulated, state: Any, is_state_batched: bool = False, **_: Any) -> np.ndarray:
    action, controls = op.hyperparameters["action"], op.hyperparameters["controls"]
    axes, state = [wire + is_state_batched for wire in op.wires], np.array(state, complex)
    if not controls:
        return action(state, axes)
    where = [slice(None)] * state.ndim
    for axis, value in zip(axes[-len(controls) :], controls, strict=True):
        where[axis] = slice(int(value), int(value) + 1)
    state[tuple(where)] = action(state[tuple(where)], axes[: -len(controls)])
    return state


@qml.transform
def _emulate(tape: QuantumScript) -> tuple[list[QuantumScript], Callable[[Sequence[Any]], Any]]:
    with qml.QueuingManager.stop_recording():
        return [tape.copy(operations=list(_substitute(tape.operations)))], lambda results: results[0]


def _substitute(operations: Iterable[Operator]) -> Iterator[Operator]:
    """Emulate what can be, also inside templates and under `qml.ctrl` and `qml.adjoint`."""
    for op in operations:
        if emulated := _emulated(op, adjoint=False):
            yield emulated
        elif isinstance(op, qml.ops.Conditional):
            yield from (qml.ops.Conditional(op.meas_val, inner) for inner in _substitute([op.base]))
        elif op.has_decomposition and (_holds_evolution(op) or not stopping_condition(op)):
            yield from _substitute(op.decomposition())
        else:
            yield op


def _holds_evolution(op: Operator) -> bool:
    inner = getattr(op, "operands", [op.base] if isinstance(op, qml.ops.SymbolicOp) else [])
    return isinstance(op, qml.ops.Evolution) or any(map(_holds_evolution, inner))


def _emulated(op: Operator, adjoint: bool) -> _Emulated | None:
    if isinstance(op, Stage):
        return _Emulated(partial(_stage, op.part.inverse() if adjoint else op.part), op.wires)
    if isinstance(op, qml.ops.Evolution):
        time = qml.math.unwrap([op.param])[0]
        if np.iscomplexobj(time) and np.imag(time):
            raise InputError(f"qml.evolve has the complex time {time}, which no circuit can apply; pass a real one.")
        return _Emulated(partial(_evolution, op.base, np.real(-time if adjoint else time)), op.base.wires)
    if isinstance(op, Pow) and isinstance(op.base, qml.ops.Evolution):
        return _emulated(op.base.pow(op.z), adjoint)
    if isinstance(op, Adjoint):
        return _emulated(op.base, not adjoint)
    if isinstance(op, Controlled) and (inner := _emulated(op.base, adjoint)):
        action, controls = inner.hyperparameters.values()
        return _Emulated(action, [*inner.wires, *op.control_wires], (*controls, *op.control_values))
    return None


def _stage(part: Any, state: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    return act(part, state, dict(zip(part.bits, axes, strict=True)))


def _evolution(base: Operator, time: float, state: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    return on_axes(state, axes, partial(hamiltonian.evolve, base, time))
