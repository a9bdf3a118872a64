"""Node-link JSON, as from networkx, D3 and Cytoscape, and plain lists of edges."""

import json

from fastbiharm._support.types import Label
from fastbiharm.errors import InputError
from fastbiharm.graph import _labels
from fastbiharm.io._format import Format
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.formats._document import Document


def read_json(text: str, options: Options) -> Rows:
    try:
        return _rows(json.loads(text), options)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"the JSON is broken ({error})") from None


def _rows(content: object, options: Options) -> Rows:
    whole: dict = content if isinstance(content, dict) else {"links": content}
    if isinstance(whole.get("elements"), dict):
        whole = whole | whole["elements"]
    links = whole.get("links", whole.get("edges"))
    nodes = whole.get("nodes", [])
    if not (isinstance(links, list) and isinstance(nodes, list) and all(isinstance(link, dict) for link in links)):
        raise InputError(
            'this JSON has no "links" or "edges" with a source and a target; load it with networkx or pandas, and '
            "pass that to as_graph"
        )
    document = Document(is_directed=whole.get("directed") is True, is_multigraph=whole.get("multigraph") is True)
    for number, link in enumerate(map(_fields, links), 1):
        record = {name: _label(value) if name in ("source", "target") else value for name, value in link.items()}
        record.pop("key", None)
        document.add_edge(record, f"link {number}")
    if not nodes:
        document.nodes = list(dict.fromkeys(document.ends))
        return document.rows(options)
    records = [_fields(node) if isinstance(node, dict) else {"id": node} for node in nodes]
    names = [_label(record.get("id", record.get("name", i))) for i, record in enumerate(records)]
    has_ids = all("id" in record for record in records)
    are_numbers = all(isinstance(end, int) for end in document.ends)
    if not are_numbers or (has_ids and set(document.ends) <= set(names)):
        document.nodes = names
        return document.rows(options)
    document.nodes = list(range(len(nodes)))  # D3's links count the nodes
    return document.rows(options, names)


def _fields(item: dict) -> dict:
    return item["data"] if isinstance(item.get("data"), dict) and "source" not in item and "id" not in item else item


def _label(value: object) -> Label:
    if isinstance(value, dict) or _labels.is_missing(value):
        raise InputError(f"{str(value)[:40]} cannot name a vertex")
    return tuple(map(_label, value)) if isinstance(value, list) else value


NODE_LINK = Format("json", read_json, signature=r'\{\s*"|\[\s*[\[{]', has_attributes=True)
