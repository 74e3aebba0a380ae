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

from .._base import memory
from .._base.errors import InputError
from .._circuits.circuit import Circuit
from .._circuits.emulator import act, on_axes
from . import hamiltonian
from .operations import Stage

Action = Callable[..., np.ndarray]  # takes any angles, a state, and the axes of the wires

_COPIES = 4  # of the state, at the peak of a run
# No shift rule is exact for a general Hamiltonian. But an expectation has no frequency above 2 in an angle whose
# term has the norm 1, so the central difference of order 8 with this step errs by at most (2·step)^8/630 = 4e-9.
_STEP = 0.1
_STENCIL = [
    [side * weight / _STEP, 1.0, side * k * _STEP]
    for k, weight in enumerate((4 / 5, -1 / 5, 4 / 105, -1 / 280), 1)
    for side in (1, -1)
]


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
        elif config.gradient_method is qml.gradients.param_shift and any(map(_holds_evolution, circuit or ())):
            config = replace(config, gradient_method=_shift_evolutions)
        return replace(super().setup_execution_config(config, circuit), convert_to_numpy=True)

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        pipeline = qml.CompilePipeline()
        if execution_config is not None and execution_config.mcm_config.mcm_method == "deferred":
            pipeline.add_transform(qml.defer_measurements)  # first, as it turns qml.cond into controls
        pipeline.add_transform(_emulate)
        return pipeline + super().preprocess_transforms(execution_config)

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        for circuit in [circuits] if isinstance(circuits, QuantumScript) else circuits:
            memory.require(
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
        rng = self._rng if self._prng_seed is None else _generator_of(self._prng_seed)
        return tuple(rng.multinomial(n, p / p.sum()) / n for n, p in zip(shots, exact, strict=True))


def _generator_of(key: Any) -> np.random.Generator:
    """Draws that repeat with a JAX key, as those of default.qubit do."""
    import jax

    return np.random.default_rng(np.asarray(jax.random.key_data(key)).ravel().tolist())


def _wants_frequencies(circuit: QuantumScript) -> bool:
    plain = circuit.shots and not (circuit.shots.has_partitioned_shots or circuit.batch_size)
    kinds = [type(measurement) for measurement in circuit.measurements]
    collapses = any(isinstance(op, qml.ops.MidMeasure | qml.Projector | qml.Snapshot) for op in circuit.operations)
    return bool(plain) and kinds == [qml.measurements.ProbabilityMP] and not collapses


class _Action(Operation):
    """An action on the state vector, where the last wires have the values `controls`. It may take `angles`."""

    has_sparse_matrix = True  # so that default.qubit keeps it whole; no matrix is ever asked for
    grad_method = "A"

    def __init__(self, *angles: Any, action: Action, wires: Sequence[Hashable], controls: tuple[bool, ...] = ()):
        self._hyperparameters = {"action": action, "controls": controls}
        super().__init__(*angles, wires=wires)
        self.grad_recipe = [_STENCIL] * len(angles)

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return (0,) * len(self.data)


@apply_operation.register(_Action)
def _apply(op: _Action, state: Any, is_state_batched: bool = False, **_: Any) -> np.ndarray:
    state, angles = np.array(state, complex), [np.asarray(angle) for angle in qml.math.unwrap(op.data)]
    if op.batch_size is None:
        return _acted(op, angles, state, is_state_batched)
    states = state if is_state_batched else [state] * op.batch_size
    rows = np.transpose(np.broadcast_arrays(*angles))
    return np.stack([_acted(op, row, one.copy(), False) for row, one in zip(rows, states, strict=True)])


def _acted(op: _Action, angles: Any, state: np.ndarray, batched: bool) -> np.ndarray:
    action, controls = partial(op.hyperparameters["action"], *angles), op.hyperparameters["controls"]
    axes = [wire + batched for wire in op.wires]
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


def _with_angles(tape: QuantumScript, **settings: Any) -> Any:
    """Emulate the evolutions before the shifts are chosen, as PennyLane would diagonalise each Hamiltonian."""
    if any(map(_holds_evolution, tape.operations)):
        with qml.QueuingManager.stop_recording():
            parts = [_substitute([op]) if _holds_evolution(op) else [op] for op in tape.operations]
            tape = tape.copy(operations=[op for part in parts for op in part])
        tape.trainable_params = qml.math.get_trainable_indices(tape.get_parameters(trainable_only=False))
    return qml.gradients.param_shift.expand_transform(tape, **settings)


def _shifted(tape: QuantumScript, **settings: Any) -> Any:
    return qml.gradients.param_shift.tape_transform(tape, **settings)


_shift_evolutions = qml.transform(_shifted, expand_transform=_with_angles, final_transform=True)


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


def _emulated(op: Operator, adjoint: bool) -> _Action | None:
    if isinstance(op, Stage):
        return _Action(action=partial(_stage, op.part.inverse() if adjoint else op.part), wires=op.wires)
    if isinstance(op, qml.ops.Evolution):
        return _exponential(op.base, -op.param if adjoint else op.param)
    if isinstance(op, Pow) and isinstance(op.base, qml.ops.Evolution):
        return _emulated(op.base.pow(op.z), adjoint)
    if isinstance(op, Adjoint):
        return _emulated(op.base, not adjoint)
    if isinstance(op, Controlled) and (inner := _emulated(op.base, adjoint)):
        action, controls = inner.hyperparameters.values()
        wires, controls = [*inner.wires, *op.control_wires], (*controls, *op.control_values)
        return _Action(*inner.data, action=action, wires=wires, controls=controls)
    return None


def _exponential(base: Operator, time: Any) -> _Action:
    """exp(−i · base · time). What may be differentiated becomes an angle, whose term has a norm of at most 1."""
    if "complex" in qml.math.get_dtype_name(qml.math.asarray(time)):
        if not qml.math.is_abstract(time) and qml.math.any(qml.math.imag(time) != 0):
            raise InputError(f"qml.evolve has the complex time {time}, which no circuit can apply; pass a real one.")
        time = qml.math.real(time)
    if not any(map(_varies, [time, *base.data])):
        return _Action(action=partial(_evolution, base, qml.math.unwrap([time])[0]), wires=base.wires)
    weights, terms = base.terms() if any(map(_varies, base.data)) else ([1.0], [base])
    if any(_varies(value) for term in terms for value in term.data):
        raise InputError("plimex.qubit follows only the coefficients of a Hamiltonian; write it as a sum of terms.")
    norms = [hamiltonian.norm_bound(term) or 1.0 for term in terms]
    angles = [time * qml.math.real(weight) * norm for weight, norm in zip(weights, norms, strict=True)]
    return _Action(*angles, action=partial(_rotation, terms, norms, base.wires), wires=base.wires)


def _varies(value: Any) -> bool:
    """Whether `value` is traced, may be differentiated, or is a batch of numbers."""
    return qml.math.is_abstract(value) or qml.math.requires_grad(value) or qml.math.ndim(value) == 1


def _rotation(terms: Sequence[Operator], norms: Sequence[float], wires: Any, *arguments: Any) -> np.ndarray:
    *angles, state, axes = arguments
    weights = [float(angle) / norm for angle, norm in zip(angles, norms, strict=True)]
    if len(terms) == 1:
        return _evolution(terms[0], weights[0], state, axes[: len(wires)])
    total = qml.dot(weights, terms)
    return _evolution(total, 1.0, state, [axes[wires.index(wire)] for wire in total.wires])


def _stage(circuit: Circuit, state: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    return act(circuit, state, dict(zip(circuit.bits, axes, strict=False)))  # further axes are idle


def _evolution(base: Operator, time: float, state: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    return on_axes(state, axes, partial(hamiltonian.evolve, base, time))
