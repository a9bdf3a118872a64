"""Drawing with matplotlib."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support.checks import optional_module, real_array, whole_number
from fastbiharm._support.types import Label
from fastbiharm.errors import InputError
from fastbiharm.graph._graph import Graph, edges_of, grid_of, locate_pairs, reading_of
from fastbiharm.io._convert import GraphLike, as_graph
from fastbiharm.plot import _layout, _marks, _overview
from fastbiharm.plot._overview import Overview
from fastbiharm.results import (
    Accuracy,
    Circuit,
    EdgeScores,
    PairScores,
    VertexScores,
    decades,
    graph_of,
    rank_ties,
    spread,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

Positions = ArrayLike | Mapping[Label, ArrayLike] | None
_SHADES = 48
_MOST_LINES = 100_000  # more edges are drawn as an image
_STANDING_OUT = 30  # the top edges, which are lines over an image or an overview
_MOST_PIXELS = 2000  # along a side of a map
_GREY = (0.8, 0.8, 0.8, 1.0)


def layout(graph: GraphLike) -> np.ndarray:
    """Positions of shape (n, 2) whose distances follow hop counts. Pass them on to draw a graph more than once."""
    graph = as_graph(graph)
    if grid := grid_of(graph):
        rows, columns = np.divmod(graph.vertices, grid.shape[1])
        return np.c_[columns, -rows].astype(float)
    return _layout.compute(graph)


def edges(
    graph: GraphLike | EdgeScores | PairScores | Circuit,
    scores: ArrayLike | None = None,
    *,
    positions: Positions = None,
    ax: "Axes | None" = None,
    cmap: str = "magma_r",
    named: int = 5,
) -> "Axes":
    """Draw the edges colored by score, the highest on top, widest and named. Returns the axes.

    A mesh is drawn as a lit surface. A large network that has no positions and no shape is drawn as its clusters,
    with its 30 highest edges.

    Parameters
    ----------
    graph : Graph, or anything that `as_graph` takes
        `EdgeScores` alone will do too, and so will `PairScores`, which are drawn over the grey graph. Of a
        `Circuit`, the flows are drawn.
    scores : EdgeScores or array-like of shape (m,)
        Edges without a score, as after ``top``, are grey. An array with both signs holds flows, which are drawn
        by their size, and named in their direction.
    positions : array-like of shape (n, 2) or (n, 3), or a dict by label, optional
        By default a mesh's own, or else `layout`.
    ax : matplotlib.axes.Axes, optional
    cmap : str
    named : int
        How many of the highest edges to name.
    """
    named = whole_number("named", named, 0)
    graph, ends, values, title = _scored_lines(graph, scores)
    ax = _canvas(ax)
    colors = _color_scale(values, cmap, ax, title)
    palette = np.vstack([_GREY, colors.cmap(np.arange(_SHADES + 1) / _SHADES)])
    shades = _shades(values, colors)
    top = _highest(graph, values, max(named, _STANDING_OUT))
    if positions is None and grid_of(graph) and len(values) == graph.n_edges:
        at_cells = np.full(graph.n_vertices, np.nan)
        np.fmax.at(at_cells, ends.ravel(), values.repeat(2))
        _draw_map(ax, graph, at_cells, colors.to_rgba)
        return ax
    scene = _scene(graph, positions)
    points = scene.points if isinstance(scene, Overview) else scene[:, :2]
    as_lines = top
    if isinstance(scene, Overview):
        scene.draw(ax, graph)
    elif graph.faces is not None:
        at_vertices = np.zeros(graph.n_vertices, int)
        np.maximum.at(at_vertices, ends.ravel(), shades.repeat(2))
        _marks.surface(ax, scene, graph.faces, palette[at_vertices])
        as_lines = np.r_[top[:named], top[top >= graph.n_edges]]
    elif len(ends) > _MOST_LINES:
        _marks.image_of_lines(ax, points[ends], shades, palette)
    else:
        as_lines = np.arange(len(ends))
    thinnest = 1.0 if isinstance(scene, Overview) else _marks.line_width(graph.n_edges)
    for shade in np.unique(shades[as_lines]):
        own = as_lines[shades[as_lines] == shade]
        width = 1.5 if own[0] >= graph.n_edges else thinnest
        _marks.lines(ax, points[ends[own]], palette[shade], width + 2 * (max(shade - 1, 0) / _SHADES) ** 4)
    best = top[:named]
    _marks.names(ax, points[ends[best]].mean(axis=1), graph.vertices[ends[best]].tolist(), values[best])
    return ax


def vertices(
    graph: GraphLike | VertexScores | Circuit,
    values: ArrayLike | None = None,
    *,
    positions: Positions = None,
    ax: "Axes | None" = None,
    cmap: str = "viridis",
) -> "Axes":
    """Draw `VertexScores`, an array of shape (n,), or the potentials of a `Circuit`. The rest is as in `edges`.

    A raster is drawn as a map, in its own coordinates. Values that span decades get a logarithmic scale.
    """
    if isinstance(graph, Circuit):
        values, title, graph = graph.potentials, "potential", graph_of(graph)
    else:
        graph, values, title = _field(graph, values, VertexScores)
    ax = _canvas(ax)
    colors = _color_scale(values, cmap, ax, title, is_map=grid_of(graph) is not None)
    clipped = np.clip(values, *colors.get_clim())
    if positions is None and grid_of(graph):
        _draw_map(ax, graph, clipped, colors.to_rgba)
    else:
        _draw_vertices(ax, graph, _scene(graph, positions), colors.to_rgba(clipped))
    return ax


def clusters(graph: GraphLike, labels: ArrayLike, *, positions: Positions = None, ax: "Axes | None" = None) -> "Axes":
    """Draw the vertices colored by `labels`, shape (n,). Past 20 clusters, colors repeat. The rest is as in `edges`.

    With an estimator's ``graph_``, labels and positions may have a row for each point, repeated ones too.
    """
    graph = as_graph(graph)
    labels = np.asarray(labels)
    if _are_rows(graph, labels):
        if positions is not None and not isinstance(positions, Mapping) and np.shape(positions)[:1] == labels.shape:
            positions = np.asarray(positions)[graph.vertices]
        labels = labels[graph.vertices]
    if labels.shape != (graph.n_vertices,):
        raise InputError(f"expected a label for each of {graph.n_vertices} vertices, not shape {labels.shape}")
    ax = _canvas(ax)
    cluster = np.unique(labels, return_inverse=True)[1]
    palette = optional_module("matplotlib", "plot").colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    if positions is None and grid_of(graph):
        _draw_map(ax, graph, cluster % 20, lambda image: palette[np.nan_to_num(image).astype(int)])
        return ax
    scene = _scene(graph, positions, labels)
    if isinstance(scene, Overview):
        scene.draw(ax, graph, palette)
    else:
        _draw_vertices(ax, graph, scene, palette[cluster % 20])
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


def _are_rows(graph: Graph, labels: np.ndarray) -> bool:
    """An estimator labels each vertex with the first of its equal rows."""
    return labels.ndim == 1 and reading_of(graph).get("rows") == str(len(labels))


def _field(
    graph: GraphLike | EdgeScores | VertexScores, scores: ArrayLike | None, kind: type[EdgeScores] | type[VertexScores]
) -> tuple[Graph, np.ndarray, str]:
    graph, scores = (graph_of(graph), graph) if isinstance(graph, kind) else (as_graph(graph), scores)
    count = graph.n_edges if kind is EdgeScores else graph.n_vertices
    title = ""
    if isinstance(scores, kind):
        title = f"{'log ' if scores.log else ''}{scores.kind.replace('_', ' ')}"
        title += "" if scores.kind == "current_flow" else f", k = {scores.k:g}"
        scores = spread(scores)
    values = real_array("the values", scores)
    if values.shape != (count,):
        raise InputError(f"expected {count} values to draw, not shape {values.shape}")
    return graph, values, title


def _scored_lines(
    graph: GraphLike | EdgeScores | PairScores | Circuit, scores: ArrayLike | None
) -> tuple[Graph, np.ndarray, np.ndarray, str]:
    """The graph, the ends and value of each line, and a title. Pairs come after the graph's own edges."""
    if isinstance(graph, Circuit):
        return _flows(graph_of(graph), graph.flows)
    if not isinstance(graph, PairScores):
        graph, values, title = _field(graph, scores, EdgeScores)
        has_both_signs = not title and (values < 0).any() and (values > 0).any()
        return _flows(graph, values) if has_both_signs else (graph, edges_of(graph).ends, values, title)
    own = graph_of(graph)
    ends = np.r_[edges_of(own).ends, locate_pairs(own, graph.pairs)]
    return own, ends, np.r_[np.full(own.n_edges, np.nan), graph.values], graph.kind.replace("_", " ")


def _flows(graph: Graph, flows: np.ndarray) -> tuple[Graph, np.ndarray, np.ndarray, str]:
    ends = edges_of(graph).ends
    return graph, np.where(flows[:, None] < 0, ends[:, ::-1], ends), np.abs(flows), "flow"


def _shades(values: np.ndarray, colors: "ScalarMappable") -> np.ndarray:
    """From 1 up, and 0 for no value."""
    known = ~np.isnan(values)
    shades = np.zeros(len(values), int)
    shades[known] = 1 + np.round(_SHADES * np.asarray(colors.norm(np.clip(values[known], *colors.get_clim()))))
    return shades


def _highest(graph: Graph, values: np.ndarray, count: int) -> np.ndarray:
    """In the order of ``top``."""
    order = np.argsort(-values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    if len(values) == graph.n_edges and (values[order] >= 0).all():
        with np.errstate(divide="ignore"):
            order = order[rank_ties(graph, order, np.log(values[order]))]
    return order[:count]


def _canvas(ax: "Axes | None") -> "Axes":
    ax = ax or optional_module("matplotlib.pyplot", "plot").subplots(figsize=(8, 6.5), layout="constrained")[1]
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def _scene(graph: Graph, positions: Positions, labels: np.ndarray | None = None) -> np.ndarray | Overview:
    """An overview, or else points of shape (n, 3) whose last axis is the depth."""
    if positions is None and graph.positions is None and not grid_of(graph) and _overview.is_needed(graph):
        return Overview.of(graph, labels)
    if positions is None:
        positions = layout(graph) if graph.positions is None else graph.positions
    if isinstance(positions, Mapping):
        if missing := [vertex for vertex in graph.vertices.tolist() if vertex not in positions]:
            raise InputError(f"the vertex {missing[0]!r} has no position")
        positions = real_array("positions", [positions[vertex] for vertex in graph.vertices.tolist()])
    points = real_array("positions", positions)
    if points.shape not in ((graph.n_vertices, 2), (graph.n_vertices, 3)):
        raise InputError(f"positions must have shape ({graph.n_vertices}, 2), or 3 columns, not {points.shape}")
    if points.shape[1] == 2:
        return np.c_[points, np.zeros(len(points))]
    depth = np.ptp(points, axis=0).argmin()
    return np.c_[np.delete(points, depth, axis=1), points[:, depth]]


def _color_scale(values: np.ndarray, cmap: str, ax: "Axes", title: str, *, is_map: bool = False) -> "ScalarMappable":
    """Logarithmic for positive values that span decades. The lowest twentieth then share a color."""
    matplotlib = optional_module("matplotlib", "plot")
    colors = optional_module("matplotlib.colors", "plot")
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    floor = np.quantile(finite[finite > 0], 0.05) if low >= 0 < high and len(finite) else high
    if 0 < (3 if is_map else 30) * floor < high:
        norm = colors.LogNorm(floor, high)
    else:
        margin = 0 if high - low > 1e-6 * abs(high) else 0.1 * abs(high) or 1
        norm = colors.Normalize(low - margin, high + margin)
    visible = colors.ListedColormap(matplotlib.colormaps[cmap](np.linspace(0.08, 1, 256)))  # not white on white
    scale = optional_module("matplotlib.cm", "plot").ScalarMappable(norm, visible)
    ax.figure.colorbar(scale, ax=ax, shrink=0.7, label=title)
    return scale


def _draw_map(ax: "Axes", graph: Graph, values: np.ndarray, paint: Callable[[np.ndarray], np.ndarray]) -> None:
    grid = grid_of(graph)
    assert grid is not None
    step = -(-max(grid.shape) // _MOST_PIXELS)
    image = graph.to_raster(values)[::step, ::step]
    colors = paint(image)
    colors[np.isnan(image)] = _GREY
    x, y = grid.corners()
    is_upright = not (grid.transform[1] or grid.transform[3])
    ax.imshow(colors, extent=(x[0], x[3], y[3], y[0]) if is_upright else None)
    ax.set_axis_on()


def _draw_vertices(ax: "Axes", graph: Graph, scene: np.ndarray | Overview, colors: np.ndarray) -> None:
    if isinstance(scene, Overview):
        scene.draw(ax, graph)
        _marks.dots(ax, scene.points, colors)
    elif graph.faces is not None:
        _marks.surface(ax, scene, graph.faces, colors)
    else:
        if graph.n_edges <= _MOST_LINES:  # more would be hidden by the dots
            _marks.lines(ax, scene[edges_of(graph).ends, :2], "0.8", _marks.line_width(graph.n_edges) / 2)
        _marks.dots(ax, scene, colors)
