"""OFF meshes."""

import re

from fastbiharm.graph._graph import require_size
from fastbiharm.io._format import Format
from fastbiharm.io._lines import Lines, whole
from fastbiharm.io._rows import Options
from fastbiharm.io.formats._faces import Mesh, mesh_of, point


def read_off(text: str, options: Options) -> Mesh:
    lines = Lines(text, ("#",))
    with lines.located():
        header = (
            re.sub(r"^(ST)?C?N?OFF", "", lines.need("the header").partition("#")[0]).split()
            or lines.need("the counts").split()
        )
        n = whole(header[0])
        n_faces = whole(header[1])
        require_size(n, n_faces, "the header")
        points = [point(lines.need("the last vertex").split()) for _ in range(n)]
        faces = []
        for _ in range(n_faces):
            fields = lines.need("the last face").split()
            faces.append([float(fields[i + 1]) for i in range(whole(fields[0]))])
        if lines.next() is not None:
            raise ValueError(f"the header claims {n_faces} faces, and more follow")
    return mesh_of(points, faces)


OFF = Format("off", read_off, (".off",), signature=r"(ST)?C?N?OFF[ \t]*(\n|#|\d+ \d+ \d+)", is_mesh=True)
