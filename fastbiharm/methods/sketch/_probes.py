"""Probes: rounds of random vectors with an entry for each item, which is a vertex, or for odd k an edge.

Coloring keeps near items in different probes, as in probing (Tang and Saad 2012). Unlike there, signs are random, so
the estimate is unbiased for any coloring, and the colors need not be proper.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm._support import workers
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._solver import BlockSolver
from fastbiharm.methods.sketch import _coloring
from fastbiharm.methods.sketch import _tuning as tuning
from fastbiharm.methods.sketch._kernels import Drawn
from fastbiharm.problem._system import System

_PAIRS = WIDTH // 2
_LANES = np.arange(WIDTH).reshape(2, _PAIRS).T.ravel()  # probes 2j and 2j + 1 lie in lanes j and j + 8


class Kind(NamedTuple):
    per_color: int | None = None  # the probes that the items of one color share; None if every probe has every item
    is_gaussian: bool = False
    may_be_exact: bool = False  # as many probes as items are replaced by the identity

    @property
    def largest_round(self) -> int:
        return tuning.MOST_COLORS * (self.per_color or tuning.MOST_PROBES)

    @property
    def gain(self) -> float:
        """A round's variance falls as its size to this power."""
        return tuning.COLORING_GAIN if self.per_color else 1.0

    def size_for(self, weight: float) -> float:
        """The probes whose rounds have this weight in all."""
        whole, rest = divmod(weight, self.largest_round**self.gain)
        return whole * self.largest_round + rest ** (1 / self.gain)


RADEMACHER = Kind()
GAUSSIAN = Kind(is_gaussian=True)
COLORED = Kind(per_color=2, may_be_exact=True)
REPLICATED = Kind(per_color=WIDTH, may_be_exact=True)
UNCOLORED = Kind(may_be_exact=True)  # in place of colors, under which two vertices can get the same vector
KINDS = {"colored": COLORED, "rademacher": RADEMACHER, "gaussian": GAUSSIAN}


def needs_replicates(n_values: int, correlation: float) -> bool:
    """Whether two large items of one color could spoil many of the values at once.

    With two probes to a color, their signs agree half the time, and the error then shows in no variance.
    """
    return n_values < tuning.FEW_VALUES or correlation >= tuning.CORRELATED


@dataclass(frozen=True, eq=False)
class Identity:
    """A probe for each item, so that nothing is random."""

    size: int

    @property
    def n_blocks(self) -> int:
        return -(-self.size // WIDTH)

    def lanes(self, block: int) -> np.ndarray:
        """The lanes that a block uses."""
        return _LANES[: self.size - block * WIDTH]

    def draw(self, block: int, dtype: DTypeLike, most: int) -> Iterator[Drawn]:
        """The rows of this block of probes that are not zero, about `most` at a time."""
        lanes = self.lanes(block)
        yield Drawn.of(block * WIDTH + np.arange(len(lanes)), np.eye(WIDTH, dtype=dtype)[lanes])


@dataclass(frozen=True, eq=False)
class Round(Identity):
    """`size` random probes p with E[Σ p pᵀ] × `normalization` = I, in pairs that differ only by chance."""

    kind: Kind
    n_items: int
    entropy: tuple[int, ...]
    colors: np.ndarray | None = None

    @property
    def normalization(self) -> float:
        return 1 / (self.kind.per_color or self.size)

    def draw(self, block: int, dtype: DTypeLike, most: int) -> Iterator[Drawn]:
        rng = np.random.default_rng([*self.entropy, block])
        items, codes, table = self._pattern(block, dtype)
        for start in range(0, max(len(items), 1), most):
            chunk = slice(start, start + most)
            count = len(items[chunk])
            if self.kind.is_gaussian:
                yield Drawn.of(items[chunk], rng.standard_normal((count, WIDTH)).astype(dtype) * table)
            else:
                bits = rng.bit_generator.random_raw(-(-count // 4)).view(np.uint16)[:count]
                yield Drawn(items[chunk], bits, codes[chunk], table)

    def _pattern(self, block: int, dtype: DTypeLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The items of a block, and for each the row of a table that has the sizes of its entries."""
        lanes = self.lanes(block)
        pairs = np.zeros((_PAIRS, WIDTH), dtype)  # the lanes of each
        pairs[lanes % _PAIRS, lanes] = 1
        if self.colors is None:
            items = np.arange(self.n_items, dtype=np.uint32)
        else:
            per_block = WIDTH // (self.kind.per_color or WIDTH)
            own = self.colors - np.uint16(block * per_block)  # those of earlier blocks wrap around
            items = np.flatnonzero(own < per_block).astype(np.uint32)
            if self.kind == COLORED:
                pairs *= np.sqrt(2 / np.maximum(pairs.sum(axis=1, keepdims=True), 1))  # an odd probe stands for two
                return items, own.take(items).astype(np.uint32), pairs
        return items, np.zeros(len(items), np.uint32), pairs.sum(axis=0, keepdims=True)


class Probes:
    """Makes the rounds of one job."""

    def __init__(
        self, system: System, solver: BlockSolver, kind: Kind, entropy: tuple[int, ...], *, on_edges: bool
    ) -> None:
        self.kind = kind
        self.n_items = system.m if on_edges else system.n
        self._system = system
        self._solver = solver
        self._entropy = entropy
        self._on_edges = on_edges

    def prepare(self) -> None:
        """Find the order that coloring follows, before several threads ask for it."""
        if self.kind.per_color:
            self._solver.locality_order()

    def covers(self, size: float) -> bool:
        """Whether so many probes would give each item its own, and with that the exact answer."""
        return self.kind.may_be_exact and size >= self.n_items

    def rounds(self, size: int, n_before: int, step: int) -> list[Round]:
        """`size` probes in rounds that are multiples of `step`, and as large as may be."""
        largest = self.kind.largest_round
        if self.kind == COLORED and n_before <= WIDTH and 2 * WIDTH <= size <= 2 * largest:
            first = size // step // 2 * step
            sizes = [first, size - first]  # with a coloring each, so that one shows up a collision in the other
        else:
            sizes = [min(size - start, largest) for start in range(0, size, largest)]
        parts = len(sizes)
        entropies = [(*self._entropy, 2, 1 + before) for before in accumulate(sizes[:-1], initial=n_before)]
        self.prepare()
        colors = workers.each(lambda part: self._colors(sizes[part], entropies[part]), range(parts))
        return [Round(sizes[i], self.kind, self.n_items, entropies[i], own) for i, own in enumerate(colors)]

    def _colors(self, size: int, entropy: tuple[int, ...]) -> np.ndarray | None:
        """For a round of that size, a color for each item that differs from those of the items near it."""
        if self.kind.per_color is None:
            return None
        color = _coloring.of_edges if self._on_edges else _coloring.of_vertices
        seed = int(np.random.default_rng(entropy).integers(2**62))
        return color(self._system, self._solver.locality_order(), -(-size // self.kind.per_color), seed)
