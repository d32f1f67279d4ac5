"""Reading .ra: files, and the expressions, claims and actions that commands take."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from vualg.algebra.schema import Action, Constraint, Schema
from vualg.algebra.terms import Expr
from vualg.errors import InputError, Origin
from vualg.syntax import limits
from vualg.syntax.actions import Actions
from vualg.syntax.operators import Operators, widened
from vualg.syntax.parser import parse_tree
from vualg.syntax.scope import Scope
from vualg.syntax.source import Source
from vualg.syntax.statements import Statements, Written, constraint, survey


@contextmanager
def _without_collection() -> Iterator[None]:
    """Reading makes many objects and no garbage: looking for some would take a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def parse(text: str, file: str = "<text>", base: Schema | None = None) -> Schema:
    """The schema that the text declares; with `base`, what the text adds to that one."""
    source = Source(text, file)
    with _without_collection():
        statements = [Written(source, tree) for tree in parse_tree(source, "file").children]
        if not statements and base is None:
            cause = "the file holds only comments" if "#" in text else "the file is empty"
            raise InputError(cause, Origin(file), "start with a relation, such as: relation R(a, b)")
        return Statements(statements, base or Schema()).schema()


def parse_expression(schema: Schema, text: str, file: str = "<expression>", width: int = 1) -> Expr:
    """A finite expression. `width` is for an `empty` whose context gives it none."""
    scope = Scope.of(schema, Source(text, file))
    with _without_collection():
        # What vualg prints must read back, and a rewriting may nest further than a person would.
        (tree,) = parse_tree(scope.source, "expression", nesting=limits.DEPTH).children
        survey(scope, tree)
        operators = Operators(scope)
        return operators.bounded(widened(operators.expression(tree), width), tree, "the expression")


def parse_claim(schema: Schema, text: str, file: str = "<claim>") -> Constraint:
    """Anything that may follow `constraint`; or a key."""
    scope = Scope.of(schema, Source(text, file))
    (tree,) = parse_tree(scope.source, "claim").children
    return constraint(scope, tree, scope.source.origin(tree))


def parse_actions(schema: Schema, text: str, file: str = "<actions>") -> tuple[Action, ...]:
    """Actions, and calls of the schema's updates, which come back with their arguments substituted."""
    scope = Scope.of(schema, Source(text, file))
    tree = parse_tree(scope.source, "actions")
    if not tree.children:
        raise InputError("there is no action", Origin(file), 'write one, such as: insert V("a", 1)')
    survey(scope, tree)
    return Actions(scope, schema.kept, schema.updates).checked(tree)
