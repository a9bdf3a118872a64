"""Eigensolvers and the bound on eigenvalues, against a dense decomposition or the definition."""

import numpy as np
import pytest

import fastbiharm as fb
from fastbiharm.linalg import _solvers
from fastbiharm.linalg.eigen._subspace import lowest_modes
from fastbiharm.linalg.multigrid._solver import MultigridSolver
from fastbiharm.problem._components import Components


def operator_and_values(graph):
    components = Components(graph)
    laplacian = components.laplacian(0, components.masses("degree"))
    matrix = np.diag(laplacian.degree) - laplacian.matrix.to_scipy().toarray()
    return laplacian, np.linalg.eigvalsh(matrix / np.sqrt(np.outer(laplacian.mass, laplacian.mass)))


def test_a_bipartite_graph_reaches_the_bound_on_eigenvalues():
    laplacian, values = operator_and_values(fb.datasets.grid(5, 6))
    assert laplacian.largest_eigenvalue_bound() == pytest.approx(values[-1])


def test_rough_modes_of_an_expander_have_nearly_the_lowest_values():
    laplacian, values = operator_and_values(fb.datasets.power_law(4000, rng=0))
    found = lowest_modes(laplacian, MultigridSolver, 4, np.random.default_rng(0))[0]
    np.testing.assert_allclose(found[:16], values[1:17], rtol=0.03)


def test_no_vector_near_zero_passes_for_an_eigenvector(monkeypatch):
    """On this graph the last steps of LOBPCG each enlarge the errors of its basis."""
    monkeypatch.setattr(_solvers, "SOLVERS", [MultigridSolver])
    graph = fb.datasets.power_law(45_000, rng=1)
    found = fb.lowest_eigenpairs(graph, 24)
    images = graph.adjacency.sum(axis=1)[:, None] * found.vectors - graph.adjacency @ found.vectors
    np.testing.assert_allclose(found.vectors.T @ found.vectors, np.eye(24), atol=1e-9)
    np.testing.assert_allclose(images, found.vectors * found.values, atol=1e-6)
