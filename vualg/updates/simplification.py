"""Simplifies an embedding by proof.

Only two changes are made, and neither changes which view states are legal: a constraint is added if the base schema
entails it, and dropped if the others do. Each long constraint is split into cases, and each case that does not yet
follow is cut down to the parts that make it impossible. That is how `R: dept -> mgr`, over `V1 join V2`, becomes
`V2: dept -> mgr`.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from typing import Literal

from vualg.algebra.formulas import disjunction, disjuncts, equal, free_variables, nodes
from vualg.algebra.schema import FunctionalDependency, Relation, Schema
from vualg.algebra.terms import And, Atom, Not, Or
from vualg.budget import Deadline
from vualg.entailment import Prover
from vualg.updates.cases import NEVER, Case, case_of, denial, shortened, split
from vualg.updates.phrasing import plain

Change = tuple[Literal["add", "drop"], Case]


def changes(source: Schema, exact: Sequence[Case], deadline: Deadline) -> Iterator[Change]:
    """After each change, the cases are an exact embedding again."""
    search = _Search(source, deadline)
    for case in sorted(exact, key=_weight):
        yield from search.cover(case)
        if case not in search.found:
            yield "drop", case
    for case in sorted(search.found, key=_weight)[::-1]:
        others = [other for other in search.found if other != case]
        if search.prover_of(others).derive(denial(case)):
            search.found = others
            yield "drop", case


class _Search:
    def __init__(self, source: Schema, deadline: Deadline) -> None:
        self.relations, self.deadline = tuple(map(Relation, source.visible)), deadline
        self.found: list[Case] = []
        self.from_source = Prover(source, deadline)
        self.from_found = self.prover_of([])

    def prover_of(self, cases: Sequence[Case]) -> Prover:
        return Prover(Schema(self.relations, constraints=tuple(map(denial, cases))), self.deadline)

    def follows(self, case: Case) -> bool:
        self.deadline.check()
        return case == NEVER or case in self.found or self.from_found.derive(denial(case)) is not None

    def cover(self, case: Case) -> Generator[Change, None, bool]:
        """Finds simple cases that together forbid this one, and says whether it needed any."""
        if self.follows(case):
            return False
        if not plain(case) and (cases := split(_strongest_first(case))) is not None:
            for one in cases:
                if (yield from self.cover(one)) and self.follows(case):
                    break
            return True
        if not plain(case):
            case = case_of(shortened(case, lambda rest: self.from_source.derive(denial(rest)) is not None))
        if (whole := _as_key(case)) != case and self.from_source.derive(denial(whole)):  # a reader looks for keys
            case = whole
        if case not in self.found:
            self.found.append(case)
            self.from_found = self.prover_of(self.found)
            yield "add", case
        return True


def _as_key(case: Case) -> Case:
    """For two rows of one view that differ in some columns, the case that they differ in any."""
    match [part for part in case if isinstance(part, Atom)]:
        case [one, other] if one.symbol == other.symbol:
            pairs = [(a, b) for a, b in zip(one.arguments, other.arguments, strict=True) if a != b]
            tests = {Not(equal(*pair)) for a, b in pairs for pair in ((a, b), (b, a))}
            rest = [part for part in case if not tests.issuperset(disjuncts(part))]
            if len(rest) == len(case) - 1:
                return case_of([*rest, disjunction(Not(equal(a, b)) for a, b in pairs)])
    return case


def _strongest_first(case: Case) -> Case:
    """Of several rows that may be lacking, that of which most is known often brings the others with it."""
    return tuple(
        Or(tuple(sorted(part.parts, key=lambda one: -len(free_variables(one))))) if isinstance(part, Or) else part
        for part in case
    )


def _weight(case: Case) -> tuple[int, int]:
    """Conditions on one row are the lightest, then keys, inclusions of columns, and the rest by size."""
    parts = list(nodes(And(case)))
    atoms = sum(isinstance(part, Atom) for part in parts)
    form = plain(case)
    return 0 if atoms <= 1 else 1 if isinstance(form, FunctionalDependency) else 2 if form else 1 + atoms, len(parts)
