"""Measuring whole processes, and the sections of the performance page.

A benchmark is a module of this package with `def run() -> Section`. It states its figures as ratios to a baseline
taken in the same run, so that they mean something on another machine.
"""

from __future__ import annotations

import contextlib
import functools
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parent.parent
VUALG = (sys.executable, "-m", "vualg")
MEGABYTE = 1 << 20


def quick() -> bool:
    """Whether to run at small sizes only, to try a benchmark out (`python -m benchmarks --quick`)."""
    return bool(os.environ.get("VUALG_BENCH_QUICK"))


@dataclass
class Section:
    """A part of docs/performance.md."""

    title: str
    blocks: list[str] = field(default_factory=list)  # Markdown: paragraphs, and `table`s
    missed: list[str] = field(default_factory=list)

    def add(self, *blocks: str) -> Section:
        self.blocks += blocks
        return self

    def goal(self, met: bool, description: str) -> str:
        """Records a goal, and returns the word for its table. A missed one fails the run, once the page is written."""
        if not met:
            self.missed.append(description)
        return "met" if met else "**missed**"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Markdown. The first column stands left, and the others right."""
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines)


def seconds(duration: float) -> str:
    return f"{duration * 1000:.3g} ms" if duration < 0.1 else f"{duration:.2f} s"


@dataclass(frozen=True)
class Run:
    seconds: float  # on the wall
    megabytes: float  # at the peak, of the process with all its descendants
    status: int | None  # None if it was stopped at the time limit
    output: str
    errors: str


def measure(command: Sequence[str | Path], *, limit: float = 120, repeat: int = 1) -> Run:
    """The fastest of so many runs of a command."""
    return min((_measure_once(command, limit) for _ in range(repeat)), key=lambda run: run.seconds)


def timed(action: Callable[[], object], repeat: int = 3) -> float:
    """The seconds of the fastest of so many calls, in this process."""

    def once() -> float:
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    return min(once() for _ in range(repeat))


@functools.cache
def import_baseline() -> Run:
    """What merely loading the engines costs."""
    return measure([sys.executable, "-c", "import egglog, z3"], repeat=5)


def _measure_once(command: Sequence[str | Path], limit: float) -> Run:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, process_group=0)
        ended, stopped, samples = threading.Event(), threading.Event(), [0]

        def watch() -> None:
            while not ended.wait(min(0.05, 0.002 * len(samples))):  # often at first, for a short run
                samples.append(_tree_bytes(process.pid))
                if time.perf_counter() - start > limit:
                    stopped.set()
                    _stop(process.pid)

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            status = process.wait()
            duration = time.perf_counter() - start
        except KeyboardInterrupt:
            _stop(process.pid)
            raise
        finally:
            ended.set()
            watcher.join()
        output.seek(0)
        errors.seek(0)
        texts = (stream.read().decode(errors="replace") for stream in (output, errors))
        return Run(duration, max(samples) / MEGABYTE, None if stopped.is_set() else status, *texts)


def _stop(group: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)


def _tree_bytes(process: int) -> int:
    """A forked child shares most pages with its parent, so only its own are added."""
    total = 0
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(process)
        total = parent.memory_info().rss
        for child in parent.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                total += child.memory_full_info().uss
    return total
