"""The tables that triggers read and write, and how a row is found in one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum

from vualg.algebra.values import Kind, Type


class Indexing(Enum):
    """How a column goes into a new index of PostgreSQL, whose B-trees hold no long text and match no null with `=`."""

    PLAIN = "plain"
    HASHED = "hashed"
    NONE = "none"


@dataclass(frozen=True)
class Field:
    name: str  # SQL, quoted
    type: Type
    sql_type: str | None = None  # None for a view's column that comes from columns of several types
    indexing: Indexing = Indexing.PLAIN
    comparable: bool = True  # `=` holds only between identical values
    opaque: bool = False  # of a type that the algebra does not know


def indexing_of(type: Type) -> Indexing:
    return Indexing.HASHED if type.nullable or type.kind in (Kind.PLAIN, Kind.TEXT) else Indexing.PLAIN


def common(name: str, type: Type, sources: Sequence[Field | None]) -> Field:
    """A column that takes its values from all the sources, where None stands for computed values."""
    fields = [source for source in sources if source]
    sql_types = {source.sql_type if source and source.type.kind is type.kind else None for source in sources}
    indexing = indexing_of(type)
    if any(source.indexing is not indexing_of(source.type) for source in fields):
        plain = not type.nullable and all(source.indexing is Indexing.PLAIN for source in fields)
        indexing = Indexing.PLAIN if plain else Indexing.NONE
    comparable, opaque = all(source.comparable for source in fields), any(source.opaque for source in fields)
    return Field(name, type, sql_types.pop() if len(sql_types) == 1 else None, indexing, comparable, opaque)


@dataclass(frozen=True)
class Index:
    columns: tuple[int, ...]
    added: bool = False  # by the triggers


@dataclass(eq=False)
class Store:
    """A base table, or a scratch table of the triggers. Planning adds the indexes that it needs."""

    name: str  # in the schema
    sql: str
    fields: tuple[Field, ...]
    scratch: bool = False
    dependencies: tuple[tuple[frozenset[int], frozenset[int]], ...] = ()  # functional ones, known to hold
    indexes: list[Index] = field(default_factory=list)
    locator: tuple[str, ...] = ()  # columns that tell rows apart in SQLite, if any can be named

    @property
    def columns(self) -> tuple[int, ...]:
        return tuple(range(len(self.fields)))

    def closure(self, columns: Iterable[int]) -> frozenset[int]:
        """All columns whose values follow from those given."""
        found, size = frozenset(columns), -1
        while size < len(found):
            size = len(found)
            found = found.union(*(right for left, right in self.dependencies if left <= found))
        return found

    def essential(self, columns: Sequence[int]) -> tuple[int, ...]:
        """The columns, without those that follow from the others."""
        kept = list(columns)
        for column in reversed(columns):
            others = [other for other in kept if other != column]
            if others and column in self.closure(others):
                kept = others
        return tuple(kept)

    def index_for(self, wanted: Sequence[int], usable: Iterable[int] = ()) -> Index | None:
        """An index that narrows rows down as far as the wanted columns do; a new one if need be.

        `usable` are the columns for which an index of the user's own would serve.
        """
        plain = set(usable)
        for index in self.indexes:
            known = set(wanted) if index.added else plain
            prefix = next((index.columns[:i] for i, c in enumerate(index.columns) if c not in known), index.columns)
            if prefix and self.closure(prefix) >= set(wanted):
                return index
        if not wanted:
            return None
        self.indexes.append(Index(self.essential(wanted), added=True))
        return self.indexes[-1]
