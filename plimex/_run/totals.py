"""The cost of a solve that has run, over all its circuits and rounds."""

import math
from collections.abc import Sequence
from dataclasses import replace

from .._base.errors import InputError
from .counting import count_sent
from .record import Record
from .resources import Resources


def over_rounds(counted: Sequence[tuple[Resources, int]], shots: int | None) -> Resources:
    """The widest of the circuits that were `counted`, each with its number of rounds, and the totals over all.

    A round runs its circuit once for each of its `shots`, and once if it reads the state vector.
    """
    if not counted:
        raise InputError("No circuit ran, as the solution stays at its initial value; there is nothing to count.")
    rounds = sum(count for _, count in counted)
    return _summed([(one, count * (shots or 1)) for one, count in counted], rounds)


def have_own_circuits(records: Sequence[Record]) -> bool:
    """False if the emulator applied the plan's one circuit with no gates, for which a count must choose some."""
    plans = [(record.prepared, record.in_blocks) for record in records]
    return any(plan.evolution != "exact" or in_blocks or plan.goal.options.amplify for plan, in_blocks in plans)


def as_sent(records: Sequence[Record]) -> Resources:
    """The widest circuit that a device was given in these rounds, and the totals over all."""
    counted = [(count_sent(record, sent), sent.shots or 1) for record in records for sent in record.sent()]
    return replace(_summed(counted, len(records)), circuits_sent=len(counted))


def _summed(counted: Sequence[tuple[Resources, int]], rounds: int) -> Resources:
    """Each circuit comes with the number of times that it ran."""
    widest = max((one for one, _ in counted), key=lambda one: (one.qubits, one.two_qubit_gates or 0, one.queries))

    def total(name: str) -> int | None:
        if any(getattr(one, name) is None for one, _ in counted):
            return None
        return sum(runs * getattr(one, name) for one, runs in counted)

    return replace(
        widest,
        error=math.nan,
        rounds=rounds,
        circuits=sum(runs for _, runs in counted),
        total_queries=total("queries"),
        total_two_qubit_gates=total("two_qubit_gates"),
        total_t_gates=total("t_gates"),
    )
