"""Single values as SQL text: how they are compared, hashed and looked up."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from sqlglot import exp

from vualg.algebra.terms import Operator, Scalar, Variable
from vualg.algebra.values import Kind, Value
from vualg.sql import dialects, scalars
from vualg.sql.triggers.stores import Field, Index, Indexing, Store

Engine = Literal["postgres", "sqlite"]
_BREAK = re.compile(r"""'[^']*'|"[^"]*"|--.*|\n""")


@dataclass(frozen=True)
class Cell:
    term: scalars.Term
    field: Field | None = None  # the column that it is read from, unless it is computed


def read(alias: str, field: Field) -> Cell:
    return computed(f"{alias}.{field.name}", field)


def computed(sql: str, field: Field) -> Cell:
    """SQL that gives a value of the column."""
    return Cell(scalars.Term(lambda: exp.Var(this=sql), field.type), field)


def row_of(alias: str, fields: Iterable[Field]) -> list[Cell]:
    return [read(alias, field) for field in fields]


def all_of(conditions: Iterable[str]) -> str:
    return " AND ".join(conditions) or "1 = 1"


def any_of(conditions: Iterable[str]) -> str:
    parts = list(conditions)
    return "1 = 0" if not parts else parts[0] if len(parts) == 1 else f"({' OR '.join(parts)})"


def block(*lines: str) -> str:
    """Indents SQL; but not after a line break inside a string or a name."""
    return "  " + _BREAK.sub(lambda found: "\n  " if found[0] == "\n" else found[0], "\n".join(lines))


@dataclass(frozen=True)
class Speller:
    engine: Engine

    @property
    def postgres(self) -> bool:
        return self.engine == "postgres"

    def name(self, *path: str) -> str:
        return ".".join(dialects.quoted(part, self.engine) for part in path)

    def literal(self, value: Value) -> str:
        return dialects.render(dialects.literal(value, self.engine), self.engine)

    def text(self, cell: Cell, kind: Kind = Kind.ANYTHING) -> str:
        """The cell, for a place of the given kind."""
        return dialects.render(scalars.converted(cell.term, kind, self.engine), self.engine)

    def scalar(self, scalar: Scalar, cells: Mapping[Variable, Cell]) -> Cell:
        if isinstance(scalar, Variable):
            return cells[scalar]
        return Cell(scalars.term(scalar, {variable: cell.term for variable, cell in cells.items()}, self.engine))

    def compare(self, left: Cell, operator: Operator, right: Cell, *, negated: bool = False) -> str:
        """True exactly when the algebra's comparison is; never put it under NOT."""
        if operator == "=" and any(cell.field and not cell.field.comparable for cell in (left, right)):
            left, right = self.identity(left), self.identity(right)
        node = scalars.comparison(left.term, operator, right.term, self.engine, negated=negated)
        return dialects.render(exp.Paren(this=node) if isinstance(node, exp.Or) else node, self.engine)

    def identity(self, cell: Cell) -> Cell:
        """A form of the cell that equals another only if the two are identical, whatever its type and collation."""
        if cell.term.constant:
            return cell
        text = f'CAST({self.text(cell)} AS text) COLLATE "C"' if self.postgres else f"{self.text(cell)} COLLATE BINARY"
        return Cell(scalars.Term(lambda: exp.Var(this=text), cell.term.type))

    def comparable(self, cell: Cell) -> Cell:
        """The cell, in a form that may be grouped and sorted by."""
        return self.identity(cell) if cell.field and not cell.field.comparable else cell

    def hashed(self, text: str, kind: Kind) -> str:
        """PostgreSQL's hash of a value or a null; the same for equal values of different SQL types."""
        common = {Kind.INT: "numeric", Kind.REAL: "numeric", Kind.DATE: "date", Kind.BOOL: "boolean"}.get(kind, "text")
        return f"hash_array(ARRAY[CAST({text} AS {common})])"

    def match(self, store: Store, alias: str, cells: Mapping[int, Cell], batch: str) -> tuple[list[str], bool]:
        """Conditions for a row of the store to have these cells, and whether an index finds it."""
        fields = store.fields
        conditions = [self.compare(read(alias, fields[i]), "=", cell) for i, cell in cells.items()]
        usable = [i for i, cell in cells.items() if self._searchable(fields[i], cell)]
        varying = [i for i, cell in cells.items() if not cell.term.constant] or list(cells)
        wanted = [i for i in varying if self._indexable(fields[i], cells[i])]
        index = store.index_for(wanted, usable)
        if self.postgres and store.scratch:
            conditions.insert(0, self.in_batch(store, alias, batch, index))
        if index is None:
            return conditions, False
        for i in index.columns:
            if index.added and i in wanted and self._is_hashed(fields[i]):
                sides = (f"{alias}.{fields[i].name}", self.text(cells[i], fields[i].type.kind))
                conditions.append(" = ".join(self.hashed(side, fields[i].type.kind) for side in sides))
            elif i in usable and not fields[i].comparable:
                conditions.append(f"{alias}.{fields[i].name} {'=' if self.postgres else 'IS'} {self.text(cells[i])}")
        return conditions, True

    def in_batch(self, store: Store, alias: str, batch: str, index: Index | None = None) -> str:
        """Rows of earlier batches are dead, but stay in a scratch table of PostgreSQL until it is vacuumed.

        So every index starts with the batch; and each with another sum of it, so that the planner, which takes these
        tables for empty, cannot pick the wrong one.
        """
        if not self.postgres:
            return "1 = 1"
        offset = store.indexes.index(index) if index else 0
        return f"{alias}.batch + {offset} = {batch} + {offset}"

    def index_keys(self, store: Store, index: Index) -> list[str]:
        fields = [store.fields[i] for i in index.columns]
        keys = [f"({self.hashed(f.name, f.type.kind)})" if self._is_hashed(f) else f.name for f in fields]
        return [f"(batch + {store.indexes.index(index)})", *keys] if self.postgres and store.scratch else keys

    def shown(self, cells: Sequence[Cell]) -> str:
        """A row as text, for a message."""
        quote = "quote_nullable" if self.postgres else "quote"
        parts = [
            f"coalesce(CAST({self.text(cell)} AS text), 'NULL')"
            if self.postgres and cell.term.type.kind in (Kind.INT, Kind.REAL, Kind.BOOL)
            else f"{quote}({self.text(cell)})"
            for cell in cells
        ]
        return " || ', ' || ".join(parts)

    def _is_hashed(self, field: Field) -> bool:
        return self.postgres and field.indexing is Indexing.HASHED

    def _searchable(self, field: Field, cell: Cell) -> bool:
        """Can an ordinary index on the column find the cell?"""
        if not self.postgres:
            return True
        same_kind = (field.type | cell.term.type).kind is field.type.kind
        return same_kind and not (field.type.nullable and cell.term.type.nullable and not cell.term.constant)

    def _indexable(self, field: Field, cell: Cell) -> bool:
        if not self.postgres:
            return True
        return field.indexing is not Indexing.NONE and (field.type | cell.term.type).kind is field.type.kind
