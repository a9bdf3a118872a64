"""`Embedding`, and its file format."""

import json
import zipfile
import zlib
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm._support import memory
from fastbiharm._support.files import PathLike, whole_file
from fastbiharm._support.pickles import Versioned
from fastbiharm._support.types import LabelPairs
from fastbiharm.errors import InputError
from fastbiharm.graph import _labels
from fastbiharm.results import Report

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Embedding(Versioned):
    """Vectors whose Euclidean distances, within a component, are the k-harmonic ones.

    Attributes
    ----------
    vectors : ndarray of float64, shape (n, d)
    vertices : ndarray of shape (n,)
        The label of each row.
    components : ndarray of shape (n,)
        The component of each row. Rows of different components are infinitely far apart, whatever their vectors.
    k : float
    report : Report
        Its error is that of the squared distances of a sample of edges and random pairs.
    """

    vectors: np.ndarray
    vertices: np.ndarray
    components: np.ndarray
    k: float
    report: Report
    _aliases: tuple[np.ndarray, np.ndarray] | None = None  # where vertices were merged: every label, and its row

    def distances(self, pairs: LabelPairs, squared: bool = False) -> np.ndarray:
        """H_k, or its square, for each pair of labels, in a time that does not depend on the size of the graph."""
        first, second = self._index.locate(_labels.flatten_pairs(pairs)).reshape(-1, 2).T
        found = np.empty(len(first))
        step = max(2**20 // max(self.vectors.shape[1], 1), 1)
        for start in range(0, len(first), step):
            difference = self.vectors[first[start : start + step]] - self.vectors[second[start : start + step]]
            found[start : start + step] = np.einsum("ij,ij->i", difference, difference)
        found[self.components[first] != self.components[second]] = np.inf
        return found if squared else np.sqrt(found)

    def save(self, path: PathLike) -> None:
        """Write an ``.npz`` file without pickle, whole or not at all. Labels may be numbers, text or tuples."""
        arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, "vectors": self.vectors, "k": self.k}
        report = asdict(self.report)
        arrays["solver_json"] = _to_json(report.pop("solver"))  # apart, so that earlier releases open the file too
        arrays |= {"components": self.components, "report_json": _to_json(report)}
        if self.vertices.dtype == object:
            arrays["vertices_json"] = _to_json(self.vertices.tolist())
        else:
            arrays["vertices"] = self.vertices
        if self._aliases is not None:
            arrays |= {"labels_json": _to_json(self._aliases[0].tolist()), "label_rows": self._aliases[1]}
        with whole_file(path) as stream:
            np.savez(stream, **arrays)  # none holds objects, so none is pickled

    @cached_property
    def _index(self) -> _labels.Index:
        return _labels.Index(*self._aliases or (self.vertices, None))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.vectors, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        n, width = self.vectors.shape
        return f"Embedding({n:,} vertices, {width} dimensions, k={self.k:g}): {self.report}"


def load_embedding(path: PathLike) -> Embedding:
    """Open a file that `Embedding.save` wrote, in this release or any earlier one."""
    with open(path, "rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                memory.require(sum(entry.file_size for entry in archive.infolist()), str(path), "use a larger machine")
            stream.seek(0)
            with np.load(stream, allow_pickle=False) as stored:
                return _restore(stored)
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None
        except (ValueError, KeyError, TypeError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{path} is not a whole fastbiharm embedding: {error}") from None


def _restore(stored: np.lib.npyio.NpzFile) -> Embedding:
    if (version := int(stored["format_version"])) != FORMAT_VERSION:
        raise InputError(
            f"the format version is {version}, and this release knows {FORMAT_VERSION}; upgrade fastbiharm"
        )
    vertices = _labels.as_labels(stored["vertices"]) if "vertices" in stored else _labels_from(stored["vertices_json"])
    aliases = (_labels_from(stored["labels_json"]), stored["label_rows"]) if "labels_json" in stored else None
    vectors = stored["vectors"]
    components = stored["components"]
    if vectors.ndim != 2 or not vertices.shape == components.shape == vectors.shape[:1]:
        raise ValueError("its arrays do not agree in length")
    solver = json.loads(stored["solver_json"].tobytes()) if "solver_json" in stored else ""
    report = Report(solver=solver, **json.loads(stored["report_json"].tobytes()))
    k = float(stored["k"])
    return Embedding(vectors=vectors, vertices=vertices, components=components, k=k, report=report, _aliases=aliases)


def _labels_from(text: np.ndarray) -> np.ndarray:
    return _labels.as_labels(map(_tuples, json.loads(text.tobytes())))


def _to_json(value: object) -> np.ndarray:
    def plain(label: object) -> object:
        if isinstance(label, np.number | np.bool):
            return label.item()
        raise InputError(f"the label {label!r} cannot be saved; use numbers, text or tuples of those")

    return np.frombuffer(json.dumps(value, default=plain).encode(), np.uint8)


def _tuples(label: object) -> object:
    return tuple(map(_tuples, label)) if isinstance(label, list) else label
