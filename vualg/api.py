"""The Python API, which the commands are built on."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches

from vualg.algebra import schema as statements
from vualg.algebra.schema import Role
from vualg.algebra.terms import Symbol
from vualg.errors import InputError, Origin


@dataclass(frozen=True)
class Schema(statements.Schema):
    """Relations, constraints and views, with the questions that can be asked of them."""

    @staticmethod
    def of(schema: statements.Schema) -> Schema:
        if isinstance(schema, Schema):
            return schema
        return Schema(**{field.name: getattr(schema, field.name) for field in fields(schema)})

    def showing(self, views: Iterable[str] | None = None, keep: Iterable[str] = ()) -> Schema:
        """The same schema with only these views visible, and with more relations in the constant complement."""
        schema = self
        if views is not None:
            shown = {_find(name, self.defined_as(Role.VIEW), "view") for name in views}
            hidden = set(self.defined_as(Role.VIEW)) - shown
            definitions = (replace(d, role=Role.LET) if d.symbol in hidden else d for d in self.definitions)
            schema = replace(schema, definitions=tuple(definitions))
        if kept := [_find(name, self.symbol.values(), "relation") for name in keep]:
            schema = replace(schema, kept=tuple(dict.fromkeys((*self.kept, *kept))))
        return schema


def _find(name: str, symbols: Iterable[Symbol], kind: str) -> Symbol:
    known = {symbol.name: symbol for symbol in symbols}
    if name in known:
        return known[name]
    close = [other for other in known if other.casefold() == name.casefold()] or get_close_matches(name, known, 1)
    raise InputError(f"there is no {kind} `{name}`", hint=f"did you mean `{close[0]}`?" if close else "")


def load(source: str | os.PathLike[str], *more: str | os.PathLike[str], dialect: str | None = None) -> Schema:
    from vualg.syntax.decoding import decode
    from vualg.syntax.reader import parse

    schema = None
    for name in map(os.fspath, (source, *more)):
        if "://" in name or name.lower().endswith((".sql", ".db", ".sqlite")):
            from vualg.sql.reading import load

            schema = load(name, dialect)
        else:
            try:
                data = sys.stdin.buffer.read() if name == "-" else open(name, "rb").read()
            except OSError as error:
                raise InputError(str(error.strerror), Origin(name)) from None
            schema = parse(decode(data, name), name, schema)
    assert schema
    return Schema.of(schema)
