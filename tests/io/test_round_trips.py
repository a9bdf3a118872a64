"""What other programs write comes back whole, or is refused as ambiguous. Damaged bytes do no harm."""

import contextlib
import io
import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from writers import BY_HAND, NAMED, NUMBERED

import fastbiharm as fb

WRITERS = NAMED | NUMBERED
LABELS = [lambda i: i, lambda i: 3 * i + 100, lambda i: f"v{i}", lambda i: "abcdefghijklmnopqrst"[i] * 3]
AMBIGUOUS = ("index-no-header.csv", "numbered-no-index.csv", "contacts.dat", "unknown-names.tsv")


def random_network(n, seed, whole_weights):
    rng = np.random.default_rng(seed)
    graph = nx.empty_graph(n)
    graph.add_edges_from((int(rng.integers(i)), i) for i in range(1, n))
    graph.add_edges_from(pair for pair in rng.integers(n, size=(rng.integers(2 * n), 2)).tolist() if pair[0] != pair[1])
    for _, _, data in graph.edges(data=True):
        data["weight"] = int(rng.integers(1, 6)) if whole_weights else float(rng.integers(1, 99)) / 16
    return graph


def read(name, data):
    stream = io.BytesIO(data)
    stream.name = name
    with warnings.catch_warnings(record=True, action="always") as caught:
        return fb.read_graph(stream), " ".join(str(each.message) for each in caught)


def contents(edges):
    return {frozenset((str(u), str(v))): weight for u, v, weight in edges}


@pytest.mark.parametrize("name", WRITERS)
@given(st.integers(3, 20), st.integers(0, 10**6), st.booleans(), st.sampled_from(LABELS))
@pytest.mark.slow
def test_each_layout_comes_back(name, n, seed, whole_weights, label):
    write, has_weights = WRITERS[name]
    source = random_network(n, seed, whole_weights)
    source = nx.relabel_nodes(source, label) if name in NAMED else source
    assume(name not in AMBIGUOUS or n > 5)  # a few rows of "t i j" are just as well "i j w"
    expected = contents((u, v, w if has_weights else 1) for u, v, w in source.edges(data="weight"))
    try:
        graph, _ = read(name, write(source))
    except fb.InputError as error:
        assert "The table begins" in str(error) or "more than one reading" in str(error)
        assert name in AMBIGUOUS or n < 6
        return
    found = contents((*pair, w) for pair, w in zip(graph.edges.tolist(), graph.weights.tolist(), strict=True))
    # pandas' header 0, 1 cannot be told from a first edge between vertices of those names.
    assert found == expected or (name == "numbered-no-index.csv" and found == expected | contents([(0, 1, 1)]))


@pytest.mark.parametrize("name", BY_HAND)
def test_formats_that_no_library_here_writes(name):
    graph = read(name, BY_HAND[name])[0]
    assert (graph.n_vertices, graph.n_edges, graph.weights.sum()) == (4, 5, 5)


@pytest.mark.parametrize("name", [*WRITERS, *BY_HAND])
@settings(max_examples=8)
@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_damaged_bytes(name, seed):
    rng = np.random.default_rng(seed)
    whole = BY_HAND.get(name) or WRITERS[name][0](random_network(5, 0, False))
    for _ in range(6):
        data = bytearray(whole)
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(data) + 1)
            patch = [
                b"",
                rng.bytes(1),
                bytes([rng.choice(list(b'\n ,"-0919e{['))]),
                data[rng.integers(len(whole)) :][:9],
            ]
            data[at : at + rng.choice([0, 1, 1, 1, 4, 10**6])] = patch[rng.integers(4)]
        with contextlib.suppress(fb.InputError):
            assert read(name, bytes(data))[0].weights.min(initial=1) > 0
