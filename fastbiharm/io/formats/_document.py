"""What GML, GraphML, GEXF and JSON share: nodes, and edges with attributes.

networkx has readers for these, but it refuses repeated arcs in GML, merges parallel edges, and expands XML entities.
"""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm._support.types import Label
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph import _labels
from fastbiharm.graph._cleaning import ARCS
from fastbiharm.io._attributes import pick_weights
from fastbiharm.io._rows import Options, Rows, as_typed


@dataclass
class Document:
    nodes: list[Label] = field(default_factory=list)
    ends: list[Label] = field(default_factory=list)
    records: list[dict] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    is_directed: bool = False
    against_default: list[int] = field(default_factory=list)  # arcs in an undirected graph, or the other way round
    is_multigraph: bool = False  # it declares that repeated edges are parallel ones

    def add_edge(self, record: dict, place: str) -> None:
        if "source" not in record or "target" not in record:
            raise InputError(f"{place}: an edge has no source or no target")
        self.ends += [record.pop("source"), record.pop("target")]
        record.pop("id", None)
        self.records.append(record)
        self.places.append(place)

    def rows(self, options: Options, names: list[Label] | None = None) -> Rows:
        """`names` take the place of the nodes' ids."""
        if len(set(self.nodes)) < len(self.nodes):
            raise InputError("two nodes have the same id")
        if names is not None and len(set(names)) < len(names):
            warn("some nodes share a label, so the labels were left out, and all go by their ids", InputWarning)
            names = None
        positions = _labels.Index(_labels.as_labels(self.nodes)).find(_labels.as_labels(self.ends))
        if (positions < 0).any():
            entry = int((positions < 0).argmax())
            raise InputError(f"{self.places[entry // 2]}: unknown vertex {self.ends[entry]!r}")
        weights = pick_weights(self.records, options, _number_or_text) if self.records else None
        for place, weight in zip(self.places, weights or (), strict=False):
            if not isinstance(weight, float):
                raise InputError(f"{place}: the weight {str(weight)[:40]!r} is not a number")
        labels = names or self.nodes
        texts = [label for label in labels if isinstance(label, str)]
        vertices = as_typed(texts) if len(texts) == len(labels) else _labels.as_labels(labels)
        rows = Rows(
            vertices[positions], None if weights is None else np.array(weights), vertices, self.places.__getitem__
        )
        if self.against_default:
            rows.is_arc = np.full(len(self.records), self.is_directed)
            rows.is_arc[self.against_default] = not self.is_directed
        if self.is_directed or self.against_default:
            rows.duplicates = ARCS
        elif self.is_multigraph:
            rows.duplicates = "sum"
        return rows


def _number_or_text(value: object) -> object:
    if isinstance(value, int | str) and "_" not in str(value):
        with suppress(ValueError, OverflowError):
            return float(value)
    return value
