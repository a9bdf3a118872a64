"""Formats that are not read. They would pass for others, or be refused with the wrong cause, so they are named."""

import re
from typing import NamedTuple

from fastbiharm.errors import InputError


class _Known(NamedTuple):
    name: str
    start: str  # a pattern for the first bytes, as Latin-1 text without comment lines
    way_forward: str
    extensions: tuple[str, ...] = ()


_BY_LIBPYSAL = "open it with libpysal, and pass the sparse matrix of its weights to as_graph"
_BY_MESHIO = "read it with meshio, and pass its points and triangles to Graph.from_mesh"
_BY_GEOPANDAS = "make a network of its lines, as momepy.gdf_to_nx does, and pass that to as_graph"
_AS_TABLE = "save its edges alone as a CSV file"
_KNOWN = [
    _Known(
        "UCINET's DL format",
        r"(?i)dl[\s,]+(n[rcm]?|format)\s*(=|\d+\s+(format|labels|data))",
        "export it from UCINET as a Pajek file, or use igraph.Graph.Read_DL and as_graph",
    ),
    _Known(
        "Graphviz's DOT format",
        r'(?is)(?:(?://[^\n]*|/\*.*?\*/)\s*)*+(strict\s+)?(di)?graph\b\s*("[^"]*"|[\w.]+)?\s*\{',
        "convert it with gv2gml, or use networkx.nx_pydot.read_dot and as_graph",
    ),
    _Known(
        "a TNTP transport network",
        r"(?i)<(NUMBER OF|FIRST THRU|END OF METADATA)",
        "load the table below the line that starts with ~ with pandas, and pass that to as_graph",
    ),
    _Known(
        "a MATPOWER case",
        r"function\s+(mpc\b|\[baseMVA)|mpc\.\w+\s*=",
        "of the rows of mpc.branch that are in service (column 11 is 1), save columns 1, 2 and 4 as a CSV file, and "
        "read that as resistances whose duplicates add",
    ),
    _Known(
        "GeoJSON or TopoJSON",
        r'(?s)\{(?=.*?"type"\s*:\s*"(FeatureCollection|Feature|Topology)")(?=.*?"(geometry|geometries|features)")',
        _BY_GEOPANDAS,
        (".geojson", ".topojson"),
    ),
    _Known("a shapefile", r"\x00\x00\x27\x0a", _BY_GEOPANDAS),
    _Known("an OpenStreetMap file", r"(?s)<(.{0,200}<)?osm[\s>]", "use osmnx.graph_from_xml and as_graph", (".pbf",)),
    _Known("a GAL file of spatial neighbours", r"0 \d+ \S+ [^\d\s]\S*\s*\n\S+ \d+\s*\n", _BY_LIBPYSAL, (".gal",)),
    _Known(
        "a GWT file of spatial weights", r"0 \d+ \S+ [^\d\s]\S*\s*\n\S+ \S+ +\S+\s*\n", _BY_LIBPYSAL, (".gwt", ".kwt")
    ),
    _Known("a Gmsh mesh", r"\$(MeshFormat|NOD)\s", _BY_MESHIO),
    _Known("a VTK mesh", r"(?s)(.*\n)?(ASCII|BINARY)\s+DATASET |<(.{0,200}<)?VTKFile", _BY_MESHIO),
    _Known("a Medit mesh", r"MeshVersionFormatted\s", _BY_MESHIO),
    _Known("a glTF scene", r"glTF[\x01\x02]\x00", "export its mesh as PLY or OBJ", (".gltf",)),
    _Known(
        "a raster of another kind", r"EHFA_HEADER|CDF[\x01\x02]|DS[AB]{2}\s|north:.*\nsouth:", "save it as a GeoTIFF"
    ),
    _Known("a TSPLIB instance", r"(?s)NAME\s*:.*?\nDIMENSION\s*:", "pass its coordinates to knn_graph"),
    _Known("an EPANET network", r"\[(TITLE|JUNCTIONS)\]\s", "open it with wntr, and pass its to_graph() to as_graph"),
    _Known("a LEDA graph", r"LEDA\.GRAPH\s", "use networkx.read_leda and as_graph"),
    _Known("graph6 or sparse6", r">>(graph6|sparse6)<<", "use networkx's reader and as_graph", (".g6", ".s6")),
    _Known("a GDF file", r"(?i)nodedef>", "export it from Gephi as GraphML"),
    _Known("a VNA file", r"(?i)\*(node|tie) (data|properties)", _AS_TABLE),
    _Known("a Trivial Graph Format file", r"(?!)", "save the lines below its # as a list of edges", (".tgf",)),
    _Known(
        "a Harwell-Boeing matrix", r"(?i).*\n[ \d]+\r?\n[rcp][suhzr][ae] +\d+ +\d+", "use scipy.io.hb_read and as_graph"
    ),
    _Known("a neuron in SWC format", r"(?!)", "save its first and last columns, without the root, as edges", (".swc",)),
    _Known("an HDF5 file", r"\x89HDF", "load its matrix with h5py, and pass that to as_graph"),
    _Known("an SQLite database or a GeoPackage", r"SQLite format 3", _AS_TABLE),
    _Known("an Excel 97 workbook", r"\xd0\xcf\x11\xe0", "save it as .xlsx or CSV"),
    _Known("a file of R", r"RD[AX][23]\n|X\n\x00\x00\x00[\x02\x03]", "write it from R with write.csv"),
    _Known("a pickle", r"\x80[\x02-\x05]", "if you trust it, load it yourself, and pass it to as_graph"),
    _Known("a pointer of Git LFS", r"version https://git-lfs", "fetch the file itself with git lfs pull"),
    _Known("a code block of Markdown", r"```", "delete its first and last lines"),
    _Known("a web page", r"(?i)<(!DOCTYPE html|html)", "download the raw file"),
]


def refuse_if_known(head: str, extension: str) -> None:
    for known in _KNOWN:
        if extension in known.extensions or re.match(known.start, head):
            raise InputError(f"this is {known.name}, which is not read; {known.way_forward}")
