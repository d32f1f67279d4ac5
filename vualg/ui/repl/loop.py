"""Reading inputs, from a terminal or from a pipe."""

from __future__ import annotations

import gc
import importlib
import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import BinaryIO

from vualg.syntax.laws import built_in
from vualg.ui.repl import commands, editing
from vualg.ui.repl.session import Session
from vualg.ui.status import Status

# Each search is a new process, and would import these again.
_METHODS = ("z3", "vualg.arithmetic.solver", "vualg.typera.decision", "vualg.models.search")


def _warm_up() -> None:
    for module in _METHODS:
        importlib.import_module(module)
    built_in()
    gc.freeze()


def converse(session: Session) -> Status:
    from vualg.ui.repl.prompt import prompt_for

    prompt, warned = prompt_for(session), None
    _warm_up()
    if session.document.entries:
        session.output.show(editing.summary(session))
    session.output.show("Type a statement, an expression or :help. Ctrl-D leaves.")
    while True:
        with suppress(KeyboardInterrupt):
            try:
                text = prompt.prompt()
            except EOFError:
                text = ":quit"
            for one in inputs(text.split("\n")) if _mixed(text) else [text]:
                commands.handle(session, one)
            if session.over and (not session.document.entries or session.document.text in (session.saved_text, warned)):
                return Status.YES
            if session.over:
                session.over, warned = False, session.document.text
                session.output.show("There are changes that are not saved. :save FILE keeps them; leave again not to.")
            elif text.strip():
                session.output.show("")


def _mixed(text: str) -> bool:
    """Whether several inputs were pasted at once."""
    lines = text.strip().split("\n")
    return len(lines) > 1 and any(line.startswith(":") and not line.startswith(":-") for line in lines)


def follow(session: Session, stream: BinaryIO) -> Status:
    """Goes on after an error, but then ends with that error's status."""
    _warm_up()
    status = Status.YES
    wide = isinstance(stream, io.BufferedReader) and stream.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff")
    lines = (line.decode("utf-8-sig") if _is_utf8(line) else line.decode("cp1252", "replace") for line in stream)
    for text in inputs(stream.read().decode("utf-16", "replace").splitlines() if wide else lines):
        outcome = commands.handle(session, text)
        if outcome not in (Status.YES, Status.NO, Status.UNKNOWN):
            status = outcome
        if session.over or outcome is Status.INTERRUPTED:
            break
    return status


def _is_utf8(line: bytes) -> bool:
    return line.decode(errors="ignore").encode() == line


def inputs(lines: Iterable[str]) -> Iterator[str]:
    """Joins lines into inputs. A statement waits for the next line, which continues it if it is indented."""
    held: list[str] = []
    for line in lines:
        line = line.rstrip("\r\n")
        is_command = line.lstrip().startswith(":") and not line.lstrip().startswith(":-")
        if held and (is_command or not _continues(held, line)):
            yield "\n".join(held)
            held = []
        if held or (line.strip() and not line.lstrip().startswith("#")):
            held.append(line)
        if held and not commands.is_statement(held[0]) and not commands.is_unfinished("\n".join(held)):
            yield "\n".join(held)
            held = []
    if held:
        yield "\n".join(held)


def _continues(held: list[str], line: str) -> bool:
    if not commands.is_statement(held[0]):
        return bool(line.strip())
    indented = line[:1].isspace() and bool(line.strip()) and not commands.is_statement(line)
    return indented or commands.is_unfinished("\n".join(held))
