"""Replays the one kind of step that needs a solver: linear conditions that no whole numbers satisfy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from vualg.algebra.formulas import nodes
from vualg.algebra.linear import linear
from vualg.algebra.terms import Compare, Constant, Not, Variable
from vualg.algebra.values import Kind, Type, type_of
from vualg.proof.steps import Literal

_NUMBERS = (Type(Kind.INT), Type(Kind.REAL))
_EFFORT = 5_000_000  # z3's resource units, so that the outcome does not depend on the machine


def is_numeric(literal: Literal, types: Mapping[Variable, Type]) -> bool:
    """Whether it compares numbers, none of which can be null."""
    return isinstance(literal.operand if isinstance(literal, Not) else literal, Compare) and all(
        (types[node] if isinstance(node, Variable) else type_of(node.value)) in _NUMBERS
        for node in nodes(literal)
        if isinstance(node, Variable | Constant)
    )


def contradictory(conditions: Sequence[Literal], types: Mapping[Variable, Type]) -> bool:
    import z3

    if not all(is_numeric(condition, types) for condition in conditions):
        return False
    terms = {v: z3.ToReal(z3.FreshInt()) if t.kind is Kind.INT else z3.FreshReal() for v, t in types.items()}
    solver = z3.Solver()
    solver.set("rlimit", _EFFORT)
    for condition in conditions:
        test = condition.operand if isinstance(condition, Not) else condition
        assert isinstance(test, Compare)
        form = linear(test.left).plus(linear(test.right), -1)
        total = z3.RealVal(Fraction(form.constant))
        for variable, coefficient in form.coefficients.items():
            total += z3.RealVal(Fraction(coefficient)) * terms[variable]
        truth = {"=": total == 0, "<": total < 0, "<=": total <= 0, ">": total > 0, ">=": total >= 0}[test.operator]
        solver.add(truth if test is condition else z3.Not(truth))
    return bool(solver.check() == z3.unsat)
