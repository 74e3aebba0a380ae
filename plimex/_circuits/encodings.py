"""A block encoding as a tree of frozen nodes, and its sums, products and dilation."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from .._operators.layout import qubits_for
from . import gates
from .circuit import GateCounts
from .gates import ALWAYS, Control, Gate, both, on
from .prepare import loading

GateLists = list[Sequence[Gate]]  # in the order in which they act


class Shared(list[Gate]):
    """A long gate list that recurs in a circuit. It is built, inverted and counted once."""

    @cached_property
    def inverse(self) -> "Shared":
        result = Shared(gates.inverse(self))
        result.inverse = self
        return result


def adjoint(circuit: GateLists) -> GateLists:
    return [each.inverse if isinstance(each, Shared) else gates.inverse(each) for each in reversed(circuit)]


def joined(circuit: GateLists) -> GateLists:
    """The same gates, with neighbouring lists merged unless they are shared."""
    result: list[list[Gate]] = [[]]
    for sequence in circuit:
        if isinstance(sequence, Shared):
            result += [sequence, []]
        else:
            result[-1] += sequence
    return [sequence for sequence in result if sequence]


class Work(NamedTuple):
    """The work qubits that are still free: ancillas from `ancilla` up, and `room` clean qubits from `scratch` up."""

    ancilla: int
    scratch: int
    room: float

    def after(self, ancillas: int = 0, scratch: int = 0) -> "Work":
        return Work(self.ancilla + ancillas, self.scratch + scratch, self.room - scratch)

    def clean(self, most: int) -> range:
        return range(self.scratch, self.scratch + int(min(most, self.room)))


class Node(Protocol):
    """A unitary whose work qubits are not yet placed.

    An implementation guarantees that it returns any clean qubits to 0, and that it holds numbers and other nodes only,
    so that it pickles. One that cannot be controlled must say so, and stand only where its control always holds.
    """

    def build(self, work: Work, control: Control) -> GateLists:
        """Its gates, which take their work qubits from `work` and act only where `control` holds."""


class Rotations(NamedTuple):
    """Gates whose CNOTs and Hadamards cancel once their rotations are gone, so that those alone need a control."""

    sequence: Sequence[Gate]
    on_ancillas: bool = False  # then qubit 0 stands for the next free ancilla

    def build(self, work: Work, control: Control) -> GateLists:
        sequence = gates.shifted(self.sequence, work.ancilla) if self.on_ancillas else self.sequence
        return [gates.controlled(sequence, *control)]


class Toggle(NamedTuple):
    """The X gate on `qubit`, in the basis states in which `where` holds."""

    qubit: int
    where: Control = ALWAYS
    on_ancillas: bool = False  # as in `Rotations`

    def build(self, work: Work, control: Control) -> GateLists:
        target = work.ancilla + self.qubit if self.on_ancillas else self.qubit
        return [gates.toggle(target, both(control, self.where))]


class InOrder(NamedTuple):
    """The `children` one after another, and then a global `phase`."""

    children: Sequence[Node]
    phase: float = 0.0

    def build(self, work: Work, control: Control) -> GateLists:
        circuit = [sequence for child in self.children for sequence in child.build(work, control)]
        return [*circuit, gates.phase(self.phase, *control)] if self.phase else circuit


class After(NamedTuple):
    """`child`, which leaves the next `ancillas` to other nodes."""

    ancillas: int
    child: Node

    def build(self, work: Work, control: Control) -> GateLists:
        return self.child.build(work.after(self.ancillas), control)


class Conjugated(NamedTuple):
    """frame† · inner · frame. The frame cancels where the control fails, so it needs none."""

    frame: Node
    inner: Node

    def build(self, work: Work, control: Control) -> GateLists:
        into = self.frame.build(work, ALWAYS)
        return [*into, *self.inner.build(work, control), *adjoint(into)]


class Select(NamedTuple):
    """Each of the `branches` where its control holds. With `ancillas`, the controls read the last so many taken."""

    branches: Sequence[tuple[Control, Node]]
    ancillas: int = 0

    def build(self, work: Work, control: Control) -> GateLists:
        first = work.ancilla - self.ancillas if self.ancillas else 0
        circuit: GateLists = []
        for (mask, bits), branch in self.branches:
            here = both(control, (mask << first, bits << first))
            if work.room >= 1 and here[0].bit_count() > 1:  # one clean qubit stands for all the controls
                mark = [gates.conjunction(here, work.scratch)]
                circuit += [mark, *branch.build(work.after(scratch=1), on(work.scratch)), gates.inverse(mark)]
            elif work.room == math.inf:  # the same qubits as with more controls, so that shared lists stay shared
                circuit += branch.build(work.after(scratch=1), here)
            else:
                circuit += branch.build(work, here)
        return circuit


@dataclass(frozen=True, eq=False)
class Cached:
    """`child`, built once for each place and control."""

    child: Node
    _built: dict[tuple[Work, Control], GateLists] = field(default_factory=dict, repr=False)

    def build(self, work: Work, control: Control) -> GateLists:
        if (work, control) not in self._built:
            self._built[work, control] = self.child.build(work, control)
        return list(self._built[work, control])


class Renamed(NamedTuple):
    """`child`, whose qubit k is `places[k]`. Each None takes one of the next ancillas."""

    child: Node
    places: Sequence[int | None]

    def build(self, work: Work, control: Control) -> GateLists:
        fresh, own = count(work.ancilla), len(self.places)
        places = [next(fresh) if place is None else place for place in self.places]

        @cache
        def moved(mask: int) -> int:  # the child sees all other qubits `own` bits higher
            return mask >> own | gates.scatter(mask % 2**own, places)

        inner = Work(next(fresh) + own, work.scratch + own, work.room)
        return [
            [
                Gate(g.kind, g.angle, moved(1 << g.target).bit_length() - 1, moved(g.mask), moved(g.bits), g.clean)
                for g in each
            ]
            for each in self.child.build(inner, (control[0] << own, control[1] << own))
        ]


class _Prepare(NamedTuple):
    """The square roots of `weights`, as amplitudes of the next ancillas."""

    weights: np.ndarray

    def build(self, work: Work, control: Control) -> GateLists:
        return Rotations(loading(np.sqrt(self.weights)), on_ancillas=True).build(work, control)


class _Dilation(NamedTuple):
    """`inner` where `qubit` is 0, a Pauli gate on that qubit, and `inner` undone. None is the last ancilla taken."""

    inner: Node
    qubit: int | None
    axis: str

    def build(self, work: Work, control: Control) -> GateLists:
        qubit = work.ancilla - 1 if self.qubit is None else self.qubit
        half = self.inner.build(work, on(qubit, 0))
        return [*half, *pauli(self.axis, qubit).build(work, control), *adjoint(half)]


class _AtZero(NamedTuple):
    """Flips the next ancilla, unless the qubits under `mask` and the last `ancillas` taken are all 0."""

    mask: int
    ancillas: int

    def build(self, work: Work, control: Control) -> GateLists:
        zero = (self.mask | gates.mask_of(range(work.ancilla - self.ancillas, work.ancilla)), 0)
        return [gates.toggle(work.ancilla, control) + gates.toggle(work.ancilla, both(control, zero))]


class _Undone(NamedTuple):
    child: Node

    def build(self, work: Work, control: Control) -> GateLists:
        return adjoint(self.child.build(work, control))


@dataclass(frozen=True, eq=False)
class Encoding:
    """A unitary whose block, where its `ancillas` are 0 before and after, is a matrix over `alpha`, within `error`.

    `node` is the unitary. If `hermitian`, it is its own inverse, as qubitization needs.
    """

    alpha: float
    ancillas: int
    node: Node
    hermitian: bool = False
    error: float = 0.0

    def build(self, work: Work, control: Control) -> GateLists:
        return self.node.build(work, control)

    def __rmul__(self, factor: complex) -> "Encoding":
        node = InOrder([self.node], cmath.phase(factor))
        hermitian = self.hermitian and not complex(factor).imag
        return Encoding(abs(factor) * self.alpha, self.ancillas, node, hermitian, abs(factor) * self.error)

    def gate_counts(self, first: int, room: float) -> GateCounts:
        """The counts of one use, with the work qubits from `first` up."""
        circuit = joined(self.build(Work(first, first + self.ancillas, room), ALWAYS))
        return GateCounts.over((sequence, 1) for sequence in circuit)


IDENTITY = Encoding(1.0, 0, InOrder(()), hermitian=True)


def pauli(axis: str, qubit: int) -> Encoding:
    if axis == "X":
        return Encoding(1.0, 0, Toggle(qubit), hermitian=True)
    z = Encoding(1.0, 0, Rotations([Gate("PhaseShift", math.pi, qubit)]), hermitian=True)
    return z if axis == "Z" else conjugated(Rotations([Gate("RX", math.pi / 2, qubit)]), z)


def lcu(terms: Sequence[Encoding]) -> Encoding:
    """The sum, as a linear combination of unitaries. The terms share their ancillas."""
    terms = [term for term in terms if term.alpha]
    if len(terms) < 2:
        return terms[0] if terms else 0 * IDENTITY
    index = qubits_for(len(terms))
    weights = np.pad([term.alpha for term in terms], (0, 2**index - len(terms)))
    select = Select([((2**index - 1, number), term.node) for number, term in enumerate(terms)], index)
    node = Conjugated(_Prepare(weights), After(index, select))
    ancillas, error = index + max(term.ancillas for term in terms), sum(term.error for term in terms)
    return Encoding(float(weights.sum()), ancillas, node, all(term.hermitian for term in terms), error)


def product(*factors: Encoding, apart: bool = False) -> Encoding:
    """The product, whose last factor acts first. Factors that act on different qubits are `apart`."""
    children, ancillas = [], 0
    for factor in reversed(factors):
        children.append(After(ancillas, factor.node))
        ancillas += factor.ancillas
    alpha = math.prod(factor.alpha for factor in factors)
    error = alpha * sum(factor.error / factor.alpha for factor in factors) if alpha else 0.0
    hermitian = (apart or len(factors) < 2) and all(factor.hermitian for factor in factors)
    return Encoding(alpha, ancillas, InOrder(children), hermitian, error)


def conjugated(frame: Node, inner: Encoding, ancillas: int = 0, error: float = 0.0) -> Encoding:
    """frame† · inner · frame, for a unitary `frame` with `ancillas` of its own and that `error`."""
    node = Conjugated(frame, After(ancillas, inner.node))
    return replace(inner, ancillas=ancillas + inner.ancillas, node=node, error=inner.error + 2 * error * inner.alpha)


def restricted(inner: Encoding, where: Control) -> Encoding:
    """`inner` on the states in which `where` holds, and zero on the others. Those must be other qubits than its own."""
    mask, bits = where
    if not mask:
        return inner
    # The ancilla is flipped elsewhere: at the other value of one qubit, or everywhere and then back.
    places = [(mask, mask ^ bits)] if mask.bit_count() == 1 else [ALWAYS, where]
    elsewhere = [Toggle(0, place, on_ancillas=True) for place in places]
    return replace(inner, ancillas=max(inner.ancillas, 1), node=InOrder([*elsewhere, Select([(where, inner.node)])]))


def outer(column: Encoding, qubits: int) -> Encoding:
    """x x†, where x is the first `column` of a matrix on the lowest `qubits`. That encoding needs no control."""
    at_zero = Encoding(column.alpha**2, 1, _AtZero(2**qubits - 1, column.ancillas), hermitian=True)
    return conjugated(_Undone(column.node), at_zero, column.ancillas, column.error / column.alpha)


def widened(inner: Encoding, alpha: float) -> Encoding:
    """The same matrix with a larger normalisation."""
    if alpha <= inner.alpha * (1 + 1e-14):
        return inner
    reflection = [Gate("PhaseShift", math.pi, 0), Gate("RY", 2 * math.acos(inner.alpha / alpha), 0)]
    shrink = Encoding(1.0, 1, Rotations(reflection, on_ancillas=True), hermitian=True)
    return replace(product(inner, shrink, apart=True), alpha=alpha)


def direct_sum(branches: Sequence[tuple[Control, Encoding]], by_ancillas: int = 0) -> Encoding:
    """Each encoding where its control holds. The controls exclude each other, and one always holds.

    With `by_ancillas`, they read that many ancillas of the frame round the sum, and no qubit of the system.
    """
    alpha = max(branch.alpha for _, branch in branches)
    branches = [(where, widened(branch, alpha)) for where, branch in branches]
    ancillas, error = max(branch.ancillas for _, branch in branches), max(branch.error for _, branch in branches)
    hermitian = all(branch.hermitian for _, branch in branches)
    return Encoding(alpha, ancillas, Select(branches, by_ancillas), hermitian, error)


def dilation(inner: Encoding, qubit: int, axis: str = "Y") -> Encoding:
    """The Hermitian [[0, A†], [A, 0]] over `qubit`, or with axis "Y", [[0, −iA†], [iA, 0]]."""
    if inner.hermitian:
        return product(pauli(axis, qubit), inner, apart=True)
    return replace(inner, node=_Dilation(inner.node, qubit, axis), hermitian=True)


def plus_adjoint(inner: Encoding) -> Encoding:
    """A + A†, as the dilation over one more ancilla between two Hadamards."""
    if inner.hermitian:
        dilated: Node = InOrder([After(1, inner.node), Toggle(0, on_ancillas=True)])
    else:
        dilated = After(1, _Dilation(inner.node, None, "X"))
    node = Conjugated(Rotations([gates.hadamard(0)], on_ancillas=True), dilated)
    return Encoding(2 * inner.alpha, inner.ancillas + 1, node, True, 2 * inner.error)
