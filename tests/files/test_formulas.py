"""Formulas against NumPy and against Python's own arithmetic."""

import inspect
import math
import pickle
import random

import numpy as np
import pytest
from as_a_user import bad_input

from plimex import PlimexError
from plimex._problems.formulas import Formula, parse

X = np.array([0.1, 0.3, 0.5, 0.9])


def formula(text):
    return parse("f.toml: a", text, ("t", "x"), {"eps": 0.25})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2*3^2+1", 19),
        ("2^-1", 0.5),
        ("2**3", 8),
        ("1/2/4", 0.125),
        (" 1e-3\n", 0.001),
        ("1 + 2i", 1 + 2j),
        ("sqrt(-4 + 0j)", 2j),
        ("−2×π – 0", -2 * math.pi),
        ("log(e) / eps", 4),
        ("(1 < 2) + (2 < 3)", 2),
        ("+".join("1" * 100), 100),
    ],
)
def test_a_constant_formula_is_a_number(text, value):
    result = formula(text)
    assert type(result) in (float, complex)
    assert result == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("100/(1+t) * sin(pi*x)^2", 50 * np.sin(np.pi * X) ** 2),
        ("exp(2i*x)", np.exp(2j * X)),
        ("where(x < 0.5, 2, 1)", [2, 2, 1, 1]),
        ("0.1 < x <= 0.5", [0, 1, 1, 0]),
        ("x < 0.2 or x > 0.8 or x == 0.5", [1, 0, 1, 1]),
        ("x > 0.2 and not x >= 0.5", [0, 1, 0, 0]),
        ("-(x != 0.3)", [-1, 0, -1, -1]),
        ("max(x, 0.4) - min(x, 0.4)", abs(X - 0.4)),
        ("where(x > 0.4, sqrt(x - 0.4), 0)", [0, 0, 0.1**0.5, 0.5**0.5]),
        ("erf(x) + mod(3*x, 1)", [math.erf(x) + 3 * x % 1 for x in X]),
    ],
)
def test_formulas_act_on_arrays_and_survive_pickling(text, expected):
    function = pickle.loads(pickle.dumps(formula(text)))
    np.testing.assert_allclose(function(1.0, X), expected, rtol=1e-14)
    assert list(inspect.signature(function).parameters) == ["t", "x"]


def test_the_deepest_formula_can_be_pickled():
    assert pickle.loads(pickle.dumps(formula("-" * 100 + "t")))(3.0, X) == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,5", "comma, which is ambiguous"),
        ("2*(1,5)", "comma, which is ambiguous"),
        ("sin(0,5)", "takes 1 argument"),
        ("1 000", "not a formula"),
        ("2x", "product with"),
        ("1if x", "not a formula"),
        ("", "not a formula"),
        ("sin(x", "close each parenthesis"),
        ("x²", "sign '²'"),
        ("1 # 2", "sign '#'"),
        ("x > 0 & x < 1", "sign '&'"),
        ("Pi", "did you mean 'pi'"),
        ("y", "'y' is unknown here; use t, x, pi, e, eps"),
        ("ln(x)", "did you mean 'log'"),
        ("x(1-x)", "'x' is not a function"),
        ("__import__('os')", "sign"),
        ("exit(0)", "not a function"),
        ("x.__class__", "not plain arithmetic"),
        ("np.sin(x)", "no prefix"),
        ("sin(x, out=x)", "not plain arithmetic"),
        ("sin(*x)", "not plain arithmetic"),
        ("x if t else 1", "not plain arithmetic"),
        ("1 << 9999999999", "not plain arithmetic"),
        ("True", "not plain arithmetic"),
        ("1j < 2", "complex"),
        ("9^9^9^9", "infinity"),
        ("9" * 900, "infinity"),
        ("(-8)^(1/3)", "NaN"),
        ("1" * 1001, "1000 characters"),
        ("-" * 101 + "1", "100 levels"),
        ("-" * 999 + "1", "100 levels"),
        ("(" * 400 + "1" + ")" * 400, "100 levels"),
        ("(0<" * 40 + "x" + "<1)" * 40, "comparison inside"),
    ],
    ids=lambda value: value[:20],
)
def test_anything_else_is_refused_in_one_line(text, cause):
    with bad_input(match=rf"^f\.toml: a = .*{cause}.*\Z"):
        formula(text)


def test_a_pole_is_reported_with_its_time():
    with bad_input(match=r"f\.toml: a = '1/\(1-t\)'.* at t=1;"):
        formula("1/(1-t)")(1.0, X)


def test_any_text_gives_finite_numbers_or_a_refusal():
    pieces = [*"tx019.,+-*/^()<>=e j", "sin(", "where(", " and ", "not "]
    rng = random.Random(0)
    texts = {"".join(rng.choices(pieces, k=rng.randint(0, 12))) for _ in range(5000)}
    accepted = 0
    for text in sorted(texts):
        try:
            result = formula(text)
            values = result(0.5, X) if isinstance(result, Formula) else result
        except PlimexError as error:
            assert isinstance(error, ValueError)
            assert str(error).startswith("f.toml: a = ")
        else:
            assert np.isfinite(values).all(), text
            accepted += 1
    assert 40 < accepted < 200  # of about 4,000, as few such texts are formulas
