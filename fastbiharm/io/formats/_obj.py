"""Wavefront OBJ meshes."""

from fastbiharm.io._format import Format
from fastbiharm.io._lines import Lines
from fastbiharm.io._rows import Options
from fastbiharm.io.formats._faces import Mesh, mesh_of, point


def read_obj(text: str, options: Options) -> Mesh:
    lines = Lines(text.replace("\\\n", " "), ("#",))
    points = []
    faces = []
    with lines.located():
        for line in lines:
            kind, *fields = line.partition("#")[0].split()
            if kind == "v":
                points.append(point(fields))
            elif kind in ("f", "l"):
                numbers = [float(field.partition("/")[0]) for field in fields]
                corners = [number if number >= 0 else len(points) + 1 + number for number in numbers]
                faces += [corners] if kind == "f" else [corners[i : i + 2] for i in range(len(corners) - 1)]
        if not points:
            raise ValueError("there are no vertices, so this is not an OBJ mesh")
    return mesh_of(points, faces, first=1)


OBJ = Format(
    "obj",
    read_obj,
    (".obj",),
    signature=r"(?:(?:mtllib|usemtl|[ogs])[ \t].*\n\s*)*+v(?:[ \t]+[-+.\deE]+){3}",
    is_mesh=True,
)
