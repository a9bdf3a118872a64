"""What a factor costs, and whether to find that out: only an order tells, and the search for one can take long."""

from typing import TYPE_CHECKING

from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg.factor._plan import Plan, n_bytes

if TYPE_CHECKING:
    from fastbiharm.linalg._laplacian import Laplacian

_SHARE_IF_FLAT = 0.5  # of a rival's time, which may be spent on an order that will probably be used,
_SHARE_IF_WIDE = 0.1  # and on one that probably will not
_NEGLIGIBLE_SECONDS = 0.02
# Seconds for each entry and each vertex of the widest level. Minimum degree takes that on random graphs, and often a
# tenth or less on real ones. It cannot be interrupted, so the worst counts.
_WORST_SEARCH = 2e-9


def guess(laplacian: "Laplacian", terms: int) -> Cost:
    """At least, from the widest level: behind wide separators, about half of it ends up as one dense front."""
    shape = laplacian.pattern.shape
    front = 0 if shape.is_flat else shape.width / 2
    return Cost.of(n_bytes(laplacian.n, front**2 / 2, front, terms), front_operation=front**3 / 3)


def is_worth_ordering(laplacian: "Laplacian", rival: float) -> bool:
    shape = laplacian.pattern.shape
    seconds = Cost.of(ordering_entry=shape.entries).seconds
    if not shape.is_flat:
        seconds += _WORST_SEARCH * shape.entries * shape.width
    share = _SHARE_IF_FLAT if shape.is_flat else _SHARE_IF_WIDE
    return seconds <= share * rival * laplacian.n_calls + _NEGLIGIBLE_SECONDS


def factorization(plan: Plan, terms: int) -> Cost:
    n = len(plan.order)
    products = terms * (terms + 1) / 2
    series = Cost.of(front_vertex=terms * n, front_entry=products * plan.fill, front_operation=products * plan.work)
    return Cost.of(plan.n_bytes(terms), plan_vertex=n) + series


def inversion(plan: Plan, terms: int) -> Cost:
    """Its fronts are whole squares, of both R and D."""
    products = terms**2
    n = len(plan.order)
    return Cost.of(
        front_vertex=1.5 * terms * n, front_entry=1.5 * products * plan.fill, front_operation=2 * products * plan.work
    )
