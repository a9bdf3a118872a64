"""Numbers that the user gives for vertices: a mapping from labels, or an array in the order of the vertices."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support.checks import real_array
from fastbiharm._support.spelling import argument
from fastbiharm._support.types import Label, Labels
from fastbiharm.errors import InputError
from fastbiharm.graph._graph import Graph, locate

VertexValues: TypeAlias = Mapping[Label, float] | ArrayLike


def label_at(graph: Graph, position: int | np.integer) -> Label:
    return graph.vertices[position : position + 1].tolist()[0]


def listed(graph: Graph, name: str, labels: Labels) -> np.ndarray:
    """The positions of the labels in an argument."""
    if isinstance(labels, str):
        raise InputError(f"{argument(name)} must be a list of vertices, such as [{labels!r}]")
    try:
        return locate(graph, labels)
    except InputError as error:
        raise InputError(f"{argument(name)}: {error}") from None


def summed(graph: Graph, name: str, given: VertexValues | None, *, may_be_negative: bool = True) -> np.ndarray:
    """A number for each vertex. Those of labels that were merged add up."""
    if given is None:
        return np.zeros(graph.n_vertices)
    positions, values = _entries(graph, name, given)
    _require_finite(graph, name, positions, values)
    if not may_be_negative and (is_negative := values < 0).any():
        vertex = label_at(graph, positions[is_negative][0])
        raise InputError(f"{argument(name)} is negative at the vertex {vertex!r}: {values[is_negative][0]:g}")
    return np.bincount(positions, values, graph.n_vertices).astype(float)


def fixed_values(graph: Graph, name: str, given: VertexValues | None) -> tuple[np.ndarray, np.ndarray]:
    """As `held`. In an array, NaN marks a vertex that is free."""
    positions, values = _entries(graph, name, {} if given is None else given)
    if not hasattr(given, "items"):
        positions, values = positions[~np.isnan(values)], values[~np.isnan(values)]
    return held(graph, name, positions, values[:, None])


def held(graph: Graph, name: str, positions: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A mask of these vertices, and a row for every vertex, which is zero at the others."""
    _require_finite(graph, name, positions, rows)
    values = np.zeros((graph.n_vertices, rows.shape[1]))
    values[positions] = rows
    if len(differing := np.argwhere(values[positions] != rows)):
        row, column = differing[0]
        raise InputError(
            f"{argument(name)} holds the vertex {label_at(graph, positions[row])!r} at both "
            f"{rows[row, column]:g} and {values[positions[row], column]:g}"
        )
    return np.bincount(positions, minlength=graph.n_vertices) > 0, values


def _entries(graph: Graph, name: str, given: VertexValues) -> tuple[np.ndarray, np.ndarray]:
    if hasattr(given, "items") and hasattr(given, "keys"):  # a pandas Series is such a mapping
        positions = listed(graph, name, list(given.keys()))
        values = real_array(name, [value for _, value in given.items()])
    else:
        positions, values = np.arange(graph.n_vertices), real_array(name, given)
    if values.shape != positions.shape:
        raise InputError(
            f"{argument(name)} must map vertices to numbers, or have a number for each of {graph.n_vertices} "
            f"vertices, and not the shape {values.shape}"
        )
    return positions, values


def _require_finite(graph: Graph, name: str, positions: np.ndarray, values: np.ndarray) -> None:
    if len(bad := np.argwhere(~np.isfinite(values))):
        vertex = label_at(graph, positions[bad[0, 0]])
        raise InputError(f"{argument(name)} must be finite, but is {values[tuple(bad[0])]} at the vertex {vertex!r}")
