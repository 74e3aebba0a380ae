"""Product formulas over the pieces of H_schr, as multi-controlled rotations."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby

from .._lift.generator import Generator
from . import gates
from .bands import Move, effort
from .gates import Gate, Run
from .parts import Part, register
from .pieces import Piece

Schedule = tuple[tuple[float, int], ...]  # the length of a step, and the number of such steps
Factor = tuple[int, float]  # a piece's number, and its time

_SUZUKI = 1 / (4 - 4 ** (1 / 3))


def sweeps(order: int) -> list[tuple[float, bool]]:
    """One step as passes over all pieces: each pass's share of the step, and whether it runs backwards."""
    if order == 1:
        return [(1.0, False)]
    shares = [1.0] if order == 2 else [_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI]
    return [(share / 2, backwards) for share in shares for backwards in (False, True)]


def factors(count: int, order: int, dt: float) -> list[Factor]:
    """One step over `count` pieces, with neighbouring factors of the same piece merged."""
    passes = [(k, share * dt) for share, back in sweeps(order) for k in range(count)[:: -1 if back else 1]]
    return [(k, sum(time for _, time in group)) for k, group in groupby(passes, lambda factor: factor[0])]


class Product(Part):
    """exp(−i·H_schr·t) by a product formula of `order`, in the steps of `schedule`."""

    def __init__(self, generator: Generator, pieces: Sequence[Piece], order: int, schedule: Schedule) -> None:
        super().__init__("Evolve", register(0, generator.qubits))
        self.generator, self.pieces, self.order, self.schedule = generator, pieces, order, schedule


class Structured(Product):
    """Each piece as a CNOT ladder or a shift, and rotations of its pivot, which is exact."""

    @cached_property
    def runs(self) -> Sequence[Run]:
        pieces = [piece for piece in self.pieces if len(piece.terms.values)]
        runs: list[Run] = []
        for dt, count in self.schedule if pieces else ():
            step = factors(len(pieces), self.order, dt)
            stretches = [(step, count)]
            if self.order > 1 and count > 1:  # a step's last factor merges with the next step's first
                (_, edge), inner = step[0], step[1:-1]
                stretches = [(step[:1], 1), ([*inner, (0, 2 * edge)], count - 1), (step[1:], 1)]
            if len(step) == 1:
                stretches = [([(0, dt * count)], 1)]
            runs += [(list(self._gates(pieces, stretch)), repeats) for stretch, repeats in stretches]
        return runs

    def _gates(self, pieces: Sequence[Piece], stretch: Sequence[Factor]) -> Iterator[Gate]:
        generator, frame, move, flag = self.generator, 0, Move(), gates.ALWAYS
        top = generator.qubits - 1
        modes = [(1 << top - k, weight) for k, weight in enumerate(generator.weights)]
        modes += [(0, generator.offset)] if generator.offset else []
        for number, time in stretch:
            piece = pieces[number]
            if piece.move.amounts != move.amounts:  # only pieces of one flag qubit move, and they have no ladder
                flag = gates.on(piece.pivot) if piece.move.amounts else flag
                yield from gates.ladder(frame, 0) + piece.move.gates_from(move, flag)
                frame, move = 0, piece.move
            yield from gates.ladder(frame, piece.x)
            frame, kind = piece.x, f"R{piece.axis}"
            if piece.x and not piece.modal:
                yield from (g._replace(angle=2 * time * g.angle) if g.kind == kind else g for g in piece.turns)
                continue
            for mask, bits, value in piece.terms.items():
                for control, weight in modes if piece.modal else [(0, 1.0)]:
                    if piece.x:
                        yield Gate(kind, 2 * time * weight * value, piece.pivot, mask | control, bits | control)
                    else:
                        yield from gates.phase(-time * weight * value, mask | control, bits | control)
        yield from gates.ladder(frame, 0) + Move().gates_from(move, flag)

    def sweep_effort(self) -> float:
        """The cost of one pass over the pieces."""
        return effort(
            list(self._gates(self.pieces, [(k, 1.0) for k, p in enumerate(self.pieces) if len(p.terms.values)]))
        )
