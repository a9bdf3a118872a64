"""What every reader produces, and the helpers that they share."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from fastbiharm._support.checks import one_of, warn
from fastbiharm._support.spelling import option
from fastbiharm._support.types import Column
from fastbiharm.errors import InputError, InputWarning, TooLargeError
from fastbiharm.graph import _labels
from fastbiharm.graph._cleaning import ARCS, DUPLICATES, WEIGHT_MEANINGS, Where, clean, rounding_of
from fastbiharm.graph._graph import Graph, edges_from_labels, require_size
from fastbiharm.graph._matrix import canonical_matrix

_MOST_UNLISTED = 10_000_000  # vertices
_NOT_AN_INTEGER = re.compile(r"^(?!(?:0|-?[1-9][0-9]{0,18})$)", re.MULTILINE)


@dataclass(frozen=True)
class Options:
    """What the user said of the input."""

    source: Column = None
    target: Column = None
    weight: Column = "auto"
    weight_is: str = "auto"
    duplicates: str = "auto"
    bipartite: bool | None = None
    separator: str | None = None
    header: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    weld: bool = True
    neighbors: int | None = None
    average: str | None = None
    plain_file: Path | None = None  # where the input lies, if it is not compressed
    keeps_table: bool = False
    is_vertex: Callable[[str], bool] | None = None  # for a file that names vertices of a graph that is known already
    has_hashtags: bool = False  # among that graph's labels

    @property
    def lists_pairs(self) -> bool:
        """Of a known graph, whose weight column it may or may not have."""
        return self.is_vertex is not None

    def check(self) -> None:
        one_of("weight_is", self.weight_is, WEIGHT_MEANINGS)
        one_of("duplicates", self.duplicates, DUPLICATES)
        one_of("decimal", self.decimal, (None, ".", ","))
        for name in ("bipartite", "header"):
            if not isinstance(getattr(self, name), bool | np.bool | None):
                raise InputError(f"{name} must be True, False or None, not {getattr(self, name)!r}")
        if self.separator is not None and not re.fullmatch(r'(?!["\r\n])[\x01-\x7f]', str(self.separator)):
            raise InputError(f"{option(separator=self.separator)} is not one ASCII character, such as ',' or a tab")
        try:
            b" ".decode(self.encoding or "utf-8", errors="ignore")
        except (LookupError, TypeError):
            raise InputError(f"{option(encoding=self.encoding)} is not an encoding that Python knows") from None

    @property
    def names_ends(self) -> bool:
        return self.source is not None or self.target is not None


class Content(Protocol):
    """What a file holds."""

    notes: dict[str, str]  # on how it was understood

    def graph(self, options: Options) -> Graph: ...


@dataclass
class Rows:
    """A list of edges, as it stands in a file."""

    labels: np.ndarray  # flat, two for each row
    weights: np.ndarray | None = None
    vertices: np.ndarray | None = None
    where: Where | None = None
    weight_is: str = "conductance"  # what "auto" means for this file
    duplicates: str = "auto"  # likewise
    is_arc: np.ndarray | None = None  # for each row, if arcs and undirected edges are mixed
    names: np.ndarray | None = None  # if given, these are the vertices, and `labels` are positions among them
    rounding: float = rounding_of(None)  # by which a weight may differ from its mirror
    notes: dict[str, str] = field(default_factory=dict)
    table: Any = None  # that these are the rows of, if it was to be kept

    def flat_labels(self) -> np.ndarray:
        return self.labels if self.names is None else self.names[self.labels]

    def graph(self, options: Options) -> Graph:
        weight_is = self.weight_is if options.weight_is == "auto" else options.weight_is
        rule = self.duplicates if options.duplicates == "auto" else options.duplicates
        weights = None if options.weight is None else self.weights
        if not len(self.labels):
            warn("no edges are listed", InputWarning)
        if self.names is None:
            vertices, edges = edges_from_labels(
                self.labels, weights, self.vertices, weight_is, rule, self.where, self.is_arc
            )
        else:
            vertices = self.names
            ends = self.labels.astype(np.int32).reshape(-1, 2)
            edges = clean(ends, weights, weight_is, rule, self.where or str, self.rounding)
        return Graph(vertices, edges, _reading={**self.notes, "weights": "none" if weights is None else weight_is})


def as_typed(names: list[str]) -> np.ndarray:
    """Integers if every name is exactly how one prints, so that "007" and "7" stay apart; otherwise the text."""
    joined = "\n".join(names)
    if not _NOT_AN_INTEGER.search(joined) and joined.count("\n") == len(names) - 1:
        integers = _labels.as_labels(map(int, names))
        if integers.dtype != object:
            return integers
    return np.array(names, dtype=object)


def numbered_ends(ends: np.ndarray, n: int, where: Where, first: int = 1) -> np.ndarray:
    """Flat labels from rows of vertex numbers, which must be among the n that start at `first`."""
    if (bad := ~((ends >= first) & (ends < first + n) & (ends == np.floor(ends)))).any():
        row, column = np.argwhere(bad)[0]
        raise InputError(f"{where(row)}: unknown vertex {ends[row, column]:.15g}; the header gives {n}, from {first}")
    return ends.astype(np.int64).ravel()


def matrix_rows(matrix: np.ndarray | sp.sparray, vertices: np.ndarray | None = None) -> Rows:
    """The entries of an adjacency matrix, as arcs."""
    entries = canonical_matrix(matrix).to_scipy().tocoo()
    names = np.arange(entries.shape[0]) if vertices is None else vertices
    if _labels.Index(names).has_repeats():
        raise InputError("two rows of the matrix have the same name")

    def where(i: int) -> str:
        return f"entry {tuple(names[[entries.row[i], entries.col[i]]].tolist())}"

    labels = np.stack([entries.row, entries.col], axis=1).ravel()
    weights = None if (entries.data == 1).all() else entries.data
    return Rows(labels, weights, where=where, duplicates=ARCS, names=names, rounding=rounding_of(matrix))


def require_count(found: int, claimed: int, what: str) -> None:
    if found != claimed:
        raise InputError(f"the header claims {claimed:,} {what} but the file has {found:,}; is it cut short?")


def require_claim(n_vertices: int, n_edges: int, text: str | bytes, unlisted: int = _MOST_UNLISTED) -> None:
    """Refuse a header whose counts pass the limits, or are out of all proportion to the text below it."""
    require_size(n_vertices, n_edges, "the header")
    if n_vertices > len(text) + unlisted:
        raise TooLargeError(
            f"the header claims {n_vertices:,} vertices in a file of {len(text):,} characters; "
            f"the limit is {unlisted:,} more than a file could list"
        )
