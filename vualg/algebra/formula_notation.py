"""Printing formulas. The text has no quantifiers, so their variables are named such that reading puts them back."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby

from vualg.algebra.formulas import conjuncts, free_variables, nodes, substitute, unused
from vualg.algebra.layout import CLOSE, OPEN, SPACE
from vualg.algebra.spelling import literal, quoted, symbol_name
from vualg.algebra.terms import (
    NULL,
    TRUE,
    And,
    Arithmetic,
    Atom,
    Compare,
    Constant,
    Exists,
    Formula,
    Not,
    Or,
    Scalar,
    Variable,
)

BLANK = Variable("\ud800")  # printed as `_`
_UNICODE = {"!=": "≠", "<=": "≤", ">=": "≥", "and": "∧", "or": "∨", "not ": "¬"}
_OR, _AND, _TEST = range(3)


def flattened(connective: type[And] | type[Or], parts: Iterable[Formula]) -> Formula:
    """Unlike `conjunction`, this keeps the atoms beside a `false`: they may be all that binds a variable."""
    flat = tuple(p for part in parts for p in (part.parts if isinstance(part, connective) else [part]))
    return flat[0] if len(flat) == 1 else connective(flat)


def unquantified(formula: Formula, taken: set[Variable]) -> Formula:
    """Drops the quantifiers. Their variables become BLANK, or get names that are not taken; and then are."""
    match formula:
        case Exists(variables, body):
            uses = Counter(part for part in nodes(body) if isinstance(part, Variable))
            if any(isinstance(part, Exists) for part in nodes(body)):  # an inner quantifier must not capture a new name
                marked = {variable: Variable(f"{variable.name}\ud801{id(formula)}") for variable in variables}
                body = substitute(body, marked)
                uses = Counter(part for part in nodes(body) if isinstance(part, Variable))
            else:
                marked = {variable: variable for variable in variables}
            named = {v: BLANK if uses[marked[v]] <= 1 else unused(v, taken) for v in variables}
            body = unquantified(body, taken)
            return substitute(body, {marked[v]: new for v, new in named.items()})
        case Not(operand):
            return Not(unquantified(operand, taken))
        case Or(parts):
            return flattened(Or, _apart(parts, taken))
        case And(parts):
            positive = iter([unquantified(part, taken) for part in parts if not isinstance(part, Not)])
            negative = iter(_apart([part for part in parts if isinstance(part, Not)], taken))
            return flattened(And, [next(negative if isinstance(part, Not) else positive) for part in parts])
    return formula


def _apart(parts: Iterable[Formula], taken: set[Variable]) -> list[Formula]:
    """The cases of an `or` share no local variable, and nor do the negations of a conjunction: names may recur."""
    before, results = frozenset(taken), []
    for part in parts:
        if any(isinstance(node, Exists) for node in nodes(part)):
            results.append(unquantified(part, own := set(before)))
            taken |= own
        else:
            results.append(unquantified(part, taken))
    return results


@dataclass(frozen=True)
class FormulaPrinter:
    unicode: bool = False
    spelled: Mapping[Variable, str] = field(default_factory=dict)  # variables that stand for columns
    bound: frozenset[Scalar] = frozenset()  # `is null` tests these; `= null` gives any other variable its value

    def _sign(self, sign: str) -> str:
        return _UNICODE.get(sign, sign) if self.unicode else sign

    def alone(self, formula: Formula) -> str:
        """A formula out of context, in which positions speak for themselves."""
        free = free_variables(formula)
        positions = {variable: variable.name for variable in free if re.fullmatch(r"\$[0-9]+", variable.name)}
        return FormulaPrinter(self.unicode, positions, frozenset(free)).formula(unquantified(formula, set(free)))

    def knowing(self, formula: Formula) -> FormulaPrinter:
        """For what stands beside the formula, or follows from it."""
        atoms = [part for part in conjuncts(formula) if isinstance(part, Atom)]
        return replace(self, bound=self.bound.union(*(atom.arguments for atom in atoms))) if atoms else self

    def body(self, formula: Formula) -> str:
        if isinstance(formula, And) and len(formula.parts) > 1:
            inner = self.knowing(formula)
            return f",{SPACE}".join([inner.formula(part, _AND) for part in formula.parts])
        return self.formula(formula)

    def formula(self, formula: Formula, context: int = _OR) -> str:
        match formula:
            case Atom(symbol, arguments):
                return f"{symbol_name(symbol.name)}({listing([self.scalar(argument) for argument in arguments])})"
            case Compare(left, "=", right) if BLANK in (left, right):
                return self.formula(TRUE)
            case Compare(left, "=", right) if right == NULL and (left in self.bound or left in self.spelled):
                return f"{self.scalar(left)} is null"
            case Compare(Arithmetic() as left, "=", Constant(None)):
                return f"{self.scalar(left)} is null"
            case Compare(left, operator, right):
                return f"{self.scalar(left)} {self._sign(operator)} {self.scalar(right)}"
            case Not(operand):
                return self._negation(operand)
            case And(()):
                return "0 = 0"
            case Or(()):
                return "0 = 1"
            case And(parts):
                inner = self.knowing(formula)
                return self._chain("and", [inner.formula(part, _TEST) for part in parts], context > _AND)
            case Or(parts):
                cases = []
                for tested, group in groupby(parts, _tested):
                    run = list(group)
                    folds = tested is not None and len(run) > 1
                    cases += [self._among(run, "in")] if folds else [self.formula(part, _AND) for part in run]
                return self._chain("or", cases, context > _OR)
        raise ValueError("quantifiers are dropped before printing")

    def _chain(self, word: str, parts: list[str], bracketed: bool) -> str:
        text = OPEN + f"{SPACE}{self._sign(word)} ".join(parts) + CLOSE
        return f"({text})" if bracketed and len(parts) > 1 else text

    def _negation(self, operand: Formula) -> str:
        match operand:
            case Compare(left, "=", right) if BLANK not in (left, right):
                test = "is not null" if right == NULL else f"{self._sign('!=')} {self.scalar(right)}"
                return f"{self.scalar(left)} {test}"
            case Or(parts) if len(parts) > 1 and len(tested := {_tested(part) for part in parts}) == 1:
                if None not in tested:
                    return self._among(parts, "not in")
        text = self.formula(operand)
        return self._sign("not ") + (
            text if isinstance(operand, Atom) or text.startswith(("not ", "¬")) else f"({text})"
        )

    def _among(self, parts: Iterable[Formula], word: str) -> str:
        equations = [part for part in parts if isinstance(part, Compare)]
        return f"{self.scalar(equations[0].left)} {word} ({listing([self.scalar(e.right) for e in equations])})"

    def scalar(self, scalar: Scalar, context: int = 0) -> str:
        match scalar:
            case Variable(name):
                return "_" if scalar == BLANK else self.spelled.get(scalar) or quoted(name)
            case Constant(value):
                return literal(value)
            case Arithmetic(operator, left, right):
                level = 1 if operator == "*" else 0
                text = f"{self.scalar(left, level)} {operator} {self.scalar(right, level + 1)}"
                return f"({text})" if context > level else text


def _tested(formula: Formula) -> Scalar | None:
    """What an equation with a constant tests."""
    is_option = isinstance(formula, Compare) and formula.operator == "=" and isinstance(formula.right, Constant)
    return formula.left if isinstance(formula, Compare) and is_option and formula.left != BLANK else None


def listing(items: Iterable[str]) -> str:
    return OPEN + f",{SPACE}".join(items) + CLOSE
