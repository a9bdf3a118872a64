"""The cost model: predicted seconds, from the graph alone, so that a choice of method never depends on timing.

The rates were fitted on two cores, to the graphs of docs/benchmarks.md. Only their ratios matter.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.problem._exponent import is_odd
from fastbiharm.problem._queries import Query
from fastbiharm.problem._system import System

if TYPE_CHECKING:
    from fastbiharm.linalg.factor._plan import Plan

WORTH_OF_EXACT = 1.3  # an exact method may take this many times as long as the sketch
FALLBACK_SECONDS = 120  # a method is tried after another has failed if it takes no more than this,
FALLBACK_FACTOR = 3  # or no more than this many times the cheapest
LAST_RESORT_SECONDS = 600

_THREADS = 2
_EIGH_PER_CUBE = 1.2e-10
_MODE_PER_VALUE = 3e-9

_HIERARCHY_PER_ENTRY = 1e-7
_BLOCK_PER_ENTRY = 3.5e-8  # a loose solve, for each entry of the core
_BLOCK_PER_VERTEX = 7e-8
_BLOCK_PER_EDGE = 1e-8
_BLOCK_OVERHEAD = 1e-3
_SOLVES_PER_FRACTION = 6  # the shifted solves of a fractional k
_SOLVES_PER_PRODUCT = 0.2  # a k below 1 needs only products with L
_LOOSE_PER_TIGHT = 16  # a settled direct solve costs as much as this many loose ones

_LOOSE_PER_REFINED = 10  # the same for a single solve, refined in mixed precision
_EIGENPAIR_STEPS = 8
_LOOSE_PER_EIGENPAIR_STEP = 10
_CALLS_ON_A_SOLVER = 8  # that are expected to share a `LaplacianSolver`'s set-up

_SUBSTITUTION_PER_ENTRY = 8e-9
_FACTORING_SHARE = 0.6  # of an elimination's time, with the plan
_PATH_PER_ENTRY = 8e-10
_COLUMN_PER_ENTRY = 3e-9
_COLUMN_PER_VERTEX = 3e-8

_CAUCHY_BLOCKS = 76  # at the default rtol, 3.5% of the geometric means of so many miss
_SORT_PER_VALUE = 1e-7  # with the solve
_NEGLIGIBLE_SORTS = 1.0

_CALIBRATION_BLOCKS = 3
_RESISTANCE_BLOCKS = 2  # at the default rtol; closed forms leave little of an edge's R to the probes
_LOW_POWER_BLOCKS = 14
_HIGH_POWER_BLOCKS = 40
_UNCOLORED_BLOCKS = 45
_DEFAULT_RTOL = 0.1
_BLOCKS_BY_RTOL = 1.5  # the power; coloring makes it less than 2

_ORDERING_PER_ENTRY = 3e-7
_ORDERING_PER_FRONT = 3e-8  # for each entry of a dense front, where separators are large
_MOST_FRONT_PER_ENTRY = 50
_ORDERING_SHARE_IF_FLAT = 0.5  # of a rival's time, which may be spent on an order that might not be used
_ORDERING_SHARE_IF_WIDE = 0.1
_ORDERING_ALLOWANCE = 0.02
_SERIES_PER_OPERATION = 2e-10
_SERIES_PER_ENTRY = 2e-8
_SERIES_PER_VERTEX = 1e-7
_PLAN_PER_VERTEX = 2e-7


def dense(system: System, query: Query) -> float:
    return _EIGH_PER_CUBE * system.n * system.size**2 + _MODE_PER_VALUE * len(query) * system.size


class Solves(NamedTuple):
    """Blocks to solve for, and the loose multigrid solves that their tolerance comes to."""

    blocks: float
    loose: float
    needs_multigrid: bool = False  # as shifted systems do


def sketch_solves(k: float, query: Query, rtol: float, n_probes: int | None) -> Solves:
    if k == 1 and query.is_every_edge:
        blocks = _RESISTANCE_BLOCKS
    elif query.is_searched:
        blocks = _UNCOLORED_BLOCKS
    else:
        blocks = _LOW_POWER_BLOCKS if k <= 2 else _HIGH_POWER_BLOCKS
    count = _CALIBRATION_BLOCKS + (n_probes / WIDTH if n_probes else blocks * (_DEFAULT_RTOL / rtol) ** _BLOCKS_BY_RTOL)
    return Solves(count * _solves(k), count * _solves(k), k != int(k))


def direct_solves(k: float, n_values: int) -> Solves:
    blocks = max(n_values / WIDTH, _THREADS) * _solves(k)
    loose = _LOOSE_PER_REFINED if k in (1, 2) else _LOOSE_PER_TIGHT
    return Solves(2 * blocks, loose * blocks, k != int(k))


def settled_solves(n_blocks: float) -> Solves:
    blocks = max(n_blocks, _THREADS)
    return Solves(blocks, _LOOSE_PER_TIGHT / 2 * blocks)


def eigenpair_solves(rank: int) -> Solves:
    blocks = _EIGENPAIR_STEPS * math.ceil(rank / WIDTH)
    return Solves(blocks, _LOOSE_PER_EIGENPAIR_STEP * blocks)


def cauchy_blocks(rtol: float) -> int:
    return math.ceil(_CAUCHY_BLOCKS * (math.log1p(_DEFAULT_RTOL) / math.log1p(rtol)) ** 2)


def is_exact_flow_cheap(system: System, n_edges: int, rtol: float) -> bool:
    """Whether a solve and a sort for each edge take about a second at most, or less than the sketch."""
    sorts = _SORT_PER_VALUE * n_edges * system.size
    return sorts <= _NEGLIGIBLE_SORTS or _LOOSE_PER_TIGHT * n_edges / WIDTH <= WORTH_OF_EXACT * cauchy_blocks(rtol)


def multigrid(system: System, solves: Solves) -> float:
    core = system.network.shape.entries
    block = _BLOCK_PER_ENTRY * core + _BLOCK_PER_VERTEX * system.n + _BLOCK_PER_EDGE * system.m + _BLOCK_OVERHEAD
    return _shared(system, _HIERARCHY_PER_ENTRY * core) + solves.loose * block / _THREADS


def factor(system: System, plan: "Plan", solves: Solves) -> float:
    block = _SUBSTITUTION_PER_ENTRY * plan.fill + _BLOCK_PER_VERTEX * system.n + _BLOCK_PER_EDGE * system.m
    return _shared(system, _factoring(system, plan, 1)) + solves.blocks * block / _THREADS


def paths(system: System, plan: "Plan", terms: int, n_pairs: int) -> float:
    walks = _PATH_PER_ENTRY * terms * (terms + 1) * plan.path_entries * n_pairs / _THREADS
    return _shared(system, _factoring(system, plan, terms)) + walks


def field(system: System, plan: "Plan", terms: int) -> float:
    """Distances from one vertex, by a kept diagonal."""
    column = terms * (_COLUMN_PER_ENTRY * plan.fill + _COLUMN_PER_VERTEX * system.n)
    return _shared(system, _factoring(system, plan, terms) + elimination(system, plan, terms + 1)) + column


def may_have_quick_factor(system: System) -> bool:
    """Behind wide separators a factor solves more slowly than multigrid, however many solves there are."""
    shape = system.network.shape
    return shape.flat or shape.width**2 <= _MOST_FRONT_PER_ENTRY * shape.entries


def is_worth_ordering(system: System, rival: float) -> bool:
    """Whether to look for an elimination order, which alone tells what elimination would cost."""
    shape = system.network.shape
    seconds = _ORDERING_PER_ENTRY * shape.entries
    if not shape.flat:
        seconds += _ORDERING_PER_FRONT * shape.width**2
    share = _ORDERING_SHARE_IF_FLAT if shape.flat else _ORDERING_SHARE_IF_WIDE
    return _shared(system, seconds) <= share * rival + _shared(system, _ORDERING_ALLOWANCE)


def series(work: float, terms: int) -> float:
    """The arithmetic alone of `elimination`."""
    return terms**2 * _SERIES_PER_OPERATION * work


def elimination(system: System, plan: "Plan", terms: int) -> float:
    """One pass with power series of that many terms."""
    traffic = _SERIES_PER_ENTRY * plan.fill + _SERIES_PER_VERTEX * system.n
    return series(plan.work, terms) + terms**2 * traffic + _PLAN_PER_VERTEX * system.n


def _factoring(system: System, plan: "Plan", terms: int) -> float:
    return _FACTORING_SHARE * elimination(system, plan, terms)


def _shared(system: System, seconds: float) -> float:
    """One call's part of some set-up, whether that is done or not, so that no choice depends on the past."""
    return seconds / _CALLS_ON_A_SOLVER if system.network.is_kept else seconds


def _solves(k: float) -> float:
    solves = max((k + 1 if is_odd(k) else k) // 2, _SOLVES_PER_PRODUCT)
    return solves if k == int(k) else solves + _SOLVES_PER_FRACTION
