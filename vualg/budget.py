"""Deadlines, and running a search where it can be stopped.

Neither egglog nor z3 can be relied on to return in time, so a search runs in a child process that sends each result as
it is found. The parent kills it at the deadline or on Ctrl-C, and keeps what has arrived.
"""

from __future__ import annotations

import gc
import os
import pickle
import select
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NoReturn, TypeVar

T = TypeVar("T")
DEFAULT_TIMEOUT = 30.0
MEMORY_LIMIT = 4 << 30  # bytes that one search may hold


class OutOfBudget(Exception):
    """A search stopped without an answer. The message says which budget ran out."""


class Interrupted(OutOfBudget):
    """The user pressed Ctrl-C."""


@dataclass(frozen=True)
class Deadline:
    end: float
    seconds: float

    @staticmethod
    def after(seconds: float) -> Deadline:
        return Deadline(time.monotonic() + seconds, seconds)

    @property
    def remaining(self) -> float:
        return max(0.0, self.end - time.monotonic())

    def check(self) -> None:
        if not self.remaining:
            raise OutOfBudget(f"the time limit of {self.seconds:g} s ran out")


_in_child = False


def guarded(searches: Sequence[Callable[[], Iterable[T]]], deadline: Deadline) -> Iterator[T]:
    """Runs each search in a process of its own, and yields their results as they come.

    Raises OutOfBudget if they had to be stopped. Within a search, or without fork, they run here and in turn.
    """
    if _in_child or not hasattr(os, "fork"):
        for search in searches:
            yield from search()
        return
    children: dict[int, int] = {}  # pipe to process
    try:
        for search in searches:
            reading, writing = os.pipe()
            # Since 3.12 Python warns if there are other threads, such as the progress line's. A search uses none of
            # their locks, and one that hung would still be ended at the deadline.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                process = os.fork()
            if process == 0:
                _serve(search, writing)
            os.close(writing)
            children[reading] = process
        yield from _receive(list(children), deadline)
    except KeyboardInterrupt:
        raise Interrupted("the search was interrupted") from None
    finally:
        for reading, process in children.items():
            os.kill(process, signal.SIGKILL)
            os.waitpid(process, 0)
            os.close(reading)


def _receive(pipes: list[int], deadline: Deadline) -> Iterator[T]:
    buffers = {pipe: bytearray() for pipe in pipes}
    while buffers:
        deadline.check()
        for pipe in select.select(list(buffers), [], [], min(deadline.remaining, 60))[0]:
            if not (chunk := os.read(pipe, 1 << 20)):
                raise OutOfBudget("the search ran out of memory, or its process was ended")
            buffer = buffers[pipe]
            buffer += chunk
            while len(buffer) >= (end := 8 + int.from_bytes(buffer[:8])):
                kind, content = pickle.loads(buffer[8:end])
                del buffer[:end]
                if kind == "error":
                    raise content
                if kind == "end":
                    del buffers[pipe]
                else:
                    yield content


def _serve(search: Callable[[], Iterable[object]], pipe: int) -> NoReturn:
    global _in_child
    _in_child = True
    # A search makes many objects and few cycles, and what it inherits needs no collecting.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_watch, args=(os.getppid(),), daemon=True).start()
    try:
        with open(pipe, "wb") as stream:

            def send(kind: str, content: object) -> None:
                message = pickle.dumps((kind, content))
                stream.write(len(message).to_bytes(8) + message)
                stream.flush()

            try:
                for result in search():
                    send("result", result)
                send("end", None)
            except MemoryError:
                send("error", OutOfBudget("the search ran out of memory"))
            except Exception as error:
                error.add_note(traceback.format_exc())
                send("error", error)
    finally:
        os._exit(0)


def _watch(parent: int) -> NoReturn:
    """Ends this process once it has grown too large, or its parent is gone."""
    inherited = peak_memory()
    while os.getppid() == parent and peak_memory() - inherited <= MEMORY_LIMIT:
        time.sleep(0.1)
    os._exit(1)


def peak_memory() -> int:
    """Of this process, in bytes."""
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
