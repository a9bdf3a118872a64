import json
from pathlib import Path

import numpy as np
import pytest
from reference import path

import fastbiharm as fb


def test_top_per_row_and_repr():
    graph = fb.Graph.from_edges([("a", "b"), ("x", "y"), ("b", "a"), ("b", "c"), ("c", "d"), ("d", "d")])
    scores = fb.edge_centrality(graph.largest_component())
    np.testing.assert_allclose(scores.per_row(), [0.75, np.nan, 0.75, 1, 0.75, np.nan])
    np.testing.assert_allclose(scores.top(1).per_row(), [np.nan] * 3 + [1] + [np.nan] * 2)
    assert scores.top(2).top(1).to_dict() == {("b", "c"): pytest.approx(1)}
    assert len(scores.top(99)) == 3
    assert np.asarray(scores) is scores.values
    assert "dense, exact" in repr(scores)


def test_parallel_lines_have_keys_of_their_own():
    graph = fb.Graph.from_edges([(0, 1), (1, 0)], [1, 3], duplicates="keep")
    scores = fb.edge_centrality(graph, 1, kind="flow")
    assert scores.to_dict() == pytest.approx({(0, 1, 0): 0.5, (1, 0, 1): 1.5})


@pytest.mark.parametrize("labels", [[2**60 + 1, 5, 7], ["007", "é\0", "=1+1"], [(0, (1, "a")), 2.5, "x"]])
def test_an_embedding_is_stored_whole(labels, tmp_path):
    embedding = fb.embed(fb.Graph.from_edges([labels[:2], labels[1:]]))
    embedding.save(tmp_path / "stored")
    loaded = fb.load_embedding(tmp_path / "stored")
    assert loaded.vertices.tolist() == embedding.vertices.tolist()
    assert (loaded.report, loaded.k) == (embedding.report, 2)
    assert loaded.distances([labels[::2]], squared=True) == pytest.approx([2])


@pytest.mark.parametrize(("name", "labels"), [("v1-integers", [0, 4, 5]), ("v1-text", ["a", "e", "alone"])])
def test_a_stored_file_of_each_version_opens(name, labels):
    """Each holds a path of five vertices and an isolated one."""
    embedding = fb.load_embedding(Path(__file__).parent / "data" / f"embedding-{name}.npz")
    assert embedding.distances([labels[:2], labels[1:]], squared=True) == pytest.approx([10, np.inf])
    assert (embedding.k, embedding.report.method) == (2, "dense")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(stream, **_):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "e.npz").write_text("old")
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(OSError, match="No space"):
        fb.embed(path(3)).save(tmp_path / "e.npz")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("e.npz", "old")]


def test_foreign_files_are_refused(tmp_path):
    np.savez(tmp_path / "future.npz", format_version=99)
    np.savez(tmp_path / "pickled.npz", format_version=1, vertices=np.array([json], dtype=object)[:0])
    (tmp_path / "text.npz").write_text("1 2")
    for name, message in (("future", "version is 99"), ("pickled", "pickle"), ("text", "not a whole")):
        with pytest.raises(fb.InputError, match=message):
            fb.load_embedding(tmp_path / f"{name}.npz")
