"""What other programs write comes back whole, or with a word; and damaged bytes give a graph or an InputError."""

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
OTHER_READINGS = ("if it is pandas' header", "may be an index", "set format=", "for a matrix", "for a list of edges")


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
def test_each_layout_comes_back(name, n, seed, whole_weights, label):
    write, has_weights = WRITERS[name]
    source = random_network(n, seed, whole_weights)
    source = nx.relabel_nodes(source, label) if name in NAMED else source
    assume("contacts" not in name or source.number_of_edges() > 2)  # two rows hold no evidence of which is the time
    expected = contents((u, v, w if has_weights else 1) for u, v, w in source.edges(data="weight"))
    try:
        graph, warned = read(name, write(source))
    except fb.InputError as error:
        assert "no clear reading" in str(error)
        assert "header" in name or "contacts" in name
        return
    found = contents((*pair, w) for pair, w in zip(graph.edges.tolist(), graph.weights.tolist(), strict=True))
    as_weighted = ("unnamed third column",) if "contacts" in name else ()  # a few rows of "t i j" are also "i j w"
    assert found == expected or any(words in warned for words in OTHER_READINGS + as_weighted)
    assert found == expected or n < 6 or "no-" in name or ("contacts" in name and len(expected) < 20)


@pytest.mark.parametrize("name", BY_HAND)
def test_formats_that_no_library_here_writes(name):
    graph = read(name, BY_HAND[name])[0]
    assert (graph.n_vertices, graph.n_edges, graph.weights.sum()) == (4, 5, 5)


@pytest.mark.parametrize("name", [*WRITERS, *BY_HAND])
@settings(max_examples=8)
@given(st.integers(0, 10**6))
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
