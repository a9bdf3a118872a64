"""The scores of edges, each as its formula. To add one, write its function and list it in `KINDS`."""

from collections.abc import Callable

from fastbiharm._support.checks import one_of
from fastbiharm._support.spelling import option
from fastbiharm._support.types import Mass
from fastbiharm.errors import InputError
from fastbiharm.measures._current_flow import current_flow
from fastbiharm.measures._job import Edges, Job
from fastbiharm.problem._estimates import Estimates

QUOTIENT_MARGIN = 1.5  # two independent estimates share one tolerance: √2, and a little more


def squared_distance(job: Job, edges: Edges) -> Estimates:
    """H_k²."""
    return job.squared_distances(edges, job.k)


def flow(job: Job, edges: Edges) -> Estimates:
    """n w H_k². At k = 2, the sum of f(e)²/w over the unit flows f between all pairs."""
    return squared_distance(job, edges) * edges.component_size * edges.weight


def current(job: Job, edges: Edges) -> Estimates:
    """n w² H_k². At k = 2, the sum of f(e)² (Yi et al. 2018)."""
    return flow(job, edges) * edges.weight


def deletion(job: Job, edges: Edges) -> Estimates:
    """The rise in the Kirchhoff index if an edge is deleted: n w B² / (1 - wR). Infinite on a bridge."""
    job = job.tightened(QUOTIENT_MARGIN)
    biharmonic = job.squared_distances(edges, k=2)
    return biharmonic * edges.component_size * edges.weight / job.independent().slack(edges)


def down_laplacian(job: Job, edges: Edges) -> Estimates:
    """The diagonal of the pseudoinverse of the down Laplacian: w B²."""
    return job.squared_distances(edges, k=2) * edges.weight


Formula = Callable[[Job, Edges], Estimates]
KINDS: dict[str, Formula] = {each.__name__: each for each in (squared_distance, flow, current, deletion, current_flow)}
FORMULAS = KINDS | {"down_laplacian": down_laplacian}  # also those that have a public function of their own


_WITHOUT_POWER = ("deletion", "current_flow")


def checked_kind(kind: str, k: float, mass: Mass) -> Formula:
    one_of("kind", kind, KINDS)
    if kind in _WITHOUT_POWER and k != 2:
        raise InputError(f"{option(kind=kind)} is defined for k=2 only, not k={k!r}")
    if kind in _WITHOUT_POWER and mass is not None:
        raise InputError(f"{option(kind=kind)} takes no mass")
    return KINDS[kind]
