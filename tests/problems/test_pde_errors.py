"""Bad input to `PDE` gets an error that points at its place, and doubtful input a warning."""

import re
import warnings

import numpy as np
import pytest
from as_a_user import bad_input

import plimex

HEAT = "dt(u) = dx(dx(u))"
WAVE = ["dt(u) + dx(v) = 0", "dt(v) + dx(u) = 0"]
PAIR = {"initial": {"u": 1, "v": 0}}


def pde(equations=HEAT, **changes):
    return plimex.PDE(equations, **{"n": 16, "t_end": 1, "initial": {"u": "sin(2*pi*x)"}, **changes})


@pytest.mark.parametrize(
    ("equations", "changes", "message"),
    [
        (
            "dt(u) = Dif*u",
            {"parameters": {"Diff": 1}},
            "column 9, 'Dif': the name 'Dif' is unknown (did you mean 'Diff'?)",
        ),
        ("dt(u) = u_xx", {}, "write dx(dx(u))"),
        ("dt(u) = dxx(u)", {}, "write dx(dx(u))"),
        ("dt(u) = laplacian(u)", {}, "did you mean 'lap'"),
        ("dt(u) = D(x)*u", {"parameters": {"D": "x"}}, "D is not called"),
        ("dt(u) = y*u", {}, "give domain one pair for each axis"),
        ("dt(u) = dy(u)", {"domain": [(0, 1)]}, "there is no axis y"),
        ("dt(u) = dx(u, 2)", {}, "takes one argument"),
        ("dt(dt(u)) = lap(u)", {}, "initial has no value for dt(u)"),
        ("  dt(u) = π*x^2 − 3*sin(U)", {}, "column 25, 'U': the name 'U' is unknown"),
        ("dt(u) = u*explicit(dx(u))", {}, "column 9, 'u*explicit(dx(u))': has explicit(...) inside a nonlinear term"),
        ("dt(u)^2 = u", {}, "is nonlinear in a time derivative"),
        (["dt(u*v) = 0", "dt(v) = 1"], PAIR, "make the quantity under dt a field of its own"),
        (HEAT, {"t_end": None}, "t_end is missing"),
        ("lap(u) = t", {"t_end": None}, "a steady problem has no time"),
        ("dx(dx(u)) = dy(dy(u))", {"t_end": None, "bc": "u = 0"}, "is not elliptic"),
        ("dt(u) = dx(lap(u))", {"bc": "u = 0"}, "third order across a boundary"),
        ("dt(t*u) = u", {}, "product rule"),
        ("explicit(dt(u)) = u", {}, "cannot be explicit"),
        ("u_t = u_xx", {}, "no time derivative"),
        ("dt(u) + dt(v) = 0", {}, "1 equation(s) for the 2 field(s) u, v"),
        ("dt(u) - lap(u)", {}, "is not one equation"),
        ("dt(u) = 2(u)", {}, "column 9, '2(u)': has a factor before a parenthesis; write each product with *"),
        ("dt(u) = (1 + x)(lap(u))", {}, "write each product with *"),
        ("dt(u) = 1,5*u", {}, "has a comma, which is ambiguous"),
        ("dt(u) = np.sin(x)*u + u.real", {}, "not plain arithmetic"),
        ("dt(u) = u if x < 0.5 else 0", {}, "not plain arithmetic"),
        ("dt(u) = where(x < 0.5, u)", {}, "where takes 3 argument(s), not 2"),
        ("dt(u) = π*u", {"parameters": {"π": 2}}, "'π' cannot name a parameter"),
        ("dt(u) = 2u", {}, "write each product with *"),
        ("dt(u) = lap(lap(dx(u)))", {}, "limit of order 4"),
        ("dt(u) = -lap(lap(u))", {"bc": "u = 0"}, "has a fourth derivative across it and needs 2"),
        (["dt(u) = dx(v)", "0*dt(v) = dx(u)"], PAIR, "index 1"),
        ("dt(u) = u - lap(u)", {}, "column 13, 'lap(u)': makes the problem ill-posed, like backward diffusion"),
        ("dt(u) = dx((0.9 - x)*dx(u))", {}, "ill-posed at x = 0.999"),
        ("dt(u) = cos(2*t)*lap(u)", {}, "ill-posed at t = 1"),
        ("dt(u) = lap(u) + 3*dx(dy(u))", {}, "ill-posed"),
        (["dt(u) = v", "dt(v) = -lap(u)"], PAIR, "'lap(u)': makes the problem ill-posed"),
        (["dt(u) = dx(v)", "1e-12*dt(v) = -v - dx(u)"], PAIR, "ill-posed"),
        (HEAT, {"bc": {"x-": "u = 0"}}, "missing at the boundary 'x+', which has 0 and needs 1"),
        ("dt(u) = lap(u)", {"bc": {"x": "u = 0"}, "n": (4, 4)}, "missing at the boundary 'y-'"),
        (HEAT, {"bc": {"x": ["u = 0", "dx(u) = 0"]}}, "'x-' has a surplus condition"),
        ("dt(u) + dx(u) = 0", {"bc": "u = 0"}, "'x+' has a surplus condition"),
        ("dt(u) + dx(u) = 0", {"bc": {"x+": "u = 0"}}, "missing at the boundary 'x-'"),
        (WAVE, {"bc": ["u = 0", "v = 0"], **PAIR}, "surplus"),
        (WAVE, {"bc": "u + v = 0", **PAIR}, "boundary 'x+' repeat each other, or fix what leaves"),
        (["dt(u) = lap(u)", "dt(v) = lap(v)"], {"bc": ["u = 0", "dx(u) = 0"], **PAIR}, "such as bc={'x-': 'v = 0'"),
        (HEAT, {"bc": "dt(u) = 0"}, "cannot stand in a boundary condition"),
        (HEAT, {"bc": "x = 0"}, "holds no field"),
        (HEAT, {"bc": "dirichlet"}, "equations such as"),
        (HEAT, {"bc": {"x": 0}}, "is not text"),
        (HEAT, {"bc": {"left": "u = 0"}}, "use one of 'x', 'x-', 'x+'"),
        (HEAT, {"bc": {"x-": "periodic", "x+": "u = 0"}}, "only one boundary"),
        (HEAT, {"initial": {"U": 0}}, "did you mean 'u'"),
        (WAVE, {}, "initial has no value for v"),
        (HEAT, {"initial": {"u": [1, 2]}}, "shape (16,)"),
        (HEAT, {"initial": {"u": "u"}}, "unknown field"),
        (HEAT, {"n": 2}, "at least 3"),
        (HEAT, {"n": (4, 4), "domain": [(0, 1)] * 3}, "n has 2 entries and domain 3"),
        (HEAT, {"domain": 5}, "not a pair"),
        (HEAT, {"parameters": {"x": 1}}, "cannot name a parameter"),
        ("dt(u) = a*u", {"parameters": {"a": "b", "b": "2*a"}}, "defined by itself"),
        ("dt(u) = a*u", {"parameters": {"a": np.cos}}, "do not tell time from space"),
        ("dt(u) = a*u", {"parameters": {"a": lambda x: np.log(x - 0.5)}}, "parameter a holds NaN"),
        ("dt(u) = a*u", {"parameters": {"a": lambda r, time: r}}, "do not tell time from space"),
        ("dt(u) = u/0", {}, "NaN or infinity"),
        ("dt(u) = a0*u", {"parameters": {f"a{k}": f"a{k + 1}*a{k + 1}" for k in range(40)} | {"a40": "x"}}, "expands"),
        ("dt(u) = " + "dx(" * 40 + "tan(x)" + ")" * 40, {}, "expands"),
        ("dt(u) = dx(lap(lap(V)))", {"parameters": {"V": lambda x: x}}, "beyond the limit of order 4; type it"),
        ("dt(u) = " + "u + " * 300 + "u", {}, "limit of 1000 characters"),
        ("dt(u) = " + "-" * 300 + "u", {}, "limit of 100 levels"),
        ("dt(u) = __import__('os')", {}, "holds the sign"),
        ("dt(u) = x.real*u", {}, "not plain arithmetic"),
    ],
)
def test_bad_input_is_refused_at_its_place(equations, changes, message):
    with bad_input(match=re.escape(message)):
        pde(equations, **changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "changes"),
    [
        ("dt(u) + dx(u) = lap(u)/1000", {"bc": "u = x", "initial": "x"}),
        ("dt(u) + dx(u) = 0", {"initial": "x < 0.5"}),
        ("dt(u) + dx(u) = 0", {"initial": 0, "bc": {"x-": "u = 1"}}),
        ("dt(u) = dx(3*sin(2*pi*x)*u) + lap(u)/1000", {"initial": 1}),
    ],
)
def test_advection_that_the_grid_misses_warns(equation, changes):
    with pytest.warns(plimex.GridWarning, match="use n="):
        plimex.solve(pde(equation, advection="central", **changes), 16, scheme="ars222")


def test_resolved_advection_does_not_warn():
    with warnings.catch_warnings(action="error"):
        sol = plimex.solve(pde("dt(u) + dx(u) = lap(u)/1e6", n=32))
    assert np.abs(sol.y[-1] - sol.y[0]).max() < 0.06


def test_boundaries_that_rule_out_staggering_are_still_obeyed():
    equations = [*WAVE, "dt(p) + dx(q) = u/1e9", "dt(q) + dx(p) = 0"]
    start = {"u": "sin(pi*x)", "v": 0, "p": 0, "q": "sin(pi*x)"}
    with pytest.warns(plimex.PlimexWarning, match="rule out a staggered grid"):
        problem = pde(equations, initial=start, bc=["u = 0", "q = 0"], n=64)
    sol = plimex.solve_classical(problem, 20, "ars443")
    for name in "uq":
        np.testing.assert_allclose(sol[name][-1], -np.sin(np.pi * sol.grid(name)), atol=5e-3)


@pytest.mark.parametrize("scheme", ["imex-euler", "ars222", "sbdf2"])
@pytest.mark.parametrize("term", ["explicit(lap(u)/10)", "explicit(-5*dx(u)) + lap(u)/6"])
def test_an_unstable_explicit_term_is_refused_with_steps_that_work(term, scheme):
    noise = np.random.default_rng(0).standard_normal(16)
    problem = pde(f"dt(u) = {term}", initial=noise)
    with bad_input(match=r"column 9, 'explicit.*': this explicit term is unstable") as caught:
        plimex.solve_classical(problem, 10, scheme)
    steps = int(re.search(r"use (\d+) equal steps", str(caught.value))[1])
    assert np.linalg.norm(plimex.solve_classical(problem, steps, scheme).y[-1]) < 2 * np.linalg.norm(noise)
    problem._waves = None
    assert np.linalg.norm(plimex.solve_classical(problem, steps // 2, scheme).y[-1]) > 2 * np.linalg.norm(noise)


def test_stability_depends_on_the_scheme_and_growth_may_be_real():
    advection = pde("dt(u) = -explicit(dx(u))", n=32)
    assert np.abs(plimex.solve_classical(advection, 32, "ars443").y).max() < 1.01
    with bad_input(match="unstable"):
        plimex.solve_classical(advection, 32)
    with bad_input(match="unstable with 4,096 step"):  # the most that "auto" takes
        plimex.solve_classical(pde("dt(u) = explicit(lap(u))", n=64))
    assert plimex.solve_classical(pde("dt(u) = explicit(3*u)", initial=1), 3).y[-1] == pytest.approx(8)
