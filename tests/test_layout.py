"""The package's layers, and its public names."""

import ast
from pathlib import Path

import pytest
from reference import run_python

import fastbiharm as fb

LAYERS = (
    "errors _support graph results _embedding io linalg problem methods solver "
    "measures cluster plot datasets cli _networkx pyg __main__"
)
ROOT = Path(fb.__file__).parent
FILES = [path for path in sorted(ROOT.rglob("*.py")) if path != ROOT / "__init__.py"]


@pytest.mark.parametrize("path", FILES, ids=lambda path: str(path.relative_to(ROOT)))
def test_a_place_imports_only_from_those_above_it(path):
    layers = LAYERS.split()
    own = layers.index(path.relative_to(ROOT).parts[0].removesuffix(".py"))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import | ast.ImportFrom) else []
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names = [f"{node.module}.{name}" for name in names]
        for name in names:
            if name.split(".")[0] == "fastbiharm":
                assert layers.index([*name.split("."), "cli"][1]) <= own, name


@pytest.mark.parametrize("name", fb.__all__)
def test_every_public_name_loads_and_is_documented(name):
    assert getattr(fb, name).__doc__


def test_help_loads_no_numerical_library():
    code = """
        import sys
        from fastbiharm.cli import main
        try:
            main(["centrality", "--help"])
        except SystemExit:
            print(sorted({"numpy", "numba", "sklearn"} & set(sys.modules)))
    """
    assert run_python(code).stdout.endswith("[]\n")


def test_a_loop_over_small_graphs_soon_turns_to_kernels():
    code = """
        import sys, numpy as np, scipy.sparse as sp, fastbiharm as fb
        for _ in range(20):
            fb.edge_centrality(sp.csr_array(1 - np.eye(100)))
            print(int("numba" in sys.modules), end="")
    """
    loaded = run_python(code).stdout
    assert (loaded[0], loaded[-1]) == ("0", "1")


def test_small_graphs_need_no_kernels():
    code = """
        import sys, fastbiharm as fb
        graph = fb.datasets.grid(10, 10)
        fb.edge_centrality(graph, kind="deletion"), fb.top_edges(graph, 3), fb.embed(graph), fb.sparse_cut(graph, 0, 99)
        print(sorted({"numba", "sklearn", "pyamg"} & set(sys.modules)))
    """
    assert run_python(code).stdout == "[]\n"
