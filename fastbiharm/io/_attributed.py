"""Formats that list nodes and edges with attributes: GML, GraphML and GEXF.

networkx has readers for these, but it refuses repeated arcs in GML, merges parallel edges, and expands XML entities.
"""

import html
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from fastbiharm._support.checks import warn
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph import _labels
from fastbiharm.graph._convert import attribute_columns, pick_weights
from fastbiharm.io._rows import Options, Rows, as_typed

_GML_TOKEN = re.compile(r'\n|#.*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')


@dataclass
class _Document:
    nodes: list[str] = field(default_factory=list)
    ends: list[str] = field(default_factory=list)
    records: list[dict[str, Any]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def add_edge(self, record: dict[str, Any], line: int) -> None:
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
        columns = {name: list(map(_number_or_text, values)) for name, values in attribute_columns(self.records).items()}
        weights = pick_weights(columns, options.weight, options.weight_is) if self.records else None
        for row, weight in enumerate(weights or ()):
            if isinstance(weight, str):
                raise InputError(f"{where(row)}: the weight {weight[:40]!r} is not a number")
        vertices = as_typed(names or self.nodes)
        return Rows(vertices[positions], weights, vertices, where)


def _number_or_text(value: str | None) -> float | str | None:
    if value is not None and "_" not in value:
        with suppress(ValueError):
            return float(value)
    return value


def read_gml(text: str, options: Options) -> Rows:
    document, names = _Document(), []
    for kind, record, line in _gml_records(text):
        if kind == "edge":
            document.add_edge(record, line)
        elif "id" not in record:
            raise InputError(f"line {line}: a node has no id")
        else:
            document.nodes.append(record["id"])
            names.append(record.get("label", record["id"]))
    if len(set(names)) < len(names):
        warn("some nodes share a label, so all go by their ids", InputWarning)
        names = document.nodes
    return document.rows(options, names)


def _gml_records(text: str) -> Iterator[tuple[str, dict[str, str], int]]:
    """Each node and edge of the graph, with its plain attributes and its line."""
    stack: list[tuple[str, dict[str, str], int]] = []
    key, line, n_graphs = None, 1, 0
    for match in _GML_TOKEN.finditer(text):
        token = match[0]
        line += token.count("\n")
        if token[0] in "\n#":
            continue
        if key is None and token == "]" and stack:
            closed = stack.pop()
            if len(stack) == 1 and stack[0][0] == "graph" and closed[0] in ("node", "edge"):
                yield closed
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token
        elif key is None or token == "]":
            raise InputError(f"line {line}: did not expect {token[:40]!r}")
        else:
            if token == "[":
                n_graphs += not stack and key == "graph"
                stack.append((key, {}, line))
            elif stack:
                stack[-1][1][key] = html.unescape(token[1:-1]) if token[0] == '"' else token
            key = None
    if stack or key is not None:
        raise InputError(f"line {line}: the file ends inside a list; is it cut short?")
    if n_graphs != 1:
        raise InputError(f"the file holds {n_graphs} graphs, and one is needed")


class _XmlReader:
    """GraphML's keys and data, and GEXF's attributes and attvalues, are the same thing by other names."""

    def __init__(self) -> None:
        self.document, self.n_graphs = _Document(), 0
        self._path: list[str] = []
        self._titles: dict[str, str] = {}
        self._defaults: dict[str, str] = {}
        self._key: str | None = None  # the edge attribute that is being declared or given
        self._class = ""
        self._text: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self._refuse_entity

    def _refuse_entity(self, name: str, *_: Any) -> None:
        raise InputError(f"line {self.parser.CurrentLineNumber}: the XML entity {name!r} is not expanded; remove it")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, line, parent = name.rpartition(":")[2], self.parser.CurrentLineNumber, self._path[-1:]
        self._path.append(tag)
        self._text.clear()
        if tag == "graph":
            self.n_graphs += len(self._path) == 2
        elif tag == "attributes":
            self._class = attributes.get("class", "")
        elif tag in ("key", "attribute"):
            key, self._key = attributes.get("id", ""), None
            if attributes.get("for", self._class or "all") in ("edge", "all"):
                self._key = self._titles[key] = attributes.get("attr.name") or attributes.get("title") or key
        elif tag == "node" and parent in (["graph"], ["nodes"]):
            if "id" not in attributes:
                raise InputError(f"line {line}: a node has no id")
            self.document.nodes.append(attributes["id"])
        elif tag == "edge" and parent in (["graph"], ["edges"]):
            self.document.add_edge({**self._defaults, **attributes}, line)
        elif tag == "hyperedge":
            raise InputError(f"line {line}: hyperedges have no place in a graph")
        elif tag in ("data", "attvalue") and "edge" in self._path[-3:-1] and self.document.records:
            key = attributes.get("key") or attributes.get("for") or attributes.get("id", "")
            self._key = self._titles.get(key, key)
            if "value" in attributes:
                self.document.records[-1][self._key] = attributes["value"]

    def _end(self, _: str) -> None:
        tag = self._path.pop()
        if self._key is not None and tag == "default":
            self._defaults[self._key] = "".join(self._text).strip()
        elif self._key is not None and tag == "data" and self._path[-1:] == ["edge"] and self.document.records:
            self.document.records[-1][self._key] = "".join(self._text).strip()


def read_xml(text: str, options: Options) -> Rows:
    reader = _XmlReader()
    try:
        reader.parser.Parse(text.lstrip(" "), True)
    except expat.ExpatError as error:
        raise InputError(f"line {error.lineno}: the XML is broken ({expat.ErrorString(error.code)})") from None
    if reader.n_graphs != 1:
        raise InputError(f"the XML holds {reader.n_graphs} GraphML or GEXF graphs, and one is needed")
    return reader.document.rows(options)
