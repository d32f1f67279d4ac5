"""Cutting a dump into statements, as the engine's own command-line client would."""

from __future__ import annotations

import bisect
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from vualg.errors import InputError, Origin
from vualg.sql.reading.dialects import Rules
from vualg.sql.reading.lexer import CUT_SHORT, LONGEST, Kind, Lexer, Piece


class Token(NamedTuple):
    kind: Kind
    text: str
    offset: int  # in the statement's text
    key: str  # a word in capitals, or a sign; empty for all else


@dataclass(frozen=True)
class Statement:
    """Comments are blanked out of the text. Of a statement that holds data, only the first word is kept."""

    text: str
    tokens: tuple[Token, ...]
    start: Origin
    terminated: bool = True  # False for the last one, if it has no semicolon
    abrupt: bool = False  # nor a line break after it
    count: int = 1  # a run of INSERT statements may come as one

    def origin(self, offset: int = 0, width: int = 1) -> Origin:
        if not self.start.line:  # it comes from a database
            return self.start
        index = bisect.bisect(self._line_starts, offset) - 1
        begin = self._line_starts[index]
        end = self.text.find("\n", begin, begin + 10_000)
        indent = 0 if index else min(self.start.column - 1, 10_000)
        line = " " * indent + self.text[begin : end if end >= 0 else begin + 10_000].rstrip()
        return Origin(self.start.file, self.start.line + index, indent + offset - begin + 1, width, line)

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]


ANNOTATION = "-- vualg: "
_DATA = re.compile(r"(insert|replace)\b", re.I)
_GO = re.compile(r"go(?:[ \t]+\d+)?[ \t;]*(?:--[^\n]*)?(?:\n|\Z)", re.I)
_DELIMITER = re.compile(r"delimiter[ \t]+(\S{1,16})", re.I)
_CLIENT_COMMAND = {
    "postgres": r"\\",
    "sqlite": r"\.[a-z]",
    "duckdb": r"\.[a-z]",
    "tsql": ":[a-z]",
    "mysql": r"source |\\",
}
_FROM_STDIN = re.compile(r"\\?copy\b.*\bfrom\s+stdin\b", re.I | re.S)
_STANDARD_STRINGS = re.compile(r"set\s+standard_conforming_strings\s*(?:=|to)\s*'?(on|off)", re.I)
# SQL Server needs no semicolons: these words start the next statement.
_TSQL_START = re.compile(
    r"(?:create|insert|exec|execute|print|use|grant|if(?!\s+exists\s+[^(\s])|begin|commit|rollback|declare"
    r"|alter(?!\s+column)|drop\s+(?:table|view|index|schema|database|proc|procedure|function|trigger|type))\b",
    re.I,
)
# Elsewhere a semicolon that was forgotten before one of these must not make it vanish.
_DEFINITION = re.compile(r"(?:create(?:\s+or\s+replace)?|alter|drop)\s+(?:table|view)\s", re.I)
_TSQL_BLOCK = re.compile(r"(?:end|else)\b", re.I)
_ROUTINES = {"PROC", "PROCEDURE", "FUNCTION", "TRIGGER", "EVENT"}


def split(chunks: Iterator[str], rules: Rules, file: str) -> Iterator[Statement]:
    """A client's own command, such as `\\connect`, is a statement of one token; and so is an annotation."""
    lexer = Lexer(chunks, rules, file)
    command = re.compile(_CLIENT_COMMAND.get(rules.name, "(?!)"), re.I)
    blank = re.compile(r"[\s\ufeff\x1a]|--|/\*" + (r"|#|\*/" if rules.name == "mysql" else ""))
    trailer = None
    while True:
        while lexer.sees(blank):
            trailer = _expected_trailer(lexer.rest_of_line(), trailer)
            if lexer.rest_of_line().startswith(ANNOTATION):
                start, text = Origin(file, lexer.line, lexer.column), lexer.take_line()
                yield Statement(text, (Token("comment", text, 0, "--"),), start)
            else:
                lexer.next(keep=False)
        if not (line := lexer.rest_of_line()):
            break
        start = Origin(file, lexer.line, lexer.column)
        if delimiter := lexer.sees(_DELIMITER):
            lexer.delimiter = delimiter[1]
            lexer.skip_line()
        elif rules.name == "tsql" and lexer.sees(_GO):
            lexer.skip_line()
        elif lexer.sees(command):
            statement = Statement(line, (Token("sign", line, 0, "\\"),), start)
            if _FROM_STDIN.match(line):
                lexer.skip_copy_data(statement.origin())
            else:
                lexer.skip_line()
            yield statement
        elif data := lexer.sees(_DATA):
            count = lexer.skip_inserts() + 1
            _skip_data(lexer)
            yield Statement(data[1], (Token("word", data[1], 0, data[1].upper()),), start, count=count)
        elif (statement := _Gatherer(lexer, start).statement()).tokens:
            if _FROM_STDIN.match(statement.text):
                lexer.skip_copy_data(statement.origin(0, 4))
            if setting := _STANDARD_STRINGS.match(statement.text):
                lexer.backslashes = setting[1].lower() == "off"
            yield statement
    if trailer:
        hint = "the file seems cut short; if it is whole, add that line"
        raise InputError(f"the dump ends without its last line, `{trailer}`", Origin(file, lexer.line), hint)


def _expected_trailer(line: str, trailer: str | None) -> str | None:
    """The dump tools end their output with a fixed comment, which shows a cut that fell between two statements."""
    if line.startswith("-- Dumped by pg_dump version"):
        return "-- PostgreSQL database dump complete"
    if line.startswith("-- Server version\t"):
        return "-- Dump completed"
    return None if trailer and line.startswith(trailer) else trailer


def _skip_data(lexer: Lexer) -> None:
    start, last, tsql = Origin(lexer.file, lexer.line), lexer.next(), lexer.rules.name == "tsql"
    while not (lexer.sees(_TSQL_START) or lexer.sees(_GO) if tsql else lexer.sees(_DEFINITION)):
        if (piece := lexer.next(keep=False)) is None:
            if last != ("sign", ")"):
                raise InputError("the file ends in the middle of this INSERT", start, CUT_SHORT)
            return
        if piece.kind == "delimiter":
            return
        if piece.kind == "sign" and piece.text in "(," and (rows := lexer.skip_rows()):
            last = Piece("sign", rows[-1])
        elif piece.kind not in ("space", "comment"):
            last = piece


class _Gatherer:
    """Collects the tokens of one statement."""

    def __init__(self, lexer: Lexer, start: Origin) -> None:
        self.lexer, self.start, self.tsql = lexer, start, lexer.rules.name == "tsql"
        self.parts: list[str] = []
        self.tokens: list[Token] = []
        self.size = 0
        self.brackets: list[int] = []  # where the open ones stand
        self.blocks = 0  # open CASE and BEGIN
        self.routine = False  # its body may hold semicolons
        self.line_start = False

    def statement(self) -> Statement:
        terminated = True
        while not self._next_starts():
            if (piece := self.lexer.next()) is None:
                terminated = False
                break
            if piece.kind == "delimiter" and self._ends():
                break
            self._add(piece)
        text, abrupt = "".join(self.parts).rstrip(), not (terminated or self.line_start)
        statement = Statement(text, tuple(self.tokens), self.start, terminated, abrupt)
        if not terminated and self.brackets:
            raise InputError("this bracket is never closed", statement.origin(self.brackets[-1]), CUT_SHORT)
        if not terminated and self.routine and self.blocks and not self.tsql:
            raise InputError("this statement's BEGIN has no END", statement.origin(), CUT_SHORT)
        return statement

    def _ends(self) -> bool:
        if self.lexer.delimiter != ";":
            return True
        if self.routine and (self.tsql or self.blocks):
            return False
        return not (self.brackets and any(token.key == "RULE" for token in self.tokens[:4]))

    def _next_starts(self) -> bool:
        if not self.tokens or not (self.tsql or self.line_start):
            return False
        if self.tsql and self.line_start and self.lexer.sees(_GO):
            return True
        if self.routine or self.brackets or self.tokens[-1].key in (".", "OR", ",", "GRANT", "DENY", "REVOKE", "WITH"):
            return False
        if len(self.tokens) > 1 and self.tokens[1].key == "SCHEMA":  # it may hold statements of its own
            return False
        if not self.tsql:
            return bool(self.lexer.sees(_DEFINITION))
        return bool(self.lexer.sees(_TSQL_START) or (not self.blocks and self.lexer.sees(_TSQL_BLOCK)))

    def _add(self, piece: Piece) -> None:
        kind, text = piece
        if kind in ("space", "comment"):
            text = re.sub(r"[^\n\t]", " ", text)
            self.line_start = self.line_start or "\n" in text
        else:
            self.line_start = False
            key = text.upper() if kind in ("word", "sign", "delimiter") else ""
            self._nest(key)
            self.tokens.append(Token(kind, text, self.size, key))
        self.parts.append(text)
        self.size += len(text)
        if self.size > LONGEST or len(self.tokens) > LONGEST // 16:
            raise InputError("this statement is longer than 16 MB or a million tokens", self.start, CUT_SHORT)

    def _nest(self, key: str) -> None:
        before = self.tokens[-1].key if self.tokens else ""
        if key == "(":
            self.brackets.append(self.size)
        elif key == ")" and self.brackets:
            self.brackets.pop()
        elif key in _ROUTINES and len(self.tokens) < 12 and not self.routine:
            keys = [token.key for token in self.tokens] or [""]
            self.routine = keys[0] in ("CREATE", "ALTER") and not {"TABLE", "VIEW", "INDEX"}.intersection(keys)
        elif before == "END" and key in ("IF", "LOOP", "WHILE", "REPEAT") and self.lexer.rules.name == "mysql":
            self.blocks += 1  # that END closed no block that was counted
        elif before != "." and key == "END":
            self.blocks -= 1 if self.blocks or self.lexer.rules.name == "mysql" else 0
        elif before not in (".", "END") and (key == "CASE" or (key == "BEGIN" and self.routine and not self.brackets)):
            self.blocks += 1
