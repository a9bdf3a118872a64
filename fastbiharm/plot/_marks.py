"""Lines, dots, faces and names on matplotlib's axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fastbiharm._support.checks import optional_module

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

_PATH = 5000  # edges are drawn as a few long paths, which is many times faster than one each
_PIXELS = 1000  # along the longer side of an image that stands for very many lines
_MOST_STEPS = 64  # along one line in such an image
_LIGHT = np.array([-0.3, 0.4, 0.87])
_AMBIENT = 0.45
_LONGEST_NAME = 24  # characters


def line_width(n_edges: int) -> float:
    return float(np.clip(60 / np.sqrt(n_edges + 1), 0.2, 1.5))


def lines(ax: "Axes", segments: np.ndarray, color: "ColorType", width: float) -> None:
    broken = np.concatenate([segments, np.full((len(segments), 1, 2), np.nan)], axis=1)
    for start in range(0, len(broken), _PATH):
        x, y = broken[start : start + _PATH].reshape(-1, 2).T
        ax.plot(x, y, color=color, linewidth=width, solid_capstyle="round", zorder=1, rasterized=len(broken) > _PATH)


def image_of_lines(ax: "Axes", segments: np.ndarray, shades: np.ndarray, palette: np.ndarray) -> None:
    """Each pixel takes the highest shade, a row of `palette`, among the lines that cross it."""
    low, high = segments.min(axis=(0, 1)), segments.max(axis=(0, 1))
    pixel = (high - low).max() / _PIXELS or 1
    width, height = ((high - low) / pixel).astype(int) + 2
    scaled = (segments - low) / pixel
    lengths = np.abs(scaled[:, 1] - scaled[:, 0]).max(axis=1)
    steps = 2 ** np.ceil(np.log2(np.maximum(lengths, 1))).astype(int)
    image = np.full(width * height, -1)
    for count in np.unique(steps):
        own = steps == count
        start, stop, shade = scaled[own, 0], scaled[own, 1], shades[own]
        most = count if len(shade) < _PATH else min(count, _MOST_STEPS)
        for share in np.linspace(0, 1, most + 1):
            x, y = np.rint(start + share * (stop - start)).astype(int).T
            np.maximum.at(image, y * width + x, shade)
    colors = np.vstack([palette, np.zeros(4)])[image].reshape(height, width, 4)
    extent = (low[0], low[0] + width * pixel, low[1], low[1] + height * pixel)
    ax.imshow(colors, origin="lower", extent=extent, zorder=0.9)


def dots(ax: "Axes", points: np.ndarray, colors: np.ndarray) -> None:
    size = np.clip(30_000 / (len(points) + 1), 0.5, 50)
    ax.scatter(points[:, 0], points[:, 1], c=colors, s=size, linewidths=0, zorder=2, rasterized=len(points) > _PATH)


def surface(ax: "Axes", points: np.ndarray, faces: np.ndarray, colors: np.ndarray) -> None:
    """Triangles seen down the third axis, far ones first, lit, and colored by their vertices."""
    corners = points[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals *= np.where(normals[:, 2:] < 0, -1, 1)  # files do not agree on which side is out
    smooth = np.column_stack([np.bincount(faces.ravel(), axis.repeat(3), len(points)) for axis in normals.T])
    facing = np.abs(smooth @ _LIGHT) / np.maximum(np.linalg.norm(smooth, axis=1), np.finfo(float).tiny)
    lit = np.where(colors[:, 3:] > 0, colors[:, :3], 0.8) * (_AMBIENT + (1 - _AMBIENT) * np.minimum(facing, 1))[:, None]
    far_first = faces[np.argsort(corners[:, :, 2].sum(axis=1))]
    triangles = optional_module("matplotlib.tri", "plot").Triangulation(points[:, 0], points[:, 1], far_first)
    mesh = optional_module("matplotlib.collections", "plot").TriMesh(triangles, facecolors=lit, zorder=0.9)
    mesh.set_rasterized(True)
    ax.add_collection(mesh, autolim=False)
    ax.update_datalim(points[:, :2])
    ax.autoscale_view()


def names(ax: "Axes", places: np.ndarray, labels: Sequence[Sequence[object]], values: np.ndarray) -> None:
    """Number the places, and list their labels and values below the picture."""
    rows = []
    for i, (place, own, value) in enumerate(zip(places, labels, values, strict=True)):
        angle = 1 + 2.4 * i  # numbers of neighbouring edges point different ways
        ax.annotate(
            str(i + 1),
            place,
            xytext=(20 * np.cos(angle), 20 * np.sin(angle)),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            bbox={"boxstyle": "circle,pad=0.2", "fc": "white", "ec": "0.2", "lw": 0.7},
            arrowprops={"arrowstyle": "-", "color": "0.2", "lw": 0.7, "shrinkA": 0},
        )
        rows.append(f"{i + 1}.  {' – '.join(map(shortened, own))}:  {value:.4g}")
    ax.text(0.02, -0.02, "\n".join(rows), transform=ax.transAxes, va="top", fontsize=9, parse_math=False)


def shortened(label: object) -> str:
    text = " ".join(str(label).split())
    text = "".join(letter if letter.isprintable() else "\ufffd" for letter in text)  # XML cannot hold the others
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
