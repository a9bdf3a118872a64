"""The examples in the README, the docs, the docstrings and the notebooks run."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import fastbiharm as fb

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    found = [(page, re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text(encoding="utf-8"))) for page in PAGES]
    return [pytest.param("\n".join(codes), id=page.name) for page, codes in found if codes]


@pytest.mark.parametrize("code", blocks("python"))
@pytest.mark.slow
def test_python_examples_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(code, names)
    assert {"fb", "nx"} & set(names)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize("code", blocks("console"))
@pytest.mark.slow
def test_shell_examples_run(code, tmp_path):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command in re.findall(r"(?m)^\$ (.*)", code):
        done = subprocess.run(command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


PUBLIC = {name: getattr(fb, name) for name in fb.__all__} | {
    f"{module}.{name}": getattr(getattr(fb, module), name)
    for module in ("plot", "datasets", "pyg")
    for name in getattr(fb, module).__all__
}


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"::: fastbiharm\.(\S+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"))
    assert sorted(listed) == sorted(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_examples_hold(name):
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, globs={"fb": fb}):
        assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


@pytest.mark.parametrize("name", ["centrality", "clustering", "accuracy"])
@pytest.mark.slow
def test_notebooks_run_and_draw(name, monkeypatch):
    monkeypatch.setenv("FASTBIHARM_SMALL", "1")
    monkeypatch.delenv("MPLBACKEND")
    notebook = NotebookClient(nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4), timeout=300).execute()
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))
