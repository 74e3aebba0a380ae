"""The exact evolution against dense matrix exponentials."""

import _thread
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.special import jv

import plimex
from plimex import PlimexError
from plimex._circuits import chebyshev_kernel, chebyshev_pattern, chebyshev_series, threads
from plimex._circuits.chebyshev import propagate, run, work
from plimex._circuits.generator import Generator

FOURIER = (-4.4, 2.2, 1.1, 0.55, 0.275)


def generator_of(A, weights=FOURIER, offset=0.0):
    spectrum, skew_norm = la.eigvalsh((A + A.conj().T) / 2), la.norm((A - A.conj().T) / 2, 2)
    return Generator(sp.csr_array(A), spectrum[0], spectrum[-1], skew_norm, weights, offset)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


def matrix(size=16, real=True):
    A = noise(size, size, seed=1) * (np.random.default_rng(2).random((size, size)) < 0.3) + 2 * np.eye(size)
    return A.real if real else A


def mirrored(generator, phase=1.0):
    modes = np.exp(-0.3 * generator.mu**2 + 0.7j * generator.mu)
    return phase * np.outer(modes, noise(generator.A.shape[0]).real)


def assert_exact(result, generator, time, state, tol=2e-13):
    A = generator.A.toarray()
    H1, H2 = (A + A.conj().T) / 2, (A - A.conj().T) / 2j
    for mu, row, got in zip(generator.mu, state, result, strict=True):
        assert la.norm(got - la.expm(-1j * time * (mu * H1 + H2)) @ row) <= tol * la.norm(row)


@pytest.mark.slow
@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("time", [1.3, -0.7, 1e-9, 1e-200, 0.0])
@pytest.mark.parametrize(("weights", "offset"), [(FOURIER, 0.0), ((0.3, -1.7), 0.9), ((), -2.5), ((), 0.0)])
def test_any_state_matches_expm(real, time, weights, offset):
    generator = generator_of(matrix(real=real), weights, offset)
    state = noise(len(generator.mu), 16)
    state.flags.writeable = False
    result = propagate(generator, time, state)
    assert_exact(result, generator, time, state)
    assert not np.shares_memory(result, state)


@pytest.mark.parametrize("A", [np.zeros((4, 4)), 3 * np.eye(4), np.diag([1j, 0, 2, -1]), np.array([[2 - 1j]])])
def test_degenerate_matrices(A):
    generator, state = generator_of(A), noise(32, len(A))
    assert_exact(propagate(generator, 2.0, state), generator, 2.0, state)


@pytest.mark.parametrize("count", [0, 1, 3, 9, 17])
def test_zero_rows_cost_nothing(count):
    generator, state = generator_of(matrix(), (0.0,) * 5, 1.5), np.zeros((32, 16), complex)
    state[np.random.default_rng(0).permutation(32)[:count]] = noise(count, 16)
    result, flops = run(generator, 1.0, state)
    assert_exact(result, generator, 1.0, state)
    assert 32 * flops == count * run(generator, 1.0, noise(32, 16)).flops


def test_rows_keep_their_own_scale():
    generator = generator_of(matrix())
    state = noise(32, 16) * np.logspace(-300, 300, 32)[:, None]
    assert_exact(propagate(generator, 1.0, state), generator, 1.0, state)


def test_unreachable_indices_are_dropped_and_reachable_ones_are_not():
    chain = np.diag(np.arange(1.0, 8), 1)  # amplitude also runs against the direction of A's entries
    generator = generator_of(la.block_diag(chain, matrix(8)))
    state = np.zeros((32, 16), complex)
    state[:, 3] = noise(32)
    result, flops = run(generator, 1.0, state)
    assert_exact(result, generator, 1.0, state)
    assert flops == run(replace(generator, source=sp.csr_array(chain)), 1.0, state[:, :8]).flops
    state[5, 12] = 1e-9j
    assert_exact(propagate(generator, 1.0, state), generator, 1.0, state)


@pytest.mark.parametrize("real", [True, False])
def test_mirror_images_are_free_only_for_a_real_matrix(real):
    generator = generator_of(matrix(real=real))
    state = mirrored(generator, np.exp(0.4j))
    result, flops = run(generator, 2.0, state)
    assert_exact(result, generator, 2.0, state)
    assert flops / run(generator, 2.0, noise(32, 16)).flops == pytest.approx(0.55 if real else 1, abs=0.1)


def test_a_slight_asymmetry_is_kept():
    generator = generator_of(matrix())
    state = mirrored(generator)
    state[20, 7] *= 1 + 1e-10
    state[3] = state[30] = 0
    assert_exact(propagate(generator, 2.0, state), generator, 2.0, state)


def test_repeated_modes_each_find_their_image():
    generator = generator_of(matrix(), (0.0, 2.0, 0.0), -1.0)
    state = noise(2, 2, 2, 16)
    state[:, 0] = 1j * state[:, 1].conj()
    state = state.reshape(8, 16)
    result, flops = run(generator, 1.0, state)
    assert_exact(result, generator, 1.0, state)
    assert 2 * flops == run(generator, 1.0, noise(8, 16)).flops


def test_a_long_series():
    generator, state = generator_of(matrix(), (3.0, 1.0)), noise(4, 16)
    assert_exact(propagate(generator, 2000.0, state), generator, 2000.0, state, tol=1e-10)


@pytest.mark.parametrize("accuracy", [1e-3, 1e-8])
def test_a_loose_accuracy_is_met_with_less_work(accuracy):
    generator, state = generator_of(matrix()), noise(32, 16)
    result, flops = run(generator, 5.0, state, accuracy)
    assert_exact(result, generator, 5.0, state, tol=accuracy)
    assert flops < run(generator, 5.0, state).flops


@pytest.mark.parametrize("angle", [1e-6, 0.5, 30.0, 1e4])
def test_the_degree_is_enough_and_hardly_more(angle):
    degree = int(chebyshev_series.degree(np.array(angle), 1e-12))
    tails = 2 * np.abs(jv(np.arange(degree + 200, 0, -1), angle)).cumsum()[::-1]
    needed = int(np.argmax(tails <= 1e-12))
    assert needed <= degree <= 1.01 * needed + 5


@pytest.mark.parametrize("real", [True, False])
def test_tiles_and_short_calls_change_nothing(monkeypatch, real):
    monkeypatch.setattr(chebyshev_pattern, "_CACHED_ROWS", 8)
    monkeypatch.setattr(chebyshev_pattern, "_LEAST_TILE", 1)
    monkeypatch.setattr(chebyshev_series, "_TILED_ROWS", 21)
    monkeypatch.setattr(chebyshev_series, "_CALL_ENTRIES", 500)
    shuffle = np.random.default_rng(0).permutation(64)
    A = np.triu(np.tril(noise(64, 64), 3), -2)[np.ix_(shuffle, shuffle)]
    generator, state = generator_of(A.real if real else A, (0.5, -1.0)), noise(4, 64)
    assert chebyshev_pattern.arrange(generator.A, shuffle).tile < 8
    assert_exact(propagate(generator, 3.0, state), generator, 3.0, state)


@pytest.mark.parametrize(("shrink", "time"), [(0.9, 5.0), (0.1, 100.0)])
def test_wrong_bounds_do_not_give_noise(shrink, time):
    generator, state = generator_of(matrix()), noise(32, 16)
    wrong = replace(generator, high=shrink * generator.high, skew_norm=0.0)
    assert_exact(propagate(wrong, time, state), generator, time, state, tol=1e-11)


@pytest.mark.parametrize(
    ("time", "state", "message"),
    [
        (1.0, noise(16, 32), "shape"),
        (1.0, noise(32, 16) * np.nan, "NaN"),
        (np.inf, noise(32, 16), "time"),
        (1e20, noise(32, 16), "double precision"),
    ],
)
def test_refusals(time, state, message):
    with pytest.raises(PlimexError, match=message):
        propagate(generator_of(matrix()), time, state)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("cutoff", [np.inf, 2.0])
def test_work_foretells_the_count(real, cutoff):
    generator = generator_of(matrix(real=real), (-4.0, *(2.0 ** np.arange(1, -7, -1))))
    state = mirrored(generator) * (np.abs(generator.mu) <= cutoff)[:, None]
    assert work(generator, 9.0, cutoff, real) == pytest.approx(run(generator, 9.0, state).flops, rel=0.05)


def test_work_needs_no_array_of_modes():
    few, many = (generator_of(matrix(), (-1.0, *0.5 ** np.arange(1, bits))) for bits in (10, 50))
    assert work(many, 1e3) == pytest.approx(2**40 * work(few, 1e3), rel=0.01)
    assert work(replace(few, offset=5.0), 1.0, cutoff=2.0) == 0


def test_the_number_of_threads_changes_no_bit():
    generator, state = generator_of(matrix()), noise(32, 16)
    one, three = (run(generator, 50.0, state, threads=count).state for count in (1, 3))
    np.testing.assert_array_equal(one, three)


@pytest.mark.parametrize(
    ("numba", "openmp", "expected"), [("", "", 4), ("2", "3", 2), ("", "3,1", 3), ("9", "", 4), ("0", "many", 4)]
)
def test_default_threads(monkeypatch, numba, openmp, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 2, 4, 6}, raising=False)
    monkeypatch.setenv("NUMBA_NUM_THREADS", numba)
    monkeypatch.setenv("OMP_NUM_THREADS", openmp)
    assert threads.default_threads() == expected


def test_the_bar_follows_a_long_job(monkeypatch):
    shown, amounts = threading.Event(), []

    def progress(amount):
        amounts.append(amount)
        if amount:
            shown.set()

    monkeypatch.setattr(threads, "bar", lambda total, description: nullcontext(progress))
    threads.share([lambda report: (report(3.0), shown.wait(60))], 1, 10.0)
    assert amounts[-1] == 3.0


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_stops_every_thread(monkeypatch):
    advance, first = chebyshev_kernel.advance, threading.Lock()

    def interrupting(*arguments):
        if first.acquire(blocking=False):
            _thread.interrupt_main()
        advance(*arguments)

    monkeypatch.setattr(chebyshev_kernel, "advance", interrupting)
    with pytest.raises(KeyboardInterrupt):
        run(generator_of(matrix()), 1e10, noise(32, 16), threads=2)  # days of work
    for thread in threading.enumerate():
        if thread.name.startswith("plimex_"):  # those of the pool
            thread.join(60)
            assert not thread.is_alive()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_process_can_evolve():
    arguments = generator_of(matrix()), 1.0, noise(32, 16)
    expected = propagate(*arguments)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply(propagate, arguments), expected)


_FRESH_RUN = """
import numpy as np, scipy.sparse as sp
from plimex._circuits.generator import Generator
from plimex._circuits import chebyshev, chebyshev_kernel as kernel
assert not kernel.advance.signatures
state = chebyshev.propagate(Generator(sp.csr_array([[0, 1.0], [-1, 0]]), 0, 0, 1, ()), 1.0, [[1, 0]])
assert np.allclose(state, [[np.cos(1), np.sin(1)]])
print(kernel.advance.stats.cache_path is not None, len(kernel.advance.stats.cache_hits))
"""


@pytest.mark.slow
@pytest.mark.parametrize(("writable", "reports"), [(True, ["True 0", "True 1"]), (False, ["False 0"])])
def test_the_kernel_compiles_once_and_needs_no_cache(tmp_path, writable, reports):
    shutil.copytree(Path(plimex.__file__).parent, tmp_path / "plimex", ignore=shutil.ignore_patterns("__py*"))
    if not writable:  # a file where a folder should be stops even the superuser
        (tmp_path / "plimex" / "_circuits" / "__pycache__").touch()
        (tmp_path / "home").touch()
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    variables |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    for report in reports:
        output = subprocess.check_output([sys.executable, "-c", _FRESH_RUN], cwd=tmp_path, env=variables)
        assert output.decode().strip() == report
