"""What a column holds, judged by a sample of its cells."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

MISSING = {"", "na", "nan", "n/a", "none", "null", "-", "<na>", "\\n"}

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*\d|\d\.?|[.,]\d+)([eE][-+]?\d+)?")
_CLOCK_OR_DATE = re.compile(r"\d{1,2}:\d\d(:\d\d)?$|(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})($|[T ])")
_ALL_NAMES = 0.2  # of the shorter column's names; names seldom meet by chance, so sharing this many is as good as all
_SECONDS_1973, _SECONDS_1985, _SECONDS_2103 = 1e8, 5e8, 4.2e9  # in Unix time


def is_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_NUMBER.fullmatch(cell))


def are_unix_times(values: np.ndarray) -> bool:
    """In seconds, or in thousandths of them down to nanoseconds."""
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    units = (1, 1e3, 1e6, 1e9)
    is_in_range = (low >= _SECONDS_1973 * unit and _SECONDS_1985 * unit < high < _SECONDS_2103 * unit for unit in units)
    return bool(low < high and any(is_in_range))


class Sample:
    """Every `step`-th cell of a column, as text."""

    def __init__(self, cells: Sequence[str], step: int = 1) -> None:
        self.cells = cells
        self._step = step

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell.lower() not in MISSING]

    @cached_property
    def distinct(self) -> set[str]:
        return set(self.filled)

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """If all of its filled cells are numbers."""
        if not self.filled or not all(map(is_number, self.distinct)):
            return None
        try:
            numbers = np.array([cell.replace(",", ".") for cell in self.filled], np.float64)
        except ValueError:  # thousands are grouped, so these are amounts
            return np.array([0.5])
        return numbers if np.isfinite(numbers).all() else None

    @property
    def is_text(self) -> bool:
        return self.numbers is None and bool(self.filled)

    @property
    def is_integer(self) -> bool:
        return self.numbers is not None and bool((self.numbers == np.round(self.numbers)).all())

    @property
    def is_measure(self) -> bool:
        """Fractions measure something, and seldom name it."""
        return self.numbers is not None and not self.is_integer

    @property
    def is_clock_or_date(self) -> bool:
        return bool(self.filled) and all(map(_CLOCK_OR_DATE.match, self.distinct))

    @property
    def is_time(self) -> bool:
        return self.is_clock_or_date or (self.numbers is not None and are_unix_times(self.numbers))

    @property
    def counts_rows(self) -> bool:
        return self.numbers is not None and len(self.numbers) > 2 and bool((np.diff(self.numbers) == self._step).all())

    def likeness(self, other: "Sample") -> float:
        """From 0 to 1, how far two columns draw on the same labels. For integers, the overlap of their ranges."""
        if self.is_integer and other.is_integer:
            assert self.numbers is not None and other.numbers is not None
            lows = sorted([self.numbers.min(), other.numbers.min()])
            highs = sorted([self.numbers.max(), other.numbers.max()])
            return max(highs[0] - lows[1] + 1, 0) / (highs[1] - lows[0] + 1)
        n_shared = len(self.distinct & other.distinct)
        if not n_shared:
            return 0.0
        if self._step > 1 and self.is_text:  # a sample of many names has few in common
            return 1.0
        return min(n_shared / (_ALL_NAMES * min(len(self.distinct), len(other.distinct))), 1)
