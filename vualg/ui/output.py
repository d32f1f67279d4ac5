"""Where commands put their results: standard output, with progress, warnings and errors on standard error."""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

from vualg.rendering.look import Look, harmless

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

_PATIENCE = 0.5  # seconds before the progress line appears


class Output:
    def __init__(self, *, ascii: bool = False, stdout: TextIO | None = None, stderr: TextIO | None = None) -> None:
        self.stdout, self.stderr = stdout or sys.stdout, stderr or sys.stderr
        self.look = Look(unicode=not ascii and _encoding(self.stdout).lower().startswith("utf"))
        self._progress_shown = False

    @property
    def console(self) -> Console:
        from rich.console import Console

        return Console(
            file=self.stdout,
            markup=False,
            emoji=False,
            highlight=False,
            color_system="auto" if _colours(self.stdout) else None,
            # Piped output is the same whatever the window's size.
            width=None if self.stdout.isatty() or "COLUMNS" in os.environ else 80,
        )

    def show(self, *renderables: RenderableType) -> None:
        """Prints for a reader, wrapped to the terminal. A string is plain text, never markup."""
        from vualg.rendering.layout import Tidy

        console = self.console
        with console.capture() as captured:
            for renderable in renderables:
                console.print(Tidy(renderable, self.look), crop=False)
        self._put(self.stdout, captured.get())

    def write(self, text: str) -> None:
        """Prints source text (.ra, SQL, TPTP) as it is, and ends the line. A file or a pipe gets exact UTF-8."""
        text += "" if text.endswith("\n") or not text else "\n"
        if self.stdout.isatty() or not hasattr(self.stdout, "buffer"):
            self._put(self.stdout, harmless(text) if self.stdout.isatty() else text)
        else:
            self.stdout.flush()
            self.stdout.buffer.write(text.encode(errors="backslashreplace"))
            self.stdout.buffer.flush()

    def json(self, record: Mapping[str, object]) -> None:
        """Prints the one object of --json."""
        self._put(self.stdout, json.dumps({"format": 1, **record}) + "\n")

    def warn(self, text: str) -> None:
        self._complain("warning", "33", text)

    def error(self, text: str) -> None:
        self._complain("error", "31", text)

    def note(self, text: str) -> None:
        self._put(self.stderr, harmless(text) + "\n")

    @contextmanager
    def progress(self, doing: str) -> Iterator[Callable[[str], None]]:
        """A line with a clock, on a terminal and once the work is slow. Call what this yields to change its text.

        It is drawn from a timer signal, since a thread could hold a lock at the moment that a search forks.
        """
        import signal
        import threading

        start, text = time.monotonic(), doing

        def change(new: str) -> None:
            nonlocal text
            text = new

        def draw(*_: object) -> None:
            line = f"{time.monotonic() - start:.0f} s  {self.look.name(text)}  (Ctrl-C stops)"
            width = os.get_terminal_size(self.stderr.fileno()).columns or 80
            self._progress_shown = True
            os.write(self.stderr.fileno(), f"\r{line[: width - 1]}\x1b[K".encode(_encoding(self.stderr), "replace"))

        if not (
            _capable(self.stderr)
            and hasattr(signal, "setitimer")
            and threading.current_thread() is threading.main_thread()
        ):
            yield change
            return
        handler = signal.signal(signal.SIGALRM, draw)
        timer = signal.setitimer(signal.ITIMER_REAL, _PATIENCE, 0.25)
        try:
            yield change
        finally:
            signal.setitimer(signal.ITIMER_REAL, *timer)
            signal.signal(signal.SIGALRM, handler)
            self._put(self.stderr, "")

    def _complain(self, label: str, colour: str, text: str) -> None:
        label = f"\x1b[1;{colour}m{label}:\x1b[0m" if _colours(self.stderr) else f"{label}:"
        self._put(self.stderr, f"{label} {harmless(text)}\n")

    def _put(self, stream: TextIO, text: str) -> None:
        if self._progress_shown:
            self._progress_shown = False
            self.stderr.write("\r\x1b[K")
            self.stderr.flush()
        stream.write(text.encode(_encoding(stream), "backslashreplace").decode(_encoding(stream)))
        stream.flush()


def _encoding(stream: TextIO) -> str:
    return getattr(stream, "encoding", None) or "utf-8"


def _capable(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def _colours(stream: TextIO) -> bool:
    return _capable(stream) and not os.environ.get("NO_COLOR")
