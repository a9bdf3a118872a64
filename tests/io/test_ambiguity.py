"""A table with two plausible readings is refused, with its first rows and the option that picks each."""

import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import fastbiharm as fb

pytestmark = pytest.mark.filterwarnings("ignore::fastbiharm.errors.InputWarning")


def edges(text, **options):
    return fb.read_graph(io.StringIO(text), **options).edges.tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('"from" "to"\n"1" 5 6\n"2" 6 7\n', [[5, 6], [6, 7]]),
        ("who,whom,from,to\na,b,8:00,9:00\nb,c,9:00,9:30\n", [["a", "b"], ["b", "c"]]),
        ("station1,station2\nAsh,Elm\nElm,Oak\n", [["Ash", "Elm"], ["Elm", "Oak"]]),
        ("citing,cited\n1,2\n2,3\n", [[1, 2], [2, 3]]),
        ("YA1 YB2\nYC3 YD4\nYD4 YE5\n", [["YA1", "YB2"], ["YC3", "YD4"], ["YD4", "YE5"]]),
        ("9 3\n1 2\n2 3\n", [[9, 3], [1, 2], [2, 3]]),
        ("4 6\n1 2\n1 3\n1 4\n2 3\n2 4\n3 4\n", [[1, 2], [1, 3], [1, 4], [2, 3], [2, 4], [3, 4]]),
        ("3 2\n1 2 0.5\n2 3 0.5\n", [[1, 2], [2, 3]]),
        ("a,b,c,name\n0,2,0,a\n2,0,3,b\n0,3,0,c\n", [["a", "b"], ["b", "c"]]),
        ("1,2.0\n2,3.0\n", [[1, 2], [2, 3]]),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n", [["(0, 0)", "(0, 1)"], ["(0, 1)", "(1, 1)"]]),
        ("(0, 0),(0, 1)\n", [["(0, 0)", "(0, 1)"]]),
        ("PAR1\tF2\n", [["PAR1", "F2"]]),
        # These only look like something else.
        ("1 0 3\n2 0 1\n3 1 2\n4 1 3\n", [[1, 0], [2, 0], [3, 1], [4, 1]]),
        ("1 101 5\n2 101 1\n3 102 2\n4 103 1\n", [[1, 101], [2, 101], [3, 102], [4, 103]]),
        ("ann,jazz,3,x\nbob,folk,1,y\nann,folk,2,y\n", [["ann", "jazz"], ["bob", "folk"], ["ann", "folk"]]),
        ("1 2 3\n2 3 1\n3 1 2\n", [[1, 2], [2, 3], [3, 1]]),
    ],
)
def test_a_table_with_one_plausible_reading_needs_no_option(text, expected):
    assert edges(text) == expected


def test_a_long_log_is_judged_by_a_sample():
    ends = np.random.default_rng(0).integers(10**6, size=(60_000, 2))
    text = "".join(f"{1_600_000_000 + i // 3} {u} {v}\n" for i, (u, v) in enumerate(ends))
    with pytest.raises(fb.InputError, match="source=1, target=2 if"):
        edges(text)
    assert edges(text, source=1, target=2) == ends.tolist()


TIMED = "20 701 702\n40 701 703\n40 702 703\n"
PIPES = "from,to,weight\na,b,2\nb,a,2\nb,c,5\n"
TWO_MODE = ",e1,e2,e3\nAnn,1,0,1\nBob,0,2,0\n"
READINGS = [
    (TIMED, {"source": 1, "target": 2}, "701-702 1, 701-703 1, 702-703 1"),
    (TIMED, {"source": 0, "target": 1}, "20-701 702, 40-701 703, 40-702 703"),
    ("2011,Leeds,Hull\n2009,Hull,York\n", {"source": 1, "target": 2}, "Leeds-Hull 1, Hull-York 1"),
    ("a\tbinds\tb\nb\tcuts\tc\n", {"source": 0, "target": 2}, "a-b 1, b-c 1"),
    ("LINK,A,B\nL1,x,y\nL2,y,z\n", {"source": "A", "target": "B"}, "x-y 1, y-z 1"),
    ("user,item\n1,1\n1,2\n", {"bipartite": True}, "left1-right1 1, left1-right2 1"),
    ("user,item\n1,1\n1,2\n", {"bipartite": False}, "1-2 1"),
    (PIPES, {"duplicates": "sum"}, "a-b 4, b-c 5"),
    (PIPES, {"duplicates": "arcs"}, "a-b 2, b-c 5"),
    (TWO_MODE, {"bipartite": True}, "Ann-e1 1, Ann-e3 1, Bob-e2 2"),
    ("node1 node2\nnode2 node3\n", {"header": True}, "node2-node3 1"),
    ("node1 node2\nnode2 node3\n", {"header": False}, "node1-node2 1, node2-node3 1"),
    ("Person,Friend\nAnn,Bob\n", {"header": True}, "Ann-Bob 1"),
    ("0,1\n51,52\n", {"header": False}, "0-1 1, 51-52 1"),
    ("4 3\n1 2\n2 3\n3 4\n", {"header": True}, "1-2 1, 2-3 1, 3-4 1"),
    ("Var1,Var2,Freq\na,b,2\na,c,0\nb,c,1\n", {"weight": "Freq"}, "a-b 2, b-c 1"),
    ("a;b,c\nc,d;e\n", {"separator": ","}, "a;b-c 1, c-d;e 1"),
    ("a;b;1.200\nb;c;3\n", {"decimal": ","}, "a-b 1200, b-c 3"),
    ("a;b;1,200\nb;c;3\n", {"decimal": ","}, "a-b 1.2, b-c 3"),
    ("1 2 3 4\n2 3\n", {"format": "adjlist"}, "1-2 1, 1-3 1, 1-4 1, 2-3 1"),
]


@pytest.mark.parametrize(("text", "options", "expected"), READINGS)
def test_the_refusal_shows_the_option_that_picks_each_reading(text, options, expected):
    with pytest.raises(fb.InputError) as refusal:
        edges(text)
    assert ", ".join(f"{name}={value!r}" for name, value in options.items()) in str(refusal.value)
    graph = fb.read_graph(io.StringIO(text), **options)
    assert ", ".join(f"{u}-{v} {w:g}" for (u, v), w in zip(graph.edges, graph.weights, strict=True)) == expected


def test_a_frame_follows_the_same_rule():
    purchases = pd.DataFrame({"customer": [1, 1, 2], "product": [1, 2, 1]})
    with pytest.raises(fb.InputError, match=r"begins 'customer, product / 1, 1.*bipartite=True"):
        fb.as_graph(purchases)
    assert fb.as_graph(purchases, bipartite=True).n_vertices == 4
    attendance = pd.read_csv(io.StringIO(TWO_MODE), index_col=0)
    with pytest.raises(fb.InputError, match="matrix"):
        fb.as_graph(attendance)
    assert fb.as_graph(attendance, bipartite=True).weights.tolist() == [1, 1, 2]
    assert fb.as_graph(pd.DataFrame([("a", "b", 2), ("b", "c", 3)])).weights.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("XA,AAA,71,BBB,72\nXA,BBB,72,CCC,73\nXB,CCC,73,AAA,71\n", "begins 'XA, AAA, 71.*source=1, target=3"),
        ("0.11,0.52\n0.13,0.57\n0.91,0.22\n", "features"),
        ("0 1 1 0 1 0\n1 1 0 0 1 1\n" * 5, "format='matrix'"),
        (",x,y,z,w\nann,0,1,0,1\nbob,1,0,0,0\ncy,1,1,0,1\ndi,0,0,1,0\n", "names its rows and columns differently"),
        ("1 2 3 4\n2 3\n3 4\n", "format='adjlist'"),
        ("DL n=3\nformat = edgelist1\ndata:\n1 2\n", "UCINET"),
        ("// made by hand\ndigraph G {\na -> b\n}\n", "DOT"),
        ("<NUMBER OF ZONES> 2\n<END OF METADATA>\n1 2\n", "TNTP"),
        ("% a case\nfunction mpc = case2\n", "MATPOWER.*in service"),
        ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        ("0 3 towns ID\n1 1\n2\n2 2\n1 3\n3 1\n2\n", "GAL"),
        ("3\n1 1\n2\n2 2\n1 3\n3 1\n2\n", "^(?!.*adjlist)"),
        ("$MeshFormat\n2.2 0 8\n", "Gmsh"),
        ("1700000000,ann,jazz\n1700000009,bob,folk\n", "times"),
    ],
)
def test_what_is_no_list_of_edges_is_named(text, message):
    with pytest.raises(fb.InputError, match=message):
        edges(text)


def test_a_square_of_three_is_a_matrix_unless_told_otherwise():
    square = "0 1 2\n1 0 3\n2 3 0\n"
    assert edges(square) == edges(square, format="matrix") == [[0, 1], [0, 2], [1, 2]]
    assert edges(square, format="edgelist") == [[0, 1]]


def test_streets_that_are_mirrored_in_part_count_once():
    arcs = [(1, 2, 100), (2, 1, 100), (2, 1, 400), (2, 3, 50), (3, 2, 50), (3, 1, 200)]
    streets = nx.MultiDiGraph([(u, v, {"length": length}) for u, v, length in arcs])
    nx.write_graphml(streets, stream := io.BytesIO())
    options = {"weight": "length", "weight_is": "length"}
    for graph in (fb.as_graph(streets, **options), fb.read_graph(io.BytesIO(stream.getvalue()), **options)):
        assert graph.weights == pytest.approx([1 / 100 + 1 / 400, 1 / 50, 1 / 200])
    streets[2][3][0]["length"] = 60
    with pytest.raises(fb.InputError, match="symmetrize"):
        fb.as_graph(streets, **options)


def test_a_declared_encoding_and_a_long_cell():
    text = '<?xml version="1.0" encoding="ISO-8859-2"?><graphml><graph><node id="Łódź"/></graph></graphml>'
    assert fb.read_graph(io.BytesIO(text.encode("iso-8859-2"))).vertices.tolist() == ["Łódź"]
    assert edges(f'source,target,shape\na,b,"{"1 2, " * 40_000}"\n') == [["a", "b"]]


def cross_table(names):
    graph = nx.relabel_nodes(nx.wheel_graph(len(names)), dict(enumerate(names)))
    ends = np.array([*graph.edges, *(edge[::-1] for edge in graph.edges)])
    return graph, pd.crosstab(ends[:, 0], ends[:, 1], margins=True)


@pytest.mark.parametrize("names", [list("abcdef"), list(range(101, 111))])
@pytest.mark.parametrize("read", [fb.as_graph, lambda table: fb.read_graph(io.StringIO(table.to_csv()))])
@pytest.mark.parametrize("order", [1, -1])
def test_the_totals_of_a_pivot_table_are_no_vertex(names, read, order):
    graph, table = cross_table(names)
    with pytest.warns(fb.InputWarning, match="'All' hold totals"):
        found = read(table.iloc[::order, ::order])
    assert found.vertices.tolist() == names[::order]
    assert set(map(frozenset, found.edges.tolist())) == set(map(frozenset, graph.edges))


def test_a_hub_is_not_taken_for_totals():
    table = pd.DataFrame(1 - np.eye(3, dtype=int), list("abc"), list("abc"))
    assert len(edges(table.to_csv())) == 3


def test_a_matrix_without_one_of_its_rows_is_refused():
    table = cross_table(list(range(101, 109)))[1].iloc[:-2, :-1]
    with pytest.raises(fb.InputError, match="'108' names only a column"):
        edges(table.to_csv())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('"Oak, A." "Elm, B." 2\n"Elm, B." "Ash, C." 3\n', [["Oak, A.", "Elm, B."], ["Elm, B.", "Ash, C."]]),
        ('"from" "to"\n"1" "a;b" "c;d"\n"2" "c;d" "e;f"\n', [["a;b", "c;d"], ["c;d", "e;f"]]),
        ('"Oak, A.";"Elm, B."\n"Elm, B.";"Ash, C."\n', [["Oak, A.", "Elm, B."], ["Elm, B.", "Ash, C."]]),
    ],
)
def test_a_mark_inside_quotes_is_no_separator(text, expected):
    assert edges(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("#a,#b\n#b,#c\n", [["#a", "#b"], ["#b", "#c"]]),
        ("# tags\n#a #b 3\n#b #c 2\n", [["#a", "#b"], ["#b", "#c"]]),
        ("#jazz,ann\n#folk,ann\n", [["#jazz", "ann"], ["#folk", "ann"]]),
        ("#jazz,#folk\n#folk,ann\nann,bob\n", [["#jazz", "#folk"], ["#folk", "ann"], ["ann", "bob"]]),
        ("#note\n#ann,cy\nann,bob\n", [["ann", "bob"]]),
        ("#source target\n", []),
    ],
)
def test_hashtags_are_told_from_comments(text, expected):
    assert edges(text) == expected


@pytest.mark.parametrize("separator", [" ", "\t", ",", ", ", " , ", "|"])
def test_urls_are_not_cut_at_their_own_marks(separator):
    a, b, c = "http://a.org/x;id=1", "https://b.org/y", "http://c.org/z;id=2"
    pairs = [[a, b], [b, c], [b, "http://d.org"]]
    assert edges("".join(f"{u}{separator}{v}\n" for u, v in pairs)) == pairs


def test_a_long_list_of_hashtags_is_read_whole():
    pairs = [[f"#t{i}", f"#t{i + 1}"] for i in range(1000)]
    assert edges("".join(f"{u}\t{v}\n" for u, v in pairs)) == pairs


@pytest.mark.parametrize("names", [["TP53", "1E3", "NAN", "3E8", "F2", "X"], [-2, -1, 0, 1, 2, 3]])
def test_a_matrix_under_names_that_look_like_numbers(names):
    matrix = np.diag([0.5, 1.5, 2.5, 3.5, 4.5], 1)
    text = pd.DataFrame(matrix + matrix.T, columns=names).to_csv(index=False)
    assert edges(text) == [names[i : i + 2] for i in range(5)]


def test_a_sparse_block_of_numbers_is_not_taken_for_edges():
    rng = np.random.default_rng(0)
    block = rng.random((30, 8)) * (rng.random((30, 8)) < 0.15)
    with pytest.raises(fb.InputError, match="rectangular matrix"):
        edges(pd.DataFrame(block, columns=list("abcdefgh")).to_csv(index=False))


def test_the_column_numbers_of_pandas_are_not_taken_for_an_edge():
    text = pd.DataFrame([(i, i + 2, i + 0.5) for i in range(12)]).to_csv(index=False)
    with pytest.raises(fb.InputError, match="header=True"):
        edges(text)
    assert edges(text, header=True) == [[i, i + 2] for i in range(12)]
    assert edges("0,1,2\n1,2,0.5\n") == [[0, 1], [1, 2]]


def test_character_codes_in_pajek_names():
    assert edges('*Vertices 2\n1 "6&#34; pipe"\n2 "R&D"\n*Edges\n1 2\n') == [['6" pipe', "R&D"]]
