"""Limits on memory, a standard output that fails, and paths that start with ~."""

import functools
import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest
import scipy.fft
import scipy.sparse.linalg

import plimex
from plimex._api import cli
from plimex._base import memory

HEAT = 'equation = "heat"\nt_end = 0.1\na = 1\nu0 = "sin(pi*x)"\nn = {n}\n[solve]\nsteps = 2\n'
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit and /dev/full")


@pytest.mark.slow
@linux
def test_ulimit_gives_a_refusal_of_one_line(tmp_path):
    (tmp_path / "p.toml").write_text(HEAT.format(n=30_000_000))
    command = [
        "sh",
        "-c",
        'ulimit -v 4000000; exec "$@"',
        "sh",
        sys.executable,
        "-m",
        "plimex",
        "solve",
        tmp_path / "p.toml",
    ]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "GiB of memory" in done.stderr


def test_the_limits_of_nested_control_groups_count(tmp_path):
    (tmp_path / "own").write_text("5:cpu,memory:/old\n0::/jobs/7\n")
    limits = {"memory.max": "max", "jobs/memory.max": 30, "jobs/7/memory.max": 50, "jobs/8/memory.max": 1}
    for name, limit in (limits | {"memory/old/memory.limit_in_bytes": 70}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{limit}\n")
    assert sorted(memory._group_limits(tmp_path / "own", tmp_path)) == [30, 50, 70]


def test_running_out_of_memory_is_one_line(monkeypatch, capsys):
    monkeypatch.setattr(cli, "_problem", lambda arguments: np.empty(2**58))
    assert cli.main(["solve", "heat-1d"]) == 2
    assert capsys.readouterr().err.startswith("plimex: error: out of memory (Unable to allocate")


@linux
@pytest.mark.parametrize(("redirection", "cause"), [(">/dev/full", "No space left"), (">&-", "is closed")])
def test_a_full_or_closed_output_is_one_line(redirection, cause):
    code = "from plimex._api import cli; cli._solve = lambda _: 'y'; raise SystemExit(cli.main(['solve', 'heat-1d']))"
    command = ["sh", "-c", f'exec "$@" {redirection}', "sh", sys.executable, "-c", code]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr


def test_the_home_folder_works_wherever_a_path_does(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "y0.csv").write_text("1,-2")
    (tmp_path / "A.csv").write_text("-1,0\n0,-1")
    (tmp_path / "device.toml").write_text('device = "plimex.qubit"')
    (tmp_path / "problem").write_text('equation = "ode"\nt_end = 1\ny0 = "~/y0.csv"\nstiff = "A.csv"')
    flags = ["--steps", "1", "--device", "~/device.toml", "--out", "~/s.npz", "--plot", "~/s.png"]
    assert cli.main(["solve", "~/problem", *flags]) == 0
    assert plimex.load("~/s.npz").y[-1] == pytest.approx([0.5, -1], abs=3e-3)
    assert (tmp_path / "s.png").exists()


ROD = plimex.Heat(70, a=lambda x: 1 + x, u0=1, t_end=0.1)


@pytest.mark.parametrize(
    ("place", "failure", "call", "remedy"),
    [
        ("_operators.classical.splu", MemoryError(), lambda: plimex.solve(ROD, 2), "check=False"),
        (
            "_operators.classical.splu",
            RuntimeError("SUPERLU_MALLOC fails"),
            lambda: plimex.solve(ROD),
            "give the steps",
        ),
        ("_operators.classical.splu", SystemError("gstrf"), lambda: plimex.solve_classical(ROD, 2), "coarser grid"),
        ("_operators.singular.SingularValues", MemoryError(), lambda: plimex.schrodingerize(ROD, 2), "fewer steps"),
        ("_methods.schrodinger.oscillators.propagate", MemoryError(), lambda: plimex.solve(ROD, 2), "by_mode=True"),
        ("_circuits.pauli.words_of", MemoryError(), lambda: plimex.schrodingerize(ROD, 2).hamiltonian(), "coarser"),
    ],
)
def test_running_out_of_memory_anywhere_is_a_refusal_with_a_remedy(monkeypatch, place, failure, call, remedy):
    def fail(*arguments, **keywords):
        raise failure

    monkeypatch.setattr(f"plimex.{place}", fail)
    with pytest.raises(plimex.PlimexError, match=f"ran out of memory; .*{remedy}"):
        call()


def test_the_remedy_for_a_check_that_runs_out_of_memory_helps(monkeypatch):
    wanted = plimex.solve_classical(ROD, 2).y
    monkeypatch.setattr("plimex._operators.classical.splu", lambda matrix: np.empty(2**58))
    np.testing.assert_allclose(plimex.solve(ROD, 2, options=plimex.Options(check=False)).y, wanted, atol=2e-3)


def test_a_refusal_asks_for_more_memory_than_there_is(monkeypatch):
    monkeypatch.setattr(memory, "capacity", lambda: int(1.47 * 2**30))
    with pytest.raises(plimex.PlimexError, match=r"needs about 1\.49 GiB of memory, and .* 1\.47 GiB; try this"):
        memory.require(int(1.19 * 2**30), "It", "try this")


def in_a_fresh_process(script):
    return subprocess.run([sys.executable, "-c", textwrap.dedent(script)], capture_output=True, text=True, timeout=120)


@pytest.mark.slow
@linux
def test_superlu_prints_nothing_near_the_limit_of_memory():
    done = in_a_fresh_process("""
        import resource, psutil, scipy.sparse as sp
        from plimex._operators.classical import factorise
        line = sp.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(200, 200))
        matrix, failures = sp.csr_array(sp.kronsum(line, line)), 0
        factorise(matrix)
        used = psutil.Process().memory_info().vms
        for spare in range(-200, 200, 20):
            resource.setrlimit(resource.RLIMIT_AS, (used + spare * 2**20, resource.RLIM_INFINITY))
            try:
                factorise(matrix)
            except MemoryError:
                failures += 1
        print(failures > 0, end="")
    """)
    assert (done.stdout, done.stderr, done.returncode) == ("True", "", 0)


@pytest.mark.slow
@linux
def test_ctrl_c_ends_a_long_factorisation_and_the_next_solve_does_not_wait_for_it():
    """These factors would take many minutes, and so far longer than the process is given."""
    done = in_a_fresh_process("""
        import os, signal, threading, plimex
        from plimex._operators import classical
        signal.signal(signal.SIGINT, signal.default_int_handler)
        splu = classical.splu

        def announced(matrix):
            threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
            return splu(matrix)

        classical.splu = announced
        try:
            plimex.solve_classical(plimex.PDE("dt(u) = (1 + x*y*z)*lap(u)", n=[56] * 3, t_end=1, initial=1), 1)
        except KeyboardInterrupt:
            classical.splu = splu
            print(plimex.solve_classical(plimex.Heat(2000, a=1.0, u0=1.0, t_end=1e-9), 1).y[-1, 1000].round(3))
            raise SystemExit(3)
    """)
    assert (done.stdout, done.stderr, done.returncode) == ("1.0\n", "", 3)


@pytest.mark.slow
def test_heat_in_four_dimensions_is_checked_with_no_factors_of_the_grid(monkeypatch):
    def of_coarse_grids(matrix):
        assert matrix.shape[0] < 15**4
        return scipy.sparse.linalg.splu(matrix)

    monkeypatch.setattr("plimex._operators.classical.splu", of_coarse_grids)
    sol = plimex.solve(plimex.Heat(15, a=1.0, u0=1.0, t_end=0.01, dim=4), 1, 0.01)
    # One Euler step divides each sine mode by 1 + τλ.
    rates = (32 * np.sin(np.arange(1, 16) * np.pi / 32)) ** 2
    modes = scipy.fft.dstn(np.ones([15] * 4), 1) / (1 + 0.01 * functools.reduce(np.add.outer, [rates] * 4))
    np.testing.assert_allclose(sol["u"][-1], scipy.fft.idstn(modes, 1), atol=0.01)
    assert sol.settings["checked"]
    assert sol.error_bound < 0.01


def test_a_large_ode_with_no_jac_is_refused_before_any_difference_is_taken(monkeypatch):
    monkeypatch.setattr(memory, "capacity", lambda: 4 * 2**30)
    calls = []

    def fun(t, y):
        calls.append(t)
        return -(y**2)

    with pytest.raises(plimex.PlimexError, match=r"100,000 unknowns by differences .* pass a sparse jac"):
        plimex.ODE(fun, np.ones(10**5), 1.0)
    assert len(calls) < 10
    assert len(plimex.ODE(fun, np.ones(10**5), 1.0, jac=lambda t, y: scipy.sparse.diags_array(-2 * y)).y0) == 10**5
