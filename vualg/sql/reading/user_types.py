"""Reading domains and enums."""

from __future__ import annotations

from vualg.sql.reading.clauses import type_name
from vualg.sql.reading.cursor import Cursor, NotUnderstood
from vualg.sql.reading.draft import Check, Column, Draft, Table, TypeName, UserType
from vualg.sql.reading.tables import TableReader


def create_domain(draft: Draft, cursor: Cursor) -> None:
    path = draft.placed(cursor.path())
    cursor.accept("AS")
    _define_domain(draft, path, cursor)


def _define_domain(draft: Draft, path: tuple[str, ...], cursor: Cursor) -> None:
    domain = UserType(base=type_name(draft, cursor))
    value = _clauses(draft, domain, cursor)
    domain.not_null, domain.default, domain.collation = value.not_null, value.default, value.collation
    draft.types[draft.key(path)] = domain


def _clauses(draft: Draft, domain: UserType, cursor: Cursor) -> Column:
    """A domain is declared like a column called VALUE."""
    value = Column("value", TypeName(), cursor.origin())
    domain.constraints += TableReader(draft, Table(("domain",), value.origin, [value])).clauses(cursor, value)
    return value


def create_type(draft: Draft, cursor: Cursor) -> None:
    path = draft.placed(cursor.path())
    if cursor.accept("AS ENUM"):
        draft.types[draft.key(path)] = UserType(labels=[item.string() for item in cursor.bracket().items()])
    elif cursor.accept("FROM"):  # SQL Server's alias, whose NOT NULL a column can overrule
        draft.types[draft.key(path)] = UserType(base=type_name(draft, cursor))
    else:
        draft.types[draft.key(path)] = UserType(composite=cursor.sees("AS ("))


def alter_type(draft: Draft, cursor: Cursor) -> None:
    path = cursor.path()
    if cursor.sees("OWNER") or (user := draft.find_type(path)) is None:
        draft.skipped["ALTER TYPE"] += 1
    elif cursor.accept("RENAME TO") or cursor.accept("SET SCHEMA"):
        schema, name = key = next(key for key, other in draft.types.items() if other is user)
        new = (schema, cursor.name()) if cursor.previous == "TO" else (cursor.name(), name)
        draft.types[draft.key(new)] = draft.types.pop(key)
    elif user.labels is not None:
        _alter_enum(user.labels, cursor)
    elif user.base:
        _alter_domain(draft, user, cursor)
    else:
        draft.skipped["ALTER TYPE"] += 1


def _alter_enum(labels: list[str], cursor: Cursor) -> None:
    def place() -> int:
        if (label := cursor.string()) not in labels:
            raise NotUnderstood(f"the enum has no label {label!r}")
        return labels.index(label)

    if cursor.accept("RENAME VALUE"):
        index = place()
        cursor.expect("TO")
        labels[index] = cursor.string()
        return
    cursor.expect("ADD VALUE")
    cursor.accept("IF NOT EXISTS")
    if (new := cursor.string()) not in labels:
        labels.insert(
            place() if cursor.accept("BEFORE") else place() + 1 if cursor.accept("AFTER") else len(labels), new
        )


def _alter_domain(draft: Draft, domain: UserType, cursor: Cursor) -> None:
    if cursor.accept("DROP NOT NULL"):
        domain.not_null = False
    elif cursor.accept("DROP DEFAULT"):
        domain.default = None
    elif cursor.accept("ADD|SET"):
        value = _clauses(draft, domain, cursor)
        domain.not_null, domain.default = domain.not_null or value.not_null, value.default or domain.default
    elif cursor.accept("DROP|VALIDATE CONSTRAINT"):
        drops = cursor.tokens[cursor.at - 2].key == "DROP"
        cursor.accept("IF EXISTS")
        name = cursor.name()
        named = [c for c in domain.constraints if c.name == name]
        if drops and named:
            domain.constraints.remove(named[0])
        for constraint in named or ([c for c in domain.constraints if not c.name] if drops else []):
            if isinstance(constraint, Check):
                constraint.unenforced = (
                    f"it may be the {name} that line {cursor.origin().line} removes" if drops else ""
                )
    else:
        raise cursor.surprise("ADD, DROP, SET or VALIDATE")
