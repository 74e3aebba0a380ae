"""A run that reads the state vector of the whole circuit."""

from dataclasses import replace
from functools import partial

from .._circuits.circuit import Circuit
from .._circuits.evolution import Evolution
from .._circuits.gates import set_bits
from .._circuits.whole import amplified, rounds_for, slice_mask, stages
from .._planning.design import Design
from .._readout import amplitudes
from .._readout.answer import Answer
from .._readout.record import Record, Sent
from .job import Job
from .sampling import Experiment, probabilities


def run(job: Job, design: Design, evolution: Evolution) -> Answer:
    circuit, rounds = stages(design, evolution), 0
    sent = [Sent(circuit)]
    job.require(circuit, evolution)
    state = amplitudes.on_grid(design, job.backend.state(circuit))
    if job.options.amplify:  # that was the pilot, which tells how many rounds to take
        rounds = rounds_for(amplitudes.probability(design, state))
        job.require_rounds(design, rounds)
        boosted = amplified(circuit, slice_mask(design, circuit) | design.flag_mask, rounds)
        job.require(boosted, evolution)
        state = amplitudes.on_grid(design, job.backend.state(boosted))
        sent.append(Sent(boosted, evolutions=2 * rounds + 1))
    answer = amplitudes.from_state(design, state, rounds)
    if evolution.name == "exact" and not job.options.amplify:
        return answer
    return replace(answer, record=Record(design, evolution, False, answer.probability, partial(list, sent)))


def chance(job: Job, circuit: Circuit, mask: int) -> float:
    """The probability that the bits under `mask` are all 0 after `circuit`."""
    job.backend.require_width(len(circuit.bits))
    return float(probabilities(job.backend, Experiment("pilot", circuit, tuple(set_bits(mask))))[0])
