"""Incremental forms, simplified in the e-graph."""

from __future__ import annotations

from collections.abc import Sequence

from vualg.algebra.differences import Case
from vualg.algebra.formulas import free_variables, nodes
from vualg.algebra.logic import formula_of
from vualg.algebra.relational import to_algebra
from vualg.algebra.terms import Atom, Formula, Variable
from vualg.budget import Deadline, Interrupted, OutOfBudget

_MOST = 8  # atoms beside the seed; more outgrow the e-graph's budget


def simplified(cases: Sequence[tuple[Case, Sequence[Variable]]], deadline: Deadline) -> list[Case]:
    """Cases that give the same values to the seed and to the variables listed; with fewer lookups, where laws allow."""
    from vualg.egraph.saturation import simplify_all

    result = [case for case, _ in cases]
    heads = {
        i: tuple(dict.fromkeys([*free_variables(case.seed), *outputs]))
        for i, (case, outputs) in enumerate(cases)
        if _lookups(case.rest) <= _MOST and _repeats(case) and free_variables(case.seed)
    }
    try:
        found = simplify_all([to_algebra(head, result[i].formula) for i, head in heads.items()], deadline)
    except Interrupted:
        raise
    except OutOfBudget:
        return result
    for (i, head), expr in zip(heads.items(), found, strict=True):
        shorter = Case(result[i].seed, formula_of(expr, head))
        if _lookups(shorter.rest, but=shorter.seed) < _lookups(result[i].rest):
            result[i] = shorter
    return result


def _repeats(case: Case) -> bool:
    """A law saves a lookup by finding it twice."""
    atoms = [node.symbol for node in nodes(case.formula) if isinstance(node, Atom)]
    return len(set(atoms)) < len(atoms) > 2


def _lookups(formula: Formula, but: Atom | None = None) -> int:
    return sum(isinstance(node, Atom) and node != but for node in nodes(formula))
