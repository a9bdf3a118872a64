"""STL meshes, in text or binary. Corners with the same coordinates are one vertex."""

import re

import numpy as np

from fastbiharm.errors import InputError
from fastbiharm.io._format import Format
from fastbiharm.io._rows import Options
from fastbiharm.io.formats._faces import Mesh, mesh_of

_HEADER = 84  # bytes, of which the last four count the faces
_FACE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_TEXT = re.compile(rb"(?i)\s*solid\b[^\n]*\s+facet\s")
_CORNER = re.compile(rb"(?im)^[ \t]*vertex[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)")


def read_stl(data: bytes, options: Options) -> Mesh:
    if _is_binary(data):
        corners = np.frombuffer(data, _FACE, offset=_HEADER)["corners"].reshape(-1, 3)
    else:
        found = _CORNER.findall(data)
        text = data.lower()
        if not found or len(found) != 3 * text.count(b"endfacet") or b"endsolid" not in text[text.rfind(b"endfacet") :]:
            raise InputError("the STL file is damaged or cut short")
        try:
            corners = np.array(found).astype(np.float64)
        except ValueError as error:
            raise InputError(f"a corner's coordinate is no number ({error})") from None
    with np.errstate(invalid="ignore"):
        points, first, vertex = np.unique(corners + 0.0, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return mesh_of(points[order], np.argsort(order)[vertex].reshape(-1, 3))


def _is_binary(data: bytes) -> bool:
    """Its header is free text, which may well start like a text file's, so only the size tells."""
    return len(data) == _HEADER + _FACE.itemsize * int.from_bytes(data[_HEADER - 4 : _HEADER], "little") > _HEADER


STL = Format("stl", read_stl, (".stl",), magic=lambda data: _is_binary(data) or _TEXT.match(data), is_mesh=True)
