"""Probes: rounds of random vectors with an entry for each item, which is a vertex, or for odd k an edge.

Coloring keeps near items in different probes, as in probing (Tang and Saad 2012). Unlike there, signs are random, so
the estimate is unbiased for any coloring, and the colors need not be proper.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm._support import workers
from fastbiharm._support.hints import prefetch
from fastbiharm._support.jit import inlined_kernel, lean_kernel
from fastbiharm._support.workers import Task
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._lanes import load, signs, store, weight_at
from fastbiharm.linalg._sorting import grouped
from fastbiharm.methods.sketch._budget import MOST_PROBES

_COLORING_GAIN = 1.25  # the variance of a colored round falls about as its size to this power, on real graphs
_MOST_COLORS = 512  # in one round; more spare no probe, and coloring takes a bit for each vertex and color
_AHEAD = 64  # items
_NO_CODES = np.empty(0, np.uint8)


class Drawn(NamedTuple):
    """Rows of a block of probes. That of items[i] is table[codes[i]], with the signs of bits[i]."""

    items: np.ndarray  # ascending
    bits: np.ndarray
    codes: np.ndarray  # empty if the table has one row
    table: np.ndarray

    @classmethod
    def of(cls, items: np.ndarray, rows: np.ndarray) -> "Drawn":
        count = len(rows)
        return cls(items.astype(np.uint32), np.zeros(count, np.uint16), np.arange(count, dtype=np.uint32), rows)


@inlined_kernel
def row_of(drawn: Drawn, i: int) -> Any:
    return signs(drawn.table, drawn.bits[i]) * load(drawn.table, drawn.codes[i] if len(drawn.codes) else 0)


@lean_kernel
def add_currents(drawn: Drawn, u: np.ndarray, v: np.ndarray, amplitudes: np.ndarray, out: np.ndarray) -> None:
    """Each drawn row is a current into a block at its item's u, and out at its v. Empty amplitudes are ones."""
    items = drawn.items
    for i in range(len(items)):
        ahead = items[min(i + _AHEAD, len(items) - 1)]
        prefetch(out, u[ahead])
        prefetch(out, v[ahead])
        current = weight_at(amplitudes, i) * row_of(drawn, i)
        store(out, u[items[i]], load(out, u[items[i]]) + current)
        store(out, v[items[i]], load(out, v[items[i]]) - current)


class Kind(NamedTuple):
    per_color: int | None = None  # the probes that the items of one color share; None if every probe has every item
    is_gaussian: bool = False
    may_be_exact: bool = False  # as many probes as items are replaced by the identity

    @property
    def largest_round(self) -> int:
        return _MOST_COLORS * self.per_color if self.per_color else MOST_PROBES

    def weight(self, size: float) -> float:
        """Of a round, beside others: one over its variance. One block of colors is about as good as one of signs."""
        return WIDTH * (size / WIDTH) ** _COLORING_GAIN if self.per_color else size

    def size_for(self, weight: float) -> float:
        """The probes whose rounds have this weight in all."""
        whole, rest = divmod(weight, self.weight(self.largest_round))
        return whole * self.largest_round + (WIDTH * (rest / WIDTH) ** (1 / _COLORING_GAIN) if self.per_color else rest)


RADEMACHER = Kind()
GAUSSIAN = Kind(is_gaussian=True)
COLORED = Kind(per_color=2, may_be_exact=True)
REPLICATED = Kind(per_color=WIDTH, may_be_exact=True)
UNCOLORED = Kind(may_be_exact=True)  # in place of colors, under which two vertices can get the same vector
KINDS = {"colored": COLORED, "rademacher": RADEMACHER, "gaussian": GAUSSIAN}


@dataclass(frozen=True, eq=False)
class Identity:
    """A probe for each item, so that nothing is random."""

    size: int

    @property
    def n_blocks(self) -> int:
        return -(-self.size // WIDTH)

    def width(self, block: int) -> int:
        """How many lanes a block uses."""
        return min(self.size - block * WIDTH, WIDTH)

    def draw(self, block: int, dtype: DTypeLike, most: int, factor: float = 1) -> Iterator[Drawn]:
        """The rows of this block of probes that are not zero, times the factor, about `most` at a time."""
        width = self.width(block)
        yield Drawn.of(block * WIDTH + np.arange(width), factor * np.eye(width, WIDTH, dtype=dtype))


class Coloring(NamedTuple):
    """The items, block by block, and the color of each within its block."""

    items: np.ndarray
    starts: np.ndarray
    colors: np.ndarray


@dataclass(frozen=True, eq=False)
class Round(Identity):
    """`size` random probes p with E[Σ p pᵀ] × `normalization` = I, in pairs that differ only by chance."""

    kind: Kind
    n_items: int
    entropy: tuple[int, ...]
    coloring: Coloring | None = None

    @property
    def normalization(self) -> float:
        return 1 / (self.kind.per_color or self.size)

    @property
    def weight(self) -> float:
        return self.kind.weight(self.size)

    def draw(self, block: int, dtype: DTypeLike, most: int, factor: float = 1) -> Iterator[Drawn]:
        rng = np.random.default_rng([*self.entropy, block])
        items, codes, table = self._pattern(block, dtype)
        table *= factor
        for start in range(0, max(len(items), 1), most):
            chunk = slice(start, start + most)
            count = len(items[chunk])
            if self.kind.is_gaussian:
                yield Drawn.of(items[chunk], rng.standard_normal((count, WIDTH)).astype(dtype) * table)
            else:
                bits = rng.bit_generator.random_raw(-(-count // 4)).view(np.uint16)[:count]
                yield Drawn(items[chunk], bits, codes[chunk].astype(np.uint32), table)

    def _pattern(self, block: int, dtype: DTypeLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The items of a block, and for each the row of a table that has the sizes of its entries."""
        lanes = np.arange(self.width(block))
        pairs = np.zeros((WIDTH // 2, WIDTH), dtype)  # the lanes of each
        pairs[lanes // 2, lanes] = 1
        if self.coloring is None:
            return np.arange(self.n_items, dtype=np.uint32), _NO_CODES, pairs.sum(axis=0)[None]
        items, starts, colors = self.coloring
        own = slice(starts[block], starts[block + 1])
        if self.kind == COLORED:
            pairs *= np.sqrt(2 / np.maximum(pairs.sum(axis=1, keepdims=True), 1))  # an odd probe stands for two
            return items[own], colors[own], pairs
        return items[own], _NO_CODES, pairs.sum(axis=0)[None]


@dataclass
class Probes:
    """Makes the rounds of one job. `colorer` makes a function that gives each item one of so many colors."""

    kind: Kind
    n_items: int
    entropy: tuple[int, ...]
    colorer: Task
    fewest_colored: int = 0  # probes; a smaller round takes signs
    _foreseen: dict[tuple[Kind, int, int], Task[Identity]] = field(default_factory=dict)

    def covers(self, size: float) -> bool:
        """Whether so many probes would give each item its own, and with that the exact answer."""
        return self.kind.may_be_exact and size >= self.n_items

    def rounds(self, size: int, n_before: int) -> list[Identity]:
        """`size` probes in rounds that are as large as may be."""
        if self.covers(size):
            return [Identity(self.n_items)]
        largest = self.kind.largest_round
        sizes = [min(size - start, largest) for start in range(0, size, largest)]
        foreseen, self._foreseen = self._foreseen, {}
        wanted = [(self.kind, *each) for each in zip(sizes, accumulate(sizes, initial=n_before), strict=False)]
        return [foreseen[each].result() if each in foreseen else self._round(*each) for each in wanted]

    def foresee(self, size: int, n_before: int) -> None:
        """Have a helper begin on the round that will probably be next."""
        wanted = self.kind, size, n_before
        self._foreseen = {wanted: Task(self._round, *wanted, size=self.n_items)}

    def _round(self, kind: Kind, size: int, number: int) -> Identity:
        if kind.per_color and size < self.fewest_colored:
            kind = RADEMACHER
        entropy = (*self.entropy, 2, 1 + number)
        if kind.per_color is None:
            return Round(size, kind, self.n_items, entropy)
        colors = self.colorer.result()(-(-size // kind.per_color), np.random.default_rng(entropy))
        per_block = np.uint16(WIDTH // kind.per_color)
        items, starts = grouped(colors // np.uint32(per_block), -(-size // WIDTH))
        within = (workers.take(colors, items) % per_block).astype(np.uint8)
        return Round(size, kind, self.n_items, entropy, Coloring(items, starts, within))
