"""The `plimex` command."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import plimex
from plimex._api.cli import main

ROOT = Path(__file__).parents[1]
ODE = str(ROOT / "tutorials" / "problems" / "ode.toml")


def as_json(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


@pytest.mark.slow
def test_solve_prints_the_answer_and_writes_its_files(tmp_path, capsys):
    plot, out = tmp_path / "u.png", tmp_path / "u.npz"
    flags = ["--eps", "1e-2", "--steps", "16", "--tol", "1e-2", "--plot", str(plot), "--out", str(out)]
    result = as_json(capsys, "solve", "telegraph", *flags)
    reference = plimex.solve_classical(plimex.examples.telegraph(1e-2), 16)
    np.testing.assert_allclose([result["u"], result["v"]], [reference["u"], reference["v"]], atol=1e-2)
    assert (result["tol"], result["steps"], result["device"]) == (1e-2, 16, "plimex.qubit")
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert plimex.load(out).y.tolist() == result["y"]


def test_flags_override_a_problem_file_and_a_profile(capsys, tmp_path):
    problem = tmp_path / "decay.toml"
    problem.write_text('equation = "ode"\ny0 = [1]\nt_end = 1\nstiff = [[-1]]\n[solve]\nsteps = 64\ntol = 1e-6')
    profile = str(ROOT / "devices" / "lightning.qubit.toml")
    flags = [
        "--steps",
        "1",
        "--tol",
        "0.1",
        "--device",
        profile,
        "--evolution",
        "pauli",
        "--shots",
        "2e5",
        "--seed",
        "3",
    ]
    first, again = (as_json(capsys, "solve", str(problem), *flags) for _ in "ab")
    assert first == again
    assert (first["shots"], first["evolution"][:5], np.shape(first["stderr"])) == (200_000, "pauli", (2, 1))


def test_complex_values_and_a_missing_bound_are_strict_json(tmp_path, capsys):
    (tmp_path / "spin.toml").write_text('equation = "ode"\ny0 = [1]\nt_end = 1\nstiff = [["1i"]]\n[solve]\nsteps = 4')
    result = as_json(
        capsys, "solve", str(tmp_path / "spin.toml"), "--method", "direct", "--evolution", "structured", "--no-check"
    )
    assert result["y"]["imag"][-1] == pytest.approx([np.sin(1)], abs=1e-3)
    assert result["error_bound"] is None


def test_flags_for_the_times_and_the_flow_override_the_file(tmp_path, capsys):
    path = tmp_path / "growth.toml"
    path.write_text('equation = "ode"\ny0 = [1]\nt_end = 1\nstiff = [[3]]\n[solve]\nsteps = 1\ncheck = false')
    result = as_json(capsys, "solve", str(path), "--t-eval", "0.3,0.7", "--tol", "0.01", "--check")
    assert result["y"][result["t"].index(0.3)] == pytest.approx([np.exp(0.9)], abs=0.2)
    assert 0 < result["time_error"] < 0.01
    result = as_json(capsys, "solve", str(path), "--steps", "0,0.75,1", "--flow", "damped")
    assert (result["t"], result["time_error"], result["flow"][:6]) == ([0, 0.75, 1], None, "damped")
    assert main(["solve", str(path), "--check"]) == 0
    assert capsys.readouterr().err.startswith("plimex: warning:")


@pytest.mark.slow
def test_estimate_prints_the_plan_and_its_resources(capsys, tmp_path):
    assert main(["estimate", "telegraph", "--shots", "1e9", "--plot", str(tmp_path / "wave.svg")]) == 0
    text = capsys.readouterr().out
    assert all(word in text for word in ("T_evol", "two-qubit gates", "T gates", "repetitions", "standard error"))
    assert (tmp_path / "wave.svg").exists()
    result, cost = (
        as_json(capsys, "estimate", "heat-2d", "--evolution", "qsp"),
        plimex.schrodingerize(plimex.examples.heat_2d()),
    )
    assert (result["queries"], result["qubits"]) == (cost.resources("qsp").queries, cost.resources("qsp").qubits)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required"),
        (["solve", "telegraf"], "did you mean 'telegraph'"),
        (["solve", "absent.toml"], "cannot be read"),
        (["solve", "telegraph", "--eps", "0"], "eps=0"),
        (["solve", "telegraph", "--eps", "nan"], "eps=nan"),
        (["solve", "telegraph", "--steps", "2"], "CFL"),
        (["solve", "telegraph", "--steps", "2.5"], "whole number"),
        (["solve", "telegraph", "--shots", "inf"], "whole number"),
        (["solve", "telegraph", "--tol", "1e-20"], "out of reach"),
        (["solve", "telegraph", "--device", "nothing"], "unknown"),
        (["solve", "telegraph", "--device", "lightning.qubit", "--evolution", "exact"], "structured"),
        (["solve", "telegraph", "--colour"], "unrecognized"),
        (["estimate", "telegraph", "--evolution", "magic"], "unknown"),
        (["estimate", "telegraph", "--shots", "0"], "shots=0"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, message, capsys):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


@pytest.mark.parametrize("flags", [["--out", "absent/a.npz"], ["--plot", "absent/a.png"], ["--plot", "a.doc"]])
def test_output_paths_are_checked_before_the_run(flags, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plimex, "solve", None, raising=False)
    assert main(["solve", "telegraph", *flags]) == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_module_runs_on_a_plain_ascii_terminal():
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run([sys.executable, "-m", "plimex", "estimate", ODE], capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"queries" in done.stdout
