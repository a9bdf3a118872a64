"""The two default ways to cluster, each on the k-harmonic coordinates of a component's lowest modes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastbiharm._support import workers
from fastbiharm.measures._job import Job, Piece
from fastbiharm.methods._low_rank import LowRank
from fastbiharm.methods._policy import Policy
from fastbiharm.problem._fields import Modes, RoughModes, Spectrum

_NETWORK_MODES = 96  # at least; weak communities show only in a subspace this wide
_SPARE_MODES = 3  # for points, beyond two for each cluster
_RESIDUAL = 1e-3


class Component(NamedTuple):
    members: np.ndarray  # in the order of the modes' rows
    modes: Spectrum | None  # None if it is one cluster
    n_clusters: int | None  # None if modularity is to decide


def unit_rows(modes: Spectrum, k: float, damping: float = 0.0) -> np.ndarray:
    """k-harmonic coordinates, scaled to length 1. Modes whose eigenvalues are below `damping` count about alike."""
    logs = -k / 2 * np.log(modes.values + damping)
    scales = (np.exp(logs - logs.max()) / np.abs(modes.vectors[:, 0]).max()).astype(modes.vectors.dtype)
    rows = np.empty(modes.vectors.shape, np.float32)

    def fill(run: slice) -> None:
        own = np.multiply(modes.vectors[run], scales, out=rows[run])
        own /= np.maximum(np.sqrt(np.einsum("ij,ij->i", own, own)), np.finfo(np.float32).tiny)[:, None]

    workers.by_slices(fill, len(rows), len(scales))
    return rows


def eigenvalue(modes: Spectrum, number: int) -> float:
    """The non-zero one of that number, from 1, or else the highest that is known."""
    return float(modes.values[min(number, len(modes.values)) - 1])


def of_network(job: Job, components: list[np.ndarray], counts: list[int | None]) -> Iterator[Component]:
    for members, count in zip(components, counts, strict=True):
        if count == 1:
            yield Component(members, None, 1)
            continue
        piece = _piece(job, members)
        rank = job.policy.width(None) or max(_NETWORK_MODES, 2 * (count or 0))
        is_exact = job.policy.only_exact or isinstance(job.policy.options, LowRank)
        yield Component(piece.members, _modes(job, piece, (Modes if is_exact else RoughModes)(rank, _RESIDUAL)), count)


def of_points(job: Job, members: np.ndarray, n_clusters: int) -> Component:
    piece = _piece(job, members)
    rank = job.policy.width(None) or 2 * n_clusters + _SPARE_MODES
    return Component(piece.members, _modes(job, piece, Modes(rank, _RESIDUAL)), n_clusters)


def classical_rows(modes: Spectrum, n_clusters: int) -> np.ndarray:
    """Those of Ng, Jordan and Weiss (2001): the first modes, with the constant one, and all alike."""
    first = modes.vectors[:, 0]
    rows = np.c_[np.full_like(first, np.sqrt(np.mean(first**2))), modes.vectors[:, : n_clusters - 1]]
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    return rows


def _modes(job: Job, piece: Piece, question: Modes) -> Spectrum:
    """`LowRank` has only set their number."""
    return (job.using(Policy()) if job.policy.changes_the_question else job).ask(piece, question)


def _piece(job: Job, members: np.ndarray) -> Piece:
    return next(job.pieces(members[:1]))
