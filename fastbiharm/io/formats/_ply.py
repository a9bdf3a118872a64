"""PLY meshes, in text or binary."""

import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fastbiharm.errors import InputError
from fastbiharm.graph._graph import require_size
from fastbiharm.io._format import Format, starts_with
from fastbiharm.io._lines import Lines, whole
from fastbiharm.io._rows import Options
from fastbiharm.io._source import with_line_feeds
from fastbiharm.io.formats._faces import Mesh, mesh_of

_PLY_NAMES = "char uchar short ushort int uint float double int8 uint8 int16 uint16 int32 uint32 float32 float64"
_PLY_TYPES = dict(zip(_PLY_NAMES.split(), "bBhHiIfd" * 2, strict=True))


Columns = Mapping[str, list | np.ndarray]


@dataclass
class _Element:
    name: str
    count: int
    properties: list[tuple[str, str, str]] = field(default_factory=list)  # name, type of a list's length or "", type


def read_ply(data: bytes, options: Options) -> Mesh:
    end = re.search(rb"end_header[ \t]*(\r\n|\n|\r)", data)
    if end is None:
        raise InputError("the PLY header has no end_header line")
    encoding, elements = _ply_header(Lines(with_line_feeds(data[: end.start()].decode("latin-1"))))
    found: dict[str, Columns] = {}
    if encoding == "ascii":
        lines = Lines(with_line_feeds(data.decode("latin-1")))
        with lines.located():
            while lines.need("end_header") != "end_header":
                pass
            found = {element.name: _ascii_element(lines, element) for element in elements}
    else:
        offset = end.end()
        for element in elements:
            found[element.name], offset = _binary_element(data, offset, element, "<" if "little" in encoding else ">")
    lists = {(element.name, name) for element in elements for name, length, _ in element.properties if length}
    vertex = found.get("vertex", {})
    face = found.get("face", {})
    corners = next((face[name] for name in ("vertex_indices", "vertex_index") if ("face", name) in lists), None)
    if corners is None or any(axis not in vertex or ("vertex", axis) in lists for axis in "xyz"):
        raise InputError("a PLY mesh needs vertices with x, y and z, and faces; for a point cloud use knn_graph")
    with np.errstate(invalid="ignore"):
        return mesh_of(np.stack([vertex[axis] for axis in "xyz"], axis=1), corners)


def _ply_header(lines: Lines) -> tuple[str, list[_Element]]:
    encoding = ""
    elements = []
    with lines.located():
        for kind, *fields in map(str.split, lines):
            if kind == "format":
                encoding = fields[0]
            elif kind == "element":
                elements.append(_Element(fields[0], whole(fields[1])))
                require_size(elements[-1].count, 0, "the header")
            elif kind == "property":
                types = fields[1:3] if fields[0] == "list" else fields[:1]
                if not set(types) <= set(_PLY_TYPES) or len(fields) != 2 * len(types):
                    raise ValueError(f"unknown property {' '.join(fields)[:60]!r}")
                length, item = ["", *map(_PLY_TYPES.__getitem__, types)][-2:]
                elements[-1].properties.append((fields[-1], length, item))
        if encoding not in ("ascii", "binary_little_endian", "binary_big_endian"):
            raise ValueError(f"unknown PLY format {encoding[:40]!r}")
        if len({element.name for element in elements}) < len(elements) or any(
            len({name for name, _, _ in each.properties}) < len(each.properties) for each in elements
        ):
            raise ValueError("an element or a property is declared twice")
    return encoding, [element for element in elements if element.properties]


def _ascii_element(lines: Lines, element: _Element) -> Columns:
    columns: dict[str, list] = {name: [] for name, _, _ in element.properties}
    for _ in range(element.count):
        fields = lines.need(f"the last {element.name}").split()
        at = 0
        for name, length, _ in element.properties:
            count = whole(fields[at]) if length else 0
            columns[name].append([float(fields[at + 1 + i]) for i in range(count)] if length else float(fields[at]))
            at += 1 + count
    return columns


def _binary_element(data: bytes, offset: int, element: _Element, order: str) -> tuple[Columns, int]:
    """Read at once if every list is as long as in the first record, and otherwise record by record."""
    columns: dict[str, list] = {name: [] for name, _, _ in element.properties}
    start = offset
    try:
        for record in range(element.count):
            for name, length, item in element.properties:
                count = int(struct.unpack_from(order + length, data, offset)[0]) if length else 1
                offset += struct.calcsize(order + length)
                values = struct.unpack_from(f"{order}{count}{item}", data, offset)
                offset += struct.calcsize(f"{order}{count}{item}")
                columns[name].append(values if length else values[0])
            if record == 0 and start + element.count * (offset - start) <= len(data):
                kinds: list[tuple] = []
                for name, length, item in element.properties:
                    kinds += [(f"{name} length", order + length)] if length else []
                    kinds.append((name, order + item, np.shape(columns[name][0])))
                table = np.frombuffer(data, kinds, element.count, start)
                if all((table[name] == table[name][0]).all() for name, *_ in kinds if " " in name):
                    return {name: table[name] for name in columns}, start + table.nbytes
    except (struct.error, ValueError, OverflowError):
        raise InputError(
            f"the header claims {element.count:,} of {element.name!r}, but the file is cut short or damaged"
        ) from None
    return columns, offset


PLY = Format("ply", read_ply, (".ply",), magic=starts_with(rb"ply[\r\n]"), is_mesh=True)
