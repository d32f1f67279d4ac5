"""CSV as records of cells. Unlike the csv module, this keeps the quotes, which tell an empty string from a null."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from vualg.errors import InputError, Origin

_LINE = re.compile(r"([^\r\n]*+)(\r*\n|\r|\Z)")
BLANKS = " \t\xa0\u202f\ufeff\x1a"


class Record(NamedTuple):
    cells: list[str]  # as written: with their quotes and padding
    start: int
    end: int  # after the line break
    line_break: str


def line_of(text: str, offset: int) -> int:
    return len(re.findall(r"\r*\n|\r", text[:offset])) + 1


def line_starts(text: str) -> Iterator[int]:
    return (found.start() for found in _LINE.finditer(text) if found.start() < len(text))


def records(text: str, delimiter: str, file: str, start: int = 0) -> Iterator[Record]:
    cell = re.compile(rf'[ \ufeff]*+"(?:[^"]++|"")*+" *+|(?![ \ufeff]*")[^{re.escape(delimiter)}\r\n]*+')
    while start < len(text):
        line = _LINE.match(text, start)
        assert line
        if '"' not in line[1]:
            cells = line[1].split(delimiter)
        else:
            cells, place = [], start
            while found := cell.match(text, place):
                cells.append(found[0])
                if not text.startswith(delimiter, place := found.end()):
                    break
                place += 1
            line = _LINE.match(text, place)
            assert line
            if not found or line[1].strip(BLANKS):
                cause = "text follows the quote that closes a cell" if found else "a quote is never closed"
                hint = 'put the whole cell in quotes, and write a quote inside it as ""'
                raise InputError(cause, Origin(file, line_of(text, start)), hint)
        yield Record(cells, start, line.end(), line[2])
        start = line.end()


def is_quoted(cell: str) -> bool:
    return cell.lstrip(" \ufeff").startswith('"')


def content(cell: str) -> str:
    bare = cell.strip(BLANKS)
    return bare[1:-1].replace('""', '"') if is_quoted(cell) else bare


def in_quotes(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
