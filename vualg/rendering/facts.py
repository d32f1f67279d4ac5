"""The facts of a proof as a person would write them: short variables, and no names for subformulas."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, groupby

from vualg.algebra.formula_notation import BLANK
from vualg.algebra.formulas import free_variables, negation, nodes, substitute
from vualg.algebra.terms import And, Atom, Exists, Formula, Not, Or, Scalar, Variable
from vualg.proof.steps import Literal, Part
from vualg.rendering.look import Look

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_WIDE = 6  # columns
_WORDS = {True: ("¬", " ∧ ", " ∨ ", "∃"), False: ("not ", " and ", " or ", "exists ")}


def spelled_out(literal: Literal) -> Formula:
    """The literal, with the formula in place of an atom that only names it."""
    match literal:
        case Atom(Part(parameters=parameters, formula=formula), arguments):
            return substitute(formula, dict(zip(parameters, arguments, strict=True)))
        case Not(Atom(Part()) as atom):
            return negation(spelled_out(atom))
    return literal


def _abbreviations(column: str) -> list[str]:
    """`unit_price` and `UnitPrice` are `u`, or else `up`."""
    words = re.sub("(?<=[a-z])(?=[A-Z])", "_", column).lower().split("_")
    initials = "".join(word[:1] for word in words)
    return [column] if len(column) <= 2 else [initials[0], initials if words[1:] else column]


class Wording:
    """Names each variable after the column in which it first stands: e, d, m, then m₁."""

    def __init__(self, literals: Sequence[Literal], look: Look) -> None:
        self.look = look
        columns: dict[Variable, str] = {}
        self._uses: Counter[Scalar] = Counter()
        for literal in literals:
            for node in nodes(spelled_out(literal)):
                if isinstance(node, Variable):
                    self._uses[node] += 1
                elif isinstance(node, Atom):
                    for argument, name in zip(node.arguments, node.symbol.names, strict=True):
                        if isinstance(argument, Variable) and name:
                            columns.setdefault(argument, name)
        for variable in free_variables(And(tuple(literals))):
            columns.setdefault(variable, re.sub(r"(_[0-9]+)?#.*", "", variable.name))
        self._columns = {variable: "_".join(re.findall(r"[^\W_]+", name)) for variable, name in columns.items()}
        self._shared = Counter(short for name in set(self._columns.values()) for short in set(_abbreviations(name)))
        self._names: dict[Variable, Variable] = {}
        self._taken: set[str] = set()

    def __call__(self, *facts: Formula) -> str:
        return ", ".join(self._fact(spelled_out(fact)) for fact in facts)

    def _fact(self, fact: Formula) -> str:
        """In a wide row, values that occur nowhere else in the proof are left out."""
        if not isinstance(fact, Atom) or len(fact.arguments) <= _WIDE:
            return self._formula(fact, {}, 0)
        cells = []
        for is_idle, run in groupby(fact.arguments, lambda argument: self._uses[argument] == 1):
            values = list(run)
            if is_idle:
                cells += ["_"] * len(values) if len(values) < 3 else [self.look.sign("…")]
            else:
                cells += [self.look.show(self.variable(v) if isinstance(v, Variable) else v) for v in values]
        return f"{self.look.show(fact.symbol)}({', '.join(cells)})"

    def variable(self, variable: Variable) -> Variable:
        """Names are handed out in the order in which they are read."""
        if variable not in self._names:
            self._names[variable] = Variable(self._unused(self._stem(variable)))
            self._taken.add(self._names[variable].name)
        return self._names[variable]

    def _stem(self, variable: Variable) -> str:
        column = self._columns.get(variable, "")
        if not column[:1].isalpha():
            return "x"
        return next((short for short in _abbreviations(column) if self._shared[short] == 1), column)

    def _unused(self, stem: str, also: Iterable[Scalar] = ()) -> str:
        taken = {scalar.name for scalar in also if isinstance(scalar, Variable)}
        for number in count():
            suffix = str(number).translate(_SUBSCRIPTS) if self.look.unicode else "_" * stem[-1].isdigit() + str(number)
            name = stem + suffix if number else stem
            if name not in self._taken and name not in taken:
                break
        return name

    def _formula(self, formula: Formula, bound: Mapping[Variable, Scalar], binding: int) -> str:
        """`binding` is how tightly the context binds: 1 for a disjunction, 2 for a conjunction, 3 for a prefix."""
        no, both, either, some = _WORDS[self.look.unicode]
        match formula:
            case And(parts) | Or(parts) if parts:
                word, own = (both, 2) if isinstance(formula, And) else (either, 1)
                text = word.join(self._formula(part, bound, own) for part in parts)
                return f"({text})" if binding and binding != own else text
            case Not(And() | Or() | Exists() | Not() | Atom() as inner):
                return no + self._formula(inner, bound, 3)
            case Exists(variables, body):
                uses = Counter(node for node in nodes(body) if isinstance(node, Variable))
                inner_names, named = dict(bound), []
                for variable in free_variables(formula):
                    if variable not in bound:
                        self.variable(variable)
                for variable in variables:
                    if isinstance(body, Atom) and uses[variable] == 1:
                        inner_names[variable] = BLANK
                    else:
                        inner_names[variable] = Variable(self._unused(self._stem(variable), inner_names.values()))
                        named.append(self.look.show(inner_names[variable]))
                if not named:
                    return self._formula(body, inner_names, binding)
                return f"{some}{', '.join(named)} ({self._formula(body, inner_names, 0)})"
        names = {variable: bound.get(variable) or self.variable(variable) for variable in free_variables(formula)}
        return self.look.show(substitute(formula, names))
