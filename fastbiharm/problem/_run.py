"""The settings that hold throughout one job."""

import os
import random
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from fastbiharm._support.checks import real_number
from fastbiharm._support.progress import Progress
from fastbiharm._support.types import Seed
from fastbiharm.errors import InputError
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.problem._question import Answer, Question

_LOST_SHARE = 0.02  # of the values; most of the 5% that may miss must be left to the probes
_seeds = random.Random()  # asking the system each time would slow a loop over tiny graphs
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_seeds.seed)


@dataclass(frozen=True)
class Run:
    rtol: float
    entropy: tuple[int, ...]
    progress: Progress
    exactly: Callable[[Laplacian, Question, "Run"], Any]  # the chooser, for a method that has a question of its own
    leniency: float = 1  # times the share of values that rounding may take; more where they are a part of a job
    started: float = field(default_factory=time.perf_counter)

    @classmethod
    def start(cls, rtol: float, rng: Seed, progress: bool | None, exactly: Callable) -> Self:
        try:
            entropy = _seeds.getrandbits(63) if rng is None else int(np.random.default_rng(rng).integers(2**63))
        except (TypeError, ValueError):
            raise InputError(f"rng must be a seed of 0 or more, a NumPy Generator or None, not {rng!r}") from None
        return cls(real_number("rtol", rtol, 0, 1), (entropy,), Progress(progress), exactly)

    def ask(self, laplacian: Laplacian, question: Question[Answer]) -> Answer:
        return self.exactly(laplacian, question, self)

    def allows_losing(self, share: float) -> bool:
        return share <= _LOST_SHARE * self.leniency

    def branch(self, number: int, *, tighter: float = 1, more_lenient: float = 1) -> "Run":
        """A run with independent random numbers."""
        entropy = (*self.entropy, number + 1)
        return Run(
            self.rtol / tighter, entropy, self.progress, self.exactly, self.leniency * more_lenient, self.started
        )
