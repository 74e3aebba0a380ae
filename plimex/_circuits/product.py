"""Product formulas over the pieces of H_schr, as multi-controlled rotations."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby

from . import gates
from .bands import Move, effort
from .circuit import Circuit, GateCounts, register
from .gates import Gate, Repeat
from .generator import Generator
from .lowering import family
from .pieces import Piece, Projected

Schedule = tuple[tuple[float, int], ...]  # the length of a step, and the number of such steps
Exponential = tuple[int, float]  # a piece's number, and its time

_Key = int | tuple[int | None, int | None]  # a piece, or the change of frame between two

_ANY_TIME = 0.37  # one that makes no angle a Clifford gate's
_SUZUKI = 1 / (4 - 4 ** (1 / 3))


def sweeps(order: int) -> list[tuple[float, bool]]:
    """One step as passes over all pieces: each pass's share of the step, and whether it runs backwards."""
    if order == 1:
        return [(1.0, False)]
    shares = [1.0] if order == 2 else [_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI]
    return [(share / 2, backwards) for share in shares for backwards in (False, True)]


def factors(count: int, order: int, dt: float) -> list[Exponential]:
    """One step over `count` pieces, with neighbouring factors of the same piece merged."""
    passes = [(k, share * dt) for share, back in sweeps(order) for k in range(count)[:: -1 if back else 1]]
    return [(k, sum(time for _, time in group)) for k, group in groupby(passes, lambda factor: factor[0])]


class Product(Circuit):
    """exp(−i·H_schr·t) by a product formula of `order`, in the steps of `schedule`."""

    def __init__(self, generator: Generator, pieces: Sequence[Piece], order: int, schedule: Schedule) -> None:
        super().__init__("Evolve", register(0, generator.qubits))
        self.generator, self.pieces, self.order, self.schedule = generator, pieces, order, schedule


class Structured(Product):
    """Each piece as a CNOT ladder or a shift, and rotations of its pivot, which is exact."""

    @cached_property
    def repeats(self) -> Sequence[Repeat]:
        return [(self._gates(sequence), count) for sequence, count in self._sequences]

    @cached_property
    def gate_counts(self) -> GateCounts:
        """A factor's counts do not depend on its time, so each piece and each change of frame is counted once."""
        times = Counter[tuple[_Key, ...]]()
        for sequence, count in self._sequences:
            groups: list[tuple[_Key, ...]] = []  # of neighbours that lowering takes together
            for key in (key for key, _ in self._keys(sequence) if self._unit(key)):
                kind = family(self._unit(key)[0])
                if kind and groups and kind == family(self._unit(groups[-1][-1])[-1]):
                    groups[-1] += (key,)
                else:
                    groups.append((key,))
            for group in groups:
                times[group] += count
        return GateCounts.over(([gate for key in group for gate in self._unit(key)], n) for group, n in times.items())

    def sweep_effort(self) -> float:
        """The cost of one pass over the pieces."""
        return effort(self._gates([(k, _ANY_TIME) for k in range(len(self._active))]))

    @cached_property
    def _active(self) -> list[Piece]:
        return [piece for piece in self.pieces if len(piece.terms.values)]

    @cached_property
    def _sequences(self) -> list[tuple[list[Exponential], int]]:
        """The whole product, as lists of factors and how often each repeats."""
        result: list[tuple[list[Exponential], int]] = []
        for dt, count in self.schedule if self._active else ():
            step = factors(len(self._active), self.order, dt)
            if len(step) == 1:
                result.append(([(0, dt * count)], 1))
            elif self.order > 1 and count > 1:  # a step's last factor merges with the next step's first
                (_, edge), inner = step[0], step[1:-1]
                result += [(step[:1], 1), ([*inner, (0, 2 * edge)], count - 1), (step[1:], 1)]
            else:
                result.append((step, count))
        return result

    def _keys(self, sequence: Sequence[Exponential]) -> Iterator[tuple[_Key, float]]:
        last = None
        for number, time in sequence:
            yield from (((last, number), 0.0), (number, time))
            last = number
        yield (last, None), 0.0

    def _gates(self, sequence: Sequence[Exponential]) -> list[Gate]:
        keys = self._keys(sequence)
        return [g for key, t in keys for g in (self._unit(key) if isinstance(key, tuple) else self._factor(key, t))]

    def _unit(self, key: _Key) -> list[Gate]:
        """The gates of a change of frame, or of a piece for any one time."""
        if key not in self._units:
            self._units[key] = self._between(*key) if isinstance(key, tuple) else list(self._factor(key, _ANY_TIME))
        return self._units[key]

    @cached_property
    def _units(self) -> dict[_Key, list[Gate]]:
        return {}

    def _between(self, *numbers: int | None) -> list[Gate]:
        """From the frame of one piece to that of another; None is the plain frame."""
        old, new = (0 if k is None else self._active[k].x for k in numbers)
        before, after = (Move() if k is None else self._active[k].move for k in numbers)
        if before.amounts == after.amounts:
            return gates.ladder(old, new)
        flag = gates.on(gates.lowest_bit(new if after.amounts else old))  # only pieces of one flag qubit move
        return gates.ladder(old, 0) + after.gates_from(before, flag) + gates.ladder(0, new)

    def _factor(self, number: int, time: float) -> Iterator[Gate]:
        piece, generator = self._active[number], self.generator
        kind, top = f"R{piece.axis}", generator.qubits - 1
        if piece.x and not piece.modal:
            loading = piece.loading if isinstance(piece, Projected) else ()
            yield from gates.inverse(loading)
            for gate in piece.turns:
                yield gate._replace(angle=2 * time * gate.angle) if gate.kind == kind else gate
            yield from loading
            return
        modes = [(1 << top - k, weight) for k, weight in enumerate(generator.weights)]
        modes += [(0, generator.offset)] if generator.offset else []
        for mask, bits, value in piece.terms.items():
            for control, weight in modes if piece.modal else [(0, 1.0)]:
                if piece.x:
                    yield Gate(kind, 2 * time * weight * value, piece.pivot, mask | control, bits | control)
                else:
                    yield from gates.phase(-time * weight * value, mask | control, bits | control)
