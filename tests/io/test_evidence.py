"""A table is read as the evidence says, or refused with its columns and the option that settles it."""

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
        ("20 701 702\n40 701 703\n40 702 703\n", [[701, 702], [701, 703], [702, 703]]),
        ("LINK,A,B,time\nL1,x,y,6\nL2,y,z,4\nL3,z,x,5\n", [["x", "y"], ["y", "z"], ["z", "x"]]),
        ("a\tbinds\tb\nb\tcuts\tc\nc\tbinds\ta\n", [["a", "b"], ["b", "c"], ["c", "a"]]),
        ('"from" "to"\n"1" 5 6\n"2" 6 7\n', [[5, 6], [6, 7]]),
        ("start,end,who,whom\n8:00,9:00,a,b\n9:00,9:30,b,c\n", [["a", "b"], ["b", "c"]]),
        ("1,2.0\n2,3.0\n", [[1, 2], [2, 3]]),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n", [["(0, 0)", "(0, 1)"], ["(0, 1)", "(1, 1)"]]),
        ("(0, 0),(0, 1)\n", [["(0, 0)", "(0, 1)"]]),
        ("node1 node2\nnode2 node3\n", [["node1", "node2"], ["node2", "node3"]]),
        ("PAR1\tF2\n", [["PAR1", "F2"]]),
        # These only look like something else.
        ("1 0 3\n2 0 1\n3 1 2\n4 1 3\n", [[1, 0], [2, 0], [3, 1], [4, 1]]),
        ("1 101 5\n2 101 1\n3 102 2\n4 103 1\n", [[1, 101], [2, 101], [3, 102], [4, 103]]),
        ("ann,jazz,3,x\nbob,folk,1,y\nann,folk,2,y\n", [["ann", "jazz"], ["bob", "folk"], ["ann", "folk"]]),
        ("1 2 3\n2 3 1\n3 1 2\n", [[1, 2], [2, 3], [3, 1]]),
    ],
)
def test_the_reading_with_evidence_wins(text, expected):
    assert edges(text) == expected


def test_a_long_log_is_judged_by_a_sample():
    ends = np.random.default_rng(0).integers(10**6, size=(60_000, 2))
    text = "".join(f"{1_600_000_000 + i // 3} {u} {v}\n" for i, (u, v) in enumerate(ends))
    assert edges(text) == ends.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("XA,AAA,71,BBB,72\nXA,BBB,72,CCC,73\nXB,CCC,73,AAA,71\n", "1 = 'AAA'.*set source and target"),
        ("0.11,0.52\n0.13,0.57\n0.91,0.22\n", "features"),
        ("0 1 1 0 1 0\n1 1 0 0 1 1\n" * 5, "format='matrix'"),
        (",x,y,z,w\nann,0,1,0,1\nbob,1,0,0,0\ncy,1,1,0,1\ndi,0,0,1,0\n", "names its rows and columns differently"),
        ("1 2 3 4\n2 3\n3 4\n", "format='adjlist'"),
        ("DL n=3\nformat = edgelist1\ndata:\n1 2\n", "UCINET"),
        ("// made by hand\ndigraph G {\na -> b\n}\n", "DOT"),
        ("<NUMBER OF ZONES> 2\n<END OF METADATA>\n1 2\n", "TNTP"),
        ("% a case\nfunction mpc = case2\n", "MATPOWER"),
    ],
)
def test_without_a_clear_winner_the_error_says_what_settles_it(text, message):
    with pytest.raises(fb.InputError, match=message):
        edges(text)


def test_options_settle_it():
    square = "0 1 2\n1 0 3\n2 3 0\n"
    assert edges(square) == edges(square, format="matrix") == [[0, 1], [0, 2], [1, 2]]
    assert edges(square, format="edgelist") == [[0, 1]]
    assert edges("a;b,c\nd,e;f\n", separator=",") == [["a;b", "c"], ["d", "e;f"]]
    assert edges("1 40 50\n2 50 60\n", source=1, target=2) == [[40, 50], [50, 60]]
    assert edges("1 2 3\n2 3\n", format="adjlist") == [[1, 2], [1, 3], [2, 3]]


def test_a_melted_matrix_is_not_a_clique():
    with pytest.warns(fb.InputWarning, match="zero as no edge"):
        assert edges("Var1,Var2,Freq\na,b,2\na,c,0\nb,c,1\n") == [["a", "b"], ["b", "c"]]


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
    with pytest.warns(fb.InputWarning, match="'All' hold the totals"):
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
