"""The prompt, on prompt_toolkit."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.filters import has_focus
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.output import create_output
from prompt_toolkit.styles import Style

from vualg.ui.repl import commands
from vualg.ui.repl.completion import Completions, Highlighter
from vualg.ui.repl.session import Session

PROMPT, FURTHER = "vualg> ", "  ...> "
_STYLE = {
    "prompt": "bold",
    "command": "bold ansigreen",
    "keyword": "bold ansiblue",
    "string": "ansigreen",
    "number": "ansicyan",
    "constant": "ansicyan",
    "operator": "ansimagenta",
    "comment": "ansibrightblack",
    "error": "ansired",
}


class _History(FileHistory):
    def store_string(self, string: str) -> None:
        if "://" not in string:  # a URL may hold a password
            with suppress(OSError, UnicodeError):
                super().store_string(string)


def _history() -> History:
    try:
        folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "vualg")
        folder.mkdir(parents=True, exist_ok=True)
        os.close(os.open(folder / "history", os.O_RDWR | os.O_CREAT, 0o600))
    except (OSError, RuntimeError):
        return InMemoryHistory()
    return _History(folder / "history")


def _keys() -> KeyBindings:
    keys = KeyBindings()

    @keys.add("enter", filter=has_focus("DEFAULT_BUFFER"))
    def _(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if buffer.complete_state and buffer.complete_state.current_completion:
            buffer.complete_state = None
        elif buffer.document.lines[-1].strip() and commands.is_unfinished(buffer.text):
            buffer.newline()  # an empty line gives up, and shows what is missing
        else:
            buffer.validate_and_handle()

    @keys.add("escape", "enter", filter=has_focus("DEFAULT_BUFFER"))
    def _(event: KeyPressEvent) -> None:
        event.current_buffer.newline()

    return keys


def prompt_for(session: Session) -> PromptSession[str]:
    return PromptSession(
        [("class:prompt", PROMPT)],
        multiline=True,
        prompt_continuation=FURTHER,
        history=_history(),
        auto_suggest=AutoSuggestFromHistory(),
        completer=Completions(session),
        complete_while_typing=False,
        lexer=Highlighter(),
        style=Style.from_dict(_STYLE),
        key_bindings=_keys(),
        enable_suspend=True,
        output=create_output(always_prefer_tty=True),
    )
