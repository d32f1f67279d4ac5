"""Translating an update of the views into a change of the base (Theorem 3), or rejecting it (Theorem 5)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from vualg.algebra.evaluation import State
from vualg.algebra.formulas import disjuncts, equal, exists, free_variables, substitute
from vualg.algebra.logic import Names, dependencies
from vualg.algebra.schema import Action, Constraint, Delete, Dependency, Insert, Schema
from vualg.algebra.terms import NULL, And, Atom, Constant, Not, Scalar, Symbol
from vualg.algebra.values import Database, row_order
from vualg.updates.actions import perform
from vualg.updates.cases import case_of
from vualg.updates.embedding import ColumnType, Embedding


@dataclass(frozen=True)
class Violation:
    """A constraint that the views would break, and the rows that would break it."""

    constraint: Constraint | ColumnType
    rows: Database = field(hash=False)
    needs: tuple[tuple[Action, ...], ...] = ()  # each would mend this violation; a variable is a value to be chosen


@dataclass(frozen=True)
class Translation:
    """The net change of the base, without the relations that stay as they are; or why there is none."""

    schema: Schema = field(repr=False)
    insert: Database = field(default_factory=dict, hash=False)
    delete: Database = field(default_factory=dict, hash=False)
    violations: tuple[Violation, ...] = ()

    @property
    def accepted(self) -> bool:
        return not self.violations

    def after(self, database: Database) -> Database:
        """The database with the change made."""
        none: frozenset[tuple[()]] = frozenset()
        return {
            name: (database.get(name, none) - self.delete.get(name, none)) | self.insert.get(name, none)
            for name in dict.fromkeys((*database, *self.insert))
        }


def translate(embedding: Embedding, database: Database, actions: Iterable[Action]) -> Translation:
    """The database must be legal."""
    schema = embedding.source
    state = State(schema, database)
    before = {symbol.name: state.rows(symbol) for symbol in schema.visible}
    after = perform(schema, before, actions)
    inserted, deleted = _surplus(after, before), _surplus(before, after)
    if not inserted and not deleted:
        return Translation(schema)
    views = State(embedding.schema, after)
    if unfit := tuple(mistyped(schema.visible, inserted)):
        return Translation(schema, violations=unfit)
    violations = []
    for constraint in embedding.constraints:
        if (rows := views.violation(constraint)) is not None:
            violations.append(explain(embedding, constraint, rows, inserted, deleted))
    if violations:
        return Translation(schema, violations=tuple(violations))
    old = {symbol.name: state.rows(symbol) for symbol in schema.base}
    new = {name: views.rows(rewriting) for name, rewriting in embedding.inverse.items()}
    insert = _surplus(new, old)
    if unfit := tuple(mistyped(schema.base, insert)):
        return Translation(schema, violations=unfit)
    return Translation(schema, insert, _surplus(old, new))


def _surplus(one: Database, other: Database) -> Database:
    return {name: extra for name, rows in one.items() if rows is not other[name] and (extra := rows - other[name])}


def not_null(symbol: Symbol, index: int) -> Dependency:
    row = Names().row(symbol)
    return Dependency(exists(row[:index] + row[index + 1 :], Atom(symbol, row)), Not(equal(row[index], NULL)))


def mistyped(symbols: Iterable[Symbol], database: Database) -> Iterator[Violation]:
    for symbol in symbols:
        for i, column in enumerate(symbol.heading):
            if wrong := [row for row in database.get(symbol.name, ()) if not column.type.admits(row[i])]:
                row = min(wrong, key=row_order)
                broken = not_null(symbol, i) if row[i] is None else ColumnType(symbol, i)
                yield Violation(broken, {symbol.name: frozenset([row])})


def explain(
    embedding: Embedding, constraint: Constraint, rows: Database, inserted: Database, deleted: Database
) -> Violation:
    """Adds what else the transaction could do about these rows, short of undoing its own insertions and deletions."""
    needs: list[tuple[Action, ...]] = []
    for missing in _missing(embedding.schema, constraint, rows):
        if all(atom.symbol in embedding.writable and not _among(atom, deleted) for atom in missing):
            needs.append(tuple(map(Insert, missing)))
    for view in embedding.writable:
        for row in sorted(rows.get(view.name, frozenset()) - inserted.get(view.name, frozenset()), key=row_order):
            needs.append((Delete(Atom(view, tuple(map(Constant, row)))),))
    return Violation(constraint, rows, tuple(needs))


def _missing(schema: Schema, constraint: Constraint, rows: Database) -> Iterator[list[Atom]]:
    """The sets of rows of which the constraint demands one."""
    dependency = dependencies(constraint)[0]
    for binding in State(schema, rows).solutions(dependency.premise):
        conclusion = substitute(dependency.conclusion, {name: Constant(cell) for name, cell in binding.items()})
        for option in disjuncts(conclusion):
            parts = case_of([option])
            if parts and len(atoms := [part for part in parts if isinstance(part, Atom)]) == len(parts):
                names = Names()
                cells = {
                    a: name for atom in atoms[::-1] for a, name in zip(atom.arguments, atom.symbol.names, strict=True)
                }
                wanted: dict[Scalar, Scalar] = {v: names.fresh(cells.get(v, "")) for v in free_variables(And(parts))}
                yield [Atom(atom.symbol, tuple(wanted.get(a, a) for a in atom.arguments)) for atom in atoms]
        return


def _among(atom: Atom, database: Database) -> bool:
    return not free_variables(atom) and State(Schema(), database).holds(atom)
