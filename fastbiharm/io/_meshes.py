"""OFF, OBJ and PLY meshes, as the unweighted graph of their faces' sides."""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from fastbiharm.errors import InputError
from fastbiharm.graph._graph import require_size
from fastbiharm.io._rows import Lines, Options, Rows, numbered_ends, whole
from fastbiharm.io._source import with_line_feeds

_PLY_NAMES = "char uchar short ushort int uint float double int8 uint8 int16 uint16 int32 uint32 float32 float64"
_PLY_TYPES = dict(zip(_PLY_NAMES.split(), "bBhHiIfd" * 2, strict=True))


def _sides(points: Any, faces: Sequence[Sequence[float]] | np.ndarray, first: int = 0) -> Rows:
    points = np.array(points, np.float64).reshape(-1, 3)
    if isinstance(faces, np.ndarray):
        sizes, corners = np.full(len(faces), faces.shape[1]), faces.ravel().astype(np.float64)
    else:
        sizes, corners = np.fromiter(map(len, faces), np.intp), np.fromiter(chain.from_iterable(faces), np.float64)
    stops = np.cumsum(sizes)
    following = np.arange(1, len(corners) + 1)
    following[stops[sizes > 0] - 1] -= sizes[sizes > 0]

    def where(row: int) -> str:
        return f"face {np.searchsorted(stops, row, side='right') + 1}"

    labels = numbered_ends(np.stack([corners, corners[following]], axis=1), len(points), where, first)
    return Rows(labels, None, np.arange(first, first + len(points)), where, points)


def _point(fields: list[str]) -> tuple[float, float, float]:
    return float(fields[0]), float(fields[1]), float(fields[2])


def read_off(text: str, options: Options) -> Rows:
    lines = Lines(text, ("#",))
    with lines.located():
        header = re.sub(r"^(ST)?C?N?OFF", "", lines.need("the header")).split() or lines.need("the counts").split()
        n, n_faces = whole(header[0]), whole(header[1])
        require_size(n, n_faces, "the header")
        points, faces = [_point(lines.need("the last vertex").split()) for _ in range(n)], []
        for _ in range(n_faces):
            fields = lines.need("the last face").split()
            faces.append([float(fields[i + 1]) for i in range(whole(fields[0]))])
        if lines.next() is not None:
            raise ValueError(f"the header claims {n_faces} faces, and more follow")
    return _sides(points, faces)


def read_obj(text: str, options: Options) -> Rows:
    lines, points, faces = Lines(text.replace("\\\n", " "), ("#",)), [], []
    with lines.located():
        for line in lines:
            kind, *fields = line.partition("#")[0].split()
            if kind == "v":
                points.append(_point(fields))
            elif kind in ("f", "l"):
                numbers = [float(field.partition("/")[0]) for field in fields]
                corners = [number if number >= 0 else len(points) + 1 + number for number in numbers]
                faces += [corners] if kind == "f" else [corners[i : i + 2] for i in range(len(corners) - 1)]
        if not points:
            raise ValueError("there are no vertices, so this is not an OBJ mesh")
    return _sides(points, faces, first=1)


@dataclass
class _Element:
    name: str
    count: int
    properties: list[tuple[str, str, str]] = field(default_factory=list)  # name, type of a list's length or "", type


def read_ply(data: bytes, options: Options) -> Rows:
    end = re.search(rb"end_header[ \t]*(\r\n|\n|\r)", data)
    if end is None:
        raise InputError("the PLY header has no end_header line")
    encoding, elements = _ply_header(Lines(with_line_feeds(data[: end.start()].decode("latin-1"))))
    found: dict[str, dict[str, Any]] = {}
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
    vertex, face = found.get("vertex", {}), found.get("face", {})
    corners = next((face[name] for name in ("vertex_indices", "vertex_index") if ("face", name) in lists), None)
    if corners is None or any(axis not in vertex or ("vertex", axis) in lists for axis in "xyz"):
        raise InputError("a PLY mesh needs vertices with x, y and z, and faces; for a point cloud use knn_graph")
    with np.errstate(invalid="ignore"):
        return _sides(np.stack([vertex[axis] for axis in "xyz"], axis=1), corners)


def _ply_header(lines: Lines) -> tuple[str, list[_Element]]:
    encoding, elements = "", []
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


def _ascii_element(lines: Lines, element: _Element) -> dict[str, Any]:
    columns: dict[str, Any] = {name: [] for name, _, _ in element.properties}
    for _ in range(element.count):
        fields, at = lines.need(f"the last {element.name}").split(), 0
        for name, length, _ in element.properties:
            count = whole(fields[at]) if length else 0
            columns[name].append([float(fields[at + 1 + i]) for i in range(count)] if length else float(fields[at]))
            at += 1 + count
    return columns


def _binary_element(data: bytes, offset: int, element: _Element, order: str) -> tuple[dict[str, Any], int]:
    """Read at once if every list is as long as in the first record, and otherwise record by record."""
    columns: dict[str, Any] = {name: [] for name, _, _ in element.properties}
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
                kinds: list[Any] = []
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
