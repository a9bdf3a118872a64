"""The weights and masses that the estimators work on, against values worked out by hand."""

import numpy as np
import pytest
import scipy.sparse as sp

import fastbiharm as fb
from fastbiharm.cluster import _regularized, _scaled
from fastbiharm.cluster._beliefs import polished
from fastbiharm.cluster._features import usable_neighbors


def test_only_edges_on_several_cycles_give_mass():
    clique_with_tail = fb.Graph.from_edges([(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3), (3, 4)])
    assert _regularized.masses(clique_with_tail) == pytest.approx([1.003, 1.003, 1.003, 1.004, 0.001])


def test_an_edge_that_one_end_lists_has_half_the_weight():
    arcs = sp.csr_array(([1.0, 1.0, 1.0], [1, 0, 1], [0, 1, 2, 3]), shape=(3, 3))
    wanted = np.exp(-4) * np.array([[0, 1, 0], [1, 0, 0.5], [0, 0.5, 0]])
    np.testing.assert_allclose(_scaled.similarities(arcs).toarray(), wanted)


def test_neighbours_are_lowered_where_they_would_join_all_points():
    assert usable_neighbors(38, 40, 2) == 38
    with pytest.warns(fb.InputWarning, match="19 was used"):
        assert usable_neighbors(39, 40, 2) == 19


def test_belief_propagation_mends_wrong_labels():
    graph, community = fb.datasets.planted_bottlenecks(6000, 3, rng=0)
    labels = community.copy()
    labels[::10] = (labels[::10] + 1) % 3
    assert (polished(graph.adjacency, labels) == community).mean() > 0.99
