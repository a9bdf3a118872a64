import bz2
import gzip
import io
import lzma
import unicodedata
import warnings
import zipfile
from unittest import mock

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastbiharm as fb
from fastbiharm.io.table import _cells

pytestmark = pytest.mark.filterwarnings("error::fastbiharm.errors.InputWarning")
LABELS = ["1", "01", "a", "é", "a#b", "#c", '"q r"', '"1"', "long-label-1", "long-label-2", "source", " z"]
CLEAN = "source,target,weight\nZoë,b c,1.5\nb c,007,0.25\n007,NA,1200\n"
EXPECTED = [["Zoë", "b c", 1.5], ["b c", "007", 0.25], ["007", "NA", 1200]]


def rows(content, **options):
    graph = fb.read_graph(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)
    return [[*pair, weight] for pair, weight in zip(graph.edges.tolist(), graph.weights.tolist(), strict=True)]


def zipped(data):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("README", "about")
        archive.writestr("edges.csv", data)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.replace(",", separator) for separator in (",", ";", "\t", "|", ", ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,,\n", " \n")),
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(pack(CLEAN.encode()) for pack in (gzip.compress, bz2.compress, lzma.compress, zipped)),
        *(above + CLEAN for above in ("My network\n\n", "Export,,\nDate,2024-01-02,\n", "# note\n", "#", "sep=,\n")),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200,0"),
        CLEAN.replace("1.5", '"1,5"').replace("0.25", '"0,25"'),
        CLEAN.replace("1200", '"1,200"'),
        unicodedata.normalize("NFD", CLEAN),
        "Ends,,Numbers\n" + CLEAN,
        CLEAN.replace("b c", '"b c"').replace(",", " "),
        CLEAN.replace("source,target,weight", "SOURCE,Target,Weight"),
        CLEAN.replace("\n007", "\nsource,target,weight\n007"),
        ",Weight,To,From\n0,1.5,b c,Zoë\n1,0.25,007,b c\n2,1200,NA,007",
    ],
)
def test_files_as_people_save_them(content):
    assert rows(content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("007 7\n7 8\n", [["007", "7"], ["7", "8"]]),
        ("2.0 1\n+1 1e0\n1 +1", [["2.0", "1"], ["+1", "1e0"], ["1", "+1"]]),
        (f"{2**60 + 1} {2**60}\n-3 0\n", [[2**60 + 1, 2**60], [-3, 0]]),
        (f"{2**64} 1\n", [[str(2**64), "1"]]),
        ("a#b c\nc NA # note\n", [["a#b", "c"], ["c", "NA"]]),
        ("source,target\n#python,#numpy\n# a note, here\nx,y\n", [["#python", "#numpy"], ["x", "y"]]),
        ('source,target\n"a,b","say ""hi"""\n', [["a,b", 'say "hi"']]),
        ("1 2\n2.0 3\n", [[1, 2], [2, 3]]),
        ("#x b\nb #x\nb c\n", [["#x", "b"], ["b", "c"]]),
        ("#a b\nb c\n", [["b", "c"]]),
        ("a b\nb u\nu v\n", [["a", "b"], ["b", "u"], ["u", "v"]]),
        ("Von,Nach\n1,2\n", [[1, 2]]),
        ("# Nodes: 3\n1\t2\n#4\t5\n2  3\n", [[1, 2], [2, 3]]),
        ("3 3 2\n1 2\n2 3\n", [[1, 2], [2, 3]]),
        ("% bip unweighted\n1 1\n1 2\n", [["left1", "right1"], ["left1", "right2"]]),
    ],
)
def test_labels_stay_as_typed(content, expected):
    assert [row[:2] for row in rows(content)] == expected


@pytest.mark.parametrize(
    ("content", "warning", "weights"),
    [
        ("1 2 1700000000\n2 3 1600000000\n", "holds times", [1, 1]),
        ("1,2,5\n2,3,6\n2,1,6\n", "holds times", [1, 1]),
        ("1 2 friend\n2 3 foe\n", "'friend' is no weight", [1, 1]),
        ("", "no edges", []),
        ("source,target\n", "no edges", []),
        ("source,target,year\n1,2,1999\n", "'year' was left out", [1]),
        ("Friends of mine\nann,bob\nbob,cy\n", "left out as a title", [1, 1]),
        ("ann bob\nANN bob\n", "'ann' and 'ANN' are different", [1, 1]),
    ],
)
def test_a_warning_tells_what_was_left_out(content, warning, weights):
    with pytest.warns(fb.InputWarning, match=warning):
        assert [row[2] for row in rows(content)] == weights


@pytest.mark.parametrize(
    ("content", "weights"),
    [
        ("1 2 3\n2 3 0.5\n", [3, 0.5]),
        ("1 2 0,5\n2 3 1,5\n", [0.5, 1.5]),
        ("1 2 1\n2 1 1\n2 3 2\n3 2 2\n", [1, 2]),
        ("1 2 4\n1 2 3\n2 3 2\n", [7, 2]),
        ("V1,V2,V3\n1,2,4\n2,3,5\n", [4, 5]),
        ("Source,Target,Type,Weight\na,b,Directed,2\nb,a,Directed,2\nb,c,Directed,5\n", [2, 5]),
        ("% asym posweighted\n1 2 2\n2 1 2\n2 3 5\n", [2, 5]),
    ],
)
def test_a_convention_needs_no_warning(content, weights):
    assert [row[2] for row in rows(content)] == weights


def test_an_encoding_other_than_unicode_must_be_named():
    content = "source,target\nМосква,Казань\n".encode("cp1251")
    with pytest.raises(fb.InputError, match=r"line 2 is not UTF-8.*encoding="):
        rows(content)
    assert rows(content, encoding="cp1251") == [["Москва", "Казань", 1]]
    with pytest.raises(fb.InputError, match="not an encoding"):
        rows(content, encoding="russian")


def test_columns_can_be_named():
    assert rows("p,q,r,km\nx,a,b,4\n", source="Q", target=2, weight="km", weight_is="length") == [["a", "b", 0.25]]
    assert rows("1 2 1700000000\n", weight=2) == [[1, 2, 1.7e9]]
    assert rows("1 2 -5\n", weight=None) == [[1, 2, 1]]


def test_networkx_edge_lists():
    nx.write_edgelist(nx.Graph([(1, 2, {"weight": 2.5, "color": "red"}), (2, 3)]), stream := io.BytesIO())
    assert rows(stream.getvalue()) == [[1, 2, 2.5], [2, 3, 1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n# note\n\n3\n4 5\n", "line 4: expected 2 fields"),
        ("1 2\n2 3\n3 4 5\n", "line 3: expected 2 fields"),
        ("1 2 1\n2 3\n3 4 1\n", "line 2"),
        ("1 2 abc\n2 3 1\n", "line 1: the weight 'abc'"),
        ("a b x\nb c 1\n", "line 1: the weight 'x'"),
        ("#u v w\n1 2 1\n\n2 3 -1\n", "line 4: the weight -1 is negative"),
        ("u v w\n1 2 1\n2 3 nan\n", "line 3: the weight nan"),
        ("source,target\n1,\n2,\n3,\n", "line 2: a source or a target is missing"),
        ("source,target,weight\na,b,\n", "line 2: the weight is missing"),
        ("source,target,weight\na,b,1,5\n", "line 2: expected 3 fields"),
        ("source;target;weight\na;b;1,234\n", "line 2.*ambiguous"),
        ("source;target;weight\na;b;0,5\nb;c;1.5\n", "line 3"),
        ('source,target\n"a,b\nc,d\n', "quotation mark"),
        ("4 4 3\n1 2\n2 3\n", "cut short"),
        ("% sym unweighted\n% 78 34 34\n1 2\n", "78 edges.*cut short"),
        ("# Nodes: 9 Edges: 12\n1\t2\n", "12 edges.*cut short"),
        ("source,target\n1,2\n#REF!,2\n", "line 3: #REF! is a spreadsheet's error"),
        ("a b\nb #DIV/0!\n", "line 2: #DIV/0!"),
        ("1 2\n2 3\n3 NaN\n", "line 3: NaN stands among numbers"),
        ("from,to,length\n,,km\na,b,2\n", "line 2"),
        ("from,to,length\nname,name,km\na,b,2\n", "line 2.*units"),
        ('{"nodes": []}', "JSON"),
        (b"binary\x00\x01\x02", "not text"),
        ("é a\n".encode() + "é b\n".encode("cp1252"), "line 2 is not UTF-8"),
        (gzip.compress(b"1 2\n" * 999, mtime=0)[:-9], "cut short"),
    ],
)
def test_what_cannot_be_read_is_named(content, message):
    with pytest.raises(fb.InputError, match=message):
        rows(content)


@pytest.mark.parametrize("separator", [" ", "\t", ",", ";"])
@given(st.data())
def test_pyarrow_and_the_csv_module_agree(separator, data):
    labels = st.sampled_from(data.draw(st.sampled_from([["1", "20", "0", "3"], ["1", "-2", "3"], LABELS])))
    weights = st.sampled_from(["1", "0.1", ".5", "7.", "1e-3", "0.30000000000000004", "123456.789012", "x", "1_0"])
    extras = st.sampled_from(["", "", "", "", " ", "\n", "\n# note", separator, f"{separator}9"])
    lines = data.draw(st.lists(st.tuples(labels, labels, weights, extras), min_size=1, max_size=6))
    text = "\n".join(separator.join(line[:3]) + line[3] for line in [("source", "target", "weight", ""), *lines])

    def outcome():
        try:
            with warnings.catch_warnings(action="ignore"):
                return rows(text, duplicates="keep")
        except fb.InputError as error:
            return str(error)

    with mock.patch.object(_cells, "_regular", return_value=None):
        row_by_row = outcome()
    assert outcome() == row_by_row


def test_many_text_labels():
    pairs = [[f"v{i}", f"a lönger name {i // 3}"] for i in range(100_000)]
    assert [row[:2] for row in rows("from,to\n" + "\n".join(map(",".join, pairs)))] == pairs


@pytest.mark.slow
def test_a_late_surprise_is_seen():
    body = "".join(f"{i} {i + 1}\n" for i in range(400_000))
    assert rows(body + "01 1\n")[-1] == ["01", "1", 1]
    with pytest.raises(fb.InputError, match="line 400001"):
        rows(body + "7\n")
