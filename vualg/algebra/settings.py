"""Which of the paper's three settings a schema is in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from vualg.algebra.expressions import walk
from vualg.algebra.formulas import nodes
from vualg.algebra.logic import dependencies
from vualg.algebra.schema import Constraint, Definition, Dependency, FunctionalDependency, Schema, mentioned
from vualg.algebra.terms import (
    Arithmetic,
    Atom,
    Compare,
    Comprehension,
    Join,
    Not,
    Or,
    Project,
    Select,
    Symbol,
    Values,
)

Statement = Constraint | Definition


@dataclass(frozen=True)
class Setting:
    name: str
    title: str
    section: int  # of the paper
    obstacle: Statement | None  # the first statement that is outside it
    reason: str  # what that statement has


def _beyond_conjunctive(statement: Statement) -> str:
    if isinstance(statement, FunctionalDependency):
        return ""
    if isinstance(statement, Definition) and all(isinstance(e, Symbol | Project | Join) for e in walk(statement.expr)):
        return ""  # and the formula of a projection is as long as its table is wide
    dependency = dependencies(statement)[0]
    for part in (*nodes(dependency.premise), *nodes(dependency.conclusion)):
        match part:
            case Not():
                return "a negation"
            case Or(cases):
                return "a choice of cases" if cases else "a denial"
            case Compare(_, operator, _) if operator != "=":
                return "an order comparison"
            case Arithmetic():
                return "arithmetic"
    return ""


def _beyond_horizontal(statement: Statement) -> str:
    if isinstance(statement, FunctionalDependency):
        return ""  # these never make a horizontal decomposition lossless
    dependency = dependencies(statement)[0]
    premise, conclusion = (
        [p for p in nodes(side) if isinstance(p, Atom)] for side in (dependency.premise, dependency.conclusion)
    )
    if not isinstance(statement, Definition):
        return "" if len(premise) == 1 and not conclusion else "more than one row"
    if len({atom.symbol for atom in conclusion}) != 1:
        return "several relations" if conclusion else "no relation"
    return "" if all(atom.arguments == premise[0].arguments for atom in conclusion) else "a change of columns"


def _beyond_typed(statement: Statement) -> str:
    if isinstance(statement, FunctionalDependency | Dependency):
        return "a dependency"
    for side in [statement.expr] if isinstance(statement, Definition) else [statement.left, statement.right]:
        for part in walk(side):
            match part:
                case Comprehension():
                    return "a rule"
                case Select():
                    return "a selection"
                case Join(_, _, on):
                    return "a join" if on else "a product"
                case Project(_, indices) if len(indices) != 1:
                    return "a projection on several columns"
                case Values(_, rows) if rows:
                    return "constants"
    return ""


_SETTINGS: tuple[tuple[str, str, int, Callable[[Statement], str]], ...] = (
    ("conjunctive", "conjunctive views", 4, _beyond_conjunctive),
    ("horizontal", "horizontal decomposition", 5, _beyond_horizontal),
    ("type_ra", "Type RA", 6, _beyond_typed),
)


def settings(schema: Schema) -> tuple[Setting, ...]:
    """All three. A `let` that nothing uses does not count."""
    used = set(
        schema.beneath([*schema.visible, *schema.targets, *(s for c in schema.constraints for s in mentioned(c))])
    )
    statements: list[Statement] = [*(d for d in schema.definitions if d.symbol in used), *schema.constraints]
    statements.sort(key=lambda statement: statement.origin.line)
    found = []
    for name, title, section, beyond in _SETTINGS:
        outside = ((statement, reason) for statement in statements if (reason := beyond(statement)))
        found.append(Setting(name, title, section, *next(outside, (None, ""))))
    return tuple(found)
