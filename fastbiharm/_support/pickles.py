"""The versioned state of pickled objects, and its one migration.

A pickle names each class by its module, so the classes that derive from `Versioned` stay where they are. To give one a
new attribute, raise `LAYOUT`, and list in `_ADDED` the value that older objects get.
"""

from functools import cached_property
from typing import Any

from fastbiharm.errors import InputError

LAYOUT = 3
_UNMARKED = 1  # layouts 1 and 2 carry no number

# By class: the layout that an attribute came with, its name, and what it would have been before.
_ADDED: dict[str, list[tuple[int, str, object]]] = {
    "Graph": [(2, "_faces", None), (3, "_all_labels", None), (3, "_vertex_of", None), (3, "_grid", None)],
    "Edges": [(2, "keys", None)],
    "Report": [(2, "solver", "")],
    "_Scores": [(3, "_population", None)],
    "Embedding": [(3, "_aliases", None)],
    "PairScores": [(3, "_weights", None)],
    "GraphEstimator": [
        *((2, name, None) for name in ("_first_rows", "_vertex_of", "_row_hashes")),
        (3, "metric", "euclidean"),
        (3, "_offset", None),
    ],
    "KHarmonicKMeans": [(2, "refine", True)],
}


class Versioned:
    """Pickles its attributes under the layout's number. What is only cached is left out."""

    def __getstate__(self) -> dict[str, Any]:
        return {**_uncached(type(self), vars(self)), "_layout": LAYOUT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_migrated(type(self), state))


def _migrated(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    state = _uncached(kind, state)
    layout = state.pop("_layout", _UNMARKED)
    if layout > LAYOUT:
        raise InputError(f"this {kind.__name__} was pickled by a later release; upgrade fastbiharm")
    for base in kind.__mro__:
        for since, name, value in _ADDED.get(base.__name__, []):
            if layout < since:
                state.setdefault(name, value)
    return state


def _uncached(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in state.items() if not isinstance(getattr(kind, name, None), cached_property)}
