"""Threads that run the chunks of kernels, and never take the GIL. One without work sleeps.

A loop of a default job lasts about a millisecond on one core. Python threads would spend that queueing for the GIL, so
these stay inside a kernel of their own. The thread that has a loop *leads* it: it records its call (`hints.bounds`),
posts that on a board, and rings for helpers. Whoever is awake first takes the next chunk, and whoever leaves a stage
last opens the next one. So none waits for a sleeper.

A stage's chunks are cut into *stretches*. Each thread begins with the same one in every loop, and so finds its rows in
its own cache; from another die they come as slowly as from memory. Then it goes on to what is left of the others.
"""

import threading
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.hints import short_range
from fastbiharm._support.instructions import acquire, clear, count_up, free_lock, new_lock, release, replay, word_at
from fastbiharm._support.jit import inlined_kernel, lean_kernel
from fastbiharm._support.scheduling import never_preempt

_FAN_OUT = 4  # sleepers that one thread rings for, each of whom rings for as many more
# The words of the team's state,
_MUTEX, _IS_CLOSED, _N_FREE_CORES, _N_HELPERS, _N_ASLEEP = range(5)
# and of a post. Arrays are given by their addresses.
_CALLS, _BEGINS, _ENDS, _STAGE_ENDS, _N_STAGES, _SCRATCH, _SCRATCH_BYTES, _BELL = range(8)
_STAGE, _STOP, _N_STRETCHES, _IS_TAKEN = range(8, 12)
_N_SEATS, _N_SEATED, _N_BUSY, _N_TO_RING, _IS_LEADER_ASLEEP = range(12, 17)
_LINE = 8  # words in a cache line
_STRETCHES = 3 * _LINE  # from here on, each has a line with its next chunk and its end
_MOST_STRETCHES = 64
_WORDS = _STRETCHES + _MOST_STRETCHES * _LINE


class _Board(NamedTuple):
    """Only the holder of the mutex changes it, but for which chunks are taken and the number of free cores."""

    state: Array
    posts: Array  # a row for each thread that may lead
    sleepers: Array  # their bells, which are locks that are shut


class Team:
    """The helpers of up to `count` leaders. They start when they are first wanted."""

    def __init__(self, count: int) -> None:
        self._board = _Board(np.zeros(_LINE, np.int64), np.zeros((count, _WORDS), np.int64), np.zeros(count, np.int64))
        self._locks = np.zeros(2 * count if count > 1 else 0, np.int64)
        self._free_posts = list(range(count))
        self._helpers: list[threading.Thread] = []
        self._lock = threading.Lock()
        if count > 1:
            _make_locks(self._locks, True)
            self._board.state[_MUTEX] = self._locks[-1]
            self._board.posts[:, _BELL] = self._locks[:count]

    def allow(self, n_cores: int) -> None:
        """So many helpers may be awake."""
        self._board.state[_N_FREE_CORES] = n_cores

    def lead(self, calls: Array, loop: tuple[Array, Array, Array], scratch: Array, n_seats: int) -> None:
        """Run a loop on at most so many threads. `calls` has the address of a record for each stage."""
        if n_seats == 1:
            _lead(self._board, np.zeros(_WORDS, np.int64), calls, *loop, scratch, 1)
            return
        if len(self._helpers) < n_seats - 1:
            self._hire(n_seats - 1)
        post = self._free_posts.pop()
        try:
            _lead(self._board, self._board.posts[post], calls, *loop, scratch, n_seats)
        finally:
            self._free_posts.append(post)

    def close(self) -> None:
        """No thread may be leading."""
        self._board.state[_IS_CLOSED] = 1
        self.allow(len(self._helpers))
        if self._helpers:
            _ring(self._board, len(self._helpers))
        for helper in self._helpers:
            helper.join()
        if len(self._locks):
            _make_locks(self._locks, False)

    def _hire(self, count: int) -> None:
        with self._lock:
            while len(self._helpers) < count:
                bell = int(self._locks[len(self._board.posts) + len(self._helpers)])
                helper = threading.Thread(target=self._help, args=(bell,), name="fastbiharm", daemon=True)
                try:
                    helper.start()
                except RuntimeError:  # the system allows no more threads, so those that run will do the work
                    return
                self._helpers.append(helper)

    def _help(self, bell: int) -> None:
        never_preempt()
        _serve(self._board, bell)


@lean_kernel
def _make_locks(locks: Array, is_new: bool) -> None:
    """All shut but the last; or else free them."""
    for i in range(len(locks)):
        if not is_new:
            free_lock(locks[i])
            continue
        locks[i] = new_lock()
        if i < len(locks) - 1:
            acquire(locks[i], 1)


@inlined_kernel
def _may_wake(state: Array) -> bool:
    """Whether a helper sleeps, and there is a core for it."""
    return state[_N_ASLEEP] > 0 and state[_N_HELPERS] - state[_N_ASLEEP] < state[_N_FREE_CORES]


@lean_kernel
def _ring(board: _Board, count: int) -> int:
    """Wake up to so many sleepers, if there are cores for them. Returns how many."""
    state = board.state
    for n_rung in range(count):
        acquire(state[_MUTEX], 1)
        bell = 0
        if _may_wake(state):
            state[_N_ASLEEP] -= 1
            bell = board.sleepers[state[_N_ASLEEP]]  # the last to fall asleep has the warmest cache
        release(state[_MUTEX])
        if not bell:
            return n_rung
        release(bell)
    return count


@lean_kernel
def _work(board: _Board, post: Array, seat: int, home: int) -> None:
    """Clear the seat's scratch, and take chunks until none is left."""
    clear(post[_SCRATCH] + seat * post[_SCRATCH_BYTES], post[_SCRATCH_BYTES])
    call, n_stretches = word_at(post[_CALLS], post[_STAGE]), np.uint64(post[_N_STRETCHES])
    for turn in short_range(home, home + n_stretches):
        place = _STRETCHES + _LINE * (turn % n_stretches)
        number = count_up(post, place, 1)
        while number < post[place + 1]:
            n_wanted = min(post[_N_TO_RING], _FAN_OUT)
            if n_wanted > 0 and _may_wake(board.state):  # a look without the mutex, which other leaders want
                count_up(post, _N_TO_RING, -_ring(board, n_wanted))
            replay(call, word_at(post[_BEGINS], number), word_at(post[_ENDS], number), number, seat)
            number = count_up(post, place, 1)
        if post[_IS_TAKEN]:
            return
    post[_IS_TAKEN] = 1


@inlined_kernel
def _open_next_stage(post: Array) -> bool:
    """If there is one. With scratch, it is one stretch, so that each thread meets its chunks in their order."""
    post[_STAGE] += 1
    if post[_STAGE] == post[_N_STAGES]:
        return False
    start, stop = post[_STOP], word_at(post[_STAGE_ENDS], post[_STAGE])
    n_threads = min(post[_N_SEATS], stop - start)
    n_stretches = min(n_threads, 1 if post[_SCRATCH_BYTES] else _MOST_STRETCHES)
    post[_STOP], post[_N_STRETCHES], post[_IS_TAKEN] = stop, n_stretches, 0
    post[_N_SEATED], post[_N_TO_RING] = 0, n_threads - 1
    for stretch in short_range(0, n_stretches):
        place = _STRETCHES + _LINE * stretch
        post[place] = start
        start += (stop - start) // (n_stretches - stretch)
        post[place + 1] = start
    return True


@lean_kernel
def _take_part(board: _Board, post: Array, home: int) -> None:
    """In the open stage, and in each next one for as long as this thread is the last to leave."""
    is_open = True
    while is_open:
        seat = post[_N_SEATED]
        post[_N_SEATED] += 1
        post[_N_BUSY] += 1
        release(board.state[_MUTEX])
        _work(board, post, seat, home)
        acquire(board.state[_MUTEX], 1)
        post[_N_BUSY] -= 1
        if post[_N_BUSY]:
            return
        is_open = _open_next_stage(post)
        if post[_IS_LEADER_ASLEEP] and (post[_N_TO_RING] > 0 or not is_open):
            post[_IS_LEADER_ASLEEP] = 0
            post[_N_TO_RING] -= 1
            release(post[_BELL])


@lean_kernel
def _lead(
    board: _Board,
    post: Array,
    calls: Array,
    begins: Array,
    ends: Array,
    stage_ends: Array,
    scratch: Array,
    n_seats: int,
) -> None:
    mutex = board.state[_MUTEX]
    if n_seats > 1:
        acquire(mutex, 1)
    post[_CALLS], post[_BEGINS], post[_ENDS] = calls.ctypes.data, begins.ctypes.data, ends.ctypes.data
    post[_STAGE_ENDS], post[_N_STAGES] = stage_ends.ctypes.data, len(stage_ends)
    post[_SCRATCH], post[_SCRATCH_BYTES] = scratch.ctypes.data, scratch.shape[1]
    post[_STAGE], post[_STOP], post[_N_SEATS] = -1, 0, n_seats
    if n_seats == 1:
        while _open_next_stage(post):
            _work(board, post, np.int64(0), np.int64(0))
        return
    _open_next_stage(post)
    while post[_STAGE] < post[_N_STAGES]:
        if post[_N_BUSY] == 0 or _has_room(post):
            _take_part(board, post, np.int64(0))
            continue
        post[_IS_LEADER_ASLEEP] = 1
        release(mutex)
        acquire(post[_BELL], 1)
        acquire(mutex, 1)
    release(mutex)


@inlined_kernel
def _has_room(post: Array) -> bool:
    return post[_N_SEATED] < post[_N_SEATS] and not post[_IS_TAKEN]


@lean_kernel
def _serve(board: _Board, bell: int) -> None:
    """A helper's whole life. It holds the mutex, except while it works or sleeps."""
    state, posts, sleepers = board
    acquire(state[_MUTEX], 1)
    state[_N_HELPERS] += 1
    home = state[_N_HELPERS]
    while not state[_IS_CLOSED]:
        found = -1
        for i in range(len(posts)):
            if _has_room(posts[i]):
                found = i
        if found >= 0 and state[_N_HELPERS] - state[_N_ASLEEP] <= state[_N_FREE_CORES]:
            _take_part(board, posts[found], home)
            continue
        sleepers[state[_N_ASLEEP]] = bell
        state[_N_ASLEEP] += 1
        release(state[_MUTEX])
        acquire(bell, 1)
        acquire(state[_MUTEX], 1)
    release(state[_MUTEX])
