import contextlib
import io
import json
import struct
import sys
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import fastbiharm as fb

MATRIX = np.array([[0, 2, 0, 0], [2, 0, 0.5, 0], [0, 0.5, 0, 0], [0, 0, 0, 0]])
PLY = "ply\nformat {} 1.0\nelement vertex 5\nproperty float x\nproperty float y\nproperty float z\nelement face 2\n"
PLY += "property list uchar int vertex_indices\nend_header\n"
POINTS = "0 0 0\n1 0 0\n1 1 0\n0 1 0\n2 0 1\n"


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def binary_ply(order, name, faces):
    body = b"".join(struct.pack(f"{order}B{len(face)}i", len(face), *face) for face in faces)
    return PLY.format(name).encode() + struct.pack(f"{order}15f", *map(float, POINTS.split())) + body


GRAPHS = {
    "a.mtx": written(lambda stream: scipy.io.mmwrite(stream, sp.coo_array(MATRIX))),
    "general.mtx": written(lambda stream: scipy.io.mmwrite(stream, sp.coo_array(MATRIX), symmetry="general")),
    "array.mtx": written(lambda stream: scipy.io.mmwrite(stream, MATRIX, symmetry="symmetric")),
    "bare.mtx": b"% 4 4 2\n1 2 2\n2 3 .5\n",
    "a.graph": b"% note\n4 2 11\n9 2 2\n9 1 2 3 0.5\n9 2 0.5\n9\n",
    "a.gr": b"c roads\np sp 4 3\na 1 2 0.5\na 2 1 7\nc again\na 2 3 2\n",
    "a.NET": b'*Vertices 4\n1 "a, b" 0.1 0.2\n2 c\n*Arcs\n*Edges\n1 2 2\n2 3 0.5 c Blue\n',
    "a.gml": written(lambda stream: nx.write_gml(nx.from_numpy_array(MATRIX), stream)),
    "a.graphml": written(lambda stream: nx.write_graphml_xml(nx.from_numpy_array(MATRIX), stream)),
    "a.gexf": written(lambda stream: nx.write_gexf(nx.from_numpy_array(MATRIX), stream)),
    "a.npz": written(lambda stream: sp.save_npz(stream, sp.csr_array(MATRIX))),
    "a.parquet": written(pd.DataFrame({"src": [0, 1, 3], "dst": [1, 2, 3], "weight": [2, 0.5, 1]}).to_parquet),
    "a.csv": b'Title\nSource;Target;Weight\n"a";b;2\nb;c;0,5\n# note\nd;d;1\n',
    "out.a": b"% sym posweighted\n1 2 2\n2 3 0.5\n4 4 1\n",
}
MESHES = {
    "a.off": f"OFF\n5 2 0\n{POINTS}4 0 1 2 3\n3 1 4 2\n".encode(),
    "a.obj": (
        "".join(f"v {point}\n" for point in POINTS.splitlines()) + "vt 0 0\nf 1/1 2/1 3/1 4/1\nf 2 -1 3\n"
    ).encode(),
    "a.ply": (PLY.format("ascii") + POINTS + "4 0 1 2 3\n3 1 4 2\n").encode(),
    "little.ply": binary_ply("<", "binary_little_endian", [(0, 1, 2, 3), (1, 4, 2)]),
    "big.ply": binary_ply(">", "binary_big_endian", [(1, 4, 2), (0, 1, 2, 3)]),
}


def read(folder, name, content, **options):
    (folder / name).write_bytes(content)
    return fb.read_graph(folder / name, **options)


@pytest.mark.parametrize("name", GRAPHS)
def test_each_format_gives_the_same_graph(name, tmp_path):
    np.testing.assert_array_equal(read(tmp_path, name, GRAPHS[name]).adjacency.toarray(), MATRIX)
    if name not in ("a.graph", "bare.mtx"):  # only their extensions tell
        assert fb.read_graph(io.BytesIO(GRAPHS[name]), weight=None).weights.tolist() == [1, 1]


@pytest.mark.parametrize("name", MESHES)
def test_a_mesh_gives_the_sides_of_its_faces(name):
    graph = fb.read_graph(io.BytesIO(MESHES[name]))
    sides = sorted(np.sort(graph.edges - graph.vertices[0]).tolist())
    assert sides == [[0, 1], [0, 3], [1, 2], [1, 4], [2, 3], [2, 4]]
    assert graph.positions[4].tolist() == [2, 0, 1]


def test_a_binary_mesh_of_triangles_alone():
    assert fb.read_graph(io.BytesIO(binary_ply("<", "binary_little_endian", [(0, 1, 2), (1, 4, 2)]))).n_edges == 5


def test_graphml_defaults_and_named_attributes():
    text = """<graphml><key id="d" for="edge" attr.name="km"><default>4</default></key><graph>
        <edge source="a" target="b"/><edge source="b" target="c"><data key="d">2</data></edge>
        <node id="a"><data key="d">9</data></node><node id="b"/><node id="c"/></graph></graphml>"""
    assert fb.read_graph(io.StringIO(text), weight="km", weight_is="length").weights.tolist() == [0.25, 0.5]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mtx", "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 -3\n", "line 3.*negative.*absolute"),
        ("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 3 1\n2 1\n", "square"),
        ("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 2 2\n2 1\n", "cut short"),
        ("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 2 1\n% x\n2 3\n", "line 4: unknown vertex 3"),
        ("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 2 2\n2 1\n2 x\n", "line 4"),
        ("a.mtx", f"%%MatrixMarket matrix coordinate pattern general\n{10**12} {10**12} 1\n2 1\n", "limits"),
        ("a.graph", f"{10**12} 1\n2\n1\n", "limits"),
        ("a.graph", "1 2\n2 3\n3 4\n", "more than 1 vertices"),
        ("a.gr", f"p sp {10**12} 1\na 1 2 1\n", "limits"),
        ("a.gr", "p sp 2 1\na 1 2 0\n", "line 2.*zero length"),
        ("a.net", f"*Vertices {10**12}\n", "limits"),
        ("a.off", f"OFF\n{10**12} 1 0\n", "limits"),
        ("a.ply", PLY.format("binary_little_endian"), "cut short"),
        ("a.gml", "graph [ node [ id 1 ]\n edge [ source 1 target 2 ] ]", "line 2: unknown vertex '2'"),
        ("a.graphml", '<!DOCTYPE g [<!ENTITY a "aa">]><graphml><graph><node id="&a;"/></graph></graphml>', "entity"),
        ("a.gexf", '<!DOCTYPE g [<!ENTITY a SYSTEM "a.txt">]><gexf><graph>&a;</graph></gexf>', "entity"),
    ],
)
def test_what_cannot_be_read_is_named(name, content, message, tmp_path):
    with pytest.raises(fb.InputError, match=f"{name}: .*{message}"):
        read(tmp_path, name, content.encode())


def test_a_missing_extra_names_the_command(monkeypatch):
    workbook = written(pd.DataFrame({"from": [1], "to": [2]}).to_excel)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(fb.MissingExtraError, match="pip install openpyxl"):
        fb.read_graph(io.BytesIO(workbook))


def weighted_edges(name, text, **options):
    stream = io.BytesIO(text.encode())
    stream.name = name
    graph = fb.read_graph(stream, **options)
    return ", ".join(f"{u}-{v} {w:g}" for (u, v), w in zip(graph.edges, graph.weights, strict=True))


ABC = '<node id="a"/><node id="b"/><node id="c"/>'
D3 = '{"nodes": [%s], "links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}]}'


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.json", json.dumps(nx.cytoscape_data(nx.Graph([(2, 0), (0, 1)]))), "2-0 1, 0-1 1"),
        ("a.json", D3 % '{"name": "a"}, {"name": "b"}, {"name": "c"}', "a-b 1, b-c 1"),
        ("a.json", D3 % '{"id": 2}, {"id": 0}, {"id": 1}', "0-1 1, 1-2 1"),
        ("a.json", json.dumps(nx.node_link_data(nx.Graph(["ab"]), name="who", edges="links")), "a-b 1"),
        ("a.adjlist", "a b c # the hub\nb c\n", "a-b 1, a-c 1, b-c 1"),
        ("a.sif", "a pp b # seen twice\n", "a-b 1"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 2\n2 1 2\n2 3 5\n", "1-2 2, 2-3 5"),
        ("a.max", "p max 3 3\na 1 2 2\na 2 1 2\na 2 3 5\n", "1-2 2, 2-3 5"),
        ("a.net", "*Vertices 3\n*Arcs\n1 2 2\n2 1 2\n*Edges\n2 3 5\n3 2 5\n", "1-2 2, 2-3 10"),
        ("a.net", '# Infomap\n*Vertices\n1 "a"\n2 "b"\n*Links\n# source target weight\n1 2 2\n', "a-b 2"),
        (
            "a.graphml",
            '<graphml><key id="weight" for="edge" attr.name="year"/><key id="d1" for="edge" attr.name="weight"/>'
            f'<graph>{ABC}<edge source="a" target="b"><data key="d1">2</data><data key="weight">1999</data></edge>'
            "</graph></graphml>",
            "a-b 2",
        ),
        (
            "a.gexf",
            f'<gexf><graph><nodes>{ABC}</nodes><edges><edge source="a" target="b" type="directed" weight="2"/>'
            '<edge source="b" target="a" type="directed" weight="2"/></edges></graph></gexf>',
            "a-b 2",
        ),
    ],
)
def test_a_format_settles_its_own_reading(name, text, expected):
    assert weighted_edges(name, text) == expected


def test_links_that_may_be_names_or_positions_are_refused():
    with pytest.raises(fb.InputError, match="position or by name"):
        weighted_edges("a.json", D3 % '{"name": 2}, {"name": 0}, {"name": 1}')


def test_a_matlab_matrix_in_coordinates_as_some_versions_of_scipy_return_it(monkeypatch):
    content = written(lambda stream: scipy.io.savemat(stream, {"A": sp.csc_array(MATRIX)}))
    monkeypatch.setattr(scipy.io, "loadmat", lambda _: {"A": sp.coo_matrix(MATRIX)})
    assert fb.read_graph(io.BytesIO(content)).weights.tolist() == [2, 0.5]


def test_a_workbook_that_claims_a_row_past_the_limit_is_refused():
    whole = zipfile.ZipFile(io.BytesIO(written(pd.DataFrame({"from": [1], "to": [2]}).to_excel)))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as changed:
        for name in whole.namelist():
            changed.writestr(name, whole.read(name).replace(b'<row r="2"', b'<row r="30000000"'))
    with pytest.raises(fb.InputError, match="1,048,576 rows"):
        fb.read_graph(io.BytesIO(stream.getvalue()))


PIECES = [b"", b"\n", b" ", b",", b'"', b"-1", b"0", b"9" * 25, b"nan", b"1e999", b"#", b"%", b"[", b"]", b"<", b"\xff"]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(PIECES) | st.binary(max_size=4)), max_size=4
)


@pytest.mark.filterwarnings("ignore::fastbiharm.errors.InputWarning")
@pytest.mark.parametrize("name", [name for name in {**GRAPHS, **MESHES} if name != "a.parquet"])
@settings(max_examples=120)
@given(edits=edits)
@pytest.mark.slow
def test_any_bytes_give_a_graph_or_our_own_error(name, edits):
    content = {**GRAPHS, **MESHES}[name]
    for place, length, piece in edits:
        start = int(place * len(content))
        content = content[:start] + piece + content[start + length :]
    stream = io.BytesIO(content)
    stream.name = name
    with contextlib.suppress(fb.InputError):
        graph = fb.read_graph(stream)
        assert np.isfinite(graph.weights).all()
        assert (graph.weights > 0).all()
        assert graph.edges.shape == (graph.n_edges, 2)


def test_a_polyline_in_an_obj_file_is_a_path(tmp_path):
    (tmp_path / "line.obj").write_text("v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nl 1 2 3 4\n")
    assert fb.read_graph(tmp_path / "line.obj").edges.tolist() == [[1, 2], [2, 3], [3, 4]]


def test_a_matrix_with_an_index_out_of_range_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", format="csr", shape=[2, 2], data=[1.0, 1.0], indices=[1, 7], indptr=[0, 1, 2])
    with pytest.raises(fb.InputError, match="indices must be < 2"):
        fb.read_graph(tmp_path / "a.npz")


def test_other_sheets_of_a_workbook_are_left_out_with_a_word(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Survey"])
    sheet = book.create_sheet("ties")
    sheet.append(["from", "to"])
    sheet.append(["Ann", "Bob"])
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(fb.InputWarning, match="all but 'ties'"):
        assert fb.read_graph(tmp_path / "a.xlsx").edges.tolist() == [["Ann", "Bob"]]


def test_a_binary_stl_file_may_start_like_a_text_one(tmp_path):
    corners = np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0], [0, 1, 0]], "<f4")
    (tmp_path / "part").write_bytes(b"solid part".ljust(80) + b"\1\0\0\0" + corners.tobytes() + b"\0\0")
    assert fb.read_graph(tmp_path / "part").n_edges == 3
