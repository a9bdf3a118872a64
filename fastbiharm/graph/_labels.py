"""Between the user's vertex labels and positions 0..n-1."""

import numbers
from functools import cached_property
from itertools import chain, repeat
from typing import Any

import numpy as np

from fastbiharm._support.types import Label
from fastbiharm.errors import InputError

MAX_VERTICES = 2**31 - 2


def as_labels(values: Any) -> np.ndarray:
    """A flat array of labels: int64 where all are integers that fit, and otherwise Python objects, unchanged."""
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        if array.ndim != 1:
            raise InputError(f"expected a flat list of vertices, not an array of shape {array.shape}")
        if array.dtype.kind == "i" or (array.dtype.kind == "u" and array.max(initial=0) < 2**63):
            return array.astype(np.int64, copy=False)
        if array.dtype.kind == "f" and ((np.abs(array) < 2.0**53) & (array == np.trunc(array))).all():
            return array.astype(np.int64)
        values = list(array) if array.dtype.kind in "mM" else array.tolist()
    try:
        values = list(values)
    except TypeError:
        raise InputError(f"expected a list of vertices, not {values!r}") from None
    kinds = set(map(type, values))
    if any(hasattr(kind, "detach") for kind in kinds):  # torch scalars hash by identity
        return as_labels([value.item() if hasattr(value, "detach") else value for value in values])
    if all(issubclass(kind, numbers.Integral) and kind is not bool for kind in kinds):
        try:
            return np.array(values, dtype=np.int64)
        except OverflowError:
            pass
    return np.fromiter(values, dtype=object, count=len(values))


def flatten_pairs(pairs: Any, name: str = "pairs") -> np.ndarray:
    """The labels of m pairs, as one array of 2m."""
    if hasattr(pairs, "__array__") and np.ndim(pairs) == 2:
        array = np.asarray(pairs)
        if array.shape[1] != 2 and array.size:
            raise InputError(f"{name} must have shape (m, 2), not {array.shape}")
        return as_labels(array.ravel())
    try:
        pairs = list(pairs)
        valid = set(map(len, pairs)) <= {2} and not any(issubclass(kind, str) for kind in set(map(type, pairs)))
    except TypeError:
        valid = False
    if not valid:
        raise InputError(f"{name} must be a list of (source, target) pairs")
    return as_labels(chain.from_iterable(pairs))


def factorize(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels (integers ascending, others as they first appear) and each entry's position among them."""
    if labels.dtype == object:
        try:
            distinct = as_labels(dict.fromkeys(labels.tolist()))
        except TypeError as error:
            raise InputError(f"a vertex label must be hashable: {error}") from None
        return distinct, Index(distinct).find(labels)
    if len(labels) and 0 <= labels.min() <= (largest := labels.max()) < 8 * len(labels):
        present = np.zeros(largest + 1, bool)
        present[labels] = True
        if present.all():
            return np.arange(largest + 1), labels.astype(np.int32)
        return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - np.int32(1))[labels]
    distinct, codes = np.unique(labels, return_inverse=True)
    return distinct, codes.astype(np.int32)


def is_missing(label: Label) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA has no truth value
        return True


class Index:
    """Finds the positions of labels: those in the list, or else the ones that `stands_for` gives."""

    def __init__(self, labels: np.ndarray, stands_for: np.ndarray | None = None) -> None:
        self._labels = labels
        self._stands_for = stands_for

    @cached_property
    def _positions(self) -> dict[Label, int]:
        return dict(zip(self._labels.tolist(), range(len(self._labels)), strict=True))

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self._labels, kind="stable")
        return order, self._labels[order]

    def find(self, labels: np.ndarray) -> np.ndarray:
        """Positions, with -1 for a label that is not there."""
        found = self._listed_at(labels)
        return found if self._stands_for is None else np.where(found < 0, found, self._stands_for[found])

    def _listed_at(self, labels: np.ndarray) -> np.ndarray:
        if object in (self._labels.dtype, labels.dtype) or not len(self._labels):
            try:
                return np.fromiter(map(self._positions.get, labels.tolist(), repeat(-1)), np.int32, len(labels))
            except TypeError as error:
                raise InputError(f"a vertex label must be hashable: {error}") from None
        order, ordered = self._sorted
        if ordered[0] >= 0 and ordered[-1] < 4 * len(labels):  # a table beats many searches
            table = np.full(ordered[-1] + 2, -1, np.int32)
            table[ordered[::-1]] = order[::-1]
            return table[np.clip(labels, -1, len(table) - 1)]
        found = order[np.searchsorted(ordered, labels) % len(ordered)]
        return np.where(self._labels[found] == labels, found, -1).astype(np.int32)

    def has_repeats(self) -> bool:
        return bool((self._listed_at(self._labels) != np.arange(len(self._labels))).any())

    def locate(self, labels: np.ndarray) -> np.ndarray:
        found = self.find(labels)
        if (found < 0).any():
            known = f"; the vertices are like {self._labels[:3].tolist()}" if len(self._labels) else ""
            raise InputError(f"unknown vertex {labels[found < 0][:1].tolist()[0]!r}{known}")
        return found
