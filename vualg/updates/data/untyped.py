"""An untyped column holds text or whole numbers, and CSV does not say which. What it is compared with does."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator

from vualg.algebra.formulas import nodes
from vualg.algebra.logic import dependencies
from vualg.algebra.schema import Action, Delete, If, Insert, Replace, Schema
from vualg.algebra.terms import And, Arithmetic, Atom, Compare, Constant, Formula, Scalar
from vualg.algebra.values import Kind


def numbers_in(schema: Schema, actions: Iterable[Action]) -> dict[str, dict[int, Callable[[str], bool]]]:
    """For each base relation, the untyped columns that meet numbers, and which of their cells to take for one."""
    statements = (*schema.definitions, *schema.constraints)
    formulas = [And((d.premise, d.conclusion)) for statement in statements for d in dependencies(statement)[:1]]
    links: dict[object, list[object]] = {}
    strings = set()
    for number, formula in enumerate((*formulas, *_formulas(actions))):
        for one, other in _meetings(formula, number):
            links.setdefault(one, []).append(other)
            links.setdefault(other, []).append(one)
        strings |= {node.value for node in nodes(formula) if isinstance(node, Constant)}
    numeric: list[object] = [Kind.INT]
    seen = set(numeric)
    for place in numeric:
        new = set(links.get(place, ())) - seen - {None}
        seen |= new
        numeric += new

    def is_number(text: str) -> bool:
        return text not in strings and bool(re.fullmatch(r"0|-?[1-9][0-9]{0,399}", text))

    return {
        symbol.name: {
            i: is_number for i, c in enumerate(symbol.heading) if c.type.kind is Kind.PLAIN and (symbol, i) in seen
        }
        for symbol in schema.base
    }


def _formulas(actions: Iterable[Action]) -> Iterator[Formula]:
    for action in actions:
        match action:
            case Insert(atom) | Delete(atom):
                yield atom
            case Replace(old, new):
                yield And((old, new))
            case If(condition, then, otherwise):
                yield condition
                yield from _formulas((*then, *otherwise))


def _meetings(formula: Formula, number: int) -> Iterator[tuple[object, object]]:
    """Pairs of places that hold the same value: columns, variables of this formula, and Kind.INT for any number."""

    def place(scalar: Scalar) -> object:
        if isinstance(scalar, Constant):
            return Kind.INT if type(scalar.value) is int else None
        return Kind.INT if isinstance(scalar, Arithmetic) else (number, scalar)

    for node in nodes(formula):
        if isinstance(node, Compare):
            yield place(node.left), place(node.right)
        elif isinstance(node, Atom):
            for i, (argument, column) in enumerate(zip(node.arguments, node.symbol.heading, strict=True)):
                yield place(argument), Kind.INT if column.type.kind is Kind.INT else (node.symbol, i)
