"""Problem files against the same problems written in Python."""

import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from as_a_user import bad_input

from plimex import Heat, LinearODE, Options, Telegraph, examples, read_problem, solve_classical

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "tutorials" / "problems"
RATES = [[-1.5, 1.25, 0], [1.5, -2, 0.5], [0, 0.75, -0.5]]
HEAT = 'equation = "heat"\nn = 3\nt_end = 0.1\n'
PLAIN = HEAT + "a = 1\nu0 = 1\n"
ODE = 'equation = "ode"\nt_end = 1\ny0 = [1, -2]\n'


def assert_same(problem, expected):
    histories = [solve_classical(p, 16).y for p in (pickle.loads(pickle.dumps(problem)), expected)]
    np.testing.assert_allclose(*histories, rtol=1e-10, atol=1e-13, strict=True)


@pytest.fixture
def read(tmp_path):
    def read(text, **keywords):
        (tmp_path / "p.toml").write_text(text, encoding="utf-8")
        return read_problem(tmp_path / "p.toml", **keywords)

    return read


def test_the_samples():
    heat = Heat(
        15,
        a=lambda t: 2 / (1 + t),
        u0=lambda x: 1 - x + np.sin(np.pi * x) ** 2,
        t_end=0.05,
        boundary=lambda t, x: 1 - x,
    )
    ode = LinearODE(
        [1, 0, 0],
        1,
        stiff=RATES,
        nonstiff=lambda t: np.diag([0, 0, -1 / (1 + t)]),
        source=lambda t: [np.sin(np.pi * t) / 2, 0, 0],
        eps=1e-3,
    )
    for name, expected in {"heat": heat, "telegraph": examples.telegraph(), "ode": ode}.items():
        assert_same(read_problem(SAMPLES / f"{name}.toml")[0], expected)


@pytest.mark.slow
def test_every_key_of_heat(read, tmp_path):
    u0 = np.arange(27.0).reshape(3, 3, 3) - 5
    np.save(tmp_path / "u0.npy", u0)
    problem, settings = read(
        HEAT + 'dim = 3\neps = 0.5\na = ["1 + t", "1 + x*y + z*t", "2^2"]\nu0 = "u0.npy"\n'
        'bc = ["Dirichlet", "neumann", "periodic"]\nboundary = "t + x - 2*y"\nsource = "1i*z"'
    )
    expected = Heat(
        3,
        dim=3,
        t_end=0.1,
        eps=0.5,
        a=[lambda t: 1 + t, lambda t, x, y, z: 1 + x * y + z * t, 4],
        u0=u0,
        bc=["dirichlet", "neumann", "periodic"],
        boundary=lambda t, x, y, z: t + x - 2 * y,
        source=lambda t, x, y, z: 1j * z,
    )
    assert_same(problem, expected)
    assert settings == {}


def test_coordinates_are_numbered_above_three_dimensions(read):
    problem, _ = read(HEAT + 'dim = 4\na = 1\nu0 = "x1 - 2*x4"')
    assert_same(problem, Heat(3, dim=4, t_end=0.1, a=1, u0=lambda *x: x[0] - 2 * x[3]))


@pytest.mark.parametrize(("a", "uniform"), [("2", True), ("1 + t", True), ("1 + x", False)])
def test_a_diffusivity_without_coordinates_keeps_the_sine_transform(read, a, uniform):
    assert read(HEAT + f'u0 = 1\na = "{a}"')[0]._equation.separable == uniform


def test_every_key_of_telegraph(read):
    start = 'equation = "telegraph"\nn = 3\nt_end = 0.1\neps = 0.1\na = "1 + t"\nu0 = [1, "-1/2", 2]\n'
    same = {"a": lambda t: 1 + t, "eps": 0.1, "u0": [1, -0.5, 2], "t_end": 0.1}
    problem, _ = read(start + 'v0 = "x"\nbeta = 3\nu_boundary = "t"\nv_boundary = "x - t"')
    walls = {"u_boundary": lambda t, x: t, "v_boundary": lambda t, x: x - t}
    assert_same(problem, Telegraph(3, v0=lambda x: x, beta=3, **walls, **same))
    problem, _ = read(start + 'grid = "staggered"\nv_boundary = "0"')
    assert_same(problem, Telegraph(3, grid="staggered", **same))


def test_every_key_of_an_ode(read, tmp_path):
    (tmp_path / "data").mkdir()
    np.savez(tmp_path / "data" / "m.npz", A=[[-1, 2], [0, -3]], b=[1, 4])
    problem, _ = read(
        ODE + 'stiff = { File = "data/m.npz", variable = "A" }\nnonstiff = [[0, "1i*t"], ["2j", 0]]\n'
        "stiff_source = { file = 'data\\m.npz', variable = 'b' }\nsource = 'cos(t)'"
    )
    terms = {"stiff": [[-1, 2], [0, -3]], "nonstiff": lambda t: [[0, 1j * t], [2j, 0]]}
    assert_same(problem, LinearODE([1, -2], 1, stiff_source=[1, 4], source=np.cos, **terms))


@pytest.mark.parametrize(("line", "eps", "value"), [("", None, 1), ("eps = '1/4'", None, 0.25), ("EPS = 3", 2, 2)])
def test_eps_reaches_the_formulas(read, line, eps, value):
    problem, _ = read(HEAT + f'a = 1\nu0 = "3*eps"\n{line}', eps=eps)
    assert (problem.eps, problem.y0[0]) == (value, 3 * value)


def test_settings_are_checked_and_spelt_as_solve_wants(read):
    text = '[Solve]\nSteps = "8"\ntol = "10^-2"\nscheme = "ARS222"\nmethod = "imex"\nprecondition = "none"'
    _, settings = read(PLAIN + text)
    assert settings == {"steps": 8, "tol": 0.01, "scheme": "ars222", "method": "imex", "precondition": "none"}
    assert type(settings["steps"]) is int


def test_times_and_options_are_settings_too(read):
    _, settings = read(PLAIN + '[solve]\nsteps = "Auto"\nt_eval = ["1/20"]\nflow = "damped"\ncheck = false')
    assert settings == {"steps": "auto", "t_eval": [0.05], "options": Options(flow="damped", check=False)}
    assert read(PLAIN + "[solve]\nsteps = [0, 0.01, 0.1]")[1] == {"steps": [0, 0.01, 0.1]}


def test_case_and_quotes_change_nothing(read):
    problem, _ = read('Equation = " Heat"\nN = "3"\nT_END = "0.1"\nA = "1"\nU0 = 1.0')
    assert_same(problem, Heat(3, a=1, u0=1, t_end=0.1))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "equation is missing"),
        ('equaton = "heat"', "'equaton' may be misspelt"),
        ('equation = "haet"', "did you mean 'heat'"),
        (HEAT, "needs a, u0"),
        (PLAIN + "boundry = 1", "did you mean 'boundary'"),
        (PLAIN + "N = 4", "same key"),
        (PLAIN + "steps = 4", r"below a line \[solve\]"),
        (PLAIN + "[solve]\nstep = 4", "did you mean 'steps'"),
        (PLAIN + "[solve]\neps = 4", r"move it above \[solve\]"),
        (PLAIN + "[solve]\nsteps = 2.5", "steps=2.5"),
        (PLAIN + "[solve]\nsteps = [0, 1]", "t_end=0.1"),
        (PLAIN + "[solve]\nflow = 'dampd'", "did you mean 'damped'"),
        (PLAIN + "[solve]\ntol = 2", "tol=2"),
        (PLAIN + "[solve]\nscheme = 'ars22'", "did you mean 'ars222'"),
        (PLAIN + "[solve]\nmethod = [1]", "method="),
        (PLAIN + "solve = 1", "not a table"),
        (PLAIN + "eps = '0,5'", "eps = '0,5'.*ambiguous"),
        (PLAIN + "eps = nan", "eps=nan"),
        (PLAIN + "dim = 1e18", "dim="),
        (PLAIN + "source = true", "source: True is not a number"),
        (PLAIN + "source = 2024-01-02", "source: .* is not a number"),
        (PLAIN + "bc = [['a'], 'b']", "bc has 2 entries"),
        (PLAIN.replace("n = 3", "n = 1e150"), "limit of 2"),
        (HEAT + "a = 1\nu0 = 'sin(t)'", "u0 = .*'t' is unknown here"),
        (HEAT + "a = 1\nu0 = '1/(x - 0.5)'", "u0 = .*infinity"),
        (HEAT + "a = '-1 - t'\nu0 = 1", "negative diffusivity"),
        (ODE + "stiff = [[1, 2], [3]]", "stiff has rows of different lengths"),
        (ODE + "stiff = [[1, 2], [3, 'tt']]", r"stiff\[1, 1\] = 'tt'"),
        (ODE + "stiff = [['t']]", "stiff .*2 × 2"),
        (ODE + "source = ['t', 1, 2]", "source .*shape"),
        (ODE + "stiff = 'none.csv'", r"stiff: .*none\.csv: cannot be read"),
        (ODE + 'stiff = "data\\new.csv"', "stiff: .*use / in paths"),
        (ODE + "stiff = { variable = 'A' }", "stiff: does not name a file"),
        (ODE + "stiff = { file = 'a.csv', variable = 'A' }", "no named variables"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_refusal_is_one_line_that_names_the_file_once(read, text, cause):
    with bad_input(match=rf"^.*p\.toml: .*{cause}.*\Z") as caught:
        read(text)
    assert str(caught.value).count("p.toml") == 1


def test_the_problem_files_in_the_manual(read, tmp_path):
    shutil.copy(SAMPLES / "rates.csv", tmp_path)
    np.savez(tmp_path / "system.npz", A=RATES, b=[1, 0, 0])
    manual = (ROOT / "docs" / "files.md").read_text("utf-8")
    (tmp_path / "profile.csv").write_text(re.search(r"```text\n(.*?)```", manual, re.DOTALL)[1])
    blocks = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert blocks
    for block in blocks:
        problem, settings = read(block)
        history = solve_classical(problem, settings.get("steps")).y
        assert not np.allclose(history[0], history[-1])


@pytest.mark.slow
def test_reading_does_not_load_pennylane():
    code = "import sys, plimex; plimex.read_problem(sys.argv[1]); sys.exit('pennylane' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, SAMPLES / "ode.toml"], cwd=ROOT, check=True)


@pytest.mark.parametrize(
    ("text", "u0"),
    [
        ("x,mean\n0.25,0.52\n0.5,0.61\n0.75,0.47", [0.52, 0.61, 0.47]),
        ("Region,2020\nFree,100\nBound,20\nTotal,5", [100, 20, 5]),
        ("Region,2019,2020\nFree,1,100\nBound,2,20\nWaste,3,5", [100, 20, 5]),
        ("2020\n100\n20\n5", [100, 20, 5]),
        ("Tank, Level\n1,100\n2,20\n3,5", [100, 20, 5]),
        ("0.25 7\n0.5 8\n0.75 9", [7, 8, 9]),
        ("x,u,u\n0.25,7,1\n0.5,8,1\n0.75,9,1", [7, 8, 9]),
        ("x,mean,sd\n0.25,7,1\n0.5,8,1\n0.75,9,1", [7, 8, 9]),
    ],
)
def test_the_refusal_of_an_ambiguous_file_says_how_to_name_the_column(read, tmp_path, text, u0):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "u0.csv").write_text(text, encoding="utf-8")
    with bad_input(match="name the column") as caught:
        read(HEAT + 'a = 1\nu0 = "data/u0.csv"')
    remedy = re.search(r"\{ file = .* \}", str(caught.value))[0]
    np.testing.assert_array_equal(read(HEAT + f"a = 1\nu0 = {remedy}")[0].y0, u0)


def test_columns_of_one_file_serve_several_keys(read, tmp_path):
    text = "Run 3\nname,y0,sd,feed,note\n,mg,mg,mg/s,\nA,1.5,n/a,3,ok\nB,-2,0.1,4,\nTotal,-0.5,,7,"
    (tmp_path / "a.csv").write_text(text)
    files = 'y0 = { file = "a.csv", column = "y0" }\nsource = { file = "a.csv", column = 4 }'
    problem, _ = read(f'equation = "ode"\nt_end = 1\nstiff = [[-1, 2], [0, -3]]\n{files}')
    assert_same(problem, LinearODE([1.5, -2], 1, stiff=[[-1, 2], [0, -3]], source=[3, 4]))


@pytest.mark.parametrize(
    ("key", "text", "column", "cause"),
    [
        ("source", "x,mean\n1.5,2\n3,4", '"maen"', "did you mean 'mean'"),
        ("source", "x,mean\n1.5,2\n3,4", "3", "nothing in column 3"),
        ("source", "x,mean\n1.5,2\n3,4", "0", "count from 1"),
        ("source", "x,mean\n1.5,2\n3,4", "true", "not one column"),
        ("source", "x,mean\n1.5,\n3,4", '"mean"', "line 2 holds an empty cell in column 2"),
        ("source", "u,u\n1.5,2\n3,4", '"u"', "several columns"),
        ("source", "x,u\n0,25,1,5\n0,5,2,5", '"u"', "more cells than the header"),
        ("source", "Dose, mg\n1,5\n2,25", '"Dose"', "decimal commas"),
        ("stiff", "a,b\n1,2\n3,4", '"a"', "picks a vector"),
    ],
)
def test_a_column_that_cannot_be_meant_is_refused(read, tmp_path, key, text, column, cause):
    (tmp_path / "a.csv").write_text(text)
    with bad_input(match=cause):
        read(ODE + f'{key} = {{ file = "a.csv", column = {column} }}')
