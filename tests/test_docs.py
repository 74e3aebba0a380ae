"""Every example in the README, the manual, the docstrings and the notebooks runs."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import plimex
from plimex._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "tutorials").glob("*.ipynb"))
MODULES = [module.name for module in pkgutil.walk_packages(plimex.__path__, "plimex.") if "__main__" not in module.name]


@pytest.fixture(autouse=True)
def _a_copy_of_the_samples(tmp_path, monkeypatch):
    for folder in ("tutorials", "devices"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def blocks(page, language):
    """The code blocks of a page, but for those after a line that says they need what tests cannot have."""
    pattern = rf"(<!-- not run: .*? -->\n)?```{language}\n((?s:.*?))```"
    return [code for excuse, code in re.findall(pattern, page.read_text(encoding="utf-8")) if not excuse]


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in ["plimex", *MODULES]]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 30


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_blocks(page):
    names = {}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    assert "plimex" in names or "analysis" in names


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
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text(encoding="utf-8")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks(path, tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells)
    assert path.stat().st_size < 700_000
    resources = {"metadata": {"path": tmp_path / "tutorials"}}
    nbclient.NotebookClient(notebook, timeout=600, kernel_name="python3", resources=resources).execute()
    assert "PlimexWarning" not in str([cell.get("outputs") for cell in notebook.cells])
