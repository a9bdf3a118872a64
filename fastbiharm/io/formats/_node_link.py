"""Node-link JSON, as from networkx, D3 and Cytoscape, and plain lists of edges."""

import json

from fastbiharm._support.types import Label
from fastbiharm.errors import InputError
from fastbiharm.graph import _labels
from fastbiharm.io._format import Format
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.formats._document import Document

_POSITION = "their position"


def read_json(text: str, options: Options) -> Rows:
    try:
        return _rows(json.loads(text), options)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"the JSON is broken ({error})") from None


def _rows(content: object, options: Options) -> Rows:
    whole: dict = content if isinstance(content, dict) else {"links": content}
    is_cytoscape = "elements" in whole
    nodes, links = _parts(whole)
    document = Document(is_directed=whole.get("directed") is True, is_multigraph=whole.get("multigraph") is True)
    for number, link in enumerate(links, 1):
        record = {name: _label(value) if name in ("source", "target") else value for name, value in link.items()}
        record.pop("key", None)
        document.add_edge(record, f"link {number}")
    if not nodes:
        document.nodes = list(dict.fromkeys(document.ends))
        return document.rows(options)
    key, document.nodes = _what_links_name(nodes, document.ends, first="value" if is_cytoscape else "id")
    if key != _POSITION:
        return document.rows(options)
    return document.rows(options, [_label(node.get("id", node.get("name", i))) for i, node in enumerate(nodes)])


def _parts(whole: dict) -> tuple[list[dict], list[dict]]:
    """The nodes and the links."""
    elements = whole.get("elements", whole)
    if isinstance(elements, list) and all(isinstance(each, dict) for each in elements):
        records = list(map(_fields, elements))
        return [each for each in records if "source" not in each], [each for each in records if "source" in each]
    links = elements.get("links", elements.get("edges")) if isinstance(elements, dict) else None
    nodes = elements.get("nodes", []) if isinstance(elements, dict) else None
    if not (isinstance(links, list) and isinstance(nodes, list) and all(isinstance(link, dict) for link in links)):
        raise InputError(
            'this JSON has no "links" or "edges" with a source and a target; load it with networkx or pandas, and '
            "pass that to as_graph"
        )
    return [_fields(node) if isinstance(node, dict) else {"id": node} for node in nodes], list(map(_fields, links))


def _what_links_name(nodes: list[dict], ends: list[Label], first: str) -> tuple[str, list[Label]]:
    """The field of the nodes that the links' ends refer to, and its values. D3's links count the nodes instead."""
    wanted = set(ends)
    by_text = {str(end): end for end in wanted}
    fields = {name: values for name in nodes[0] if (values := _distinct_values(nodes, name)) is not None}
    for name in (first, "id"):
        if name in fields and wanted <= set(fields[name]):
            return name, fields[name]
    are_numbers = all(isinstance(end, int) for end in wanted)
    fitting: dict[str, list[Label]] = {_POSITION: list(range(len(nodes)))}
    for name, values in fields.items():
        if name in ("id", "name", "label", "key", "index") or not are_numbers:  # other numbers fit only by chance
            fitting[name] = [by_text.get(str(value), value) for value in values]
    fitting = {name: values for name, values in fitting.items() if wanted <= set(values)}
    readings = {tuple(value if value in wanted else None for value in values) for values in fitting.values()}
    if len(readings) > 1:
        raise InputError(
            f"the links may name the nodes by {' or by '.join(fitting)}, which gives different graphs; "
            'give each node an "id" that is equal to what its links hold'
        )
    names = [_label(node.get("id", node.get("name", i))) for i, node in enumerate(nodes)]
    return next(iter(fitting.items()), ("id", names))


def _distinct_values(nodes: list[dict], name: str) -> list[Label] | None:
    try:
        values = [_label(node[name]) for node in nodes]
    except (KeyError, InputError):
        return None
    return values if len(set(values)) == len(values) else None


def _fields(item: dict) -> dict:
    return item["data"] if isinstance(item.get("data"), dict) and "source" not in item and "id" not in item else item


def _label(value: object) -> Label:
    if isinstance(value, dict) or _labels.is_missing(value):
        raise InputError(f"{str(value)[:40]} cannot name a vertex")
    return tuple(map(_label, value)) if isinstance(value, list) else value


NODE_LINK = Format("json", read_json, signature=r'(//.*\s*)*+(\{\s*"|\[\s*[\[{])', has_attributes=True)
