"""Which two columns of a table are the ends of its edges, when no header says so.

Each pair of columns is a hypothesis. Sharing their values speaks for a pair. Counting the rows, staying constant or
only rising speaks against a column. The first two columns stand unless another pair has much stronger evidence.
"""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

SAMPLE = 20_000  # rows
_MOST_COLUMNS = 60  # that are compared
_SHARED = 0.3  # the affinity from which two columns are taken to share their values
_NAMES_SHARED = 0.2  # of the names in the shorter column, which is as good as all
_WIDE = 8  # columns; among more, being first is no evidence
_STRONGER = 2  # times as much evidence makes a clear winner
_LOOPS = 0.03  # of the rows; the two ends of an edge seldom agree, but a rating and an id do by chance
_SMALL = 20  # so many small numbers are ids, weights and ratings that a few in common prove nothing
_ENOUGH_ROWS = 20  # unless there are this many rows
_CATEGORY = 4  # a column with this many times fewer values than the ends have is a category
_BLOCK = 4  # this many columns of like values are a matrix or a list of neighbours
_BLOCK_CELLS = 30
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*\d|\d\.?|[.,]\d+)([eE][-+]?\d+)?")
_MISSING = {"", "na", "nan", "n/a", "none", "null", "-", "<na>", "\\n"}
_NUMBERED = re.compile(r"(\D{0,20})(\d{1,15})")
_TIME = re.compile(r"\d{1,2}:\d\d(:\d\d)?$|\d{4}-\d\d-\d\d($|[T ])")


def is_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_NUMBER.fullmatch(cell))


class Sample:
    """Some cells of a column, as text and in the order of their rows. The first `run` of them are consecutive."""

    def __init__(self, cells: Sequence[str], run: int | None = None) -> None:
        self.cells = cells
        self.is_whole = run is None
        self._run = run

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell.lower() not in _MISSING]

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """If all of its filled cells are numbers."""
        try:
            numbers = np.array([cell.replace(",", ".") for cell in self.filled], np.float64)
        except ValueError:
            return None
        return numbers if len(numbers) and np.isfinite(numbers).all() else None

    @cached_property
    def values(self) -> set[str | float]:
        return set(self.filled if self.numbers is None else self.numbers.tolist())

    @property
    def is_measure(self) -> bool:
        """Fractions measure something, and seldom name it."""
        return self.numbers is not None and bool((self.numbers != np.round(self.numbers)).any())

    @property
    def is_time(self) -> bool:
        return bool(self.filled) and all(map(_TIME.match, self.filled[:_ENOUGH_ROWS]))

    @cached_property
    def is_counter(self) -> bool:
        """Such as 0, 1, 2 or L1, L2, L3."""
        found = [_NUMBERED.fullmatch(cell) for cell in self.cells[: self._run]]
        parts = [(match[1], int(match[2])) for match in found if match]
        return len(parts) == len(found) > 1 and all(b == (a[0], a[1] + 1) for a, b in pairwise(parts))

    @property
    def is_rising(self) -> bool:
        return self.numbers is not None and len(self.values) > 1 and bool((np.diff(self.numbers) >= 0).all())

    @property
    def is_suspect(self) -> bool:
        """Whether it may well be something other than an end."""
        return self.is_counter or self.is_rising or self.is_measure or len(self.values) <= 1

    @property
    def has_zeros(self) -> bool:
        return self.numbers is not None and bool((self.numbers == 0).any())


def affinity(one: Sample, other: Sample) -> float:
    """From 0 to 1, how far two columns draw on the same values."""
    shared = len(one.values & other.values)
    if not shared:
        return 0.0
    if one.numbers is None or other.numbers is None:  # names seldom meet by chance
        return min(shared / (_NAMES_SHARED * min(len(one.values), len(other.values))), 1) if one.is_whole else 1.0
    jaccard = shared / len(one.values | other.values)
    if one.is_whole:
        return jaccard
    # A sample of many ids has few in common, but shows their range.
    lows, highs = (sorted(np.quantile(each.numbers, share) for each in (one, other)) for share in (0.0, 1.0))  # type: ignore[arg-type]
    return max(jaccard, (highs[0] - lows[1]) / max(highs[1] - lows[0], 1))


class Verdict(NamedTuple):
    ends: tuple[int, int] | None  # None if no reading wins
    rival: tuple[int, int] | None = None  # another reading that is worth a word
    cause: str = ""


def weigh(samples: dict[int, Sample]) -> Verdict:
    """The ends among at least two columns, by their positions."""
    if sum(not each.is_time for each in samples.values()) >= 2:
        samples = {i: each for i, each in samples.items() if not each.is_time}
    first, second, *rest = samples
    one, other = samples[first], samples[second]
    own = affinity(one, other)
    if one.is_measure and other.is_measure and own < _SHARED and len(one.cells) > 2:
        return Verdict(None, cause="its first columns hold measurements, as in a table of features or a matrix")
    if not rest:
        return Verdict((first, second))
    if _is_block(list(samples.values())):
        return Verdict(None, cause="many columns hold like values, as in a matrix or in lists of neighbours")

    is_plain = len(rest) == 1 and samples[rest[0]].numbers is not None  # two columns and a number
    rivals = _rivals(samples, (first, second))
    strong = [(i, j) for i, j in rivals if _is_telling(samples[i], samples[j], own)]
    after_index = (second, rest[0])
    may_be_index = one.is_counter and one.cells[0] == "0" and not samples[rest[0]].is_measure
    if may_be_index and not is_plain and after_index in rivals:
        strong = [after_index]
    if not strong:
        is_id = len(samples) > _WIDE or any(each.is_counter or each.is_measure for each in (one, other))
        if is_id and own < _SHARED / _STRONGER and not is_plain and len(one.cells) > 2:
            return Verdict(None, cause="its first columns do not look like the ends of edges")
        is_doubted = may_be_index or (after_index in rivals and (one.is_counter or (one.is_suspect and not own)))
        return Verdict((first, second), after_index if is_doubted else None)

    best = strong[0]
    runner_up = max((_in_common(samples[i], samples[j]) for i, j in rivals if (i, j) != best), default=0)
    is_clear = is_plain or _in_common(samples[best[0]], samples[best[1]]) >= _STRONGER * runner_up
    is_relation = best[0] == first and other.numbers is None and not is_plain  # as in SIF: a, a verb, b
    if is_clear and (one.is_suspect or other.is_suspect or is_relation):
        return Verdict(best)
    if is_plain:
        return Verdict((first, second), best)
    return Verdict(None, cause="more than one pair of its columns could be the ends of the edges")


def _rivals(samples: dict[int, Sample], usual: tuple[int, int]) -> list[tuple[int, int]]:
    """The other pairs that share their values, those with most in common first."""
    least = len(samples[usual[1]].values) / _CATEGORY
    able = [i for i, each in list(samples.items())[:_MOST_COLUMNS] if not each.is_measure]
    pairs = [
        (i, j)
        for i, j in combinations(able, 2)
        if (i, j) != usual
        and not (samples[i].is_counter and i == usual[0] and samples[i].numbers is not None)
        and affinity(samples[i], samples[j]) >= _SHARED
        and len(samples[i].values | samples[j].values) >= max(least, 2)
        and _loops(samples[i], samples[j]) <= _LOOPS
    ]
    return sorted(pairs, key=lambda pair: -_in_common(*(samples[i] for i in pair)))


def _is_telling(one: Sample, other: Sample, own: float) -> bool:
    if affinity(one, other) < _STRONGER * own:
        return False
    is_large = (not isinstance(value, float) or abs(value) > _SMALL for value in one.values & other.values)
    return len(one.cells) >= _ENOUGH_ROWS or any(is_large)


def _in_common(one: Sample, other: Sample) -> int:
    return len(one.values & other.values)


def _loops(one: Sample, other: Sample) -> float:
    return sum(a == b for a, b in zip(one.cells, other.cells, strict=True)) / len(one.cells)


def _is_block(samples: list[Sample]) -> bool:
    if len(samples) < _BLOCK or len(samples) * len(samples[0].cells) < _BLOCK_CELLS:
        return False
    compared = samples[:_MOST_COLUMNS]
    alike = [each for each in compared if affinity(samples[1], each) >= _SHARED]
    return len(alike) >= max(_BLOCK, len(compared) / 2)
