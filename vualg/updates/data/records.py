"""CSV as records of cells. Unlike the csv module, this keeps the quotes, which tell an empty string from a null."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

from vualg.errors import InputError, Origin

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # starts as UTF-16's does
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_UTF8_SEQUENCE = re.compile(rb"[\xc2-\xc3][\x80-\xbf]|\xe2[\x80-\x8b][\x80-\xbf]")
_LINE = re.compile(r"([^\r\n]*+)(\r*\n|\r|\Z)")
BLANKS = " \t\xa0\u202f\ufeff\x1a"


def decoded(data: bytes, file: str) -> tuple[str, str]:
    """The text, with its byte-order mark and line ends as they are; and the codec that gives the bytes back."""
    save = "save it as CSV, in UTF-8"
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("this is a workbook or an archive, not CSV", Origin(file), save)
    codec = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    if not codec and data[:4].count(0) == 2:
        codec = "utf-16-le" if data[0] else "utf-16-be"
    try:
        try:
            text = data.decode(codec or "utf-8")
        except UnicodeDecodeError:
            if codec or _UTF8_SEQUENCE.search(data):  # what is partly UTF-8 would be misread
                raise
            text = data.decode(codec := "cp1252")
    except UnicodeDecodeError as failure:
        line = data[: failure.start].decode(codec or "utf-8", "replace").count("\n") + 1
        cause = f"the file is damaged or mixes encodings: byte 0x{data[failure.start]:02x} cannot be read"
        raise InputError(cause, Origin(file, line), save) from None
    if "\0" in text:
        raise InputError("the file is binary, not text", Origin(file, text.count("\n", 0, text.index("\0")) + 1), save)
    return text, codec or "utf-8"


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
