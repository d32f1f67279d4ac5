"""The question that `vualg export --tptp` asks, in SMT-LIB, for z3 alone."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from vualg.algebra.formulas import free_variables
from vualg.algebra.logic import Names
from vualg.algebra.schema import Schema
from vualg.algebra.terms import And, Arithmetic, Atom, Compare, Constant, Exists, Formula, Not, Or, Scalar, Variable
from vualg.algebra.values import Kind
from vualg.arithmetic.encoding import every, number, some
from vualg.syntax.question import IS_WHOLE, SIDES, Question


def smtlib(schema: Schema) -> str:
    """Unsatisfiable if the views determine the targets."""
    question = Question(schema, schema.targets)
    sort = {None: "Value", Kind.INT: "Int", Kind.REAL: "Real"}[question.sort]
    variables: dict[Variable, str] = {}
    constants: dict[Constant, str] = {}

    def quantified(quantifier: str, bound: Sequence[Variable], body: str) -> str:
        return f"({quantifier} ({' '.join(f'({term(v)} {sort})' for v in bound)}) {body})" if bound else body

    def term(node: Formula | Scalar, side: str = "") -> str:
        match node:
            case Variable():
                return variables.setdefault(node, f"x{len(variables)}")
            case Constant() if question.sort:
                return number(Fraction(str(question.number_of(node).value)))
            case Constant():
                return constants.setdefault(node, f"c{len(constants)}")
            case Arithmetic(operator, left, right) | Compare(left, operator, right):
                return f"({operator} {term(left)} {term(right)})"
            case Atom(symbol, arguments):
                name = "is_int" if symbol is IS_WHOLE else question.predicate(symbol, side)
                return f"({name} {' '.join(map(term, arguments))})"
            case Not(operand):
                return f"(not {term(operand, side)})"
            case And(parts) | Or(parts):
                return (every if isinstance(node, And) else some)(term(part, side) for part in parts)
            case Exists(bound, body):
                return quantified("exists", bound, term(body, side))

    def implication(premise: Formula, conclusion: Formula, sides: Sequence[str]) -> str:
        body = f"(=> {term(premise, sides[0])} {term(conclusion, sides[1])})"
        return quantified("forall", free_variables(And((premise, conclusion))), body)

    facts = [implication(a.dependency.premise, a.dependency.conclusion, [a.side] * 2) for a in question.axioms()]
    rows = (Atom(target, Names().row(target)) for target in question.targets)
    facts.append(f"(not {every(implication(row, row, SIDES) for row in rows)})")
    if len(constants) > 1:
        facts.append(f"(distinct {' '.join(constants.values())})")
    return "\n".join(
        [
            "(declare-sort Value 0)",
            *(f"(declare-const {name} Value)" for name in constants.values()),
            *(f"(declare-fun {name} ({' '.join([sort] * s.arity)}) Bool)" for name, s in question.predicates().items()),
            *(f"(assert {fact})" for fact in facts),
            "(check-sat)",
        ]
    )
