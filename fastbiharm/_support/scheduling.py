"""What helper threads ask of the system's scheduler."""

import os
from contextlib import suppress


def never_preempt() -> None:
    """Where cores are short, a helper that wakes would push aside the thread that called it, which has more to call."""
    if hasattr(os, "SCHED_BATCH"):
        with suppress(OSError):
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
