"""What a release pickled still loads, and works. `data/make_pickles.py` wrote the files."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.metrics import adjusted_rand_score

import fastbiharm as fb

RESISTANCES = [2 / 3, 2 / 3, 2 / 3, 1]  # a triangle with a tail
HALVES = np.repeat([0, 1], 20)


@pytest.fixture(scope="module", params=["5fe9145", "c676b54"])
def stored(request):
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        return pickle.loads((Path(__file__).parent / "data" / f"release-{request.param}.pickle").read_bytes())


def test_graphs(stored):
    graph, mesh = stored["graph"], stored["mesh"]
    np.testing.assert_allclose(fb.edge_centrality(graph, 1).values, RESISTANCES)
    assert graph.largest_component().edge_ids([("d", "c")]).tolist() == [3]
    np.testing.assert_allclose(mesh.weights, 3**-0.5)
    np.testing.assert_allclose(mesh.largest_component().mass, 2 * 3**0.5)
    assert mesh.positions.shape == (4, 3)


def test_scores(stored):
    np.testing.assert_allclose(stored["edge scores"].per_row(), [2 / 3, 2 / 3, np.nan, 2 / 3, 1, 2 / 3])
    assert stored["edge scores"].top(1).to_dict() == stored["top"].to_dict() == {("c", "d"): pytest.approx(1)}
    assert stored["parallel scores"].to_dict() == pytest.approx({(0, 1, 0): 0.5, (0, 1, 1): 0.5, (1, 2, 0): 1})
    assert stored["vertex scores"].to_dict() == pytest.approx({"a": 4 / 3, "b": 4 / 3, "c": 7 / 3, "d": 1})
    assert fb.check_accuracy(stored["graph"], stored["edge scores"]).max < 1e-12
    assert "dense" in repr(stored["edge scores"])


def test_other_results(stored, tmp_path):
    assert float(stored["estimate"]) == pytest.approx(19 / 3)
    np.testing.assert_allclose(stored["eigenpairs"].values, [1, 3, 4])
    assert stored["cut"].vertices.tolist() == ["d"]
    np.testing.assert_allclose(stored["accuracy"].exact, RESISTANCES)
    stored["embedding"].save(tmp_path / "again.npz")
    again = fb.load_embedding(tmp_path / "again.npz")
    np.testing.assert_allclose(again.distances([("a", "d")], squared=True), 5 / 3)
    np.testing.assert_allclose(fb.edge_centrality(stored["graph"], 1, method=stored["elimination"]), RESISTANCES)


def test_estimators(stored):
    points, transformer = stored["points"], stored["transformer"]
    np.testing.assert_allclose(transformer.transform(points), transformer.embedding_, atol=1e-12)
    assert clone(transformer).fit_transform(points).shape == (40, 4)
    for model in stored["clusterers"]:
        assert type(model).__name__ in repr(model)
        assert adjusted_rand_score(HALVES, model.predict(points + 0.01)) == 1
        assert adjusted_rand_score(HALVES, clone(model).fit_predict(points)) == 1
        assert adjusted_rand_score(HALVES, model.fit_predict(points)) == 1
    precomputed = stored["precomputed"]
    assert adjusted_rand_score(HALVES, precomputed.predict(precomputed.graph_.adjacency)) == 1
