"""Deflation: taking the modes that many values share out of the probes, as Hutch++ does (Meyer et al. 2021).

For a basis Q, the currents CQ are solved as they are, and taken out of every random probe. That is unbiased for any
Q, so one pass of a randomized range finder (Halko, Martinsson and Tropp 2011) is enough.
"""

import numpy as np

from fastbiharm._support import memory, workers
from fastbiharm._support.spelling import either
from fastbiharm.linalg import _bases
from fastbiharm.linalg._blocks import WIDTH, as_block, copy_block
from fastbiharm.methods.sketch._pilot import Pilot
from fastbiharm.methods.sketch._probes import GAUSSIAN, RADEMACHER, Round
from fastbiharm.methods.sketch._projection import Basis, Projection
from fastbiharm.problem._forms import Forms

CORRELATED = 0.004  # from this correlation on, many values share low modes, and their errors move together
_FEWEST_VALUES = 20  # that are worth a basis
_RANK = 32  # each mode costs two probes, so this many are about a third of the usual job
_HIGH_RANK_RTOL = 0.04  # below which twice as many are
_GAUSSIAN_BELOW = 1000  # vertices; among few, sign vectors can be dependent
_WELL_CONDITIONED = (
    1e-8  # 1 over the condition number of a Gram matrix, from which one pass leaves vectors orthonormal to 1e-8
)
_BYTES_PER_ENTRY = 16  # two copies of the basis in float64


def worthwhile_rank(question: Forms, pilot: Pilot, rtol: float) -> int:
    if pilot.correlation < CORRELATED or question.k <= 1 or len(question) < _FEWEST_VALUES:
        return 0
    return _RANK if rtol > _HIGH_RANK_RTOL else 2 * _RANK


def find_basis(projection: Projection, pilot: Pilot, rank: int, at_once: int) -> tuple[Basis, int]:
    """The range of F on random probes, and the iterations that it took."""
    n = projection.laplacian.n
    memory.require(
        _BYTES_PER_ENTRY * rank * n,
        f"deflating {rank} modes",
        f"set {either('method=Sketch(rank=0)', '--method sketch --rank 1')}",
    )
    finder = Round(rank, GAUSSIAN if n < _GAUSSIAN_BELOW else RADEMACHER, projection.n_items, (*pilot.round.entropy, 1))
    # Rounding a basis to float32 would spoil its differences, which orthogonality under L rests on.
    blocks = _bases.new_basis(finder.n_blocks, n, np.float64 if projection.on_edges else pilot.precision.dtype)

    def find(block: int) -> int:
        z, _, applied = projection(finder, block, pilot.precision)
        copy_block(z, blocks[block])
        return applied.iterations

    iterations = sum(workers.each(find, range(finder.n_blocks), at_once))
    projection.power.make_room()
    size = _orthonormalize(blocks, projection)
    return Basis(blocks[: -(-size // WIDTH)], size), iterations


def _orthonormalize(blocks: np.ndarray, projection: Projection) -> int:
    """Under the probes' covariance, in place. Returns how many directions rounding has left independent."""
    for _ in range(2):
        for block in blocks:
            projection.laplacian.center(block)
        images = (projection.covariance(as_block(block, np.float64)) for block in blocks)
        whitening, least = _bases.whitening(np.hstack([_bases.inner(blocks, image[None]) for image in images]))
        _bases.combine(blocks, whitening, blocks)
        if least > _WELL_CONDITIONED:
            break
    for block in blocks:
        projection.laplacian.center(block)
    return whitening.shape[1]
