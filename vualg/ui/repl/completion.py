"""What Tab offers, and the colours of what is typed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from prompt_toolkit.completion import CompleteEvent, Completer, Completion, PathCompleter
from prompt_toolkit.document import Document
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.lexers import Lexer

from vualg.algebra.spelling import quoted, symbol_name
from vualg.exploration import laws_of
from vualg.rendering.look import harmless
from vualg.syntax.highlighting import tokens
from vualg.syntax.parser import STATEMENTS
from vualg.ui import cli
from vualg.ui.repl import commands
from vualg.ui.repl.session import Session

SIGNS = {
    "cup": "∪",
    "cap": "∩",
    "setminus": "\\",
    "bowtie": "⋈",
    "join": "⋈",
    "times": "×",
    "pi": "π",
    "sigma": "σ",
    "rho": "ρ",
    "emptyset": "∅",
    "subseteq": "⊆",
    "supseteq": "⊇",
    "to": "→",
    "rightarrow": "→",
    "land": "∧",
    "wedge": "∧",
    "lor": "∨",
    "vee": "∨",
    "neg": "¬",
    "neq": "≠",
    "leq": "≤",
    "geq": "≥",
}
_WORDS = ("join", "project", "select", "typed", "rename", "empty", "and", "not", "null", "true", "false")
_ACTIONS = ("insert", "delete", "replace", "with", "else")
_WORD = re.compile(r"(?:`[^`]*`|[^`])*?(`[^`]*|[\w']*)\Z")  # the name that ends the text, its backtick perhaps open
_MOST = 200
_Offer = tuple[str, str]  # the text, and what it is


class Completions(Completer):
    def __init__(self, session: Session) -> None:
        self.session = session

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        text = document.text_before_cursor
        name, rest = commands.split(text) or ("", text)
        takes = commands.takes(name) if name else "expression"
        offers: Iterable[_Offer]
        if found := re.fullmatch(r"\s*(:\w*)", text) or (takes == "command" and re.search(r"(:?\w*)\Z", rest)):
            colon = ":" * found[1].startswith(":")
            typed, offers = found[1], ((colon + key, command.summary) for key, command in commands.COMMANDS.items())
        elif name in cli.COMMANDS and (found := re.search(r"(?<!\S)--[\w-]*\Z", rest)):
            usage = cli.parser_of(name, files=False).format_usage()
            typed, offers = found[0], ((option, "") for option in re.findall(r"--[\w-]+", usage))
        elif takes == "file":
            yield from PathCompleter(expanduser=True).get_completions(Document(rest), complete_event)
            return
        elif found := re.search(r"\\([a-z]*)\Z", rest):
            signs = [key for key in SIGNS if key.startswith(found[1])]
            for key in [found[1]] if found[1] in SIGNS else signs:
                yield Completion(SIGNS[key], -len(found[0]), f"\\{key}", SIGNS[key])
            return
        else:
            typed = found[1] if (found := _WORD.match(rest)) else ""
            offers = self._offers(name, takes, rest[: len(rest) - len(typed)])
        fitting = {word: kind for word, kind in offers if word.startswith((typed, f"`{typed}"))}
        for word, kind in islice(fitting.items(), _MOST):
            yield Completion(word, -len(typed), harmless(word), harmless(kind))

    def _offers(self, command: str, takes: commands.Takes, before: str) -> Iterator[_Offer]:
        schema = self.session.schema
        if takes == "law":
            yield from ((name, "law") for name in laws_of(schema))
        if takes in ("law", "nothing"):
            return
        if takes != "names":
            # The columns of the relations that are mentioned; until there is one, as in `select[`, those of all.
            words = {word.strip("`") for word in re.findall(r"`[^`]*`|[\w']+", before)}
            mentioned = [symbol for symbol in schema.symbol.values() if symbol.name in words]
            for symbol in mentioned or (schema.symbol.values() if "[" in before else ()):
                yield from ((quoted(name), f"column of {symbol.name}") for name in symbol.names)
            if before.count("[") > before.count("]"):
                return
        if takes == "actions" or command in ("translatable", "show", "drop"):
            yield from ((quoted(update.name), "update") for update in schema.updates)
        if command in ("show", "drop"):
            yield from ((quoted(law.name), "law") for law in schema.laws)
        if command != "translatable":
            yield from ((symbol_name(s.name), f"({', '.join(s.names)})") for s in schema.symbol.values())
        if takes != "names":
            starts = STATEMENTS if not command and not before.strip() else ()
            actions = _ACTIONS if takes == "actions" or before.lstrip().startswith("update") else ()
            yield from ((word, "") for word in (*starts, *actions, *_WORDS))


class Highlighter(Lexer):
    """Styles are those of `syntax.highlighting`, and `command`."""

    def lex_document(self, document: Document) -> Callable[[int], StyleAndTextTuples]:
        text = document.text
        styles, start = [""] * len(text), 0
        command = commands.split(text)
        if command:
            start = len(text) - len(command[1])
            styles[:start] = ["class:command"] * start
        if not command or commands.takes(command[0]) in ("expression", "claim", "actions"):
            end = found.start() if command and (found := re.search(r"\s--[a-z]", text)) else len(text)
            for style, first, last in tokens(text[start:end]):
                styles[start + first : start + last] = [f"class:{style}"] * (last - first)
        lines: list[StyleAndTextTuples] = [[]]
        for shade, character in zip(styles, text, strict=True):
            if character == "\n":
                lines.append([])
            else:
                lines[-1].append((shade, character))
        return lines.__getitem__
