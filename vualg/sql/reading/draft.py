"""The database that the statements build, one after another. Unlike a schema, it can be altered."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from sqlglot import exp

from vualg.algebra.catalog import OmissionKind, Path
from vualg.errors import Origin
from vualg.sql.reading.cursor import Fragment, NotUnderstood
from vualg.sql.reading.dialects import Rules
from vualg.sql.reading.splitter import Statement


@dataclass(frozen=True)
class TypeName:
    """A type as declared."""

    text: str = ""
    name: str = ""  # its words in lower case, without schema and parameters
    parameters: tuple[str, ...] = ()
    array: bool = False
    user: UserType | None = None


@dataclass(eq=False)
class UserType:
    """A domain, an enum, or a composite type."""

    base: TypeName | None = None
    labels: list[str] | None = None
    composite: bool = False
    not_null: bool = False
    default: str | None = None
    collation: str | None = None
    constraints: list[Constraint] = field(default_factory=list)


@dataclass(eq=False)
class Column:
    name: str
    type: TypeName
    origin: Origin
    not_null: bool = False
    collation: str | None = None
    default: str | None = None
    identity: Literal["always", "default"] | None = None
    generated: str | None = None
    hidden: bool = False  # from `*`

    def domains(self) -> Iterator[UserType]:
        declared: TypeName | None = self.type
        while declared and declared.user and not declared.array:
            yield declared.user
            declared = declared.user.base


@dataclass(frozen=True)
class Condition:
    """SQL about one row, with the names that the columns had when it was written."""

    sql: Fragment
    columns: tuple[tuple[str, Column], ...] = ()


@dataclass(eq=False, kw_only=True)
class Constraint:
    """On its own, one that has no meaning for us; `unenforced` then says why."""

    origin: Origin
    name: str | None = None
    columns: tuple[Column, ...] = ()  # it goes when one of them is dropped
    unenforced: str = ""  # why rows may break it


@dataclass(eq=False, kw_only=True)
class Check(Constraint):
    condition: Condition
    inherited: bool = True


@dataclass(eq=False, kw_only=True)
class Index(Constraint):
    """Also a primary key, and UNIQUE."""

    unique: bool = True
    primary: bool = False
    nulls_distinct: bool = True
    where: Condition | None = None
    coarser: bool = False  # it is on a prefix of a column, its lower case, or the like


@dataclass(eq=False, kw_only=True)
class ForeignKey(Constraint):
    path: Path
    names: tuple[str, ...]  # of the parent's columns; none for its primary key
    parent: Binding | None = None  # None if the parent came later
    full: bool = False  # MATCH FULL
    deferrable: bool = False
    on_delete: str = "NO ACTION"
    on_update: str = "NO ACTION"


@dataclass(eq=False)
class Table:
    path: Path
    origin: Origin
    columns: list[Column] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    parents: list[Table] = field(default_factory=list)  # INHERITS
    partition_key: Condition | None = None
    partition_of: Table | None = None
    bound: Fragment | None = None  # of a partition: what follows FOR VALUES, or DEFAULT
    options: set[str] = field(default_factory=set)  # the words after its columns, such as STRICT and MYISAM
    collation: str | None = None
    unknown: str = ""  # why its columns are not known
    dropped: bool = False

    @property
    def primary_key(self) -> Index | None:
        return next((c for c in self.constraints if isinstance(c, Index) and c.primary), None)


@dataclass(eq=False)
class View:
    path: Path
    origin: Origin
    statement: str = ""
    sql: Fragment | None = None
    query: exp.Expr | None = None
    unknown: str = ""  # why its query cannot be used
    reads: tuple[Path, ...] | None = None  # the names in its FROMs; None if it does not parse
    names: list[str] = field(default_factory=list)
    renamed: list[tuple[str, str]] = field(default_factory=list)
    bindings: dict[Path, Binding] = field(default_factory=dict)
    search_path: tuple[str, ...] = ()
    materialized: bool = False
    check_option: Literal["local", "cascaded"] | None = None
    dropped: bool = False


@dataclass(frozen=True)
class Binding:
    """What a name stood for when it was used, with the names that its columns had then."""

    relation: Table | View
    columns: tuple[tuple[str, Column], ...] = ()  # of a table
    names: tuple[str, ...] | None = None  # for a view, only once it has changed

    @staticmethod
    def of(relation: Table | View) -> Binding:
        if isinstance(relation, View):
            return Binding(relation)
        return Binding(relation, tuple((c.name, c) for c in relation.columns), tuple(c.name for c in relation.columns))


@dataclass(frozen=True)
class Note:
    """An omission, while tables can still be renamed and dropped."""

    kind: OmissionKind
    subject: str
    reason: str
    origin: Origin
    relation: Table | View | None  # None if it may be about any
    weakens: bool = False  # it may have undone something that was read, so even "determined" needs a warning
    name: str = ""  # of a trigger or a rule, by which it can be dropped


class Draft:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.relations: list[Table | View] = []  # also those that were dropped
        self.types: dict[tuple[str, str], UserType] = {}
        self.functions: dict[str, Literal["scalar", "aggregate", "set"]] = {}
        self.collations: dict[str, bool] = {}  # whether it is deterministic
        self.collation: str | None = None  # of the database
        self.search_path: tuple[str, ...] = ()
        self.database = ""  # its name in lower case, where the script says it
        self.temporary: set[str] = set()  # tables that hide others of their name
        self.zoned: bool | None = None  # whether instants come with a time zone; the first one settles it
        self.abrupt: Statement | None = None  # the last definition, if the file ends right within its line
        self.annotations: list[Statement] = []
        self.notes: list[Note] = []
        self.skipped: Counter[str] = Counter()
        self._named: dict[tuple[str, str], list[Table | View]] = {}

    @property
    def tables(self) -> list[Table]:
        return [r for r in self.relations if isinstance(r, Table) and not r.dropped]

    @property
    def views(self) -> list[View]:
        return [r for r in self.relations if isinstance(r, View) and not r.dropped]

    def note(self, kind: OmissionKind, subject: str, reason: str, origin: Origin, about: Table | View | None) -> None:
        self.notes.append(Note(kind, subject, reason, origin, about))

    def doubt(self, subject: str, reason: str, origin: Origin, about: Table | View | None = None) -> None:
        """Notes a statement that may have undone something that was read."""
        self.notes.append(Note("statement", subject, reason, origin, about, weakens=True))

    def name_taken(self, second: Table | View) -> None:
        reason = "the name is taken, so the first definition stands"
        self.doubt(f"second definition of {second.path[-1]}", reason, second.origin, self.occupant(second.path))

    def placed(self, path: Path) -> Path:
        """Where something that is created under this name goes."""
        self.database = self.database or (path[-3].lower() if len(path) > 2 else "")
        return path[-2:] if len(path) > 1 or not self.search_path else (self.search_path[0], path[0])

    def key(self, path: Path) -> tuple[str, str]:
        return self.rules.key(path[-2] if len(path) > 1 else self.rules.default_schema), self.rules.key(path[-1])

    def _candidates(self, path: Path, search_path: tuple[str, ...] | None = None) -> list[tuple[str, str]]:
        if len(path) > 1:
            return [self.key(path)]
        schemas = self.search_path if search_path is None else search_path
        return [*(self.key((schema, *path)) for schema in schemas), self.key(path)]

    def find(self, path: Path, search_path: tuple[str, ...] | None = None) -> Table | View | None:
        if len(path) == 1 and search_path is None and self.rules.key(path[0]) in self.temporary:
            return None
        if len(path) > 2 and self.rules.name != "postgres" and (len(path) > 3 or path[0].lower() != self.database):
            return None  # it lies in another database
        for candidate in self._candidates(path, search_path):
            if found := self._named.get(candidate):
                return next((relation for relation in found if relation.path[-1] == path[-1]), found[0])
        return None

    def occupant(self, path: Path) -> Table | View | None:
        """What already has the name. MySQL on Unix tells tables apart by case, though scripts from elsewhere do not."""
        found = self._named.get(self.key(path), ())
        return next((r for r in found if self.rules.name != "mysql" or r.path[-1] == path[-1]), None)

    def table(self, path: Path) -> Table:
        if not isinstance(found := self.find(path), Table):
            raise NotUnderstood(f"there is no table {'.'.join(path)}")
        return found

    def find_type(self, path: Path) -> UserType | None:
        return next((self.types[key] for key in self._candidates(path) if key in self.types), None)

    def find_column(self, table: Table, name: str) -> Column | None:
        key = self.rules.key(name)
        return next((column for column in table.columns if self.rules.key(column.name) == key), None)

    def column(self, table: Table, name: str) -> Column:
        if column := self.find_column(table, name):
            return column
        raise NotUnderstood(f"{table.path[-1]} has no column {name}")

    def add(self, relation: Table | View) -> None:
        self.relations.append(relation)
        self._named.setdefault(self.key(relation.path), []).append(relation)

    def rename(self, relation: Table | View, path: Path) -> None:
        if self.occupant(path) not in (None, relation):
            raise NotUnderstood(f"{path[-1]} exists already")
        self._bind_all()
        self._named[self.key(relation.path)].remove(relation)
        relation.path = path
        self._named.setdefault(self.key(path), []).append(relation)

    def rename_column(self, table: Table, column: Column, name: str) -> None:
        if self.find_column(table, name) not in (None, column):
            raise NotUnderstood(f"{table.path[-1]} has a column {name} already")
        self._bind_all()
        column.name = name

    def bind_view(self, view: View) -> None:
        for path in view.reads or ():
            unbound = path not in view.bindings or (
                self.rules.name == "sqlite" and view.bindings[path].relation.dropped
            )
            if unbound and (found := self.find(path, view.search_path)) and found is not view:
                view.bindings[path] = Binding.of(found)

    def _bind_all(self) -> None:
        """Before a name changes: what was written ahead of its table now follows that table."""
        for view in self.views:
            self.bind_view(view)
        for key in (c for table in self.tables for c in table.constraints if isinstance(c, ForeignKey)):
            if (key.parent is None or key.parent.relation.dropped) and (found := self.find(key.path)):
                key.parent = Binding.of(found)

    def hide(self, relation: Table | View) -> None:
        """Drops it alone: what reads it will look the name up again."""
        self._named[self.key(relation.path)].remove(relation)
        relation.dropped = True

    def drop(self, relation: Table | View) -> None:
        if relation.dropped:
            return
        self.hide(relation)
        if self.rules.name == "postgres":  # the others keep a view, and look its tables up again
            for other in self.views:
                if any(binding.relation is relation for binding in other.bindings.values()):
                    self.drop(other)
            for table in self.tables:
                if relation is table.partition_of or relation in table.parents:
                    self.drop(table)
                table.constraints = [c for c in table.constraints if not _references(c, relation)]

    def below(self, table: Table) -> list[Table]:
        """The table, and those that inherit from it or partition it, at any depth."""
        found = [table]
        if self.rules.name == "postgres":
            children = [t for t in self.tables if t.parents or t.partition_of]
            for above in found:
                found += [t for t in children if (above is t.partition_of or above in t.parents) and t not in found]
        return found


def _references(constraint: Constraint, relation: Table | View) -> bool:
    return isinstance(constraint, ForeignKey) and bool(constraint.parent and constraint.parent.relation is relation)
