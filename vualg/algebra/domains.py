"""Which columns can meet: those that a view or a constraint compares, directly or through others."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from vualg.algebra.formulas import children, free_variables, nodes
from vualg.algebra.logic import dependencies
from vualg.algebra.schema import FunctionalDependency, Schema
from vualg.algebra.terms import NULL, And, Arithmetic, Atom, Compare, Constant, Exists, Formula, Scalar, Variable
from vualg.algebra.values import Kind, Value

Place = tuple[str, int]  # a symbol's name, and the index of a column
_FIRST_DAY = datetime.date(2024, 1, 1)


@dataclass(eq=False)
class Domain:
    """Columns whose values are never compared with those of any others."""

    name: str = ""  # of one of its base columns
    kinds: set[Kind] = field(default_factory=set)  # of its base columns
    constants: dict[Value, None] = field(default_factory=dict)  # all but null, in the order written
    meets_null: bool = False  # whether a column may hold null, or is compared with it
    ordered: bool = False  # whether more than equality is asked of its values

    def new_values(self, kind: Kind) -> Iterator[Value]:
        """Ordinary values of a kind other than bool, rising, and none of them a constant."""
        words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name)) or ["v"]
        stem = "_".join(words).lower() if len("_".join(words)) <= 12 else words[-1].lower()[:12]
        for n in itertools.count(1):
            value: Value = n if kind in (Kind.INT, Kind.REAL) else f"{stem}{n}"
            if kind is Kind.DATE:
                value = (_FIRST_DAY + datetime.timedelta(n - 1)).isoformat()
            if value not in self.constants:
                yield value


class _Links:
    def __init__(self) -> None:
        self._parent: dict[object, object] = {}
        self.uses: list[tuple[object, Scalar | Compare]] = []  # where constants, order and arithmetic may be

    def root(self, node: object) -> object:
        while (parent := self._parent.get(node, node)) != node:
            self._parent[node] = self._parent.get(parent, parent)
            node = parent
        return node

    def add(self, formula: Formula | Scalar, scope: Mapping[Variable, object]) -> None:
        match formula:
            case Atom(symbol, arguments):
                for i, argument in enumerate(arguments):
                    self._link((symbol.name, i), argument, scope)
            case Compare():
                self._link(object(), formula, scope)
            case Exists(variables, body):
                self.add(body, {**scope, **{variable: object() for variable in variables}})
            case _:
                for child in children(formula):
                    self.add(child, scope)

    def _link(self, node: object, use: Scalar | Compare, scope: Mapping[Variable, object]) -> None:
        for variable in free_variables(use):
            self._parent[self.root(scope[variable])] = self.root(node)
        if not isinstance(use, Variable):
            self.uses.append((node, use))


def domains(schema: Schema) -> dict[Place, Domain]:
    """The domain of every column of every symbol."""
    links = _Links()
    for statement in (*schema.definitions, *schema.constraints):
        if not isinstance(statement, FunctionalDependency):
            first = dependencies(statement)[0]
            both = And((first.premise, first.conclusion))
            links.add(Exists(free_variables(both), both), {})
    by_root: dict[object, Domain] = {}
    found: dict[Place, Domain] = {}
    for symbol in schema.symbol.values():
        for i, column in enumerate(symbol.heading):
            domain = found[symbol.name, i] = by_root.setdefault(links.root((symbol.name, i)), Domain(column.name))
            if symbol.name not in schema.definition_of:
                domain.kinds.add(column.type.kind)
                domain.meets_null |= column.type.nullable
    for node, use in links.uses:
        if domain_of_use := by_root.get(links.root(node)):
            for part in nodes(use):
                if part == NULL:
                    domain_of_use.meets_null = True
                elif isinstance(part, Constant):
                    domain_of_use.constants[part.value] = None
                elif isinstance(part, Arithmetic) or (isinstance(part, Compare) and part.operator != "="):
                    domain_of_use.ordered = True
    return found
