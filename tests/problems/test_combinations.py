"""Random combinations of all that a typed equation can hold, and random texts."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.manufactured import Manufactured, right_side

import plimex

RATES = ["dt(u)", "(1 + x)*dt(u)", "dt(dt(u)) + dt(u)", "u", "dt(u + u^3/9)"]
DIFFUSIONS = ["lap(u)", "dx((1 + x^2)*dx(u))", "lap(u + u^3/9)", "-lap(lap(u))/9"]
OTHERS = ["0", "dx(x*u)", "cos(x)*dx(u)", "dx(u^2/2)", "u^3/4", "x*intx(u)", "intx(u^2)/4", "dx(u)*intx(u)/4"]
WALLS = ["u", "dx(u)", "dx(u) + {}u", "dx(u) + {}u^3", "u - intx(u)/9"]
BEAM_WALLS = [["u", "dx(u)"], ["u", "dx(dx(u))"], ["dx(u)", "dx(dx(dx(u)))"]]
MESHES = [None, "s*(1 + s)/2", "sin(s)/sin(1)"]


def combination(seed):
    rng = np.random.default_rng(seed)

    def one(options):
        return options[rng.integers(len(options))]

    geometry, diffusion = one(["spherical", "polar", "cartesian", "cartesian"]), one(DIFFUSIONS)
    ends = (0, 1) if geometry != "cartesian" and "lap" in diffusion else (0.4, 1.3)
    walls = BEAM_WALLS if "lap(lap" in diffusion else [[wall] for wall in WALLS]
    bc = {f"x{side}": [text.format(side) for text in one(walls)] for side in ("-+" if ends[0] else "+")}
    equation = f"{one(RATES)} - ({diffusion}) + {one(OTHERS)} + {one(OTHERS)}"
    solution = Manufactured({"u": f"({'1 + t' if 'dt' in equation else 1})*cos(2*x)"}, [ends], geometry)
    options = {"mesh": one(MESHES), "advection": one(["central", "upwind"])}
    return solution, solution.maker([equation], bc, **options)


def classical_error(solution, problem):
    return solution.error(problem, plimex.solve_classical(problem, 1 if problem.t_end else None).y[-1])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_combination_is_solved_to_its_reported_error(seed):
    solution, make = combination(seed)
    coarse, fine = (classical_error(solution, make(n)) for n in (12, 48))
    assert fine < coarse / 3
    problem = make(8)
    sol = plimex.solve(problem, 1 if problem.t_end else None, 1e-4)
    exact = np.array([solution.function(solution.solution["u"])(t, sol.grid("u")) for t in sol.t])
    squares = (sol["u"] - exact) ** 2 * problem._equation.layout.fields[0].weights
    true = np.sqrt(squares.mean(axis=1)).max() / np.ptp(exact)
    assert true / 2 < sol.errors["u"] < 2 * true


LEAVES = ["u", "v", "u", "x", "y", "t", "2", "0", "-1.5", "1e300", "i", "D", "W", "dt(u)", "dx(u)", "dx(v)"]
CALLS = ["dt", "dx", "dy", "lap", "intx", "inty", "explicit", "sin", "abs", "sqrt", "log", "floor", "real", "-"]
PAIRS = ["{} + {}", "({})*({})", "({})/({})", "({})^({})", "max({}, {})", "where({} < 1, {}, u)", "intx({}, {})"]
TEXTS = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: (
        st.builds("{}({})".format, st.sampled_from(CALLS), inner)
        | st.builds(str.format, st.sampled_from(PAIRS), inner, inner)
    ),
    max_leaves=5,
)
FRAMES = [
    ["dt(u) = lap(u) + {}", "dt(v) = lap(v)"],
    ["dt(u) + dx(v) = {}", "dt(v) + dx(u) = -v"],
    ["dt(dt(u)) = {}", "dt(v) = u"],
    ["lap(u) = {}", "lap(v) = u"],
]


def is_made(frame, text, wall, advection, geometry):
    """Whether the texts make a problem. Either its right side or the refusal is checked."""
    equations = [frame[0].format(text), frame[1]]
    fields = ["u", "v", *(["dt(u)"] if "dt(dt" in frame[0] else [])]
    walls = [f"u = {wall}", "v = 0"][: 1 + ("lap(v)" in frame[1])]
    try:
        with warnings.catch_warnings(action="ignore", category=plimex.PlimexWarning):
            problem = plimex.PDE(
                equations,
                n=[4, 3],
                domain=(1, 2),
                t_end=1 if "dt" in frame[1] else None,
                initial=dict.fromkeys(fields, "1 + x/3"),
                bc={"x": walls, "y": "periodic"} if wall else "periodic",
                parameters={"D": "1 + x", "W": "u*v"},
                advection=advection,
                geometry=geometry if wall else "cartesian",
            )
        with np.errstate(all="ignore"):
            value, jacobian = right_side(problem, 0.0, problem.y0)
    except plimex.PlimexError as refusal:
        assert isinstance(refusal, ValueError)
        assert re.search(r"[;.] \w", str(refusal))  # a cause, then a remedy
        return False
    assert jacobian.shape == (len(value), len(problem.y0))
    return True


@pytest.mark.slow
def test_any_text_makes_a_problem_or_is_refused_with_a_remedy():
    made = []

    @settings(max_examples=60)
    @given(
        st.sampled_from(FRAMES),
        TEXTS,
        st.sampled_from([None, "1"]) | TEXTS,
        st.sampled_from(["central", "upwind"]),
        st.sampled_from(["cartesian", "polar"]),
    )
    def attempt(frame, text, wall, advection, geometry):
        made.append(is_made(frame, text, wall, advection, geometry))

    attempt()
    assert made.count(True) >= 15
    assert made.count(False) >= 5
