"""Drawing with matplotlib."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support.checks import optional_module, real_array
from fastbiharm._support.types import Label
from fastbiharm.errors import InputError
from fastbiharm.graph._convert import GraphLike, as_graph
from fastbiharm.graph._graph import Graph, edges_of
from fastbiharm.plot import _layout
from fastbiharm.results import Accuracy, EdgeScores, VertexScores, decades, graph_of, spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.typing import ColorType

Positions = ArrayLike | Mapping[Label, ArrayLike] | None
_SHADES = 48  # edges are drawn as a few long paths, one for each shade, which is many times faster than one each
_PATH = 5000  # edges


def layout(graph: GraphLike) -> np.ndarray:
    """Positions of shape (n, 2) whose distances follow hop counts. Pass them on to draw a graph more than once."""
    return _layout.compute(as_graph(graph))


def edges(
    graph: GraphLike | EdgeScores,
    scores: ArrayLike | None = None,
    *,
    positions: Positions = None,
    ax: "Axes | None" = None,
    cmap: str = "magma_r",
) -> "Axes":
    """Draw the edges colored by score, the highest on top and widest. Returns the axes.

    Parameters
    ----------
    graph : Graph, or anything that `as_graph` takes
        `EdgeScores` alone will do too.
    scores : EdgeScores or array-like of shape (m,)
        Edges without a score, as after ``top``, are grey.
    positions : array-like of shape (n, 2) or (n, 3), or a dict by label, optional
        By default a mesh's own, or else `layout`.
    ax : matplotlib.axes.Axes, optional
    cmap : str
    """
    graph, values, title = _field(graph, scores, EdgeScores)
    ax = _canvas(ax)
    points = _points(graph, positions)
    colors = _color_scale(values, cmap, ax, title)
    segments = points[edges_of(graph).ends]
    known = ~np.isnan(values)
    _draw_lines(ax, segments[~known], "0.8", _line_width(graph))
    shade = np.round(_SHADES * np.asarray(colors.norm(np.clip(values[known], *colors.get_clim()))))
    for level in np.unique(shade):
        width = _line_width(graph) + 2 * (level / _SHADES) ** 4
        _draw_lines(ax, segments[known][shade == level], colors.cmap(level / _SHADES), width)
    return ax


def vertices(
    graph: GraphLike | VertexScores,
    values: ArrayLike | None = None,
    *,
    positions: Positions = None,
    ax: "Axes | None" = None,
    cmap: str = "viridis",
) -> "Axes":
    """Draw a field on the vertices: `VertexScores`, or an array of shape (n,). The rest is as in `edges`."""
    graph, values, title = _field(graph, values, VertexScores)
    ax = _canvas(ax)
    colors = _color_scale(values, cmap, ax, title)
    _draw_dots(ax, graph, _points(graph, positions), colors.to_rgba(np.clip(values, *colors.get_clim())))
    return ax


def clusters(graph: GraphLike, labels: ArrayLike, *, positions: Positions = None, ax: "Axes | None" = None) -> "Axes":
    """Draw the vertices colored by `labels`, shape (n,). Past 20 clusters, colors repeat. The rest is as in `edges`."""
    graph = as_graph(graph)
    labels = np.asarray(labels)
    if labels.shape != (graph.n_vertices,):
        raise InputError(f"expected a label for each of {graph.n_vertices} vertices, not shape {labels.shape}")
    ax = _canvas(ax)
    cluster = np.unique(labels, return_inverse=True)[1]
    palette = optional_module("matplotlib", "plot").colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    _draw_dots(ax, graph, _points(graph, positions), palette[cluster % 20])
    return ax


def accuracy(result: Accuracy, *, ax: "Axes | None" = None) -> "Axes":
    """Draw estimates against exact values, from `check_accuracy`, with the band of its `rtol`. Returns the axes."""
    ax = ax or optional_module("matplotlib.pyplot", "plot").subplots(figsize=(5, 5), layout="constrained")[1]
    logs = decades(result)
    exact, estimates = logs[:, np.isfinite(logs).all(axis=0)]
    span = np.array([exact.min(), exact.max()]) if len(exact) else np.zeros(2)
    band = span + np.log10(1 - result.rtol), span + np.log10(1 + result.rtol)
    ax.fill_between(span, *band, color="tab:orange", alpha=0.5, linewidth=0, label=f"within {result.rtol:.0%}")
    ax.plot(exact, estimates, ".", markersize=3, rasterized=True)
    ax.set(xlabel="log₁₀ exact", ylabel="log₁₀ estimate")
    ax.set_title(f"{result.within_rtol:.1%} of {result.n_samples:,} values in the band")
    ax.legend(loc="upper left")
    return ax


def _field(
    graph: GraphLike | EdgeScores | VertexScores, scores: ArrayLike | None, kind: type[EdgeScores] | type[VertexScores]
) -> tuple[Graph, np.ndarray, str]:
    graph, scores = (graph_of(graph), graph) if isinstance(graph, kind) else (as_graph(graph), scores)
    count = graph.n_edges if kind is EdgeScores else graph.n_vertices
    title = ""
    if isinstance(scores, kind):
        title = f"{'log ' if scores.log else ''}{scores.kind.replace('_', ' ')}, k = {scores.k:g}"
        scores = spread(scores)
    values = real_array("the values", scores)
    if values.shape != (count,):
        raise InputError(f"expected {count} values to draw, not shape {values.shape}")
    return graph, values, title


def _canvas(ax: "Axes | None") -> "Axes":
    ax = ax or optional_module("matplotlib.pyplot", "plot").subplots(figsize=(8, 6.5), layout="constrained")[1]
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def _points(graph: Graph, positions: Positions) -> np.ndarray:
    if positions is None:
        positions = _layout.compute(graph) if graph.positions is None else graph.positions
    if isinstance(positions, Mapping):
        if missing := [vertex for vertex in graph.vertices.tolist() if vertex not in positions]:
            raise InputError(f"the vertex {missing[0]!r} has no position")
        positions = real_array("positions", [positions[vertex] for vertex in graph.vertices.tolist()])
    points = real_array("positions", positions)
    if points.shape not in ((graph.n_vertices, 2), (graph.n_vertices, 3)):
        raise InputError(f"positions must have shape ({graph.n_vertices}, 2), or 3 columns, not {points.shape}")
    return points if points.shape[1] == 2 else np.delete(points, np.ptp(points, axis=0).argmin(), axis=1)


def _color_scale(values: np.ndarray, cmap: str, ax: "Axes", title: str) -> "ScalarMappable":
    """Logarithmic for positive values that span decades. The lowest twentieth then share a color."""
    matplotlib = optional_module("matplotlib", "plot")
    colors = optional_module("matplotlib.colors", "plot")
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    floor = np.quantile(finite[finite > 0], 0.05) if low >= 0 < high and len(finite) else high
    if 0 < 30 * floor < high:
        norm = colors.LogNorm(floor, high)
    else:
        margin = 0 if high - low > 1e-6 * abs(high) else 0.1 * abs(high) or 1
        norm = colors.Normalize(low - margin, high + margin)
    visible = colors.ListedColormap(matplotlib.colormaps[cmap](np.linspace(0.08, 1, 256)))  # not white on white
    scale = optional_module("matplotlib.cm", "plot").ScalarMappable(norm, visible)
    ax.figure.colorbar(scale, ax=ax, shrink=0.7, label=title)
    return scale


def _line_width(graph: Graph) -> float:
    return float(np.clip(60 / np.sqrt(graph.n_edges + 1), 0.2, 1.5))


def _draw_lines(ax: "Axes", segments: np.ndarray, color: "ColorType", width: float) -> None:
    broken = np.concatenate([segments, np.full((len(segments), 1, 2), np.nan)], axis=1)
    for start in range(0, len(broken), _PATH):
        x, y = broken[start : start + _PATH].reshape(-1, 2).T
        ax.plot(x, y, color=color, linewidth=width, solid_capstyle="round", zorder=1, rasterized=len(broken) > _PATH)


def _draw_dots(ax: "Axes", graph: Graph, points: np.ndarray, colors: np.ndarray) -> None:
    _draw_lines(ax, points[edges_of(graph).ends], "0.8", _line_width(graph) / 2)
    size = np.clip(30_000 / (graph.n_vertices + 1), 0.5, 50)
    ax.scatter(points[:, 0], points[:, 1], c=colors, s=size, linewidths=0, zorder=2, rasterized=len(points) > _PATH)
