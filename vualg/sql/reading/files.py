"""Opening a dump as a stream of text, however it was saved."""

from __future__ import annotations

import codecs
import io
import re
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from vualg.errors import InputError, Origin

CHUNK = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = (
    (b"PGDMP", "a pg_dump archive", "turn it into SQL with `pg_restore --schema-only --file schema.sql`"),
    (b"PK\x03\x04", "a zip archive", "unpack it first"),
    (b"BZh9", "compressed with bzip2", "unpack it first"),
    (b"\xfd7zXZ", "compressed with xz", "unpack it first"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it first"),
    (b"TAPE", "an SQL Server backup", "script the schema with Generate Scripts"),
)
_DECLARED = re.compile(rb"^(?:/\*!\d+ )?SET (?:client_encoding (?:=|TO)|NAMES) '?(\w+)", re.I | re.M)
# Where the engines' names for an encoding are not Python's. MySQL's latin1 is cp1252, which has all LATIN1's letters.
_CODECS = {"latin1": "cp1252", "sjis": "cp932", "koi8r": "koi8_r", "koi8u": "koi8_u", "ascii": "utf-8"}


def chunks(stream: BinaryIO, file: str) -> Iterator[str]:
    """The text, with every line break as `\\n`. A byte that does not decode is a lone surrogate: data may hold any."""
    try:
        head = stream.read(CHUNK)
        for magic, what, hint in _OTHER_FORMATS:
            if head.startswith(magic):
                raise InputError(f"this is {what}, not SQL text", Origin(file), hint)
        encoding = _encoding(head)
        errors = "strict" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
        while head:
            yield decoder.decode(head)
            head = stream.read(CHUNK)
        yield decoder.decode(b"", final=True)
    except UnicodeError:
        raise InputError(f"this is not valid {encoding.upper()}", Origin(file), "was the file cut short?") from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {error}", Origin(file), "was the file cut short?") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1:200:2]), ("utf-16-be", head[0:200:2])):
        if high_bytes.count(0) > len(high_bytes) / 2 and b"\0\0\0" not in head[:200]:
            return encoding
    if declared := _DECLARED.search(head[:4000]):
        name = declared[1].decode().lower()
        try:
            codec = codecs.lookup(_CODECS.get(name, re.sub("^win", "cp", name))).name
            return codec if b"SET".decode(codec) == "SET" else "utf-8"
        except (LookupError, UnicodeError):
            pass
    return "utf-8"
