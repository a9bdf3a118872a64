"""A raster as a graph: a vertex for each open cell, joined to its neighbours by Circuitscape's rules (McRae 2008)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support.checks import one_of, real_array
from fastbiharm._support.pickles import Versioned
from fastbiharm._support.spelling import argument, option
from fastbiharm.errors import InputError
from fastbiharm.graph._cleaning import Edges

_PIXELS = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)
_EXTREME = 1e300  # beyond this, or its inverse, the mean of two cells would overflow
_MOST_WIRES = 4  # times √n; so many vertices off the lattice are still only one more separator


@dataclass(frozen=True)
class Grid(Versioned):
    """The point at (column, row) lies at x = a column + b row + c, y = d column + e row + f."""

    shape: tuple[int, int]
    transform: tuple[float, ...] = _PIXELS  # a to f
    crs: str | None = None  # as well-known text
    is_rewired: bool = False  # cells were merged or edges added, so not every edge joins neighbours

    def cells_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Flat indices, and -1 outside."""
        a, b, c, d, e, f = self.transform
        with np.errstate(invalid="ignore"):
            column = np.floor((e * (x - c) - b * (y - f)) / (a * e - b * d))
            row = np.floor((a * (y - f) - d * (x - c)) / (a * e - b * d))
            is_inside = (row >= 0) & (row < self.shape[0]) & (column >= 0) & (column < self.shape[1])
            return np.where(is_inside, row * self.shape[1] + column, -1).astype(np.int64)

    def corners(self) -> np.ndarray:
        """x and y, of shape (2, 4)."""
        height, width = self.shape
        return np.reshape(self.transform, (2, 3)) @ [[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]]

    def extent(self) -> str:
        x, y = self.corners()
        return f"x from {x.min():.10g} to {x.max():.10g} and y from {y.min():.10g} to {y.max():.10g}"

    def name_of(self, cell: int | np.integer) -> str:
        return "the cell in row {}, column {} (from 0)".format(*divmod(int(cell), self.shape[1]))


def as_cells(cells: ArrayLike) -> np.ndarray:
    """A new array, with NaN where it is masked."""
    values = real_array("cells", cells)
    if values.ndim != 2:
        raise InputError(f"cells must have rows and columns, not the shape {values.shape}")
    if isinstance(cells, np.ma.MaskedArray):
        values[np.ma.getmaskarray(cells)] = np.nan
    return values


def require_meaning(weight_is: str) -> None:
    if weight_is not in ("resistance", "conductance"):
        raise InputError(
            f"say what a raster's cells are: set {option(weight_is='resistance')} if high values hinder movement, "
            f"or {option(weight_is='conductance')} if they ease it"
        )


def lattice(
    cells: np.ndarray, weight_is: str, neighbors: int, average: str, aspect: np.ndarray | float = 1.0
) -> tuple[np.ndarray, Edges]:
    """The open cells and their edges. `aspect` is a cell's width over its height, for all rows or for each."""
    require_meaning(weight_is)
    one_of("average", average, ("resistance", "conductance"))
    if neighbors not in (4, 8):
        raise InputError(f"{argument('neighbors')} must be 4 or 8 for a raster, not {neighbors!r}")
    is_open = _open_cells(cells, weight_is)
    with np.errstate(divide="ignore"):
        halves = cells / 2 if average == weight_is else 0.5 / cells
    vertex = (np.cumsum(is_open, dtype=np.int32) - np.int32(1)).reshape(cells.shape)
    steps = _steps(np.broadcast_to(aspect, len(cells))[:, None], neighbors)
    masks = [is_open[here] & is_open[there] for here, there, _ in steps]
    stops = np.cumsum([0, *map(np.count_nonzero, masks)])
    ends, weights = np.empty((stops[-1], 2), np.int32), np.empty(stops[-1])
    for (here, there, factor), is_joined, start, stop in zip(steps, masks, stops, stops[1:], strict=False):
        ends[start:stop, 0], ends[start:stop, 1] = vertex[here][is_joined], vertex[there][is_joined]
        mean = halves[here] + halves[there]
        with np.errstate(divide="ignore"):
            weights[start:stop] = (factor / mean if average == "resistance" else factor * mean)[is_joined]
    return np.flatnonzero(is_open), Edges(ends, weights)


def _steps(aspect: np.ndarray, neighbors: int) -> list[tuple[tuple[slice, slice], tuple[slice, slice], np.ndarray]]:
    """For each direction: the cells that it leaves, those that it reaches, and its conductance in a uniform map.

    Square cells have 1 along their sides, and 1/√2 across a corner. Oblong ones get the weights at which the map
    conducts as much as that, and equally in all directions.
    """
    between = (aspect[:-1] + aspect[1:]) / 2
    corner = np.minimum(between, 1 / between) / np.sqrt(2) if neighbors == 8 else np.zeros_like(between)
    sheet = 1 + np.sqrt(2) if neighbors == 8 else 1.0
    along_row = sheet / aspect - (sheet - 1) * np.minimum(aspect, 1 / aspect)
    steps = [(np.s_[:, :-1], np.s_[:, 1:], along_row), (np.s_[:-1, :], np.s_[1:, :], sheet * between - 2 * corner)]
    diagonals = [(np.s_[:-1, :-1], np.s_[1:, 1:], corner), (np.s_[:-1, 1:], np.s_[1:, :-1], corner)]
    return steps + diagonals if neighbors == 8 else steps


def _open_cells(cells: np.ndarray, weight_is: str) -> np.ndarray:
    is_resistance = weight_is == "resistance"
    is_barrier = np.isnan(cells) | (cells == (np.inf if is_resistance else 0))
    is_bad = ~is_barrier & ~((cells > 1 / _EXTREME) & (cells < _EXTREME))
    if not is_bad.any():
        return ~is_barrier
    cell = is_bad.argmax()
    value = cells.flat[cell]
    if value < 0:
        remedy = "if that stands for no data, declare it as such, or replace it with NaN"
    elif (value < 1) == is_resistance:
        remedy = "give it a small resistance, or merge such cells into one vertex; if it is a barrier, make it NaN"
    else:
        remedy = "if it is a barrier, make it NaN"
    raise InputError(f"{Grid(cells.shape).name_of(cell)} has the {weight_is} {value:g}; {remedy}")


def coordinates(grid: Grid, cells: np.ndarray, edited: Edges | None) -> np.ndarray | None:
    """Each cell's row and column, or None if too many would be -1.

    That marks one end of every edge that joins cells which are no neighbours, as merging and adding edges make them.
    """
    places = np.stack(np.divmod(cells.astype(np.int32), np.int32(grid.shape[1])), axis=1)
    if edited is None:
        return places
    u, v = edited.ends.T
    is_long = (np.abs(places[u, 0] - places[v, 0]) > 1) | (np.abs(places[u, 1] - places[v, 1]) > 1)
    count = np.bincount(edited.ends[is_long].ravel(), minlength=len(cells))
    wires = np.unique(np.where(count[u[is_long]] >= count[v[is_long]], u[is_long], v[is_long]))
    places[wires] = -1
    return places if len(wires) <= _MOST_WIRES * np.sqrt(len(cells)) else None
