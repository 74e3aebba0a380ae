"""A run that reads the state vector of the whole circuit."""

from dataclasses import replace
from functools import partial

from .._circuits.circuit import Circuit
from .._circuits.gates import set_bits
from .._circuits.whole import amplified, rounds_for
from .._methods.prepared import Prepared
from . import amplitudes
from .answer import Answer
from .job import Job
from .record import Record, Sent
from .sampling import Experiment, probabilities


def run(job: Job, prepared: Prepared) -> Answer:
    circuit, rounds = prepared.circuit, 0
    sent = [Sent(circuit)]
    job.require(circuit, prepared)
    state = amplitudes.without_work(prepared, job.backend.state(circuit))
    if job.options.amplify:  # that was the pilot, which tells how many rounds to take
        rounds = rounds_for(amplitudes.probability(prepared, state))
        job.require_rounds(prepared, rounds)
        boosted = amplified(circuit, prepared.success_mask(circuit) | prepared.block, rounds)
        job.require(boosted, prepared)
        state = amplitudes.without_work(prepared, job.backend.state(boosted))
        sent.append(Sent(boosted, evolutions=2 * rounds + 1))
    answer = amplitudes.from_state(prepared, state, rounds)
    if prepared.evolution_name == "exact" and not job.options.amplify:
        return answer
    return replace(answer, record=Record.of(prepared, False, answer.probability, partial(list, sent)))


def chance(job: Job, circuit: Circuit, mask: int) -> float:
    """The probability that the bits under `mask` are all 0 after `circuit`."""
    job.backend.require_width(len(circuit.bits))
    return float(probabilities(job.backend, Experiment("pilot", circuit, tuple(set_bits(mask))))[0])
