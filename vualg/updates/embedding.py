"""The V-embedding (Theorem 5): constraints on the views alone that hold in exactly the legal view states.

With each base relation replaced by its rewriting, the constraints say that the rebuilt database is legal, and the
definitions of the views say that it yields these views again.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from vualg.algebra.formulas import equal
from vualg.algebra.logic import Names, dependencies, violation
from vualg.algebra.schema import Constraint, Definition, Relation, Role, Schema
from vualg.algebra.terms import NULL, And, Atom, Expr, Formula, Not, Symbol
from vualg.algebra.values import Kind, Type
from vualg.answers import Answer
from vualg.budget import Deadline, Interrupted, OutOfBudget, guarded
from vualg.errors import InputError
from vualg.updates.cases import NEVER, Case, case_of, unfolded
from vualg.updates.phrasing import merged, phrased

_SHARE = 2 / 3  # of the time left, for simplifying


@dataclass(frozen=True)
class ColumnType:
    """That a column holds values of its type. For a rebuilt relation, no constraint of .ra can say so."""

    symbol: Symbol
    index: int

    @property
    def type(self) -> Type:
        return self.symbol.heading[self.index].type

    def __str__(self) -> str:
        kind = "text or a whole number" if self.type.kind is Kind.PLAIN else self.type.kind.value
        return f"column {self.symbol.names[self.index]} of {self.symbol.name} is {kind}"


@dataclass(frozen=True)
class Embedding:
    """A view state is legal if its columns have their types, the constraints hold, and so do `column_types`."""

    source: Schema = field(repr=False)
    inverse: Mapping[str, Expr] = field(hash=False)  # each base relation, over the visible ones
    cases: tuple[Case, ...] = field(repr=False)  # what the constraints forbid
    column_types: tuple[ColumnType, ...] = ()  # base columns that are narrower than their rewriting's
    simplified: bool = False

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        cases = (*self.cases, *(case for view in self.source.visible for case in _undeclarable(view)))
        return merged(constraint for case in dict.fromkeys(cases) for constraint in phrased(case))

    @cached_property
    def schema(self) -> Schema:
        """The visible relations as base relations, with the constraints."""
        return Schema(tuple(map(Relation, self.source.visible)), constraints=self.constraints)

    @cached_property
    def writable(self) -> tuple[Symbol, ...]:
        return tuple(view for view in self.source.defined_as(Role.VIEW) if view not in self.source.kept)


def embed(schema: Schema, deadline: Deadline, *, simplify: bool = True) -> Embedding:
    """Raises InputError if the views are not invertible, and OutOfBudget if that is not known."""
    inverse = inverse_of(schema, deadline)
    cases = (case for formula in _forbidden(schema, inverse) if (case := case_of([formula])) != NEVER)
    narrow = (
        ColumnType(symbol, i)
        for symbol in schema.base
        for i, (column, rebuilt) in enumerate(zip(symbol.heading, inverse[symbol.name].columns, strict=True))
        if (column.type | rebuilt.type).kind is not column.type.kind
    )
    exact = Embedding(schema, inverse, tuple(dict.fromkeys(cases)), tuple(narrow))
    return simplified(exact, deadline) if simplify else exact


def simplified(embedding: Embedding, deadline: Deadline) -> Embedding:
    """The same embedding in simpler terms. What is not reached in time stays as it was."""
    from vualg.updates.simplification import changes

    cases, finished = dict.fromkeys(embedding.cases), True
    share = Deadline.after(deadline.remaining * _SHARE)
    try:
        for happens, case in guarded([lambda: changes(embedding.source, embedding.cases, share)], share):
            if happens == "add":
                cases[case] = None
            else:
                del cases[case]
    except Interrupted:
        raise
    except OutOfBudget:
        finished = False
    return replace(embedding, cases=tuple(cases), simplified=finished)


def inverse_of(schema: Schema, deadline: Deadline) -> dict[str, Expr]:
    from vualg.determinacy import rewrite

    hidden = [symbol for symbol in schema.base if symbol not in schema.kept]
    answer = rewrite(schema, hidden, deadline=deadline) if hidden else Answer(schema, ())
    if answer.interrupted:
        raise Interrupted("the search was interrupted")
    if lost := [target.name for target in answer.targets if target.verdict == "not_determined"]:
        names = ", ".join(lost[:8]) + (f" and {len(lost) - 8} more" if lost[8:] else "")
        raise InputError(
            f"the views are not invertible: they do not determine {names}",
            hint="`vualg rewrite` shows what is lost; `vualg complement` proposes what to keep constant",
        )
    for target in answer.targets:
        if target.rewriting is None:
            raise OutOfBudget(f"it is not known whether the views determine {target.name}: {target.reason}")
    found = {target.name: target.rewriting for target in answer.targets}
    return {symbol.name: found.get(symbol.name) or symbol for symbol in schema.base}


def _undeclarable(view: Symbol) -> Iterator[Case]:
    """.ra has no type for a column that holds nothing but null, so that takes a constraint."""
    for i, column in enumerate(view.heading):
        if column.type.kind is Kind.NOTHING:
            row = Names().row(view)
            yield Atom(view, row), Not(equal(row[i], NULL))


def _forbidden(schema: Schema, inverse: Mapping[str, Expr]) -> Iterator[Formula]:
    visible = set(schema.visible)

    def meaning(symbol: Symbol) -> Expr | None:
        # A view over views is checked against those, since they in turn are checked against the base.
        return None if symbol in visible else inverse.get(symbol.name) or schema.definition_of[symbol.name].expr

    views = [definition for definition in schema.definitions if definition.symbol in visible]
    statements: list[Constraint | Definition] = [*schema.constraints, *views]
    for statement in statements:
        for dependency in dependencies(statement):
            yield unfolded(violation(dependency), meaning)
    for symbol in schema.base:
        row = Names().row(symbol)
        for cell, column, rebuilt in zip(row, symbol.heading, inverse[symbol.name].columns, strict=True):
            if rebuilt.type.nullable and not column.type.nullable:
                yield unfolded(And((Atom(symbol, row), equal(cell, NULL))), meaning)
