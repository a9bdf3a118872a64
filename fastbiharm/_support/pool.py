"""Helper threads that join whatever work is on offer. A thread with nothing to do sleeps, and never spins.

Any thread may offer work, so parallel loops nest. A thread that waits for others joins only *brief* work, which itself
waits for nothing. So it is soon free again, and no two threads can come to wait for each other.

The allocator keeps what a thread has freed for that thread alone, so work goes to the helpers with the lowest numbers.
"""

import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from fastbiharm._support.scheduling import never_preempt

if TYPE_CHECKING:
    from fastbiharm._support.team import Team

_MOST_THREADS = 1024


@dataclass(eq=False)
class Offer:
    """`work` may run on `seats` more threads at once. It returns when nothing is left to begin."""

    work: Callable[[], object]
    seats: int
    is_brief: bool
    last_helper: int = _MOST_THREADS  # by number, that may take it
    n_busy: int = 0
    error: BaseException | None = None
    context: contextvars.Context = field(default_factory=contextvars.copy_context)

    def admits(self, number: int) -> bool:
        """An idle helper has a number from 1, and a thread that waits for something has 0."""
        return self.is_brief or 0 < number <= self.last_helper


class _Sleeper:
    def __init__(self, is_done: Callable[[], bool], number: int) -> None:
        self.is_done = is_done
        self.number = number
        self.bell = threading.Lock()
        self.bell.acquire()


class Pool:
    """Nothing is imported or started until some work is offered."""

    def __init__(self, n_jobs: int) -> None:
        self.is_closed = False
        self._n_jobs = n_jobs
        self._lock = threading.Lock()
        self._offers: list[Offer] = []
        self._sleepers: list[_Sleeper] = []
        self._helpers: list[threading.Thread] = []
        self._team: Team | None = None

    @cached_property
    def count(self) -> int:
        """The threads, with the caller's own."""
        if self._n_jobs > 0:
            return min(self._n_jobs, _MOST_THREADS)

        from joblib import cpu_count

        return max(cpu_count() + 1 + self._n_jobs, 1)

    @property
    def team(self) -> "Team":
        """The threads for kernels, which get the cores that these leave."""
        if self._team is None:
            from fastbiharm._support.team import Team

            team = Team(self.count)  # it may compile, so no lock is held
            with self._lock:
                self._team = self._team or team
                self._leave_cores()
            if team is not self._team:
                team.close()
        return self._team

    def _leave_cores(self) -> None:
        if self._team is not None:
            self._team.allow(self.count - 1 - len(self._helpers) + len(self._sleepers))

    def post(self, offer: Offer) -> None:
        with self._lock:
            if self.is_closed:
                raise CancelledError
            self._offers.append(offer)
            self._call(offer, 1)

    def _call(self, offer: Offer, count: int) -> None:
        """Waking a thread takes time, so whoever offers work calls one helper, and that one calls the others."""
        willing = sorted((each for each in self._sleepers if offer.admits(each.number)), key=lambda each: each.number)
        willing = willing[:count]
        self._wake(willing)
        for _ in range(min(count - len(willing), min(self.count - 1, offer.last_helper) - len(self._helpers))):
            helper = threading.Thread(target=self._serve, args=(len(self._helpers) + 1,), name="fastbiharm")
            try:
                helper.start()
            except RuntimeError:  # the system allows no more threads, so those that run will do the work
                break
            self._helpers.append(helper)
        self._leave_cores()

    def withdraw(self, offer: Offer) -> None:
        """No more threads will join it."""
        with self._lock:
            if offer in self._offers:
                self._offers.remove(offer)

    def wait(self, is_done: Callable[[], bool]) -> None:
        """Whoever makes `is_done` true must call `notify`. The end of an offer's work does so."""
        self._work_until(lambda: self.is_closed or is_done(), number=0)
        if not is_done():
            raise CancelledError

    def notify(self) -> None:
        with self._lock:
            if self._sleepers:
                self._wake([each for each in self._sleepers if each.is_done()])

    def close(self) -> None:
        with self._lock:
            self.is_closed = True
        if self._helpers:
            self.notify()
            for helper in self._helpers:
                helper.join()
            self._offers.clear()
        if self._team is not None:
            self._team.close()

    def _serve(self, number: int) -> None:
        never_preempt()
        self._work_until(lambda: self.is_closed, number)

    def _work_until(self, is_done: Callable[[], bool], number: int) -> None:
        while True:
            sleeper = _Sleeper(is_done, number)
            with self._lock:
                if is_done():
                    return
                offer = self._take_seat(number)
                if offer is None:
                    self._sleepers.append(sleeper)
                    self._leave_cores()
            if offer is None:
                sleeper.bell.acquire()
            else:
                self._join(offer)

    def _take_seat(self, number: int) -> Offer | None:
        """Long work goes first, since brief work gets done by the thread that offered it."""
        offers = [each for each in self._offers if each.admits(number)]
        if not offers:
            return None
        offer = min(offers, key=lambda each: each.is_brief)
        offer.n_busy += 1
        offer.seats -= 1
        if offer.seats == 0:
            self._offers.remove(offer)
        elif offer.n_busy == 1:
            self._call(offer, offer.seats)
        return offer

    def _join(self, offer: Offer) -> None:
        try:
            offer.context.copy().run(offer.work)
        except KeyboardInterrupt:
            offer.error = CancelledError()
            raise
        except BaseException as error:
            offer.error = offer.error or error
        finally:
            self.withdraw(offer)
            with self._lock:
                offer.n_busy -= 1
            self.notify()

    def _wake(self, sleepers: list[_Sleeper]) -> None:
        for sleeper in sleepers:
            self._sleepers.remove(sleeper)
            sleeper.bell.release()
        self._leave_cores()
