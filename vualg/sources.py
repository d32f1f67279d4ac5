"""Reading schemas from files, databases and standard input."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence

from vualg.algebra.schema import Schema
from vualg.errors import InputError, Origin

STDIN = "-"


def read_schema(sources: Sequence[str], dialect: str | None = None) -> Schema:
    """The first source may be SQL; .ra files add to what came before."""
    from vualg.sql import reading
    from vualg.sql.reading.dialects import named
    from vualg.syntax.limits import make_room

    make_room()
    if sources.count(STDIN) > 1:
        raise InputError("standard input can be read only once")
    if dialect:
        named(dialect)
    schema = None
    for source in sources:
        if not (reading.is_sql(source) or (dialect and schema is None and not source.lower().endswith(".ra"))):
            from vualg.syntax.reader import parse

            schema = parse(read_text(source), display_name(source), schema)
        elif schema is not None:
            raise InputError("only the first source can be SQL", hint="put it first, and state the rest in .ra files")
        elif source == STDIN:
            schema = reading.read(sys.stdin.buffer, display_name(source), dialect)
        else:
            schema = reading.load(source, dialect)
    return schema or Schema()


def display_name(source: str) -> str:
    return "<stdin>" if source == STDIN else source


def read_text(source: str, limit: int = 64 << 20) -> str:
    """A text file in any usual encoding, of at most `limit` bytes."""
    from vualg.syntax.decoding import decode

    origin = Origin(display_name(source))
    if "://" in source:  # it may hold a password
        raise InputError(
            f"cannot read from a {source.split('://')[0]}:// URL", hint="give a file, or a postgresql:// URL"
        )
    try:
        if source == STDIN:
            data = sys.stdin.buffer.read(limit + 1)
        else:
            with open(source, "rb") as file:
                data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError("there is no such file", origin, _similar(source)) from None
    except IsADirectoryError:
        raise InputError("this is a folder", origin, "name a file in it") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read: {getattr(error, 'strerror', None) or error}", origin) from None
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit >> 20} MB", origin)
    return decode(data, origin.file)


def _similar(path: str) -> str:
    from difflib import get_close_matches

    folder, name = os.path.split(path)
    try:
        close = get_close_matches(name, os.listdir(folder or "."), 1, 0.75)
    except OSError:
        return ""
    return f"did you mean `{os.path.join(folder, close[0])}`?" if close else ""
