"""Reading the clauses of a statement from its tokens.

sqlglot parses queries and conditions. It does not parse the DDL around them, since it gives up on a whole statement at
one clause that it does not know, and every engine has hundreds, of which few say anything about rows.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from vualg.errors import Origin
from vualg.sql.reading.dialects import Name, Rules
from vualg.sql.reading.splitter import Statement, Token


class NotUnderstood(Exception):
    """Something must be left out. The message says why."""


class Unreadable(NotUnderstood):
    """It is no SQL that we can parse."""


@dataclass(frozen=True)
class Fragment:
    """A stretch of a statement's text."""

    statement: Statement
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.statement.text[self.start : self.end]

    def origin(self, offset: int = 0, width: int = 1) -> Origin:
        return self.statement.origin(self.start + offset, width)


@cache
def _words(phrase: str) -> list[frozenset[str]]:
    return [frozenset(word.split("|")) for word in phrase.split()]


class Cursor:
    """Phrases are keywords and signs with spaces between them; `A|B` stands for either word."""

    def __init__(self, statement: Statement, rules: Rules, tokens: Sequence[Token] | None = None) -> None:
        self.statement, self.rules = statement, rules
        self.tokens = statement.tokens if tokens is None else tokens
        self.at = 0

    def __bool__(self) -> bool:
        return self.at < len(self.tokens)

    @property
    def key(self) -> str:
        return self.tokens[self.at].key if self else ""

    @property
    def previous(self) -> str:
        return self.tokens[self.at - 1].key

    def origin(self) -> Origin:
        token = self.tokens[min(self.at, len(self.tokens) - 1)] if self.tokens else self.statement.tokens[0]
        return self.statement.origin(token.offset, len(token.text))

    def sees(self, phrase: str) -> bool:
        for index, options in enumerate(_words(phrase), self.at):
            if index >= len(self.tokens) or self.tokens[index].key not in options:
                return False
        return True

    def accept(self, phrase: str) -> bool:
        if found := self.sees(phrase):
            self.at += phrase.count(" ") + 1
        return found

    def expect(self, phrase: str) -> None:
        if not self.accept(phrase):
            raise self.surprise(phrase.replace("|", " or "))

    def surprise(self, wanted: str) -> Unreadable:
        found = f"`{self.tokens[self.at].text[:40]}`" if self else "nothing"
        return Unreadable(f"expected {wanted}, found {found}")

    def seek(self, phrase: str) -> bool:
        """Moves past the next such phrase outside brackets; or stays, if there is none."""
        start = self.at
        while self:
            if self.accept(phrase):
                return True
            self.skip()
        self.at = start
        return False

    def holds(self, phrase: str) -> bool:
        start, found = self.at, self.seek(phrase)
        self.at = start
        return found

    def skip(self) -> None:
        """Passes one token, or all that a bracket encloses."""
        depth = 0
        while self:
            depth += {"(": 1, "[": 1, ")": -1, "]": -1}.get(self.key, 0)
            self.at += 1
            if depth <= 0:
                return
        raise Unreadable("a bracket is never closed" if depth else "it ends too early")

    def until(self, phrase: str = "") -> Cursor:
        """All up to the phrase outside brackets, or up to the end."""
        start = self.at
        while self and not (phrase and self.sees(phrase)):
            self.skip()
        return self.since(start)

    def since(self, start: int) -> Cursor:
        return Cursor(self.statement, self.rules, self.tokens[start : self.at])

    def after(self, count: int) -> Cursor:
        return Cursor(self.statement, self.rules, self.tokens[count:])

    def whole(self) -> Fragment:
        return self.after(0).fragment()

    def bracket(self) -> Cursor:
        """What the next pair of brackets encloses."""
        if not self.sees("("):
            raise self.surprise("a bracket")
        start = self.at
        self.skip()
        return Cursor(self.statement, self.rules, self.tokens[start + 1 : self.at - 1])

    def items(self) -> Iterator[Cursor]:
        """The rest, cut at its commas."""
        while self:
            if item := self.until(","):
                yield item
            self.accept(",")

    def fragment(self) -> Fragment:
        if not self:
            return Fragment(self.statement, 0, 0)
        return Fragment(self.statement, self.tokens[self.at].offset, self.tokens[-1].offset + len(self.tokens[-1].text))

    def name(self) -> str:
        """The next identifier, as the database stores it."""
        if not self or (token := self.tokens[self.at]).kind not in ("word", "name", "string"):
            raise self.surprise("a name")
        if not (text := token.text if token.kind == "word" else unquoted(token.text)):
            raise self.surprise("a name")
        self.at += 1
        return self.rules.stored(Name(text, token.kind != "word"))

    def path(self) -> tuple[str, ...]:
        parts = [self.name()]
        while self.accept("."):
            if not self.sees("."):
                parts.append(self.name())
        return tuple(parts)

    def names(self) -> list[str]:
        return [item.name() for item in self.bracket().items()]

    def string(self) -> str:
        self.accept("N")
        if not self or (token := self.tokens[self.at]).kind != "string":
            raise self.surprise("a string")
        self.at += 1
        if "\\" not in token.text and token.text[0] in "'\"":
            return unquoted(token.text)
        from vualg.sql.reading.parsing import string_value

        return string_value(token.text, self.rules)


def unquoted(text: str) -> str:
    return text[1:-1].replace(text[-1] * 2, text[-1])
