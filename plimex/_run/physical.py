"""Physical qubits and time on a surface code, by the model of Beverland et al. (arXiv:2211.07629)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from .._base import validate
from .._base.errors import InputError
from .._base.printing import table

# A tile of distance d has 2d² qubits. In a step of d cycles it fails with the chance 0.03 (p/0.01)^((d + 1)/2).
_PREFACTOR, _THRESHOLD = 0.03, 0.01
_MOST_DISTANCE = 9999  # which only an error rate within 1% of the threshold needs

# One unit of 15-to-1 distillation, as Microsoft's resource estimator has it, for the errors z of an input and c of a
# tile. Its output has the error 35 z³ + 7.1 c, and it is discarded with the chance 15 z + 356 c.
_INPUTS, _UNIT_TILES, _UNIT_STEPS = 15, 20, 13
_BAD_TRIPLES, _TILE_GAIN, _TILE_LOSS = 35.0, 7.1, 356.0
_DISTANCES_TRIED = 3  # from the least that could do; a larger one gains nothing, as the inputs' error then rules


@dataclass(frozen=True)
class Physical:
    """The physical qubits and the time that a circuit takes on a surface code. `Resources.physical` makes it.

    Attributes:
        qubits: The physical qubits for one circuit, with the factories of T states.
        distance: The code distance for one circuit.
        seconds: The time that one circuit takes.
        total_qubits: The physical qubits if all circuits of one quantity run one after another, and none is to fail.
        total_distance: The code distance for that.
        total_seconds: The time that all those circuits take.
        error_rate: The error rate of a physical operation that was assumed.
        cycle: The time of one cycle of the code that was assumed, in seconds.
        failure: The chance of failure that was allowed.

    Examples:
        >>> import plimex
        >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1, tol=0.1)
        >>> machine = plan.resources().physical()
        >>> machine.seconds < machine.total_seconds
        True
    """

    qubits: int
    distance: int
    seconds: float
    total_qubits: int
    total_distance: int
    total_seconds: float
    error_rate: float
    cycle: float
    failure: float

    def described(self) -> dict[str, str]:
        """Put the figures into words.

        Returns:
            The rows that printing shows, by their headings.

        Examples:
            >>> import plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1, tol=0.1)
            >>> list(plan.resources().physical().described())
            ['model', 'one circuit', 'one quantity']
        """
        return {
            "model": f"a surface code with the error rate {self.error_rate:g} and a cycle of {self.cycle:g} s, which "
            f"fails with a chance of at most {self.failure:g}",
            "one circuit": _in_words(self.qubits, self.distance, self.seconds),
            "one quantity": _in_words(self.total_qubits, self.total_distance, self.total_seconds),
        }

    def __repr__(self) -> str:
        return table("Physical", self.described())


class Machine(NamedTuple):
    """What one computation takes."""

    qubits: int
    distance: int
    seconds: float


def physical(
    qubits: int, t_gates: int, total_t_gates: int, error_rate: float, cycle: float, failure: float
) -> Physical:
    """For a circuit of so many logical `qubits` and `t_gates`, and for `total_t_gates` on the same qubits."""
    error_rate, cycle = validate.positive("error_rate", error_rate), validate.positive("cycle", cycle)
    if error_rate >= _THRESHOLD:
        raise InputError(
            f"error_rate={error_rate:g} is not below the surface code's threshold, so no distance helps; pass one "
            f"below {_THRESHOLD:g}."
        )
    if (failure := validate.positive("failure", failure)) >= 1:
        raise InputError(f"failure={failure:g} is the chance that a computation fails; pass one below 1.")
    one, every = (machine(qubits, count, error_rate, cycle, failure) for count in (t_gates, total_t_gates))
    return Physical(*one, *every, error_rate=error_rate, cycle=cycle, failure=failure)


def machine(qubits: int, t_gates: int, error_rate: float, cycle: float, failure: float) -> Machine:
    """Each T gate takes one step. The tiles may cause half of the failures, and the T states the other half."""
    tiles, steps = 2 * qubits + math.ceil(math.sqrt(8 * qubits)) + 1, max(t_gates, 1)
    distance = _least_distance(error_rate, failure / 2 / tiles / steps)
    factories = _volume(error_rate, failure / 2 / steps) / distance  # which make one T state in each step
    return Machine(2 * distance**2 * tiles + math.ceil(factories), distance, steps * distance * cycle)


def _tile_error(error_rate: float, distance: int) -> float:
    return float(_PREFACTOR * (error_rate / _THRESHOLD) ** ((distance + 1) / 2))


def _least_distance(error_rate: float, allowed: float) -> int:
    """The least odd one at which a tile fails with a chance below `allowed`."""
    for distance in range(1, _MOST_DISTANCE + 1, 2):
        if 0 < allowed > _tile_error(error_rate, distance):
            return distance
    raise InputError(
        f"At error_rate={error_rate:g} no code distance up to {_MOST_DISTANCE:,} is enough; lower it, or raise failure."
    )


def _volume(error_rate: float, target: float) -> float:
    """The least qubits × cycles in which rounds of distillation make one T state with the error `target`."""
    if target >= error_rate:
        return 0.0
    least, volumes = _least_distance(error_rate, target / _TILE_GAIN), []
    for distance in range(least, least + 2 * _DISTANCES_TRIED, 2):
        of_tile = _tile_error(error_rate, distance)
        of_input = min(error_rate, ((target - _TILE_GAIN * of_tile) / _BAD_TRIPLES) ** (1 / 3))
        if of_input > target and (accepted := 1 - _INPUTS * of_input - _TILE_LOSS * of_tile) > 0:
            own = 2 * distance**2 * _UNIT_TILES * _UNIT_STEPS * distance
            volumes.append((own + _INPUTS * _volume(error_rate, of_input)) / accepted)
    return min(volumes) if volumes else _volume(error_rate, target / 2)


def _in_words(qubits: int, distance: int, seconds: float) -> str:
    units = [("years", 365.25 * 86400), ("days", 86400.0), ("hours", 3600.0), ("s", 1.0)]
    name, length = next((unit for unit in units if seconds >= 2 * unit[1]), units[-1])
    return f"{qubits:,} physical qubits at distance {distance}, for {seconds / length:.3g} {name}"
