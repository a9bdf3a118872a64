"""Searches and hashes that threads share, against SciPy and plain Python."""

import numpy as np
import pytest
import scipy.sparse as sp
from reference import random_graph, union
from scipy.sparse.csgraph import breadth_first_order, connected_components

import fastbiharm as fb
from fastbiharm._support import workers
from fastbiharm._support.hints import edge_hash
from fastbiharm._support.jit import lean_kernel
from fastbiharm.graph import _traversal

LARGE = random_graph(100_000, 200_000, decades=1)


@pytest.mark.parametrize("n_jobs", [1, 5])
def test_a_shared_search_has_the_order_of_a_plain_one(n_jobs):
    star = fb.Graph.from_edges([(0, leaf) for leaf in range(1, 20_000)])  # its last step is a shared one
    adjacency = union(random_graph(9, 2), LARGE, star, LARGE, star, isolated=2).adjacency
    with workers.using(n_jobs):
        order, starts, component, place = _traversal.breadth_first(*_traversal.pattern(adjacency))
    labels = connected_components(adjacency)[1]
    roots = np.unique(labels, return_index=True)[1]
    expected = [breadth_first_order(adjacency, root, return_predecessors=False) for root in roots]
    np.testing.assert_array_equal(order, np.concatenate(expected))
    np.testing.assert_array_equal(np.diff(starts), np.bincount(labels))
    np.testing.assert_array_equal(component, labels)
    np.testing.assert_array_equal(order[starts[component] + place], np.arange(len(labels)))


def test_the_edges_of_a_large_matrix_are_its_upper_triangle():
    matrix = sp.csr_array(LARGE.adjacency + sp.diags_array(np.arange(LARGE.n_vertices) % 2.0))
    with workers.using(5):
        graph = fb.as_graph(matrix)
    upper = sp.triu(matrix, 1, format="csr").tocoo()
    np.testing.assert_array_equal(graph.edges, np.c_[upper.row, upper.col])
    np.testing.assert_array_equal(graph.weights, upper.data)


@pytest.mark.parametrize("entry", [0, 123_456, -1])
@pytest.mark.parametrize("factor", [0, 2, 2.0**61, 1 + 1e-8])
def test_one_entry_without_its_mirror_is_found_in_a_large_matrix(entry, factor):
    matrix = LARGE.adjacency.copy()
    matrix.data[entry] *= factor
    with pytest.raises(fb.InputError, match="not symmetric"):
        fb.edge_centrality(matrix)


def test_a_hash_is_the_same_in_python_and_in_a_kernel():
    """Another thread may load numba between two steps that compare hashes."""
    compiled = lean_kernel(lambda i, j, weight: edge_hash(i, j, weight))
    for i, j, weight in ((0, 1, 1.0), (2**31 - 1, 5, 1e-300), (7, 2**31 - 2, 0.1)):
        assert compiled(i, j, weight) == edge_hash(i, j, weight) == compiled(j, i, weight)
