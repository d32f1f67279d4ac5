import os
import signal
import time

import pytest

from vualg import budget
from vualg.budget import Deadline, Interrupted, OutOfBudget, guarded
from vualg.errors import InputError, Origin


def collect(search, seconds, error, message):
    found = []
    with pytest.raises(error, match=message):
        found.extend(guarded([search], Deadline.after(seconds)))
    return found


def stuck():
    yield os.getpid()
    time.sleep(600)


def test_a_search_that_never_returns_is_ended_and_its_results_are_kept():
    [process] = collect(stuck, 2, OutOfBudget, "time limit of 2 s")
    with pytest.raises(ProcessLookupError):
        os.kill(process, 0)


def test_ctrl_c_does_the_same():
    def search():
        yield 1
        time.sleep(1)
        os.kill(os.getppid(), signal.SIGINT)
        time.sleep(600)

    assert collect(search, 60, Interrupted, "interrupted") == [1]


def test_a_search_that_grows_too_large_is_ended(monkeypatch):
    def search():
        yield 1
        hoard = b"x" * (200 << 20)
        time.sleep(len(hoard))

    monkeypatch.setattr(budget, "MEMORY_LIMIT", 50 << 20)
    assert collect(search, 60, OutOfBudget, "memory") == [1]


def test_errors_and_large_results_arrive_whole():
    def search():
        yield "x" * 3_000_000
        raise InputError("no good", Origin("a.ra", 3))

    assert collect(search, 60, InputError, "a.ra:3: no good") == ["x" * 3_000_000]
