"""Tiny components, as one stack of dense matrices for each size. A graph can have far too many for a loop in Python.

A component that rounding defeats here is declined, and then goes to the other methods like any large one.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fastbiharm.graph._graph import edges_of
from fastbiharm.methods import _spectrum
from fastbiharm.methods._policy import Policy
from fastbiharm.problem._components import Components, Groups, Positions
from fastbiharm.problem._estimates import EPSILON, EXACT, Estimates
from fastbiharm.problem._fields import Coordinates, DenseColumns, Fields, Modes, Solution, Spectrum, Vectors
from fastbiharm.problem._flow_sums import FlowSums, summed_differences
from fastbiharm.problem._forms import Forms
from fastbiharm.problem._question import Question
from fastbiharm.results import Report

_TINY = 128  # vertices, whose eigenpairs take about as long as Python does on a component
_BATCH = 2**19  # entries of a stack
_CHUNK = 2**18  # numbers in a temporary array
_MOST_CONDITION = 1e7  # that leaves nine digits
_REPORT = Report(method="dense", reason="tiny components go to dense in batches")


def takes(components: Components, numbers: np.ndarray, question: Question, policy: Policy) -> np.ndarray:
    """A mask of these components. The largest always goes to the method that was asked for."""
    if not isinstance(question, Forms | FlowSums | Coordinates | Modes | Solution):
        return np.zeros(len(numbers), bool)
    is_answered = isinstance(question, Coordinates) or not policy.changes_the_question
    return is_answered & (components.sizes[numbers] <= _TINY) & (numbers != components.largest)


def batches(components: Components, numbers: np.ndarray, mass: np.ndarray | None) -> Iterator["Batch"]:
    sizes = components.sizes[numbers]
    for size in np.unique(sizes)[::-1] if len(sizes) else ():
        alike = numbers[sizes == size]
        for own in np.array_split(alike, -(-len(alike) * size**2 // _BATCH)):
            yield Batch(components, own, mass)


class Batch:
    """Components of one size, with their eigenpairs. Weights and masses are in units of each one's largest."""

    def __init__(self, components: Components, numbers: np.ndarray, mass: np.ndarray | None) -> None:
        self._components = components
        self._numbers = numbers
        self._members = components.members_of_all(numbers)
        count, size = self._members.shape
        ids = components.edge_groups.at_all(numbers)
        edges = edges_of(components.graph)
        copy = np.arange(count).repeat(components.edge_groups.sizes[numbers])
        u, v = components.place[edges.ends[ids].T]
        weights = np.bincount((copy * size + u) * size + v, edges.weights[ids], count * size**2).reshape(-1, size, size)
        weights = weights + weights.transpose(0, 2, 1)
        self._weight_unit = weights.max(axis=(1, 2))
        laplacians = weights / -self._weight_unit[:, None, None]
        np.einsum("cii->ci", laplacians)[:] = -laplacians.sum(axis=2)
        own_mass = np.ones((count, size)) if mass is None else mass[self._members]
        self._mass_unit = own_mass.max(axis=1)
        self._mass = np.maximum(own_mass / self._mass_unit[:, None], 1 / _MOST_CONDITION**2)
        self._values, self._vectors = _spectrum.eigenpairs(laplacians, self._mass)
        self._condition = np.maximum(self._values[:, -1] / self._values[:, 0], 1 / self._mass.min(axis=1))

    def answers(self, question: Question, groups: Groups | None) -> tuple[np.ndarray, list[tuple[Positions, Any]]]:
        """The components that it declines, and the answer for the others if there are any."""
        is_sound = self._condition <= _MOST_CONDITION
        if isinstance(question, Forms):
            assert groups is not None
            positions, copy = self._asked(groups, np.arange(len(is_sound)))
            found = self._forms(question.at(positions), copy)
            is_sound[copy[found.relative_errors() > EXACT]] = False
            kept = np.flatnonzero(is_sound[copy])
            return self._numbers[~is_sound], [(positions[kept], found.at(kept))] if len(kept) else []
        sound = np.flatnonzero(is_sound)
        if not len(sound):
            return self._numbers, []
        if isinstance(question, FlowSums):
            assert groups is not None
            positions, copy = self._asked(groups, sound)
            return self._numbers[~is_sound], [(positions, self._flow_sums(question, positions, copy))]
        by_type: dict[type, Callable] = {Coordinates: self._coordinates, Modes: self._modes, Solution: self._solution}
        return self._numbers[~is_sound], [(self._members[sound].ravel(), by_type[type(question)](question, sound))]

    def _asked(self, groups: Groups, copies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the values of these copies, and the copy of each."""
        return groups.at_all(self._numbers[copies]), copies.repeat(groups.sizes[self._numbers[copies]])

    def _log_unit(self, k: float) -> np.ndarray:
        return (k - 1) * np.log(self._mass_unit) - k * np.log(self._weight_unit)

    def _chunks(self, count: int, row_size: int) -> Iterator[slice]:
        step = max(_CHUNK // row_size, 1)
        return (slice(start, start + step) for start in range(0, count, step))

    def _forms(self, question: Forms, copy: np.ndarray) -> Estimates:
        plain, place, k = question.plain(), self._components.place, question.k
        rows = plain.read_modes(self._vectors)
        weights, top = _spectrum.moment_weights(self._values, k)
        sums = np.empty((len(copy), weights.shape[-1]))
        for run in self._chunks(len(copy), weights[0].size):
            along = rows[copy[run], place[plain.first[run]]]
            if plain.second is not None:
                along -= rows[copy[run], place[plain.second[run]]]
            sums[run] = np.einsum("vi,viw->vw", np.square(along), weights[copy[run]])
        errors = _spectrum.rounding(sums, k, self._mass[copy, place[plain.first]], self._condition[copy])
        return question.derived(Estimates(sums[:, 0], errors, (top + self._log_unit(k))[copy], _REPORT))

    def _flow_sums(self, question: FlowSums, positions: np.ndarray, copy: np.ndarray) -> Estimates:
        inverses = self._vectors / self._values[:, None] @ self._vectors.transpose(0, 2, 1)
        u, v = self._components.place[question.ends[positions].T]
        population = question.population[self._members]
        sums = np.empty(len(copy))
        for run in self._chunks(len(copy), population.shape[1]):
            potentials = inverses[copy[run], u[run]] - inverses[copy[run], v[run]]
            sums[run] = summed_differences(potentials, population[copy[run]])
        return Estimates(sums, np.zeros(len(sums)), self._log_unit(1)[copy], _REPORT)

    def _coordinates(self, question: Coordinates, copies: np.ndarray) -> Vectors:
        """The lowest modes, if not all fit."""
        weights, top = _spectrum.powers(self._values[copies, : question.width], question.k)
        vectors = _spectrum.with_positive_peaks(self._vectors[copies, :, : question.width]) * np.sqrt(weights)[:, None]
        log_scale = (top + self._log_unit(question.k)[copies]).repeat(vectors.shape[1])
        unjudged = Estimates(np.zeros(0), np.zeros(0), 0.0, _REPORT)
        return Vectors(DenseColumns(vectors.reshape(-1, vectors.shape[2])), log_scale, unjudged, _REPORT)

    def _modes(self, question: Modes, copies: np.ndarray) -> Spectrum:
        values = self._values[copies] * (self._weight_unit / self._mass_unit)[copies, None]
        own, mode = np.unravel_index(np.argsort(values, axis=None, kind="stable")[: question.rank], values.shape)
        vectors = np.zeros((len(copies), self._members.shape[1], len(own)))
        vectors[own, :, np.arange(len(own))] = self._vectors[copies[own], :, mode] / np.sqrt(
            self._mass_unit[copies[own], None]
        )
        report = Report(method="dense", estimated_error=float(4 * EPSILON * self._condition[copies].max()))
        return Spectrum(values[own, mode], vectors.reshape(-1, len(own)), report)

    def _solution(self, question: Solution, copies: np.ndarray) -> Fields:
        vectors = self._vectors[copies]
        currents = question.currents[self._members[copies]]
        along = vectors.transpose(0, 2, 1) @ (currents - currents.mean(axis=1, keepdims=True))
        x = vectors @ (along / self._values[copies, :, None]) / self._weight_unit[copies, None, None]
        return Fields(x.reshape(-1, x.shape[2]), float(EPSILON * self._condition[copies].max()), _REPORT)
