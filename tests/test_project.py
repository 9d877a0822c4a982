"""The project as a whole: its layers, its imports, its examples and its docs."""

import ast
import base64
import graphlib
import io
import os
import pydoc
import re
import runpy
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import nbformat
import pytest
from matplotlib.image import imread
from nbclient import NotebookClient

import secmimo

ROOT = Path(__file__).parents[1]
LAYERS = (
    "errors checks units file_form scene links variables model statement report "
    "convex projection repair starts kernel packing search initial dead_ends "
    "tools blocks orchestrator certificate robust snapping schemes methods options solve "
    "siso uncertainty io experiments testing cli __main__"
)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_run_downward_only():
    def rank(name):
        return LAYERS.split().index(name[2] if name[1] == "solving" else name[1])

    for path in set((ROOT / "secmimo").rglob("*.py")) - {ROOT / "secmimo/__init__.py"}:
        own = path.relative_to(ROOT).with_suffix("").parts
        for name in imported(path):
            assert name[0] != "secmimo" or rank(name) <= rank(own), f"{path} imports {name}"
    for path in (ROOT / "solvers").rglob("*.py"):
        assert "secmimo" not in [name[0] for name in imported(path)]


def sources():
    """The path of each module of both packages, by its dotted name."""
    found = {}
    for package in ROOT / "secmimo", ROOT / "solvers/secmimo_solvers":
        for path in package.rglob("*.py"):
            parts = path.relative_to(package.parent).with_suffix("").parts
            found[".".join(parts).removesuffix(".__init__")] = path
    return found


def test_no_imports_form_a_circle():
    """Imports for types, and those inside functions, count too."""
    modules = sources()
    graph = {module: set() for module in modules}
    for module, path in modules.items():
        for name in imported(path):
            whole, parent = ".".join(name), ".".join(name[:-1])
            graph[module].add(whole if whole in modules else parent)
    graphlib.TopologicalSorter(graph).prepare()  # it raises CycleError, which lists the circle


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text("utf-8")) for path in sources().values()]
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    assert [name for name in repeated if not name.startswith("_")] == []


def test_heavy_libraries_load_only_when_needed():
    code = """
import sys, secmimo
def loaded(): return set("cvxpy numba pymanopt autograd scipy pandas matplotlib h5py".split()) & set(sys.modules)
problem = secmimo.Deployment(constraints=[secmimo.PerAntennaPower(0.01)]).draw(0)
secmimo.solve(secmimo.Deployment().draw(0), "paper")
assert not loaded(), loaded()
secmimo.solve(problem, certify=True)
assert loaded() <= {"numba", "scipy"}, loaded()
"""  # noqa: E501
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_first_solve_after_installing_equals_later_ones(tmp_path):
    code = "import secmimo as s; print(s.solve(s.Deployment(receivers=3).draw(1)).secrecy_rate)"
    uncompiled = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, later = (
        subprocess.check_output([sys.executable, "-c", code], env=uncompiled) for _ in "12"
    )
    assert float(first) == float(later)


API = runpy.run_path(str(ROOT / "docs/api.py"))


def test_the_api_page_is_current_and_lists_every_public_name():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert page == API["text"](), "run `make api`"
    assert set(re.findall(r"^- `(\w+).*`: \w", page, re.M)) >= set(secmimo.__all__)


def test_help_shows_type_aliases_by_name():
    values = [value for names in API["sections"]().values() for *_, value in names]
    expanded = re.compile(r"numpy\.dtype\[|numpy\._typing")
    modules = {value.__module__ for value in values if expanded.search(pydoc.render_doc(value))}
    assert not modules, "these, or their bases, need `from __future__ import annotations`"


def test_the_notebook_runs_in_a_kernel_and_shows_its_results(tmp_path):
    notebook = nbformat.read(ROOT / "examples/first_figure.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert not any("Warning" in out.get("text", "") for cell in cells for out in cell.outputs)
    result, scene, table, figure = (cell.outputs[-1].data for cell in cells)
    assert "21.07" in result["text/plain"]
    assert "<td>rfoa</td>" in table["text/html"] and "240 solved" in table["text/html"]
    for shown in scene, figure:
        assert imread(io.BytesIO(base64.b64decode(shown["image/png"]))).std() > 0.01
    pdf = (tmp_path / "rate_against_power.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


@pytest.mark.filterwarnings("error::secmimo.errors.InputWarning")
@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_example(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d\d", printed)
    assert not re.search(r"\b(nan|inf)\b|NOT FEASIBLE", printed)
    for picture in re.findall(r"\w+\.png", printed):
        assert imread(picture).std() > 0.01
    assert not re.search(r"\._[a-z]", path.read_text("utf-8")), "it uses a private name"


def test_the_custom_constraint_example_is_short():
    assert len((ROOT / "examples/custom_constraint.py").read_text("utf-8").splitlines()) <= 25


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(python_blocks, PAGES)), ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "page.py").write_text("\n".join(python_blocks(page)), "utf-8")
    run = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0 and "InputWarning" not in run.stderr, run.stderr
