"""Kernels on a team of threads: each row once, stage by stage, and on no more cores than the job has."""

import threading
import time

import numpy as np
import pytest

from fastbiharm._support import team, workers
from fastbiharm._support.hints import bounds
from fastbiharm._support.instructions import count_up
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.lookup import looked_up
from fastbiharm._support.loops import Loop, Program, Scratch, Step


@lean_kernel
def visit(chunk, amount, visits):
    for i in range(*bounds(chunk)):
        visits[i] += amount


@lean_kernel
def add_up_earlier(chunk, width, x):
    """Each row of a stage gets 1 more than the sum of the stage before."""
    for i in range(*bounds(chunk)):
        x[i] = 1
        for j in range(max(i // width - 1, 0) * width, i // width * width):
            x[i] += x[j]


@lean_kernel
def count_by_seat(chunk, seats, turns, scratch):
    bounds(chunk)
    seats[chunk.number], turns[chunk.number] = chunk.seat, scratch[chunk.seat, -1]
    scratch[chunk.seat, -1] += 1


@lean_kernel
def linger(chunk, counters, n_inside):
    bounds(chunk)
    n_inside[chunk.number] = count_up(counters, 0, 1) + 1
    for _ in range(200_000):
        count_up(counters, 1, 1)
    count_up(counters, 0, -1)


@lean_kernel
def forget_the_bounds(chunk):
    pass


@pytest.mark.parametrize("n_jobs", [1, 2, 9, 70])
@pytest.mark.parametrize("n_rows", [0, 5, 300_001, 2_000_003])
def test_each_row_is_visited_once(n_jobs, n_rows):
    visits = np.zeros(n_rows)
    with workers.using(n_jobs):
        Loop.even(n_rows).run(visit, 0.5, visits)
    assert (visits == 0.5).all()


@lean_kernel
def double(chunk, x):
    for i in range(*bounds(chunk)):
        x[i] *= 2


@pytest.mark.parametrize("n_jobs", [1, 5])
def test_a_program_runs_its_steps_in_turn_each_time(n_jobs):
    x = np.zeros(300_000)
    halves = Loop.of_stages([(np.array([0]), np.array([10])), (np.array([10, 20]), np.array([20, len(x)]))])
    doubling = Step(halves, double, (x,))
    with workers.using(n_jobs):
        program = Program(
            [doubling, Step(Loop.even(len(x)), visit, (3.0, x)), doubling, Step(Loop.even(5), double, (x,))]
        )
        assert not x.any()
        program.run()
        program.run()
    assert x[:5].tolist() == [108] * 5
    assert (x[5:] == 30).all()


@pytest.mark.parametrize("count", [0, 9, 300_001])
def test_threads_look_up_what_numpy_does(count):
    rng = np.random.default_rng(0)
    table, places = rng.integers(2**32, size=1000, dtype=np.uint32), rng.integers(1000, size=count, dtype=np.uint32)
    with workers.using(5):
        np.testing.assert_array_equal(looked_up(table, places), table[places], strict=True)


def test_balanced_chunks_share_the_entries_of_uneven_rows():
    indptr = np.r_[0, np.cumsum(np.r_[np.full(1000, 1000), np.full(100_000, 6)])]
    loop = Loop.balanced(indptr, 32)
    work = indptr[loop.ends] - indptr[loop.begins] + 4 * (loop.ends - loop.begins)
    assert np.r_[loop.begins, 101_000].tolist() == np.r_[0, loop.ends].tolist()
    assert work.max() < 1.5 * work.mean()


def test_a_stage_waits_for_the_one_before_while_several_threads_lead():
    width, n_stages = 200, 6
    loop = Loop.of_stages(
        [(begins, begins + 10) for begins in np.arange(0, width * n_stages, 10).reshape(n_stages, -1)]
    )

    def run(_):
        x = np.zeros(width * n_stages, np.int64)
        loop.run(add_up_earlier, width, x)
        return x

    with workers.using(8):
        found = workers.each(run, range(500), at_once=3)
    assert (np.array(found) == np.cumsum(width ** np.arange(n_stages)).repeat(width)).all()


def test_each_thread_has_its_own_scratch_which_starts_as_zeros():
    loop = Loop.of_cuts(np.arange(201), size=10**6)
    with workers.using(4):
        for _ in range(50):
            seats, turns = np.full((2, 200), -1)
            loop.run(count_by_seat, seats, turns, scratch=Scratch((3,), np.int16))
            assert all(turns[seats == seat].tolist() == list(range((seats == seat).sum())) for seat in set(seats))


@lean_kernel
def wait_for_another(chunk, counter, turns, scratch):
    """The first to come stays until a second has."""
    bounds(chunk)
    turns[chunk.number] = count_up(counter, 0, 1)
    for _ in range(10**10):
        if count_up(counter, 0, 0) > 1:
            break


@pytest.mark.parametrize(("scratch", "first_chunks"), [(None, [0, 50]), (Scratch((1,), np.int8), [0, 1])])
def test_two_threads_begin_with_their_own_halves_unless_scratch_needs_an_order(scratch, first_chunks):
    counter, turns = np.zeros(1, np.int64), np.zeros(100, np.int64)
    arguments = (counter, turns) if scratch else (counter, turns, np.zeros((1, 1), np.int8))
    with workers.using(2):
        Loop.of_cuts(np.arange(101), size=10**6).run(wait_for_another, *arguments, scratch=scratch)
    assert np.flatnonzero(turns < 2).tolist() == first_chunks


def test_a_loop_runs_backwards_by_its_stages():
    loop = Loop.of_stages([(np.array([0, 5]), np.array([5, 7])), (np.array([7, 8, 9]), np.array([8, 9, 12]))])
    assert [each.tolist() for each in loop.backwards()[:3]] == [[7, 8, 9, 0, 5], [8, 9, 12, 5, 7], [3, 5]]


@pytest.mark.parametrize(("n_jobs", "n_leaders"), [(3, 1), (3, 3)])
def test_helpers_join_in_and_take_only_the_cores_that_are_free(n_jobs, n_leaders):
    counters, all_have_begun = np.zeros(2, np.int64), threading.Barrier(n_leaders)

    def lead(_):
        all_have_begun.wait(30)
        n_inside = np.zeros(60, np.int64)
        Loop.of_cuts(np.arange(61), size=10**6).run(linger, counters, n_inside)
        return n_inside.max()

    with workers.using(n_jobs):
        assert 1 < max(workers.each(lead, range(n_leaders))) <= n_jobs


def test_idle_helpers_sleep_and_end_with_the_job():
    before = set(threading.enumerate())
    with workers.using(4):
        Loop.even(10**6).run(visit, 1.0, np.zeros(10**6))
        state, deadline = workers.team()._board.state, time.monotonic() + 30
        while state[team._N_ASLEEP] < 3 and time.monotonic() < deadline:
            time.sleep(0.01)
        helpers = set(threading.enumerate()) - before
        assert len(helpers) == state[team._N_ASLEEP] == 3
    assert not any(each.is_alive() for each in helpers)


def test_a_kernel_that_cannot_be_shared_is_noticed():
    with pytest.raises(AssertionError, match="bounds"):
        Loop.even(10**6).run(forget_the_bounds)
