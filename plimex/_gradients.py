"""The solution as a differentiable function of one parameter, through a QNode on a fixed plan."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qml

from . import _checks
from ._circuits.evolution import design
from ._circuits.parts import Part
from ._circuits.whole import stages
from ._errors import InputError
from ._lift.family import Family
from ._lift.request import Request
from ._options import Options, Trotter
from ._problems.base import Problem, checked
from ._readout import signs
from ._run.backend import Backend
from ._run.shots import measured_bits, signed
from ._schemes.tableaus import Scheme

_SHIFT = 1e-5  # of the parameter's size, for the central difference of the circuit


class _Parametrized(qml.operation.Operation):
    """The circuit for the problem at one value of its parameter."""

    num_params = 1
    ndim_params = (0,)
    grad_method = "F"  # the parameter enters the Hamiltonian's entries, so no shift rule is exact

    def __init__(self, value: Any, build: Callable[[float], list[Any]], wires: Sequence[Hashable]) -> None:
        self._hyperparameters = {"build": build}
        super().__init__(value, wires=wires)

    @staticmethod
    def compute_decomposition(value: Any, wires: Sequence[Hashable], build: Callable[[float], list[Any]]) -> list[Any]:
        return build(_number(value))


def parametrize(
    family: Callable[[float], Problem],
    bounds: tuple[float, float],
    steps: int | None = None,
    tol: float = 1e-5,
    device: Any = "plimex.qubit",
    evolution: str | Trotter | None = None,
    *,
    scheme: str | Scheme = "imex-euler",
) -> Callable[[Any], Any]:
    """A function from a parameter θ to the solution of ``family(θ)``, which PennyLane can differentiate.

    It returns y at the times after 0, (steps, unknowns), from the probabilities of a QNode that has θ
    as its argument. One plan serves all θ within `bounds`, so the answer is smooth in θ; each call checks
    that the plan holds for its θ. The gradient is PennyLane's central difference of that QNode. It
    needs a simulator without shots.

    >>> import pennylane as qml, plimex
    >>> model = plimex.parametrize(lambda k: plimex.LinearODE([1.0], 1.0, stiff=[[-k]]), (0.5, 2.0), steps=1)
    >>> slope = qml.grad(lambda k: model(k)[-1, 0])(qml.numpy.array(1.0))  # of 1 / (1 + k)
    >>> round(float(slope), 3)
    -0.25
    """
    if not callable(family):
        raise InputError("family is not a function; pass one that takes the parameter and returns a problem.")
    low, high = _checks.shaped("bounds", bounds, (2,)).tolist()
    if not _checks.real("bounds", low) < _checks.real("bounds", high):
        raise InputError(f"bounds={bounds!r} is empty; pass (low, high) with low < high.")
    backend, options, tol = Backend(device, None), Options(embedding="ones"), _checks.real("tol", tol)
    if backend.shots is not None:
        raise InputError("Differences of sampled results are all noise; use a device without shots.")

    def request(value: float) -> Request:
        problem = checked(family(value))
        return Request.checked(problem, steps or problem._paper_steps, tol, scheme, "imex", "diagonal", options, None)

    plan = Family(request, low, high)
    lift, choice = plan.middle, backend.evolution(evolution, plan.middle.qubits)
    if choice == "qsp":
        raise InputError("The angles of evolution='qsp' do not vary smoothly with θ; use 'structured' or 'exact'.")
    if isinstance(choice, Trotter) and choice.steps is None:
        needs = [design(plan.at(value), replace(choice, order=choice.order or 2)).finest for value in plan.samples]
        choice = Trotter(choice.gates, choice.order, math.ceil(lift.flow.time / min(needs)))
    backend.require_width(lift.qubits)
    simulator, wires = backend.device(lift.qubits)
    measured = [wires[-1 - bit] for bit in measured_bits(lift)]

    @lru_cache(4)
    def circuit(value: float) -> Part:
        here = plan.at(value)
        return stages(here, design(here, choice).part())

    def qnode(setting: signs.Setting, shift: float) -> Any:
        def build(value: float) -> list[Any]:
            return backend.operations(signed(lift, circuit(value), setting), wires)

        def quantum(value: Any) -> Any:
            _Parametrized(value, build, wires)
            return qml.probs(wires=measured)

        differences = {"h": shift, "approx_order": 2, "strategy": "center"}
        return qml.QNode(quantum, simulator, diff_method="finite-diff", gradient_kwargs=differences, cache=False)

    def solution(value: Any) -> Any:
        number = _number(value)
        plan.check(number)
        settings = signs.settings(lift, by_mode=False)
        shift = _SHIFT * max(abs(number), 1e-3 * (high - low))
        u: Any = 0.0
        for setting in settings:
            outcomes = qnode(setting, shift)(value)
            u = u + setting.factor * (outcomes[lift.index] - outcomes[lift.block + lift.index])
        results = lift.system.results
        return qml.math.reshape(u[results] * lift.system.to_physical.diagonal()[results], (lift.system.steps, -1))

    return solution


def _number(value: Any) -> float:
    return _checks.real("θ", np.asarray(qml.math.unwrap([value])[0]))
