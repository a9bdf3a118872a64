"""Rough modes and the bound on eigenvalues, against a dense decomposition."""

import numpy as np
import pytest

import fastbiharm as fb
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
