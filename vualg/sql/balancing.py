"""A long run of unions and differences in turn, as a formula of logarithmic depth.

Each step of the run takes x to `x and kept or added`. Two such steps are one step again, so the run can be halved.
"""

from __future__ import annotations

from collections.abc import Sequence

from vualg.algebra.formulas import conjunction, disjunction
from vualg.algebra.terms import FALSE, TRUE, And, Exists, Formula, Not, Or

_LONGEST = 64  # steps that stay as they were written
_Step = tuple[Formula, Formula]  # kept, added


def shallow(formula: Formula) -> Formula:
    run: list[And | Or] = []
    start = formula
    while isinstance(start, And | Or) and start.parts:
        run.append(start)
        start = start.parts[0]
    if len(run) > _LONGEST:
        return _after(shallow(start), _composed([_step(node) for node in reversed(run)]))
    match formula:
        case And(parts) | Or(parts):
            return type(formula)(tuple([shallow(part) for part in parts]))
        case Not(operand):
            return Not(shallow(operand))
        case Exists(variables, body):
            return Exists(variables, shallow(body))
    return formula


def _step(node: And | Or) -> _Step:
    rest = [shallow(part) for part in node.parts[1:]]
    return (conjunction(rest), FALSE) if isinstance(node, And) else (TRUE, disjunction(rest))


def _composed(steps: Sequence[_Step]) -> _Step:
    if len(steps) == 1:
        return steps[0]
    (kept, added), later = _composed(steps[: len(steps) // 2]), _composed(steps[len(steps) // 2 :])
    return conjunction([kept, later[0]]), _after(added, later)


def _after(formula: Formula, step: _Step) -> Formula:
    return disjunction([conjunction([formula, step[0]]), step[1]])
