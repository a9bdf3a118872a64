"""Hutchinson's estimator (1989): bᵀKb = E (bᵀFp)² for K = FFᵀ and random probes p, for many b at once."""

from dataclasses import replace

import numpy as np

from fastbiharm._support.workers import Task
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._filter import Power
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods.sketch import _deflation, _probes, _stopping, controls
from fastbiharm.methods.sketch._bounds import confine
from fastbiharm.methods.sketch._budget import Budget
from fastbiharm.methods.sketch._coloring import EdgeColoring, VertexColoring
from fastbiharm.methods.sketch._moments import Moments
from fastbiharm.methods.sketch._pilot import Pilot, first_attempt, run_pilot
from fastbiharm.methods.sketch._probes import Kind, Probes
from fastbiharm.methods.sketch._projection import Projection
from fastbiharm.methods.sketch._sampler import Sampler, require_memory
from fastbiharm.methods.sketch._vectors import Blocks
from fastbiharm.methods.sketch.controls import ControlVariate, Known
from fastbiharm.problem._estimates import Estimates
from fastbiharm.problem._exponent import half_power
from fastbiharm.problem._fields import Vectors
from fastbiharm.problem._forms import AllEdges, Forms
from fastbiharm.problem._run import Run
from fastbiharm.results import Report

_APPROXIMATION_MARGIN = 100  # a fractional power is approximated to rtol over this
_WILD_MASSES = 100  # the largest over the least
_FEWEST_COLORED = 32  # probes; coloring takes about as long as a block, and in one it saves a quarter of the misses
_FEW_VALUES = 200  # among fewer, a handful of collisions of colors can spoil one in twenty


def estimate(
    laplacian: Laplacian, question: Forms, budget: Budget, run: Run, vectors: Blocks | None = None
) -> Estimates:
    require_memory(laplacian, question)
    variates = _control_variates(laplacian, question, budget)
    known = Task(_all_known, variates, size=laplacian.m)
    power = Power(laplacian, half_power(question.k), budget.solver, run.rtol / _APPROXIMATION_MARGIN)
    projection = Projection(power, question, variates)
    probes = _make_probes(budget, projection, run, is_searched=question.is_searched or vectors is not None)
    if budget.n_probes is None and (size := _stopping.likely_first_round(question, run.rtol)):
        probes.foresee(size, n_before=WIDTH)

    pilot = run_pilot(projection, known, run, keeps_z=vectors is not None)
    moments = Moments(len(question), pilot.precision.dtype, known.result(), 2 * pilot.log_unit)
    sampler = Sampler(projection, pilot, moments, vectors, run.progress)
    if rank := _rank(budget, projection, probes.kind, pilot, run.rtol):
        pilot = replace(pilot, projected=None)
        basis, sampler.iterations = _deflation.find_basis(projection, pilot, rank, sampler.at_once)
        sampler.deflate(basis)
        if budget.n_probes is None:
            pilot = pilot.deflated(projection, basis, keeps_z=vectors is not None)

    if probes.kind == _probes.COLORED and budget.n_probes is None and _is_fragile(laplacian, pilot):
        probes.kind = _probes.REPLICATED
    rule = _stopping_rule(budget, pilot, probes, projection, run.rtol, is_embedding=vectors is not None)
    if rule.counts_pilot and pilot.projected is not None:
        sampler.add_solved(pilot.round, pilot.projected)
    pilot = replace(pilot, projected=None)
    while size := rule.still_needed(moments):
        sampler.add([*probes.rounds(size, moments.n_probes)])

    power.make_room()
    values, errors, log_scale = moments.conclude(pilot.errors, 2 * power.approximation_error)
    confine(laplacian, question, values, errors, 2 * pilot.log_unit)
    report = _report(budget, pilot, sampler, moments)
    is_sampled = not moments.is_exact or report.iterations > 0  # or else any error is rounding's, and is judged as such
    log_scale += question.log_unit(laplacian)
    return Estimates(values, errors, log_scale, report, sampled=is_sampled, widening=moments.widening)


def embed(laplacian: Laplacian, judged: Forms, budget: Budget, run: Run, rows: np.ndarray | None) -> Vectors:
    """The coordinates FP themselves."""
    vectors = Blocks(np.arange(laplacian.n) if rows is None else np.argsort(rows))
    found = estimate(laplacian, judged, budget, run, vectors)
    return Vectors(vectors, found.log_scale, found, found.report)


def _control_variates(laplacian: Laplacian, question: Forms, budget: Budget) -> list[ControlVariate]:
    if budget.probes != "colored" or not isinstance(question, AllEdges):
        return []
    return [each(laplacian, question) for each in controls.CONTROL_VARIATES if each.serves(laplacian, question.k)]


def _all_known(variates: list[ControlVariate]) -> Known:
    return sum((each.known() for each in variates), Known())


def _make_probes(budget: Budget, projection: Projection, run: Run, *, is_searched: bool) -> Probes:
    laplacian, question = projection.laplacian, projection.question
    kind = _probes.KINDS[budget.probes]
    if budget.n_probes is not None:
        _stopping.require_bounded(min(budget.n_probes, projection.n_items) if kind.may_be_exact else budget.n_probes)
    solver = laplacian.solver(budget.solver, first_attempt(laplacian, question.k, run.rtol).dtype)
    coloring = EdgeColoring if projection.on_edges else VertexColoring
    colorer = Task(lambda: coloring(laplacian, solver.locality_order()), size=0)
    if kind.per_color and is_searched:
        kind = _probes.UNCOLORED
    fewest_colored = _FEWEST_COLORED if budget.n_probes is None else 0
    return Probes(kind, projection.n_items, run.entropy, colorer, fewest_colored)


def _rank(budget: Budget, projection: Projection, kind: Kind, pilot: Pilot, rtol: float) -> int:
    """Of the deflation. None is needed where each item will have a probe of its own."""
    rank = budget.rank or 0
    if budget.rank is None and budget.n_probes is None:
        rank = _deflation.worthwhile_rank(projection.question, pilot, rtol)
    is_exact = kind.may_be_exact and (budget.n_probes or 4 * rank) >= projection.n_items
    return 0 if is_exact or projection.question.reads_probes else min(rank, projection.laplacian.n - 1)


def _is_fragile(laplacian: Laplacian, pilot: Pilot) -> bool:
    """Whether two large items of one color could spoil many of the values at once, or some by far.

    With two probes to a color, their signs agree half the time, and the error then shows in no variance.
    """
    if len(pilot.errors) < _FEW_VALUES or pilot.correlation >= _deflation.CORRELATED:
        return True
    if laplacian.mass.min() > 1 / _WILD_MASSES:
        return False
    density = laplacian.mass / laplacian.degree  # the colors keep hubs apart, but no other heavy vertices
    return bool(density.max() > _WILD_MASSES * density.min())


def _stopping_rule(
    budget: Budget, pilot: Pilot, probes: Probes, projection: Projection, rtol: float, *, is_embedding: bool
) -> _stopping.FixedBudget | _stopping.UntilPromised:
    if budget.n_probes is not None:
        return _stopping.FixedBudget(budget.n_probes, probes)
    least = 0
    if is_embedding or projection.question.is_searched:
        least = _stopping.for_every_pair(projection.laplacian.n**2 / 2 if is_embedding else len(projection.question))
    return _stopping.UntilPromised(pilot, probes, 2 * projection.power.approximation_error, rtol, least)


def _report(budget: Budget, pilot: Pilot, sampler: Sampler, moments: Moments) -> Report:
    return Report(
        method="sketch",
        solver=budget.solver.name,
        reason=budget.note,
        n_probes=moments.n_probes,
        rank=0 if sampler.deflated is None else sampler.deflated.size,
        iterations=pilot.iterations + sampler.iterations,
        precision=np.dtype(pilot.precision.dtype).name,
    )
