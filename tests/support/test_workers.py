"""A job's threads: results come in order, errors reach the caller, and no answer depends on their number."""

import threading
import weakref

import numpy as np
import pytest

import fastbiharm as fb
from fastbiharm._support import memory, workers


@pytest.mark.parametrize("k", [1, 2])
def test_a_graph_whose_set_up_is_split_scores_the_same_on_any_number_of_threads(k):
    matrix = fb.datasets.power_law(200_000, rng=0).adjacency
    one, *others = (fb.edge_centrality(matrix, k, rng=0, n_jobs=count) for count in (1, 2, 5))
    for scores in others:
        np.testing.assert_array_equal([scores.values, scores.stderr], [one.values, one.stderr])


def test_runs_cover_each_row_once():
    with workers.using(3):
        runs = workers.by_slices(lambda run: range(1001)[run], 1001, row_size=1000)
    assert len(runs) > 1
    assert [row for run in runs for row in run] == list(range(1001))


def test_results_are_consumed_in_order_though_they_finish_out_of_order():
    second_is_done, consumed = threading.Event(), []

    def task(number):
        if number == 0:
            assert second_is_done.wait(30)
        if number == 1:
            second_is_done.set()
        return number

    with workers.using(2):
        workers.fold(task, range(9), consumed.append, at_once=2)
    assert consumed == list(range(9))


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_an_error_reaches_the_caller_and_leaves_no_thread(n_jobs):
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError), workers.using(n_jobs):
        list(workers.each(lambda number: 1 / (number - 5), range(20)))
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(("n_jobs", "free"), [(1, 1e12), (4, 1.5e9)])
def test_one_job_or_room_for_one_task_keeps_work_on_the_caller(monkeypatch, n_jobs, free):
    monkeypatch.setattr(memory, "available", lambda: free)
    with workers.using(n_jobs):
        assert set(workers.each(lambda _: threading.get_ident(), range(50), workers.fitting(1e9))) == {
            threading.get_ident()
        }


def test_a_task_that_the_caller_took_over_lets_go_of_its_arguments():
    may_end = threading.Event()
    with workers.using(2):
        workers.Task(may_end.wait, 30)  # the only helper is busy, so the next task stays in its queue
        block = np.ones(3)
        watched = weakref.ref(block)
        total = workers.Task(np.sum, block).result()
        del block
        is_freed = watched() is None
        may_end.set()
    assert (total, is_freed) == (3, True)


@pytest.mark.parametrize("n_jobs", [1, 4])
def test_work_waits_for_what_it_needs(n_jobs):
    rng = np.random.default_rng(0)
    needs = [[int(other) for other in range(number + 1, 60) if rng.random() < 0.1] for number in range(60)]
    done = []
    with workers.using(n_jobs):
        workers.in_dependency_order(done.append, needs)
    assert sorted(done) == list(range(60))
    assert all(done.index(other) < done.index(number) for number in range(60) for other in needs[number])


def test_loops_nest_on_fewer_threads_than_they_ask_for():
    def inner(number):
        return sum(workers.over(range(0, 101, 10), lambda begin, end: number * (end - begin)))

    with workers.using(3):
        assert workers.each(lambda i: workers.Task(inner, i).result(), range(30)) == [100 * i for i in range(30)]
