"""A smallest set of constraints and visible relations that still determines a target.

Determinacy is monotone in both. So any other sufficient set does without a member of a minimal one, and leaving those
out in turn reaches every minimal set (Reiter's hitting-set tree).
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from vualg import determinacy
from vualg.algebra.expressions import symbols
from vualg.algebra.schema import Constraint, Schema
from vualg.algebra.terms import Symbol
from vualg.answers import Target
from vualg.budget import Deadline, Interrupted, OutOfBudget, guarded
from vualg.proof.checker import sources

Need = Constraint | Symbol
_MOST_QUESTIONS = 40  # for finding other minimal sets
_PATIENCE = 3.0  # seconds for each question


@dataclass(frozen=True)
class Needs:
    members: tuple[Need, ...]  # the constraints, then the visible relations, as declared
    target: Target  # with a derivation from these alone
    minimal: bool = False  # it is proved that none can be left out
    smallest: bool = False  # and that no other set has fewer


def needs(schema: Schema, target: Target, deadline: Deadline) -> Needs:
    """The best that is found by the deadline, for a target that is determined."""
    search = _Search(schema, target, deadline)
    found = search.used(target)
    try:
        for better in guarded([search.run], deadline):
            found = better
    except Interrupted:
        raise
    except OutOfBudget:
        pass
    return found


class _Search:
    def __init__(self, schema: Schema, target: Target, deadline: Deadline) -> None:
        self.schema, self.symbol, self.deadline = schema, schema.symbol[target.name], deadline
        self.all: tuple[Need, ...] = tuple(dict.fromkeys((*schema.constraints, *schema.visible)))
        self.enough, self.too_few = [self.used(target)], list[frozenset[Need]]()
        self.questions = self.doubts = 0

    def used(self, target: Target) -> Needs:
        assert target.derivation and target.rewriting
        cited = {*sources(target.derivation), *symbols(target.rewriting)}
        return Needs(tuple(need for need in self.all if need in cited), target)

    def run(self) -> Iterator[Needs]:
        best, pending, seen = None, deque([frozenset[Need]()]), set()
        while pending and (best is None or self.questions < _MOST_QUESTIONS):
            without = pending.popleft()
            if (found := self._ask(frozenset(self.all) - without)) is None:
                continue
            doubts = self.doubts
            for need in found.members:
                if need in found.members:
                    found = self._ask(frozenset(found.members) - {need}) or found
            if best is None or len(found.members) < len(best.members):
                yield (best := replace(found, minimal=doubts == self.doubts))
            for more in (without | {need} for need in found.members):
                if more not in seen:
                    seen.add(more)
                    pending.append(more)
        if best and not pending and not self.doubts:
            yield replace(best, smallest=True)

    def _ask(self, allowed: frozenset[Need]) -> Needs | None:
        if known := next((found for found in self.enough if allowed.issuperset(found.members)), None):
            return known
        if any(allowed <= few for few in self.too_few):
            return None
        self.deadline.check()
        self.questions += 1
        constraints = tuple(constraint for constraint in self.schema.constraints if constraint in allowed)
        hidden = self.schema.hidden | {symbol for symbol in self.schema.visible if symbol not in allowed}
        schema = replace(self.schema, constraints=constraints, hidden=hidden)
        [target] = determinacy.rewrite(schema, [self.symbol], deadline=Deadline.after(_PATIENCE)).targets
        if target.verdict == "determined":
            self.enough.append(self.used(target))
            return self.enough[-1]
        if target.verdict == "unknown":
            self.doubts += 1
        else:
            self.too_few.append(allowed)
        return None
