"""PennyLane operators are encoded from their own Pauli words."""

import numpy as np
import pennylane as qml
import pytest
from cases import error, linear_system
from sparse_state import image

import plimex
from plimex._encodings import as_gates
from plimex._encodings.pauli_gates import WordEncoder

RNG = np.random.default_rng(0)


def chain(length, eps=1.0):
    """A damped Ising chain whose transverse field is explicit."""
    bonds = qml.sum(*(qml.Z(k) @ qml.Z(k + 1) for k in range(length - 1)), 0.3 * qml.Y(0))
    damping = qml.sum(*(0.1 * (qml.Z(k) - qml.I(k)) for k in range(length)))
    field = -0.5j * qml.sum(*map(qml.X, range(length)))
    start = qml.prod(qml.S(0), *(qml.RY(1 + k, k) for k in range(length)))
    return plimex.LinearODE(start, 0.2, stiff=-1j * bonds + damping, nonstiff=field, eps=eps)


@pytest.mark.parametrize("scheme", ["imex-euler", "ars222", "sbdf2"])
def test_the_encodings_hold_a_system_with_the_schemes_solution(scheme):
    problem = chain(2, eps=0.5)
    candidate = next(as_gates.candidates(linear_system(problem, 2, scheme)))
    weights = RNG.uniform(0.5, 1, (2, candidate.system.stages))
    system = candidate.weighted("", *weights).system
    encoder = WordEncoder(candidate.formulas.terms, *weights, 1e-12)
    size = 2 ** (len(system.F) - 1).bit_length()
    identity = np.eye(size)
    u = np.linalg.solve(system.H.toarray(), system.F)
    F = np.pad(system.F, (0, size - len(u)))
    np.testing.assert_allclose(image(encoder.matrix(), u @ identity[: len(u)]), F, atol=1e-9)
    np.testing.assert_allclose(image(encoder.right_side(0.0), identity[0]), F, atol=1e-9)
    np.testing.assert_allclose(system.history(u), plimex.solve_classical(problem, 2, scheme=scheme).y, atol=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::plimex.PlimexWarning")
def test_the_circuit_that_is_counted_solves_the_equation_on_lightning():
    problem = plimex.LinearODE(qml.RX(1.0, 0), 0.3, stiff=qml.Z(0) - qml.I(0) - 1j * qml.X(0))
    plan = plimex.schrodingerize(problem, 1, 0.05, precondition="circuit")
    assert plan.resources("qsp").data == "from their formulas"
    for sol in (plan.run("lightning.qubit", "qsp"), plan.run()):
        assert error(sol, plimex.solve_classical(problem, 1)) < 0.05


def test_the_worst_case_bounds_the_true_systems_cost(monkeypatch):
    truth = plimex.schrodingerize(chain(5), 4, precondition="circuit").resources("exact")
    monkeypatch.setattr(as_gates, "_SOLVED_STATES", 0)
    bound = plimex.schrodingerize(chain(5), 4, precondition="circuit").resources("exact")
    assert "worst cases" in bound.estimated
    assert 1 <= bound.queries * bound.repetitions / (truth.queries * truth.repetitions) < 3


@pytest.mark.slow
def test_a_query_grows_with_the_length_of_a_chain():
    short, long = (plimex.schrodingerize(chain(length), 8).resources() for length in (16, 32))
    assert long.registers["state"] == 32
    assert 1.3 < (long.t_gates / long.queries) / (short.t_gates / short.queries) < 2.3
    with pytest.raises(plimex.PlimexError, match="given steps"):
        plimex.schrodingerize(chain(40))


@pytest.mark.parametrize("wrap", [lambda op: op, lambda op: -2 * qml.adjoint(op) + qml.Z(0), lambda op: lambda t: op])
def test_a_block_encoding_is_not_taken_for_its_unitary(wrap):
    with pytest.raises(plimex.PlimexError, match="BlockEncode, a block encoding"):
        stiff = wrap(qml.BlockEncode(np.diag([-0.5, -0.2]), [0, 1]))
        plimex.solve_classical(plimex.LinearODE([1, 1, 0, 0], 1.0, stiff=stiff), 2)
