import networkx as nx
import numpy as np
import pytest
from reference import cycle, laplacian, path, random_graph, union
from sklearn.datasets import make_moons
from sklearn.utils.estimator_checks import parametrize_with_checks

import fastbiharm as fb

pytestmark = pytest.mark.filterwarnings("ignore:n_neighbors")


def on_graph(graph, y, **options):
    return fb.KHarmonicClassifier(affinity="precomputed", **options).fit(graph, y)


@parametrize_with_checks(
    [fb.KHarmonicClassifier()], expected_failed_checks=lambda _: {"check_classifiers_classes": "-1 is no class"}
)
@pytest.mark.slow
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_one_label_serves_a_whole_moon_and_new_points():
    points, moon = make_moons(2000, noise=0.08, random_state=0)
    y = np.full(2000, -1, object)
    y[[moon.argmin(), moon.argmax()]] = "upper", "lower"
    model = fb.KHarmonicClassifier().fit(points, y)
    assert np.mean((model.transduction_ == "lower") == moon) > 0.99
    new, truth = make_moons(200, noise=0.08, random_state=1)
    assert np.mean((model.predict(new) == "lower") == truth) > 0.98


@pytest.mark.parametrize("k", [1, 2, 3])
def test_it_is_kernel_ridge_regression(k):
    graph = random_graph(600, 400, decades=0.5)
    known, classes = np.arange(0, 600, 50), np.arange(12) % 3
    degree = laplacian(graph).diagonal()
    step = np.linalg.inv(laplacian(graph) + 0.03 * 12 / 600 * np.diag(degree))
    centering = np.eye(600) - degree / degree.sum()
    kernel = centering @ np.linalg.matrix_power(step * degree, k - 1) @ step @ centering.T
    block = kernel[np.ix_(known, known)]
    ridge = np.median(block.diagonal())
    scores = kernel[:, known] @ np.linalg.solve(block + ridge * np.eye(12), np.eye(3)[classes] - 1 / 3)
    found = on_graph(graph, dict(zip(known.tolist(), classes.tolist(), strict=True)), k=k).transduction_
    assert np.mean(np.delete(found == scores.argmax(axis=1), known)) > 0.99


def test_a_component_gets_only_its_own_classes():
    graph = union(path(30), cycle(5), path(2))
    model = on_graph(graph, {0: "a", 29: "b", 30: "c", 31: "c"})
    assert "".join(model.transduction_) == 15 * "a" + 15 * "b" + 7 * "c"
    assert np.flatnonzero(model.strays_).tolist() == [35, 36]


def test_the_karate_club_from_its_two_leaders():
    club = nx.karate_club_graph()
    found = on_graph(club, {0: "Mr. Hi", 33: "Officer"}).transduction_
    assert np.sum(found == [club.nodes[member]["club"] for member in club]) >= 33


@pytest.mark.parametrize(
    ("y", "cause"), [([-1] * 4, "no labels"), ([3, -1, 3, -1], "only one class"), ([0, 1], "2 entries for 4")]
)
def test_bad_labels_are_named(y, cause):
    with pytest.raises(fb.InputError, match=cause):
        on_graph(path(4), y)


@pytest.mark.filterwarnings("error")
def test_one_label_for_each_of_many_classes():
    y = np.full(90, -1)
    y[1::3] = np.arange(30)
    found = fb.KHarmonicClassifier(k=1, affinity="precomputed").fit(fb.datasets.grid(90), y)
    assert found.transduction_.tolist() == np.arange(30).repeat(3).tolist()


@pytest.mark.parametrize("k", [1, 2])
def test_labels_reach_along_a_long_chain(k):
    model = fb.KHarmonicClassifier(k, affinity="precomputed")
    found = model.fit(fb.datasets.grid(30_000), {0: "a", 10: "a", 15_000: "b", 29_999: "c"}).transduction_
    nearest = np.array(["a", "b", "b", "c"]).repeat(7500)
    assert (found == nearest).mean() > 0.9
