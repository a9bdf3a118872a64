"""What GML, GraphML and GEXF share: nodes, and edges with attributes.

networkx has readers for these, but it refuses repeated arcs in GML, merges parallel edges, and expands XML entities.
"""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from fastbiharm.errors import InputError
from fastbiharm.graph import _labels
from fastbiharm.graph._convert import Attributes, pick_weights
from fastbiharm.io._rows import Options, Rows, as_typed


@dataclass
class Document:
    nodes: list[str] = field(default_factory=list)
    ends: list[str] = field(default_factory=list)
    records: list[dict[str, str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def add_edge(self, record: dict[str, str], line: int) -> None:
        if "source" not in record or "target" not in record:
            raise InputError(f"line {line}: an edge has no source or no target")
        self.ends += [record.pop("source"), record.pop("target")]
        record.pop("id", None)
        self.records.append(record)
        self.lines.append(line)

    def rows(self, options: Options, names: list[str] | None = None) -> Rows:
        def where(row: int) -> str:
            return f"line {self.lines[row]}"

        if len(set(self.nodes)) < len(self.nodes):
            raise InputError("two nodes have the same id")
        positions = _labels.Index(_labels.as_labels(self.nodes)).find(_labels.as_labels(self.ends))
        if (positions < 0).any():
            entry = int((positions < 0).argmax())
            raise InputError(f"{where(entry // 2)}: unknown vertex {self.ends[entry]!r}")
        columns = Attributes(self.records, _number_or_text)
        weights = pick_weights(columns, options.weight, options.weight_is) if self.records else None
        for row, weight in enumerate(weights or ()):
            if isinstance(weight, str):
                raise InputError(f"{where(row)}: the weight {weight[:40]!r} is not a number")
        vertices = as_typed(names or self.nodes)
        return Rows(vertices[positions], None if weights is None else np.array(weights), vertices, where)


def _number_or_text(value: str | None) -> float | str | None:
    if value is not None and "_" not in value:
        with suppress(ValueError):
            return float(value)
    return value
