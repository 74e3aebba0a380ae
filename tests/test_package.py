"""The shape of the package: its public names, the direction of its imports, and what it loads."""

import ast
import graphlib
import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import plimex

PACKAGE = Path(plimex.__file__).parent

# Each may import only those before it.
ORDER = """
    _base _operators _problems examples _classical _files _circuits _encodings _methods _run _api analysis __main__
""".split()  # noqa: SIM905
# These come after discretisation, and see a linear system or a circuit, never the problem.
BLIND = ["_operators", "_circuits", "_encodings", "_methods", "_run"]
# All that counting, running and read-out may know of the methods.
SEAM = {"_methods.goal", "_methods.modes", "_methods.prepared", "_methods.stored_systems"}
# The modules that hand circuits to PennyLane, and the one that reads users' operators.
WITH_PENNYLANE = """
    _operators.qubits _run.derivatives _run.device _run.estimator _run.execution _run.hamiltonian _run.operations
    _run.plugins _run.vendors
""".split()  # noqa: SIM905


MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
    if path.stem != "__init__"
}


def imports(module):
    """All that a module imports, also lazily or for types: the package's own modules, and other packages."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]
        elif isinstance(node, ast.ImportFrom):
            base = [*module.split(".")[: -node.level], *filter(None, [node.module])]
            yield from {".".join(base), *(".".join([*base, alias.name]) for alias in node.names)} & set(MODULES)


@pytest.mark.parametrize("module", MODULES)
def test_imports_run_down_the_pipeline(module):
    layer, used = module.split(".")[0], {name.split(".")[0] for name in imports(module)}
    assert not used & set(ORDER[ORDER.index(layer) + 1 :])
    assert "pennylane" not in used or module in WITH_PENNYLANE
    assert layer not in BLIND or not used & {"_problems", "_classical"}


def reached_from(modules):
    found, ahead = set(), list(modules)
    while ahead:
        new = set(imports(ahead.pop())) & set(MODULES) - found
        found |= new
        ahead += new
    return found


@pytest.mark.slow
def test_counting_running_and_read_out_know_no_method():
    reached = reached_from(module for module in MODULES if module.startswith("_run."))
    assert {module for module in reached if module.startswith("_methods.")} == SEAM
    assert "_methods.schrodinger.design" in reached_from(["_methods.registry"])  # so a method would have shown


def test_no_method_knows_another():
    assert not [module for module in reached_from(["_methods.qsvt"]) if "schrodinger" in module]


def test_only_the_classical_steps_read_what_kind_a_problem_is():
    readers = [name for name, path in MODULES.items() if re.search(r"\._(nonlinear|steady)\b", path.read_text("utf-8"))]
    assert {name.split(".")[0] for name in readers} == {"_problems", "_classical"}


def test_there_are_at_most_twelve_folders():
    assert len({path.parent for path in MODULES.values()} - {PACKAGE}) <= 12


@pytest.mark.slow
def test_no_modules_import_each_other():
    graph = {module: set(imports(module)) & set(MODULES) for module in MODULES}
    assert "_methods.schrodinger.flow" in graph["_methods.schrodinger.damped"]
    order = list(graphlib.TopologicalSorter(graph).static_order())  # which raises on a cycle
    assert order.index("_api.solution") < order.index("_api.plan")


@pytest.mark.slow
def test_importing_loads_nothing_heavy_and_a_solve_no_plots_or_vendors():
    script = """
import pickle, sys, plimex._api.cli
assert not {"numpy", "pennylane"} & set(sys.modules)
import numpy, pennylane
before, random, errors = set(sys.modules), pickle.dumps(numpy.random.get_state()), numpy.geterr()
plimex.solve(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), 1, shots=10**5, seed=0)
assert not {"matplotlib", "qiskit", "braket", "cirq", "dask"} & (set(sys.modules) - before)
assert (random, errors) == (pickle.dumps(numpy.random.get_state()), numpy.geterr())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_every_public_name_is_in_the_reference():
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    names = [*plimex.__all__, *plimex.examples.__all__, *plimex.analysis.__all__]
    for cls in (plimex.Plan, plimex.Solution, plimex.Options, plimex.Resources, plimex.Estimate):
        names += [name for name in [*vars(cls), *inspect.get_annotations(cls)] if not name.startswith("_")]
    assert [name for name in names if f"{name}`" not in reference and f"{name}(" not in reference] == []


def test_every_public_name_is_on_the_site():
    pages = (Path(__file__).parents[1] / "docs" / "reference").glob("*.md")
    shown = [name for page in pages for name in re.findall(r"^::: plimex\.(\S+)", page.read_text("utf-8"), re.M)]
    names = [name for name in plimex.__all__ if name not in ("analysis", "examples")]
    names += [f"{module}.{name}" for module in ("analysis", "examples") for name in getattr(plimex, module).__all__]
    assert sorted(shown) == sorted(names)


def test_one_name_has_one_meaning_and_no_cache_is_written_from_outside():
    classes = Counter(
        name for path in MODULES.values() for name in re.findall(r"^class _?(\w+)", path.read_text("utf-8"), re.M)
    )
    assert [name for name, count in classes.items() if count > 1] == []
    assert [name for name, path in MODULES.items() if re.search(r"vars\(.*\)\[.*\] =", path.read_text("utf-8"))] == []
