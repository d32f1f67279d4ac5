"""The determinacy question in TPTP, the language of first-order provers: FOF, or TFF where there is arithmetic."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from fractions import Fraction

from vualg.algebra.formulas import free_variables
from vualg.algebra.logic import Names
from vualg.algebra.schema import Schema
from vualg.algebra.spelling import literal
from vualg.algebra.terms import (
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
    Symbol,
    Variable,
)
from vualg.algebra.values import Kind
from vualg.syntax.question import IS_WHOLE, SIDES, Question

_FUNCTIONS = {
    "<": "$less",
    "<=": "$lesseq",
    ">": "$greater",
    ">=": "$greatereq",
    "+": "$sum",
    "-": "$difference",
    "*": "$product",
}
_HEADER = """\
% Two databases, left and right, are legal and share the views.
% Is each row of a target on the left also on the right?
% Theorem: the views determine the targets.
% CounterSatisfiable: they do not, if databases may be infinite."""
_NUMBERS = "% A date is the number of its day. Text, truth values and null are numbers that occur nowhere else."


def tptp(schema: Schema, targets: Sequence[Symbol]) -> str:
    """Raises InputError for a question that TPTP cannot state."""
    return "".join(f"{line}\n" for line in _Writer(Question(schema, targets)).lines())


class _Writer:
    def __init__(self, question: Question) -> None:
        self._question = question
        self._sort = {None: "", Kind.INT: "$int", Kind.REAL: "$real"}[question.sort]
        self._variables: dict[Variable, str] = {}

    def lines(self) -> Iterator[str]:
        question, language = self._question, "tff" if self._sort else "fof"
        yield _HEADER
        if self._sort:
            yield _NUMBERS
            for name, symbol in question.predicates().items():
                arguments = " * ".join([self._sort] * symbol.arity)
                yield f"tff({name}_type, type, {name}: {f'({arguments})' if symbol.arity > 1 else arguments} > $o)."
        else:
            # TPTP's "distinct objects" would need no axioms, but E 2.6 finds models in which two of them are equal.
            for number, pair in enumerate(question.distinct(), 1):
                yield f"fof(d{number}, axiom, {' != '.join(map(self._scalar, pair))})."
        last = None
        for number, axiom in enumerate(question.axioms(), 1):
            if axiom.statement is not last:
                yield "\n% " + ascii(" ".join(str(last := axiom.statement).split()))[1:-1]
            self._variables = {}
            premise, conclusion = axiom.dependency.premise, axiom.dependency.conclusion
            body = f"({self._formula(premise, axiom.side)} => {self._formula(conclusion, axiom.side)})"
            closed = self._quantified("!", free_variables(And((premise, conclusion))), body)
            yield f"{language}(a{number}, axiom, {closed})."
        goal = " & ".join(map(self._inclusion, question.targets)) or "$true"
        yield f"\n{language}(determined, conjecture, ({goal}))."

    def _inclusion(self, target: Symbol) -> str:
        """The two sides can be swapped, so one direction is enough, and halves a prover's work."""
        self._variables, row = {}, Names().row(target)
        left, right = (self._formula(Atom(target, row), side) for side in SIDES)
        return self._quantified("!", row, f"({left} => {right})")

    def _quantified(self, sign: str, variables: Sequence[Variable], body: str) -> str:
        names = (self._scalar(variable) + (f": {self._sort}" if self._sort else "") for variable in variables)
        return f"({sign} [{', '.join(names)}] : {body})" if variables else body

    def _formula(self, formula: Formula, side: str) -> str:
        match formula:
            case Atom(symbol, arguments):
                name = symbol.name if symbol is IS_WHOLE else self._question.predicate(symbol, side)
                return f"{name}({', '.join(map(self._scalar, arguments))})"
            case Compare(left, "=", right):
                return f"({self._scalar(left)} = {self._scalar(right)})"
            case Compare(left, operator, right):
                return f"{_FUNCTIONS[operator]}({self._scalar(left)}, {self._scalar(right)})"
            case Not(operand):
                return f"~ {self._formula(operand, side)}"
            case And(parts) | Or(parts):
                sign, neutral = (" & ", "$true") if isinstance(formula, And) else (" | ", "$false")
                return f"({sign.join(self._formula(part, side) for part in parts)})" if parts else neutral
            case Exists(variables, body):
                return self._quantified("?", variables, self._formula(body, side))

    def _scalar(self, scalar: Scalar) -> str:
        match scalar:
            case Variable():
                return self._variables.setdefault(scalar, f"X{len(self._variables) + 1}")
            case Arithmetic(operator, left, right):
                return f"{_FUNCTIONS[operator]}({self._scalar(left)}, {self._scalar(right)})"
            case Constant(value) if not self._sort:
                text = json.dumps(value) if isinstance(value, str) else literal(value)
                return "'value " + text.replace("\\", "\\\\").replace("'", "\\'") + "'"
        number = Fraction(str(self._question.number_of(scalar).value))
        if self._sort == "$int":
            return str(number)
        return f"{number}.0" if number.denominator == 1 else f"$to_real({number})"
