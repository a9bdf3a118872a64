"""The sketch's estimate: rounds of probes, added until the promise holds, and the error bars that they give."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fastbiharm._support import memory, workers
from fastbiharm._support.remote import Dispatcher
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg import _powers
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.methods import _budget, _calibration, _local, _probe_kernels, _probes
from fastbiharm.methods._probes import Round
from fastbiharm.methods._projection import DAMPING, Deflation, Outcome, Projection, Settings, run_block
from fastbiharm.methods._seam import Forms, Query, Run, System, is_odd, widening
from fastbiharm.results import Report

MOST_PROBES = 2**20
_COLORING_GAIN = 1.25  # the variance of a colored round falls about as its size to this power
_LESSER_OF_TWO = 1 - 2 / math.pi  # E min(a², b²) for independent standard normals


def _require_memory(system: System, query: Query) -> float:
    """Refuse a job that cannot fit on one thread, and return the bytes that each thread may need."""
    m = len(system.u)
    in_float32 = 4 * (WIDTH * (4.5 * system.n + (query.kind == "slack") * m) + 3 * len(query))
    what = f"a sketch of {system.n:,} vertices and {m:,} edges"
    memory.require(90 * m + 60 * system.n + 50 * len(query) + in_float32, what, "use a machine with more")
    return 2 * in_float32


class Estimator:
    """One job. `keep` stores the blocks, for an embedding, which rules out closed forms for parts of the values."""

    def __init__(self, system: System, k: float, query: Query, probes: str, keep: bool, run: Run) -> None:
        self._system, self._k, self._query, self._probes, self._keep, self._run = system, k, query, probes, keep, run
        self._block_bytes = _require_memory(system, query)
        self._dispatcher = Dispatcher(self._block_bytes)
        self._n_items = len(system.u) if is_odd(k) else system.n
        self._shortcuts = probes == "colored" and not keep and query.kind == "edges" and k in (1, 2)
        self._deflation: Deflation | None = None
        self._known: Any = np.zeros(())  # what is not random, in the system's units
        self._bridges, self._bridge_values = np.arange(0), np.zeros(0)
        self._coloring: dict[int, np.ndarray] = {}  # the last one, by its number of colors
        self._weight = self._inverse_size = 0.0
        self._fixed_blocks: list[np.ndarray] = []
        self._random_blocks: list[np.ndarray] = []
        self._n_probes = self._iterations = 0

    def estimate(self, n_probes: int | None, rank: int | None) -> Forms:
        system, k, query, run = self._system, self._k, self._query, self._run
        shortcuts = workers.Task(self._take_shortcuts)
        self._projection = Projection(system, k, query, run.rtol / 100, relaxed=self._shortcuts and k == 1)
        self._projection.power.prepare(_calibration.first_dtype(system, k))
        shortcuts.result()
        if len(self._bridges) == len(query):
            return Forms(self._bridge_values, np.zeros(len(query)), system.log_unit(k)[0], Report(method="sketch"))
        first_size = partial(_budget.first_size, system, k, run.rtol, self._shortcuts)
        # The first round is most likely this one, and its colors can be found while the solver is calibrated.
        likely = min(n_probes or first_size(rank or 0), self._largest_round)
        pilot_may_do = self._known.ndim > 0 and n_probes is None and not rank

        def color_ahead() -> None:
            if likely < self._n_items and not (pilot_may_do and run.rtol > 0.1):
                self._colors(likely)

        self._calibration = pilot = _calibration.calibrate(
            self._projection, system, k, self._known, self._bridges, run, self._block_bytes, color_ahead
        )
        self._iterations, self._sample = pilot.iterations, _calibration.sample_of(len(query))
        if self._shortcuts:
            self._known *= math.exp(-2 * pilot.log_unit)
            self._bridge_values *= math.exp(-2 * pilot.log_unit)
        self._totals = np.zeros((3, len(query)), pilot.precision.dtype)  # the sums of `reduce`, over all rounds

        if rank is None:
            rank = 0 if n_probes else _budget.worthwhile_rank(system, k, query, pilot.correlation, run.rtol)
        size = n_probes or first_size(rank)
        if pilot_may_do and size < self._n_items:
            _probe_kernels.accumulate(pilot.sums, self._count_round(WIDTH, WIDTH, 1 / WIDTH), self._totals)
            self._totals[:, self._bridges] = 0
            size = self._next_size() and size
        self._calibration = replace(pilot, sums=None)
        del pilot
        if rank and query.kind != "slack" and not (self._is_colored and size >= self._n_items):
            self._deflate(min(rank, system.n - 1))
        # Deflation takes out the modes that values share, but not an end that many pairs have in common.
        is_shared = self._deflation is None or (query.kind == "pairs" and not self._keep)
        correlation = self._calibration.correlation if is_shared else 0
        if self._is_colored and n_probes is None and _budget.needs_replicates(len(query), correlation):
            self._probes = "replicated"
        while size:
            if self._is_colored and size >= self._n_items:
                self._solve_every_item()
                break
            parts, step = -(-size // self._largest_round), 1 if n_probes else WIDTH
            for part in range(parts):
                self._add_round((size // step + part) // parts * step)
            size = 0 if n_probes else self._next_size()
        return self._forms()

    def vectors(self) -> np.ndarray:
        """The kept blocks side by side, in units of the square root of the forms'."""
        for block in self._random_blocks:
            block /= math.sqrt(self._weight)
        return np.hstack(self._fixed_blocks + self._random_blocks)

    def _take_shortcuts(self) -> None:
        if self._shortcuts:
            self._bridges, self._bridge_values = _local.bridges(self._system, self._k)
        if self._shortcuts and self._k == 1:
            self._known = _local.resistance(self._system, DAMPING)

    def _colors(self, size: int) -> np.ndarray | None:
        if not self._is_colored:
            return None
        if (count := -(-size // _probes.PER_COLOR[self._probes])) not in self._coloring:
            self._coloring = {count: _probes.colors(self._system, is_odd(self._k), count)}
        return self._coloring[count]

    def _next_size(self) -> int:
        """Probes for another round, or 0 if few enough values are expected to miss."""
        sums, variance = self._totals[:2].take(self._sample, axis=1).astype(np.float64)
        sums += self._weight * self._known.take(self._sample, mode="clip")
        variance /= np.maximum(sums, 1e-150) ** 2
        # 16 probes overstate the solver's error, which averages out over more.
        solver = (self._calibration.errors[self._sample] + np.float64(self._approximation_error)) ** 2 / 4
        correlation = self._calibration.correlation
        if (shrink := _budget.shrink_needed(variance, solver, len(self._query), correlation, self._run.rtol)) == 1:
            return 0
        wanted = (self._weight * (1 / shrink - 1)) ** (1 / self._exponent)
        if self._n_probes + wanted > MOST_PROBES and not (self._is_colored and self._n_items <= MOST_PROBES):
            raise ConvergenceError(
                f"rtol={self._run.rtol:g} would take about {wanted:.0e} probes; raise rtol, or use method='exact'"
            )
        if self._is_colored and 2 * (self._n_probes + wanted) >= self._n_items:
            return self._n_items
        return _budget.rounded_up(min(wanted, 8 * self._n_probes))

    @property
    def _is_colored(self) -> bool:
        return self._probes in _probes.PER_COLOR

    @property
    def _largest_round(self) -> int:
        return _probes.MOST_COLORS * _probes.PER_COLOR.get(self._probes, MOST_PROBES)

    @property
    def _exponent(self) -> float:
        return _COLORING_GAIN if self._is_colored else 1.0

    def _add_round(self, size: int) -> None:
        entropy = (*self._run.entropy, 2, self._n_probes + 1)
        probes = Round(self._probes, size, self._n_items, entropy, self._colors(size))
        factors = self._count_round(size, size**self._exponent, probes.normalization)
        self._sweep(probes, factors, self._totals, self._random_blocks)
        self._totals[:, self._bridges] = 0

    def _count_round(self, size: int, weight: float, normalization: float) -> np.ndarray:
        """Returns the factors of its three sums. The third becomes the energy of a probe's background."""
        self._weight += weight
        self._inverse_size += weight**2 / size
        self._n_probes += size
        factor = weight * normalization
        return np.array([factor, factor**2, weight * factor / (_LESSER_OF_TWO * size)])

    def _solve_every_item(self) -> None:
        """As many probes as items give the exact answer, so what was random is dropped."""
        self._totals[:], self._weight, self._inverse_size, self._random_blocks = 0, 1.0, 1.0, []
        self._sweep(Round("identity", self._n_items, self._n_items, ()), np.ones(1), self._totals, self._random_blocks)
        self._totals[:, self._bridges] = 0
        self._n_probes = self._n_items

    def _deflate(self, rank: int) -> None:
        """Find the range of F from random probes, and add its share of every value exactly."""
        n, precision = self._system.n, self._calibration.precision
        memory.require(4 * 8 * rank * n, f"deflating {rank} modes", "lower the rank")
        finder = Round("gaussian" if n < 1000 else "rademacher", rank, self._n_items, (*self._run.entropy, 1))
        solve = partial(self._projection.solve, finder, None, precision=precision)
        columns = []
        for block, solved in enumerate(workers.each(solve, range(finder.n_blocks), self._block_bytes)):
            columns.append(solved.z[:, finder.lanes(block)])
            self._iterations += sum(solved.iterations)
        basis = self._orthonormal(np.hstack(columns, dtype=np.float64))
        # Rounding a basis to float32 would spoil its differences, which orthogonality under L rests on.
        deflation = Deflation(basis if is_odd(self._k) else basis.astype(precision.dtype))
        exact = np.zeros((1, len(self._query)))
        self._sweep(deflation, np.ones(1), exact, self._fixed_blocks)
        self._known, self._deflation = self._known + exact[0], deflation

    def _orthonormal(self, basis: np.ndarray) -> np.ndarray:
        """Orthonormal under the probes' covariance; directions that rounding has made dependent are dropped."""
        mass = self._system.mass
        for _ in range(2):
            basis -= (mass / mass.sum()) @ basis
            if is_odd(self._k):
                blocks = (as_block(basis[:, i : i + WIDTH], np.float64) for i in range(0, basis.shape[1], WIDTH))
                products = [basis.T @ _powers.multiply(self._system.network.matrix, block) for block in blocks]
                gram = np.hstack(products)[:, : basis.shape[1]]
            else:
                gram = basis.T @ (basis * mass[:, None])
            values, vectors = np.linalg.eigh((gram + gram.T) / 2)
            kept = values > 1e-13 * values[-1]
            basis = basis @ (vectors[:, kept] / np.sqrt(values[kept]))
        return basis

    def _sweep(
        self, source: Round | Deflation, factors: np.ndarray, totals: np.ndarray, blocks: list[np.ndarray]
    ) -> None:
        """Solve every block of a source, and add its sums to `totals` as they come."""
        if self._keep:
            size = (self._n_probes + source.size) * self._system.n
            memory.require(20 * size, f"an embedding of {size:,} numbers", "set n_components, or raise rtol")
        settings = Settings(self._calibration.precision, self._calibration.log_unit, self._keep)
        self._run.progress.expect(source.n_blocks)

        def add(outcome: Outcome) -> None:
            _probe_kernels.accumulate(outcome.sums, factors, totals)
            if outcome.z is not None:
                blocks.append(outcome.z * math.sqrt(factors[0]))
            self._iterations += outcome.iterations

        tasks = ((block, settings) for block in range(source.n_blocks))
        for _ in self._dispatcher.fold(run_block, (self._projection, source, self._deflation), tasks, add):
            self._run.progress.advance()

    @property
    def _approximation_error(self) -> float:
        return 2 * self._projection.power.approximation_error

    def _forms(self) -> Forms:
        values, errors = np.empty((2, len(self._query)))
        parts = self._totals, np.ravel(self._known), self._calibration.errors, self._approximation_error
        size = self._weight**2 / self._inverse_size
        workers.by_rows(_probe_kernels.conclude, len(values), len(values), *parts, self._weight, size, values, errors)
        errors *= widening(self._n_probes)
        values[self._bridges], errors[self._bridges] = self._bridge_values, 0
        report = Report(
            method="sketch",
            n_probes=self._n_probes,
            rank=self._deflation.size if self._deflation else 0,
            iterations=self._iterations,
            precision=np.dtype(self._calibration.precision.dtype).name,
        )
        units = 0 if self._query.kind == "slack" else self._system.log_unit(self._k)[0]
        return Forms(values, errors, 2 * self._calibration.log_unit + units, report)
