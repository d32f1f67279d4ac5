"""SQL text as a stream of tokens, which can pass over any amount of data in constant memory."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import Literal, NamedTuple, cast

from vualg.errors import InputError, Origin
from vualg.sql.reading.dialects import Rules

LONGEST = 16 << 20  # characters in one token or one statement, data apart
CUT_SHORT = "was the file cut short? If not, name its dialect with --dialect"
_AHEAD = 4096  # no decision looks further, so the place where a chunk ends never matters

Kind = Literal["space", "comment", "word", "number", "name", "string", "sign", "delimiter"]
_PIECE = re.compile(
    r"""(?P<space>[\s\ufeff\x1a]+)
      | (?P<string>[eE]'|'|\$(?:[^\W\d]\w{0,99})?\$)
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?!\w))
      | (?P<word>[\w@][\w$@]*|[^\x00-\x7f][\w$]*)
      | (?P<sign>/\*(?:M?!\d{0,6})?|\*/|--|.)""",
    re.X | re.S,
)
_NOUNS = {"string": "string", "name": "quoted name", "comment": "comment"}


class Piece(NamedTuple):
    kind: Kind
    text: str


def _string(backslashes: bool) -> str:
    return r"'(?:[^'\\]++|\\.)*+'" if backslashes else r"(?<![eE])'[^']*+'"


@cache
def _rows(delimiter: str, backslashes: bool) -> re.Pattern[str]:
    # A word after a closing bracket is not passed: in SQL Server it may start the next statement.
    value = rf"""(?:[^{re.escape(delimiter)}'"`\[$#/*\-\\,)]++|-(?=\d)|{_string(backslashes)})*+"""
    return re.compile(rf"(?:{value}(?:,|\)(?=\s*+[,)])))*+(?:{value}\))?", re.S)


@cache
def _insert(tsql: bool, backslashes: bool) -> re.Pattern[str]:
    """A whole INSERT without surprises, and the space up to the next one."""
    name = r"""(?:"[\w ]*+"|`[\w ]*+`|\[[\w ]*+\])"""
    inside = rf"""[^;'"`\[$#/*\-\\)]++|-(?=\d)|{_string(backslashes)}|{name}"""
    if tsql:
        return re.compile(rf"insert\b[^(\n;'/-]*+\((?:{inside}|\)(?=[,)]| values))*+\);?\s*+(?=insert\s)", re.I)
    return re.compile(rf"insert\b(?:{inside}|\)(?!\s*+[acd]))*+;\s*+(?=insert\s)", re.I | re.S)


class Lexer:
    def __init__(self, chunks: Iterator[str], rules: Rules, file: str) -> None:
        self.rules, self.file = rules, file
        self.delimiter = ";"
        self.backslashes = rules.backslashes
        self.line, self.column = 1, 1
        self._chunks, self._buffer, self._at = chunks, "", 0
        self._in_version_comment = False

    def origin(self) -> Origin:
        return Origin(self.file, self.line, self.column, text=" " * (self.column - 1) + self.rest_of_line()[:200])

    def rest_of_line(self) -> str:
        self._fill(_AHEAD)
        end = self._buffer.find("\n", self._at, self._at + _AHEAD)
        return self._buffer[self._at : end if end >= 0 else self._at + _AHEAD]

    def sees(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self._fill(_AHEAD)
        return pattern.match(self._buffer, self._at, self._at + _AHEAD)

    def next(self, *, keep: bool = True) -> Piece | None:
        """Without `keep`, a string or a comment comes back empty, and may be of any size."""
        self._fill(_AHEAD)
        if self._buffer.startswith(self.delimiter, self._at):
            return Piece("delimiter", self._take(len(self.delimiter)))
        if not (match := _PIECE.match(self._buffer, self._at, self._at + _AHEAD)):
            return None
        kind, text, dialect = cast(Kind, match.lastgroup), match[0], self.rules.name
        if kind == "string":
            if text[0] == "$" and self.rules.dollar_quotes:
                return self._until("string", text, text, keep)
            if text == "'" or (text[0] != "$" and self.rules.dollar_quotes):
                return self._until("string", text, "'", keep, self.backslashes or text != "'")
            kind, text = "word", text[0]
        elif kind == "sign":
            if text in self.rules.name_quotes:
                return self._until("name", text, "]" if text == "[" else text, keep)
            if text == '"':
                return self._until("string", text, text, keep, self.backslashes)
            if dialect == "mysql" and (marker := self._version_marker(text)):
                return marker
            if text.startswith("/*"):
                return self._until("comment", "/*", "*/", keep)
            if (text == "--" and not self._is_double_minus()) or (text == "#" and dialect == "mysql"):
                return self._until("comment", text, "\n", keep)
            text = text[0]
        elif kind == "word" and self.delimiter in text:  # END$$
            text = text[: text.index(self.delimiter)]
        return Piece(kind, self._take(len(text)))

    def skip_line(self) -> None:
        self._until("comment", "", "\n", keep=False)

    def take_line(self) -> str:
        return self._until("comment", "", "\n", keep=True).text.rstrip()

    def skip_inserts(self) -> int:
        """Passes quickly over a run of small INSERT statements, but for its last. Returns their number."""
        self._fill(_AHEAD)
        pattern, end, count = _insert(self.rules.name == "tsql", self.backslashes), self._at, 0
        while self.delimiter == ";" and (match := pattern.match(self._buffer, end)):
            end, count = match.end(), count + 1
        self._take(end - self._at)
        return count

    def skip_rows(self) -> str:
        """Passes quickly over plain values of an INSERT, up to a comma or a closing bracket, and returns them."""
        self._fill(_AHEAD)
        match = _rows(self.delimiter[0], self.backslashes).match(self._buffer, self._at)
        return self._take(match.end() - self._at) if match else ""

    def skip_copy_data(self, start: Origin) -> None:
        """Passes over the rows of a COPY, which end with a line `\\.`."""
        end = re.compile(r"\n\\\.[ \t]{0,9}\n")
        while not (match := end.search(self._buffer, self._at)):
            self._take(max(0, len(self._buffer) - self._at - 16))
            if not self._more():
                if not self._buffer.endswith("\n\\."):
                    raise InputError("the rows of this COPY never end with a line `\\.`", start, CUT_SHORT)
                self._buffer += "\n"
        self._take(match.end() - self._at)

    def _is_double_minus(self) -> bool:
        return self.rules.name == "mysql" and bool(self.sees(re.compile(r"--[\d(]")))

    def _version_marker(self, text: str) -> Piece | None:
        """MySQL runs what stands in /*!50001 … */, so the markers are mere space."""
        opens = text.startswith("/*") and "!" in text and not text.endswith("999999")
        if opens or (text == "*/" and self._in_version_comment):
            self._in_version_comment = opens
            return Piece("space", " " * len(self._take(len(text))))
        return None

    def _until(self, kind: Kind, opener: str, closer: str, keep: bool, backslashes: bool = False) -> Piece:
        """Reads a string, a quoted name or a comment."""
        line, column, depth, size = self.line, self.column, 1, 0
        stops = [re.escape(closer)]
        if kind != "comment" and len(closer) == 1 and (closer, self.rules.name) != ("]", "sqlite"):
            stops.insert(0, re.escape(closer * 2))
        if backslashes:
            stops.insert(0, r"\\.")
        if nests := opener == "/*" and self.rules.nested_comments:
            stops.append(r"/\*")
        stop, first = re.compile("|".join(stops), re.S), self._buffer[self._at : self._at + 60]
        parts, ended = [self._take(len(opener))], False
        while depth:
            # The last few characters wait for the next chunk: they may be half of a stop.
            safe = len(self._buffer) if ended else len(self._buffer) - len(closer) - 1
            if (match := stop.search(self._buffer, self._at)) and match.start() < safe:
                text = self._take(match.end() - self._at)
                depth += -1 if match[0] == closer else 1 if nests else 0
            elif not ended:
                text = self._take(max(0, safe - self._at))
                ended = not self._more()
            elif closer == "\n":
                text, depth = self._take(safe - self._at), 0
            else:
                origin = Origin(self.file, line, column, text=" " * min(column - 1, _AHEAD) + first.partition("\n")[0])
                raise InputError(f"this {_NOUNS[kind]} is never closed", origin, CUT_SHORT)
            if keep:
                parts.append(text)
                if (size := size + len(text)) > LONGEST:
                    raise InputError(f"this {_NOUNS[kind]} is longer than 16 MB", Origin(self.file, line), CUT_SHORT)
        return Piece(kind, "".join(parts) if keep else "")

    def _take(self, count: int) -> str:
        text = self._buffer[self._at : self._at + count]
        self._at += count
        if breaks := text.count("\n"):
            self.line += breaks
            self.column = len(text) - text.rindex("\n")
        else:
            self.column += len(text)
        return text

    def _fill(self, count: int) -> None:
        while len(self._buffer) - self._at < count and self._more():
            pass

    def _more(self) -> bool:
        if (chunk := next(self._chunks, None)) is None:
            return False
        self._buffer, self._at = self._buffer[self._at :] + chunk, 0
        return True
