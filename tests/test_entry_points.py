"""Nothing but a PlimexError leaves the package, and no library speaks beside it."""

import inspect
import pickle
import warnings
from functools import cached_property

import numpy as np
import pytest

import plimex
from plimex._base.entry import public

DECAY = plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]])


def public_functions():
    """Each public function, and the constructor, methods and properties of each public class."""
    for module in (plimex, plimex.analysis, plimex.examples):
        for name in module.__all__:
            target = getattr(module, name)
            if inspect.isfunction(target):
                yield name, target
            elif inspect.isclass(target) and not issubclass(target, BaseException):
                for key, member in inspect.getmembers(target):
                    member = member.func if isinstance(member, cached_property) else getattr(member, "fget", member)
                    if inspect.isfunction(member) and (key == "__init__" or not key.startswith("_")):
                        yield f"{name}.{key}", member


def test_every_public_name_is_an_entry_point():
    found, wrapper = dict(public_functions()), public(print).__code__
    assert {"solve", "Heat.__init__", "Heat.y0", "Plan.run", "Solution.time_error", "convergence"} <= set(found)
    assert [name for name, function in found.items() if function.__code__ is not wrapper] == []


def test_entry_points_can_be_sent_to_other_processes():
    assert pickle.loads(pickle.dumps(plimex.solve)) is plimex.solve


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        (IndexError("lost"), "check the arguments"),
        (OverflowError("lost"), "double precision"),
        (OSError("lost"), "path"),
    ],
)
def test_a_fault_deep_inside_leaves_as_a_plimex_error_with_its_cause(monkeypatch, unforeseen, fault, remedy):
    def fail(*_):
        raise fault

    monkeypatch.setattr("plimex._operators.classical.splu", fail)
    with pytest.raises(plimex.PlimexError, match=f"solve_classical failed with .*Error: lost; .*{remedy}") as caught:
        plimex.solve_classical(DECAY, 2)
    assert caught.value.__cause__ is fault
    assert len(unforeseen) == 1
    unforeseen.clear()


def test_inside_the_package_a_fault_is_not_taken_for_a_refusal():
    inner = public(lambda: {}["key"])

    @public
    def outer():
        try:
            inner()
        except KeyError:
            return "seen as it was raised"

    assert outer() == "seen as it was raised"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plimex.solve(DECAY, step=2), r"solve: unknown argument 'step' \(did you mean 'steps'\?\)"),
        (lambda: plimex.Heat(3, a=1, u0=1), "Heat: missing .*'t_end'; it takes n, a, u0"),
        (lambda: plimex.Options(refin=True), r"did you mean 'refine'"),
    ],
)
def test_a_wrong_call_is_a_plimex_error_and_still_a_type_error(call, message):
    with pytest.raises(plimex.PlimexError, match=message) as caught:
        call()
    assert isinstance(caught.value, TypeError)


def test_the_numerical_libraries_do_not_warn_beside_plimex(monkeypatch):
    original = plimex._operators.classical.splu

    def noisy(matrix):
        np.exp(np.array([1e3]))
        return original(matrix)

    monkeypatch.setattr("plimex._operators.classical.splu", noisy)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert plimex.solve_classical(DECAY, 1).y[-1, 0] == pytest.approx(0.5)
        with pytest.raises(RuntimeWarning, match="overflow"):  # the user's own settings are back
            np.exp(np.array([1e3]))


def plan():
    return plimex.schrodingerize(DECAY, 2, 0.1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: plimex.Scheme([[1]], [[0]], name=np.ones(2)), "pass a string"),
        (lambda: plimex.solve(DECAY, evolution=np.ones(2)), "evolution=.* is unknown"),
        (lambda: plimex.Options(max_work=np.ones(2)), "max_work=.* is not a finite real number"),
        (lambda: plimex.solve(DECAY, 1, options=plimex.Options(K=1e-320)), "leave K and t_evol to plimex"),
        (lambda: plimex.Trotter(steps=1e308), "more than can be counted"),
        (lambda: plan().measure([1.0], error=1e-320), "out of range"),
        (lambda: plan().resources(error=1e308), "out of range"),
        (lambda: plan().shots_needed(1e-320), "out of range"),
    ],
)
def test_odd_input_meets_a_refusal_of_its_own(call, cause):
    with pytest.raises(plimex.PlimexError, match=cause):
        call()


@pytest.mark.parametrize("power", [-1, 1])
def test_shots_take_any_units_in_which_a_variance_can_be_held(power):
    def solved(unit):
        return plimex.solve(plimex.LinearODE([unit], 1.0, stiff=[[-1.0]]), 1, 0.05, shots=10**6, seed=0)

    assert solved(1e120**power).y[-1, 0] / 1e120**power == pytest.approx(0.5, abs=0.05)
    with pytest.raises(plimex.PlimexError, match="variance of the shots is beyond double precision"):
        solved(1e200**power)
