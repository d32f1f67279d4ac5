"""Turns clauses that z3 has found contradictory into steps that the checker can follow, case by case."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from vualg.algebra.formulas import equal, free_variables, negation
from vualg.algebra.terms import NULL, And, Arithmetic, Atom, Compare, Constant, Not, Variable
from vualg.algebra.values import Kind
from vualg.arithmetic import farkas
from vualg.arithmetic.solver import Clause
from vualg.arithmetic.trail import Refuted, Trail
from vualg.budget import Deadline, OutOfBudget
from vualg.proof.branch import extremes, signed
from vualg.proof.solved import is_numeric
from vualg.proof.steps import Literal, Solved, Suppose


def refute(trail: Trail, clauses: Sequence[Clause], deadline: Deadline) -> Refuted:
    """Propagates, and splits where that stops. A case that did not need its supposition stands for both."""
    while True:
        deadline.check()
        clauses, waiting = _propagate(trail, clauses)
        if not trail.ending and not trail.find_clash():
            _add_up(trail)
        if trail.ending:
            return trail.trimmed()
        count = len(trail.branch.stated)
        literal = waiting.most_common(1)[0][0] if waiting else _hidden_case(trail)
        if literal is None and len(trail.branch.stated) > count:
            continue  # looking for a case has settled one
        if literal is None:
            return _solved(trail)
        place = len(trail.branch.stated)
        case = refute(trail.fork(literal), clauses, deadline)
        if place in case.support:
            trail.take(Suppose(literal, case.steps), tuple(p for p in case.support if p != place))
        else:
            trail.ending = case


def _add_up(trail: Trail) -> None:
    branch, conditions = trail.branch, trail.conditions
    measured = free_variables(And(tuple(filter(is_measuring, conditions))))
    ends = [end for variable in measured for end in extremes(variable, branch.type(variable)[0].kind)]
    if step := farkas.contradiction(branch, [*conditions, *ends]):
        trail.attempt(step)


def _propagate(trail: Trail, clauses: Sequence[Clause]) -> tuple[list[Clause], Counter[Literal]]:
    """The clauses that are left, and how many of them wait on each literal that is worth a split."""
    backward = False
    while True:
        count, left, waiting = len(trail.branch.stated), list[Clause](), Counter[Literal]()
        for clause in reversed(clauses) if backward else clauses:
            if trail.ending:
                return [], waiting
            if not _is_reached(trail, clause):
                left.append(clause)
            elif missing := trail.propagate(clause):
                left.append(clause)
                if not any(isinstance(literal, Atom) for literal in missing):
                    waiting.update(signed(literal)[0] for literal in missing)
        clauses, backward = left[::-1] if backward else left, not backward
        if len(trail.branch.stated) == count:
            return clauses, waiting


def _is_reached(trail: Trail, clause: Clause) -> bool:
    """A witness must not be spoken of before the step that brings it in."""
    used = clause.values[: len(clause.rule.universals)] if clause.rule else free_variables(And(clause.premises))
    return all(value in trail.branch.variables for value in used if isinstance(value, Variable))


def _hidden_case(trail: Trail) -> Literal | None:
    """A case that no clause spells out: null or not, true or false, and below or above for numbers that differ."""
    branch = trail.branch
    measured = {
        branch.root(variable)
        for condition in trail.conditions
        if is_measuring(condition)
        for variable in free_variables(condition)
    }
    cases: list[Literal] = []
    for variable in free_variables(And(tuple(trail.conditions))):
        if branch.root(variable) in measured:
            cases.append(equal(variable, NULL))
        elif branch.type(variable)[0].kind is Kind.BOOL:
            cases += (equal(variable, Constant(value)) for value in (None, True, False))
    for condition in trail.conditions:
        match condition:
            case Not(Compare(left, "=", right)) if NULL not in (branch.root(left), branch.root(right)):
                roots = [branch.root(variable) for variable in free_variables(condition)]
                if all(root in measured or isinstance(root, Constant) for root in roots):
                    left, right = branch.root(left), branch.root(right)
                    cases += Compare(left, "<", right), Compare(right, "<", left)
    return next((case for case in cases if trail.known(case) is None and trail.known(negation(case)) is None), None)


def is_measuring(condition: Literal) -> bool:
    """Whether it says more than that two values are the same, or differ."""
    test, _ = signed(condition)
    return isinstance(test, Compare) and (
        test.operator != "=" or isinstance(test.left, Arithmetic) or isinstance(test.right, Arithmetic)
    )


def _solved(trail: Trail) -> Refuted:
    types = {variable: trail.branch.type(variable)[0] for variable in free_variables(And(tuple(trail.branch.stated)))}
    if not trail.attempt(Solved(tuple(literal for literal in trail.branch.stated if is_numeric(literal, types)))):
        raise OutOfBudget("the solver found a contradiction that could not be put into steps")
    return trail.trimmed()
