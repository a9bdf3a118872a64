"""GML."""

import html
import re
from collections.abc import Iterator

from fastbiharm._support.types import Label
from fastbiharm.errors import InputError
from fastbiharm.io._format import Format
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.formats._document import Document

_GML_TOKEN = re.compile(r'\n|#.*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')


def read_gml(text: str, options: Options) -> Rows:
    document = Document()
    names: list[Label] = []
    for kind, record, line in _gml_records(text):
        if kind == "edge":
            document.add_edge(record, f"line {line}")
        elif kind == "graph":
            document.is_directed = record.get("directed") == "1"
            document.is_multigraph = record.get("multigraph") == "1"
        elif "id" not in record:
            raise InputError(f"line {line}: a node has no id")
        else:
            document.nodes.append(record["id"])
            names.append(record.get("label", record["id"]))
    return document.rows(options, names)


def _gml_records(text: str) -> Iterator[tuple[str, dict[str, str], int]]:
    """Each node and edge, and last the graph itself, with its plain attributes and its line."""
    stack: list[tuple[str, dict[str, str], int]] = []
    key = None
    line = 1
    n_graphs = 0
    for match in _GML_TOKEN.finditer(text):
        token = match[0]
        line += token.count("\n")
        if token[0] in "\n#":
            continue
        if key is None and token == "]" and stack:
            closed = stack.pop()
            if (*(name for name, _, _ in stack[:2]), closed[0]) in (("graph",), ("graph", "node"), ("graph", "edge")):
                yield closed
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token
        elif key is None or token == "]":
            raise InputError(f"line {line}: did not expect {token[:40]!r}")
        else:
            if token == "[":
                if not stack and key == "graph":
                    n_graphs += 1
                stack.append((key, {}, line))
            elif stack:
                stack[-1][1][key] = html.unescape(token[1:-1]) if token[0] == '"' else token
            key = None
    if stack or key is not None:
        raise InputError(f"line {line}: the file ends inside a list; is it cut short?")
    if n_graphs != 1:
        raise InputError(f"the file holds {n_graphs} graphs, and one is needed")


GML = Format("gml", read_gml, (".gml",), signature=r"(?:[A-Za-z]\w*[ \t].*\n\s*){0,5}graph\s*\[", has_attributes=True)
