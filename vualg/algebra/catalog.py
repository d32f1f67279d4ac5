"""What an SQL source says beyond the algebra.

Identifiers are as the database stores them: folded, and without quotes. Fields that hold SQL hold it in the catalog's
dialect, ready to be pasted into a statement.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from vualg.errors import NOWHERE, Origin

Dialect = Literal["postgres", "mysql", "sqlite", "tsql", "duckdb", "spark"]
OmissionKind = Literal["view", "column", "constraint", "type", "table", "statement"]
Path = tuple[str, ...]  # a real name: (schema, name), or (name,) where the source gives no schema
HELPER_PREFIX = "vualg_"


def lacks_equality(postgres_type: str) -> bool:
    """Whether PostgreSQL has no `=` for it that DISTINCT, UNION and GROUP BY can use."""
    kinds = ("json", "xml", "point", "line", "lseg", "box", "path", "polygon", "circle")
    return postgres_type.lower().removesuffix("[]") in kinds


def helper_name(kind: str, name: str) -> str:
    """What the triggers call an object that they add to a database. It fits PostgreSQL's 63 bytes."""
    import hashlib

    full = f"{HELPER_PREFIX}{kind}_{name}".encode()
    if len(full) <= 63:
        return full.decode()
    return f"{full[:54].decode(errors='ignore')}_{hashlib.sha256(full).hexdigest()[:8]}"


@dataclass(frozen=True)
class Omission:
    """Something that the source says and the schema does not."""

    kind: OmissionKind
    subject: str  # such as "column total of view sales"
    reason: str
    origin: Origin = NOWHERE
    tables: tuple[str, ...] | None = None  # the base relations that it speaks of; None if that cannot be told
    owner: str | None = None  # the table or view that it is a part of

    def __str__(self) -> str:
        return f"{f'line {self.origin.line}: ' if self.origin.line else ''}{self.subject}: {self.reason}"


@dataclass(frozen=True)
class SqlColumn:
    name: str
    type: str  # SQL; empty for an SQLite column that has none
    default: str | None = None  # SQL
    identity: Literal["always", "default"] | None = None  # "default" also for serial, AUTO_INCREMENT and a rowid alias
    generated: str | None = None  # SQL; such a column cannot be written
    opaque: bool = False  # its values are mere tokens to the algebra: a timestamp, a float, json, collated text
    comparable: bool = True  # the engine's `=` exists for it, and holds only between identical values


@dataclass(frozen=True)
class Index:
    """An index on plain columns, be it of a primary key, of UNIQUE or of CREATE INDEX."""

    name: str | None
    columns: tuple[str, ...]
    unique: bool = False
    partial: bool = False


@dataclass(frozen=True)
class ForeignKey:
    name: str | None
    columns: tuple[str, ...]
    parent: str  # its name in the schema
    parent_columns: tuple[str, ...]
    deferrable: bool = False
    on_delete: str = "NO ACTION"
    on_update: str = "NO ACTION"


@dataclass(frozen=True)
class SqlTable:
    path: Path
    columns: tuple[SqlColumn, ...]  # those of its relation, in order and under the same names
    primary_key: tuple[str, ...] = ()
    indexes: tuple[Index, ...] = ()
    foreign_keys: tuple[ForeignKey, ...] = ()
    keyed: bool = True  # False: it may hold duplicate rows
    origin: Origin = NOWHERE


@dataclass(frozen=True)
class SqlView:
    path: Path
    columns: tuple[str, ...]  # all real ones; its symbol has those that were understood, under the same names
    query: str  # SQL: what follows AS
    statement: str  # SQL: the whole CREATE VIEW
    understood: Literal["full", "part", "none"] = "full"  # with "none" it has no symbol
    materialized: bool = False
    check_option: Literal["local", "cascaded"] | None = None
    origin: Origin = NOWHERE


@dataclass(frozen=True)
class Catalog:
    """Tables and views go by their names in the schema, in the order declared."""

    dialect: Dialect
    tables: Mapping[str, SqlTable] = field(default_factory=dict, hash=False)
    views: Mapping[str, SqlView] = field(default_factory=dict, hash=False)
    omissions: tuple[Omission, ...] = ()
    skipped: tuple[
        tuple[str, int], ...
    ] = ()  # kinds of statement that say nothing of rows, such as GRANT, and how many
    rests_on: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)  # view: its base relations
    assumptions: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)  # by base relation
    without_equality: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)  # table or view: columns

    def ignoring(self, target: str) -> tuple[str, ...]:
        """What was left out and bears on a counterexample for the target."""
        return tuple(map(str, self.bearing_on(target)))

    def bearing_on(self, target: str, populated: frozenset[str] = frozenset()) -> tuple[Omission, ...]:
        """The same as objects. `populated` names the relations that have rows in the counterexample."""
        if target not in self.tables and target not in self.rests_on:
            return self.omissions
        involved = {target, *self.rests_on.get(target, ()), *(populated or self._required(target))}
        return tuple(o for o in self.omissions if o.tables is None or involved.intersection(o.tables))

    def warnings(self, target: str) -> tuple[str, ...]:
        """What must be said beside any verdict on the target."""
        table, assumed = self.tables.get(target), self.assumptions.get(target, ())
        if table is None or table.keyed:
            return assumed
        lack = "has a key that allows null" if table.primary_key and self.dialect == "sqlite" else "has no key"
        return (f"{target} {lack}, so it may hold duplicate rows: the verdict is about its distinct rows", *assumed)

    @property
    def unread(self) -> tuple[Omission, ...]:
        """Tables that are left out, and statements that could define one. No verdict covers them."""
        return tuple(o for o in self.omissions if o.kind == "table" or (o.kind == "statement" and o.tables is None))

    def _required(self, target: str) -> list[str]:
        """The target, and the tables that must have rows where it has some."""
        found = [target]
        for name in found:
            found += [parent for parent in self._parents.get(name, ()) if parent not in found]
        return found

    @cached_property
    def _parents(self) -> dict[str, tuple[str, ...]]:
        return {name: tuple(dict.fromkeys(k.parent for k in t.foreign_keys)) for name, t in self.tables.items()}
