"""Orders and the symbolic phase. A poor order gives the same answers, only later, so these bound its work."""

import numpy as np
import pytest
from reference import operator, random_graph

import fastbiharm as fb
from fastbiharm.linalg.factor import _dissection
from fastbiharm.linalg.factor._plan import Plan


@pytest.mark.parametrize("graph", [random_graph(400, 500), fb.datasets.grid(20, 20)])
def test_predicted_fill_is_that_of_a_dense_cholesky_factor(graph):
    laplacian, dense = operator(graph)
    plan = laplacian.pattern.plan
    factor = np.linalg.cholesky((dense + np.eye(400) / 1000)[plan.order][:, plan.order])
    assert plan.fill == np.count_nonzero(factor) - 400


def test_a_grid_is_ordered_with_less_work_than_georges_dissection():
    side = 300
    plan = operator(fb.datasets.grid(side, side))[0].pattern.plan
    assert plan.work / 2 < 829 / 84 * side**3  # multiplications (George 1973)


@pytest.mark.parametrize("shape", [(1, 500), (90, 70), (15, 16, 17)])
def test_level_sets_give_a_permutation_with_little_fill(shape):
    laplacian, _ = operator(fb.datasets.grid(*shape))
    order = _dissection.nested_dissection(_dissection.hop_fields(laplacian.matrix))
    assert sorted(order) == list(range(laplacian.n))
    assert Plan(laplacian.matrix, order).fill < 8 * laplacian.n ** (4 / 3 if len(shape) == 3 else 1.15)


def test_a_network_without_separators_is_not_taken_for_flat():
    assert not operator(fb.datasets.power_law(30_000, rng=0))[0].pattern.shape.is_flat
    assert operator(fb.datasets.grid(150, 200))[0].pattern.shape.is_flat
