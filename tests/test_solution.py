"""How solutions and plans show: summaries, figures and progress."""

import dataclasses
import io
import pickle
import re
import sys
import threading

import cases
import matplotlib.pyplot as plt
import numpy as np
import pytest

import plimex
from plimex._base import progress


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def heat(dim, n=3):
    return plimex.solve_classical(plimex.Heat(n, a=1, u0=lambda x, *_: x, t_end=0.1, dim=dim), 3)


def test_fields_and_grids():
    sol = plimex.solve_classical(cases.small_telegraph(grid="staggered"), 2)
    assert (sol.fields, sol["u"].shape, sol["v"].shape, "v" in sol) == (("u", "v"), (3, 4), (3, 5), True)
    np.testing.assert_allclose(sol.x, [0.2, 0.4, 0.6, 0.8])
    np.testing.assert_allclose(heat(2).x, [[0.25, 0.5, 0.75]] * 2)
    with pytest.raises(plimex.PlimexError, match="'u' or 'v'"):
        sol["w"]


def test_summaries_say_what_was_done():
    sol = plimex.solve(cases.stiff_pair(), 2, shots=10**6, precondition="dense")
    for text in (repr(sol), sol._repr_html_()):
        assert all(word in text for word in ("plimex.qubit", "1,000,000", "classical work", "imex-euler"))
    assert "<table>" in sol.plan._repr_html_()


def rows(sol):
    return dict(re.split("  +", line.strip(), maxsplit=1) for line in repr(sol).splitlines()[1:])


def test_a_summary_has_the_error_the_grid_the_device_the_cost_and_the_classical_work():
    sol = plimex.solve(plimex.Heat(3, a=1, u0=lambda x, y: x * y, t_end=0.1, dim=2), 4)
    shown = rows(sol)
    assert list(shown) == ["error", "caused by", "grid", "device", "cost", "classical work"]
    assert shown["error"].startswith(f"about {sol.errors['u']:.1e} in u")
    assert shown["grid"] == "3 × 3 points; 4 time steps from t = 0 to 0.1, by the scheme imex-euler"
    assert shown["cost"].startswith(f"1 linear solve on {len(sol.plan.wires)} qubits")
    assert list(rows(heat(1))) == ["error", "caused by", "grid", "device"]


def test_a_summary_counts_rounds_and_needs_no_setting_of_one_method():
    sol = plimex.solve(cases.stiff_pair(), 2, 1e-5, shots=10**6, seed=0, options=plimex.Options(refine=True))
    assert sol.rounds > 1
    assert re.fullmatch(f"{sol.rounds} linear solves on up to .* with {sol.rounds * 10**6:,} shots", rows(sol)["cost"])
    own = ("flow", "t_evol", "p_diamond", "evolution")
    others = {name: value for name, value in sol.settings.items() if name not in own}
    assert rows(dataclasses.replace(sol, settings=others)) == rows(sol)


@pytest.mark.parametrize(("check", "words"), [(True, "was missed"), (False, "may have been missed")])
def test_a_summary_warns_of_a_missed_tol(check, words):
    with pytest.warns(plimex.PlimexWarning, match="missed"):
        sol = plimex.solve(cases.scalar(), 2, options=plimex.Options(t_evol=0.5, check=check))
    assert rows(sol)["warning"].startswith(f"tol=0.001 {words}")


def test_a_summary_says_that_a_run_stopped_early():
    with pytest.raises(plimex.PlimexError, match="blows up") as caught:
        plimex.solve(plimex.ODE(lambda t, y: y**2, [1.0], t_end=2), tol=0.05)
    assert "blows up" in rows(caught.value.solution)["stopped"]


def test_lines_hold_the_data_its_errors_and_the_classical_solution():
    problem = plimex.Heat(3, a=1, u0=1, t_end=0.1)
    sol = plimex.solve(problem, 2, shots=10**6, seed=0)
    (axes,) = sol.plot(classical=True).axes
    drawn = [line.get_ydata().tolist() for line in axes.lines]
    assert sol["u"][-1].tolist() in drawn
    assert plimex.solve_classical(problem, 2)["u"][-1].tolist() in drawn
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$x$", "$u$")
    low, high = np.array(axes.containers[-1].lines[2][0].get_segments())[:, :, 1].T
    np.testing.assert_allclose((high - low) / 2, sol.stderr[-1])
    assert len({line.get_linestyle() for line in axes.lines if line.get_label().startswith("$t$")}) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sol", "kind", "panels", "flat"),
    [
        (heat(1), "map", 2, True),
        (heat(1), "surface", 1, False),
        (heat(1, n=1), "auto", 1, True),
        (heat(2), "auto", 2, False),
        (heat(2, n=1), "auto", 4, True),
        (heat(3), "map", 4, True),
        (plimex.solve_classical(cases.complex_pair(), 3), "auto", 2, True),
        (plimex.solve_classical(plimex.LinearODE(np.arange(40), 1.0), 2), "auto", 1, True),
        (plimex.solve_classical(cases.stiff_pair(), 3), "map", 2, True),
    ],
)
def test_every_shape_of_solution_is_drawn(sol, kind, panels, flat, tmp_path):
    figure = sol.plot(tmp_path / "figure.pdf", kind=kind, classical=sol)
    assert (len(figure.axes), figure.axes[0].name != "3d") == (panels, flat)
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")
    assert not plt.get_fignums()


def test_a_map_has_space_across_and_time_up():
    sol = heat(1)
    np.testing.assert_equal(sol.plot(kind="map").axes[0].collections[0].get_array().data, sol["u"])


def test_the_wave_plot_marks_the_threshold():
    plan = plimex.schrodingerize(cases.stiff_pair(), 2)
    lines = plan.plot(state=cases.state_of(plan.circuit, plan.wires)).axes[0].lines
    assert (len(lines), lines[-1].get_xdata()[0]) == (4, plan.p_diamond)


@pytest.mark.parametrize("settings", [{"kind": "lines"}, {"kind": "pie"}, {"classical": heat(1)}, {"classical": "yes"}])
def test_a_plot_that_makes_no_sense_is_refused(settings):
    with pytest.raises(plimex.PlimexError, match=next(iter(settings))):
        heat(2).plot(**settings)
    assert not plt.get_fignums()


@pytest.mark.parametrize("terminal", [True, False])
@pytest.mark.parametrize("settings", [{"evolution": "structured"}, {"device": "lightning.qubit"}])
def test_progress_shows_only_in_a_terminal(terminal, settings, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    plimex.solve(cases.scalar(), 1, 0.1, **settings)
    assert ("00:00" in screen.getvalue()) == terminal


def test_a_solution_of_an_example_can_be_sent_between_processes():
    sol = plimex.solve(plimex.examples.telegraph(), tol=0.1)
    copy = pickle.loads(pickle.dumps(sol))
    np.testing.assert_equal([copy.y, copy.plan.run().y], [sol.y] * 2)


def test_a_run_of_many_circuits_shows_one_bar(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    plimex.solve(cases.scalar(), 1, 0.1, "lightning.qubit", options=plimex.Options(by_mode=True))
    assert "Modes" in screen.getvalue() and "Running on" not in screen.getvalue()


def test_each_long_stage_shows_that_it_is_alive(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    plimex.solve(cases.scalar(), tol=0.1, device="lightning.qubit").plan.resources("qsp")
    for stage in ("Choosing the steps", "Planning", "Compiling", "Time steps: +0%", "Running on", "Counting"):
        assert re.search(stage, screen.getvalue()), stage


def test_a_bar_runs_on_while_nothing_finishes(monkeypatch):
    screen, drawn = io.StringIO(), threading.Semaphore(0)
    screen.isatty, screen.flush = lambda: True, drawn.release
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.11)
    with progress.bar(5, "Circuits"):
        while screen.getvalue().count("Circuits") < 3:
            assert drawn.acquire(timeout=30)
