"""Picking the way to apply L⁺: multigrid, or a kept factor."""

from typing import NamedTuple

from fastbiharm._support import memory
from fastbiharm.linalg._solver import BlockSolver
from fastbiharm.methods import _costs
from fastbiharm.methods._costs import Solves
from fastbiharm.problem._system import System

_BYTES_PER_ENTRY = 36  # of a factor in both precisions, and of the arrays that make it
_MOST_ENTRIES = 2**31


class Chosen(NamedTuple):
    solver: BlockSolver
    note: str = ""  # for the report, if memory decided


def seconds(system: System, solves: Solves) -> float:
    """By the quicker way."""
    return min(_times(system, solves))


def choose(system: System, solves: Solves) -> Chosen:
    network = system.network
    by_multigrid, by_factor = _times(system, solves)
    if by_multigrid <= by_factor:
        return Chosen(network.multigrid)
    if not memory.fits(_BYTES_PER_ENTRY * network.plan.fill):
        return Chosen(network.multigrid, "a factor would not fit in memory; ")
    return Chosen(network.factor)


def _times(system: System, solves: Solves) -> tuple[float, float]:
    by_multigrid = _costs.multigrid(system, solves)
    may_pay = _costs.may_have_quick_factor(system) and _costs.is_worth_ordering(system, by_multigrid)
    if solves.needs_multigrid or not may_pay:
        return by_multigrid, float("inf")
    plan = system.network.plan
    return by_multigrid, _costs.factor(system, plan, solves) if plan.fill < _MOST_ENTRIES else float("inf")
