"""What every reader produces, and the helpers that they share."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from fastbiharm.errors import InputError, TooLargeError
from fastbiharm.graph import _labels
from fastbiharm.graph._cleaning import ARCS, Where, rounding_of
from fastbiharm.graph._columns import Wanted
from fastbiharm.graph._graph import require_size
from fastbiharm.graph._matrix import canonical_matrix

_MOST_UNLISTED = 10_000_000  # vertices
_NOT_AN_INTEGER = re.compile(r"^(?!(?:0|-?[1-9][0-9]{0,18})$)", re.MULTILINE)


@dataclass(frozen=True)
class Options(Wanted):
    separator: str | None = None


@dataclass
class Rows:
    """A list of edges, as it stands in a file."""

    labels: np.ndarray  # flat, two for each row
    weights: np.ndarray | None = None
    vertices: np.ndarray | None = None
    where: Where | None = None
    points: np.ndarray | None = None
    faces: np.ndarray | None = None  # triangles, as rows of `points`
    weight_is: str = "conductance"  # what "auto" means for this file
    duplicates: str = "auto"  # likewise
    notes: dict[str, str] = field(default_factory=dict)
    names: np.ndarray | None = None  # if given, these are the vertices, and `labels` are positions among them

    rounding: float = rounding_of(None)  # by which a weight may differ from its mirror

    def flat_labels(self) -> np.ndarray:
        return self.labels if self.names is None else self.names[self.labels]


def as_typed(names: list[str]) -> np.ndarray:
    """Integers if every name is exactly how one prints, so that "007" and "7" stay apart; otherwise the text."""
    joined = "\n".join(names)
    if not _NOT_AN_INTEGER.search(joined) and joined.count("\n") == len(names) - 1:
        integers = _labels.as_labels(map(int, names))
        if integers.dtype != object:
            return integers
    return np.array(names, dtype=object)


def whole(token: str, what: str = "a whole number") -> int:
    if not re.fullmatch(r"[0-9]{1,30}", token):
        raise ValueError(f"expected {what}, not {token[:40]!r}")
    return int(token)


class Lines:
    """A text's lines, for a parser that fails by raising ValueError or IndexError inside `located`."""

    def __init__(self, text: str, comments: str | tuple[str, ...] = ()) -> None:
        self.text = text
        self.number = 0
        self.offset = 0
        self._comments = comments

    def next(self, keep_blank: bool = False) -> str | None:
        while self.offset < len(self.text):
            stop = self.text.find("\n", self.offset) + 1 or len(self.text)
            line = self.text[self.offset : stop].strip()
            self.offset = stop
            self.number = self.number + 1
            if (line or keep_blank) and not line.startswith(self._comments):
                return line
        return None

    def need(self, what: str) -> str:
        if (line := self.next()) is None:
            raise ValueError(f"the file ends before {what}")
        return line

    def __iter__(self) -> Iterator[str]:
        return iter(self.next, None)

    def blocks(self, size: int = 2**22) -> Iterator[str]:
        """The rest of the text in runs of whole lines, without moving on."""
        start = self.offset
        while start < len(self.text):
            stop = self.text.find("\n", start + size) + 1 or len(self.text)
            yield self.text[start:stop]
            start = stop

    def copy(self) -> "Lines":
        other = Lines(self.text, self._comments)
        other.number = self.number
        other.offset = self.offset
        return other

    def where(self) -> Callable[[int], str]:
        """Names the line of each row that follows."""
        start = self.copy()

        def line_of(row: int) -> str:
            lines = start.copy()
            for _ in range(row + 1):
                lines.next()
            return f"line {lines.number}"

        return line_of

    @contextmanager
    def located(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except IndexError:
            raise InputError(f"line {self.number}: a field is missing") from None
        except (ValueError, OverflowError) as error:
            raise InputError(f"line {self.number}: {error}") from None

    def numbers(self, n_columns: int, skip: int = 0) -> np.ndarray:
        """The remaining lines as rows of exactly that many numbers, after `skip` other fields."""
        kinds = [*[(f"word{i}", "U1") for i in range(skip)], ("numbers", "f8", (n_columns,))]
        parts = [np.empty((0, n_columns))]
        try:
            for block in self.blocks():
                if any(mark in block for mark in self._comments):
                    block = re.sub(rf"(?m)^[ \t]*[{''.join(self._comments)}].*", "", block)
                if block.strip():
                    parts.append(np.loadtxt(block.split("\n"), kinds, comments=None, ndmin=1)["numbers"])
        except ValueError:
            for line in self:
                if len(fields := line.split()) != skip + n_columns:
                    raise ValueError(f"expected {skip + n_columns} fields, not {line[:60]!r}") from None
                list(map(float, fields[skip:]))
            raise
        return np.concatenate(parts)


def numbered_ends(ends: np.ndarray, n: int, where: Where, first: int = 1) -> np.ndarray:
    """Flat labels from rows of vertex numbers, which must be among the n that start at `first`."""
    if (bad := ~((ends >= first) & (ends < first + n) & (ends == np.floor(ends)))).any():
        row, column = np.argwhere(bad)[0]
        raise InputError(f"{where(row)}: unknown vertex {ends[row, column]:.15g}; the header gives {n}, from {first}")
    return ends.astype(np.int64).ravel()


def matrix_rows(matrix: np.ndarray | sp.sparray, vertices: np.ndarray | None = None) -> Rows:
    """The entries of an adjacency matrix, as arcs."""
    entries = canonical_matrix(matrix).tocoo()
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
