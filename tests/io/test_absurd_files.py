"""Files of absurd shapes end quickly."""

import io

import pytest

import fastbiharm as fb


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('*Vertices 5000000\n1 "a"\n*Edges\n1 2\n', "claims 5,000,000 vertices"),
        ("p sp 50000000 1\na 1 2 3\n", "claims 50,000,000 vertices"),
        ("1 2 " * 1_100_000, "past the limit"),
        ("1 2 {}\n2 3" + " {" * 100_000, "line 2|columns"),
    ],
    ids=["pajek", "dimacs", "one line", "braces"],
)
@pytest.mark.slow
def test_absurd_files_are_refused(text, message):
    with pytest.raises(fb.InputError, match=message):
        fb.read_graph(io.StringIO(text))


@pytest.mark.filterwarnings("ignore::fastbiharm.errors.InputWarning")
def test_an_attribute_of_its_own_on_every_edge():
    edges = "".join(f'<edge source="a" target="b"><data key="k{i}">1</data></edge>' for i in range(30_000))
    text = f'<graphml><graph><node id="a"/><node id="b"/>{edges}</graph></graphml>'
    assert fb.read_graph(io.StringIO(text)).n_edges == 1
