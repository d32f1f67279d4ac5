"""Stops work that runs in the command's own process, such as reading or replaying, once its budget is spent."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from vualg import budget
from vualg.budget import Deadline, OutOfBudget

# In seconds of processor time: so a small file is read whatever the timeout, and however busy the machine.
_GRACE, _INTERVAL = 0.75, 0.05


class _Expired(BaseException):
    """No Exception, which the work might take for a fault in its input."""


@contextmanager
def until(deadline: Deadline, doing: str) -> Iterator[None]:
    """Raises OutOfBudget when time or memory runs out. Only for work that writes nothing: it may end anywhere."""
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def look(*_: object) -> None:
        if not deadline.remaining:
            stop(f"the time limit of {deadline.seconds:g} s")
        if budget.peak_memory() - before > budget.MEMORY_LIMIT:
            stop("memory")

    def stop(what: str) -> NoReturn:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        raise _Expired(what)

    before = budget.peak_memory()
    handler = signal.signal(signal.SIGVTALRM, look)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, _GRACE, _INTERVAL)
        yield
    except _Expired as what:
        raise OutOfBudget(f"{what} ran out while {doing}") from None
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
