"""Every example in the README, the manual, the docstrings and the notebooks runs."""

import doctest
import importlib
import itertools
import pkgutil
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import plimex
from plimex._api.cli import main

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "tutorials").glob("*.ipynb"))
MODULES = [module.name for module in pkgutil.walk_packages(plimex.__path__, "plimex.") if "__main__" not in module.name]
EXTRAS = {"dask", "distributed", "xarray", "skfem", "jax", "torch", "catalyst", "qiskit", "braket", "cirq"}


@pytest.fixture(autouse=True)
def _a_copy_of_the_samples(tmp_path, monkeypatch):
    for folder in ("tutorials", "devices"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def fenced(page):
    """The language and the content of each block of a page."""
    return re.findall(r"```(\w*)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def blocks(page, language):
    return [code for kind, code in fenced(page) if kind == language]


def execute(code, page, names):
    """Run a block. The rest of its page is skipped only if it needs an extra that is not installed."""
    try:
        exec(compile(code, page.name, "exec"), names)
    except ModuleNotFoundError as error:
        if error.name not in EXTRAS:
            raise
        pytest.skip(f"needs {error.name}")
    except plimex.PlimexError as error:
        if "needs a plugin that is not installed" not in str(error):
            raise
        pytest.skip(str(error))


def not_printed(shown, printed):
    """The lines of `shown` that `printed` lacks. It may have others between them, but not in another order."""
    remaining = (line.rstrip() for line in printed.splitlines())
    return [line for line in shown.splitlines() if line.strip() not in ("", "...") and line.rstrip() not in remaining]


@pytest.mark.slow
def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in ["plimex", *MODULES]]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 30


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES[1:] if blocks(page, "python")], ids=lambda page: page.name)
def test_python_blocks(page):
    names = {}
    for code in blocks(page, "python"):
        execute(code, page, names)
    assert "plimex" in names or "analysis" in names


@pytest.mark.slow
def test_the_readme_prints_what_it_shows(capsys):
    """A text block that follows a Python block shows some or all of its output."""
    names, compared = {}, 0
    for (kind, code), (next_kind, shown) in itertools.pairwise([*fenced(README), ("", "")]):
        if kind == "python":
            execute(code, README, names)
            printed = capsys.readouterr().out
            if next_kind == "text":
                assert not_printed(shown, printed) == [], printed
                compared += 1
    assert compared


@pytest.mark.parametrize(("shown", "missing"), [("a 1\nc 3", []), ("a 1\nb 2.1", ["b 2.1"]), ("c 3\na 1", ["a 1"])])
def test_a_changed_figure_or_order_is_noticed(shown, missing):
    assert not_printed(shown, "a 1\nb 2\nc 3\n") == missing


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    sorted(
        {
            line
            for page in PAGES
            for code in blocks(page, "sh")
            for line in code.splitlines()
            if line.startswith("plimex ")
        }
    ),
)
def test_commands(command):
    assert main(shlex.split(command, comments=True)[1:]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or f"docs/{page.name}" in README.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks(path, tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells)
    assert path.stat().st_size < 700_000
    resources = {"metadata": {"path": tmp_path / "tutorials"}}
    nbclient.NotebookClient(notebook, kernel_name="python3", resources=resources).execute()
    assert "PlimexWarning" not in str([cell.get("outputs") for cell in notebook.cells])
