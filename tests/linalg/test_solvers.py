"""Every listed solver, and the powers made of it, against one dense oracle."""

import numpy as np
import pytest
import scipy.linalg
from reference import operator, path, random_graph, weighted

import fastbiharm as fb
from fastbiharm._support import workers
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._filter import Power, partial_fractions
from fastbiharm.linalg._solvers import SOLVERS

GRAPHS = {
    "edge": path(2),
    "tree": random_graph(400, 0, decades=1),
    "network": random_graph(700, 2500, decades=1),
    "grid": weighted(fb.datasets.grid(30, 33), 2),
}
each_solver = pytest.mark.parametrize("kind", SOLVERS, ids=lambda kind: kind.name)


def currents(n):
    b = np.random.default_rng(0).standard_normal((n, WIDTH))
    return b - b.mean(axis=0)


def assert_close(found, exact, tolerance):
    np.testing.assert_allclose(found, exact, atol=tolerance * np.abs(exact).max(), rtol=0)


@each_solver
@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-4), (np.float64, 1e-10)])
def test_potentials_are_those_of_the_pseudoinverse(kind, name, dtype, tolerance):
    laplacian, dense = operator(GRAPHS[name])
    b = currents(laplacian.n)
    x = as_block(b, dtype)
    laplacian.solver(kind, dtype).solve(x, tolerance)
    laplacian.center(x)
    assert_close(x, np.linalg.pinv(dense, hermitian=True) @ b, 30 * tolerance)


@each_solver
@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("fixed_share", [0, 0.01, 0.6])
def test_a_ground_and_fixed_vertices(kind, name, fixed_share):
    laplacian, dense = operator(GRAPHS[name])
    rng = np.random.default_rng(1)
    ground, is_fixed = np.eye(1, laplacian.n)[0] / 100, rng.random(laplacian.n) < fixed_share
    b = np.where(is_fixed[:, None], 0, currents(laplacian.n) + 1)
    x = as_block(b, np.float64)
    laplacian.grounded(ground, is_fixed).solver(kind, np.float64).solve(x, 1e-11)
    exact = np.zeros_like(b)
    exact[~is_fixed] = np.linalg.solve((dense + np.diag(ground))[np.ix_(~is_fixed, ~is_fixed)], b[~is_fixed])
    assert_close(x, exact, 1e-8)


@each_solver
@pytest.mark.parametrize("size", [1e-17, 1e-9])
def test_a_column_of_mere_rounding_does_not_hold_up_the_others(kind, size):
    laplacian, dense = operator(GRAPHS["network"])
    b = currents(laplacian.n)
    b[:, 0] = size
    x = as_block(b, np.float32)
    assert laplacian.solver(kind, np.float32).solve(x, 1e-4).iterations < 12
    laplacian.center(x)
    assert_close(x[:, 1:], np.linalg.pinv(dense, hermitian=True) @ b[:, 1:], 3e-3)


@each_solver
@pytest.mark.parametrize("graph", [fb.datasets.grid(250, 260), fb.datasets.grid(22, 22, 22)])
def test_threads_change_no_bit(kind, graph):
    def solved(n_jobs):
        with workers.using(n_jobs):
            laplacian, _ = operator(graph)
            x = as_block(currents(laplacian.n), np.float32)
            laplacian.solver(kind, np.float32).solve(x, 1e-3)
            return x.tobytes()

    assert solved(1) == solved(2) == solved(7)


@each_solver
@pytest.mark.parametrize("exponent", [-1.5, -1, 0, 0.5, 1, 2.25, 3])
def test_a_power_scales_each_mode(kind, exponent):
    laplacian, dense = operator(GRAPHS["network"], np.random.default_rng(0).uniform(0.1, 1, 700))
    values, vectors = scipy.linalg.eigh(dense, np.diag(laplacian.mass))
    b = currents(700)
    x = as_block(b, np.float64)
    power = Power(laplacian, exponent, kind)
    log_scale = power(x, power.precision(np.float64, 1e-9)).log_scale
    assert_close(x * np.exp(log_scale), vectors[:, 1:] * values[1:] ** -exponent @ (vectors[:, 1:].T @ b), 1e-5)


@pytest.mark.parametrize("alpha", [0.01, 0.25, 0.5, 0.99])
@pytest.mark.parametrize("error", [1e-3, 2.5e-7])
def test_partial_fractions_approximate_the_power(alpha, error):
    constant, shifts, residues, _ = partial_fractions(alpha, 1e-9, 10, error)
    x = np.geomspace(1e-9, 10, 5001)
    np.testing.assert_allclose(constant + (1 / (x[:, None] + shifts)) @ residues, x**-alpha, rtol=1.1 * error)
