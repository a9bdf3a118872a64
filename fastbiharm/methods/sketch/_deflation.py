"""Deflation: taking the modes that many values share out of the probes, as Hutch++ does (Meyer et al. 2021).

For a basis Q, the currents CQ are solved as they are, and taken out of every random probe. That is unbiased for any
Q, so one pass of a randomized range finder (Halko, Martinsson and Tropp 2011) is enough.
"""

from functools import partial

import numpy as np

from fastbiharm._support import memory, workers
from fastbiharm.linalg import _powers
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._powers import Precision
from fastbiharm.methods.sketch import _tuning as tuning
from fastbiharm.methods.sketch._probes import GAUSSIAN, RADEMACHER, Round
from fastbiharm.methods.sketch._projection import Basis, Projection
from fastbiharm.problem._system import System

_BYTES_PER_ENTRY = 16  # two copies of the basis in float64
_STRIP = 4096  # rows that are worked on at once, in float64


def worthwhile_rank(k: float, n_values: int, correlation: float, rtol: float) -> int:
    if correlation < tuning.CORRELATED or k <= 1 or n_values < tuning.FEWEST_TO_DEFLATE:
        return 0
    return tuning.RANK if rtol > tuning.HIGH_RANK_RTOL else tuning.HIGH_RANK


def find_basis(
    projection: Projection, system: System, rank: int, precision: Precision, entropy: tuple[int, ...], task_bytes: float
) -> tuple[Basis, int]:
    """The range of F on random probes, and the iterations that it took."""
    memory.require(
        _BYTES_PER_ENTRY * rank * system.n, f"deflating {rank} modes", "lower the rank, as in method=Sketch(rank=0)"
    )
    kind = GAUSSIAN if system.n < tuning.GAUSSIAN_FINDER_BELOW else RADEMACHER
    finder = Round(rank, kind, projection.n_items, (*entropy, 1))
    solve = partial(projection.solve, finder, precision=precision, keeps_z=True)
    # Rounding a basis to float32 would spoil its differences, which orthogonality under L rests on.
    columns = np.empty((system.n, rank), np.float64 if projection.on_edges else precision.dtype)
    iterations = 0
    for block, solved in enumerate(workers.each(solve, range(finder.n_blocks), task_bytes)):
        columns[:, block * WIDTH : (block + 1) * WIDTH] = solved.z.take(finder.lanes(block), axis=1)
        iterations += sum(solved.iterations)
    del solved
    return Basis(orthonormal(columns, system, under_laplacian=projection.on_edges)), iterations


def orthonormal(vectors: np.ndarray, system: System, *, under_laplacian: bool) -> np.ndarray:
    """Orthonormal under L or the mass, in place; directions that rounding has made dependent are dropped."""
    for _ in range(2):
        vectors -= sum(system.mass[strip] @ vectors[strip] for strip in _strips(system)) / system.mass.sum()
        gram = _gram_under_laplacian(vectors, system) if under_laplacian else _gram_under_mass(vectors, system)
        sizes, directions = np.linalg.eigh((gram + gram.T) / 2)
        kept = sizes > tuning.DEPENDENT * sizes[-1]
        rotation = directions[:, kept] / np.sqrt(sizes[kept])
        rank = rotation.shape[1]
        for strip in _strips(system):
            vectors[strip, :rank] = vectors[strip] @ rotation
        vectors = np.ascontiguousarray(vectors[:, :rank])
        if sizes[0] > tuning.WELL_CONDITIONED * sizes[-1]:
            break
    return vectors


def _gram_under_mass(vectors: np.ndarray, system: System) -> np.ndarray:
    weighted = (vectors[strip] * np.sqrt(system.mass[strip, None]) for strip in _strips(system))
    return np.sum([rows.T @ rows for rows in weighted], axis=0)


def _gram_under_laplacian(vectors: np.ndarray, system: System) -> np.ndarray:
    rank = vectors.shape[1]
    blocks = (as_block(vectors[:, i : i + WIDTH], np.float64) for i in range(0, rank, WIDTH))
    return np.hstack([vectors.T @ _powers.multiply(system.network.matrix, block) for block in blocks])[:, :rank]


def _strips(system: System) -> list[slice]:
    return [slice(start, start + _STRIP) for start in range(0, system.n, _STRIP)]
