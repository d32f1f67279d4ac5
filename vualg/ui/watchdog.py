"""Stops work that runs in the command's own process, such as reading or replaying, once the time is up."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from vualg.budget import Deadline, OutOfBudget

# In seconds of processor time: so a small file is read whatever the timeout, and however busy the machine.
_GRACE, _INTERVAL = 0.75, 0.05


class _Expired(BaseException):
    """No Exception, which the work might take for a fault in its input."""


@contextmanager
def until(deadline: Deadline, doing: str) -> Iterator[None]:
    """Raises OutOfBudget past the deadline. Only for work that writes nothing, since it may end anywhere."""
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def look(*_: object) -> None:
        if not deadline.remaining:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            raise _Expired

    handler = signal.signal(signal.SIGVTALRM, look)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, _GRACE, _INTERVAL)
        yield
    except _Expired:
        raise OutOfBudget(f"the time limit of {deadline.seconds:g} s ran out while {doing}") from None
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
