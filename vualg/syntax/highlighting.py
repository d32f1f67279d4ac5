"""Tokens for highlighting, as the grammar reads them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

from lark import Token, UnexpectedCharacters, UnexpectedInput

from vualg.syntax.parser import compiled, read_tokens

Style = Literal["keyword", "name", "string", "number", "constant", "operator", "punctuation", "comment", "error"]
_STYLES: dict[str, Style] = {
    "NAME": "name",
    "HOLE": "name",
    "POSITION": "name",
    "STRING": "string",
    "NUMBER": "number",
    "TRUE": "constant",
    "FALSE": "constant",
    "NULL": "constant",
    "COMMENT": "comment",
}


class Span(NamedTuple):
    style: Style
    start: int
    end: int


def tokens(text: str) -> list[Span]:
    """Any text, right or wrong. Spaces are left out."""
    names = max((_names(text, start) for start in ("file", "claim", "actions")), key=lambda found: found[0])[1]
    return [span._replace(style="name") if span.start in names else span for span in _scan(text)]


def _names(text: str, start: str) -> tuple[int, set[int]]:
    """How far the parser gets, and where it reads a name, which may be spelled as a keyword."""
    found = set()
    try:
        for token in read_tokens(compiled().parse_interactive(text, start), text):
            if token.type == "NAME":
                found.add(token.start_pos or 0)
    except UnexpectedInput as failure:
        return failure.pos_in_stream or 0, found
    return len(text), found


def _scan(text: str) -> Iterator[Span]:
    offset = 0
    while offset < len(text):
        try:
            for token in compiled().lex(text[offset:], dont_ignore=True):
                if token.type != "SPACE":
                    yield Span(_style(token), offset + (token.start_pos or 0), offset + (token.end_pos or 0))
            return
        except UnexpectedCharacters as failure:
            start = offset + (failure.pos_in_stream or 0)
        if text[start] in '"`':  # still being typed
            offset = (text + "\n").index("\n", start)
            yield Span("string" if text[start] == '"' else "name", start, offset)
        else:
            yield Span("error", start, offset := start + 1)


def _style(token: Token) -> Style:
    if token.type in _STYLES:
        return _STYLES[token.type]
    return "keyword" if token.isalpha() else "punctuation" if token.value in "()[]{},;:" else "operator"
