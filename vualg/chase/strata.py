"""Stratification (Deutsch, Nash and Remmel): every cycle of the chase graph is weakly acyclic.

The chase graph has an edge from one constraint to another if firing the first can break the second.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import cast

from vualg.algebra.terms import Atom, Constant, Scalar, Symbol, Variable
from vualg.budget import Deadline
from vualg.chase.flows import Flow
from vualg.chase.graph import Edge, components, special_cycle

_EFFORT = 2_000  # partial matches tried for one pair of flows, after which the edge is assumed
Term = tuple[str, Variable] | Constant  # a variable is tagged: "old" or "new" in the first flow, "next" in the second
Fact = tuple[Symbol, tuple[Term, ...]]
Unifier = Mapping[Term, Term]


class _TooHard(Exception):
    pass


def _is_new(term: Term) -> bool:
    return isinstance(term, tuple) and term[0] == "new"


def _is_free(term: Term) -> bool:
    return isinstance(term, tuple) and term[0] == "next"


def _find(term: Term, unifier: Unifier) -> Term:
    while term in unifier:
        term = unifier[term]
    return term


def _unified(one: Fact, other: Fact, unifier: Unifier) -> Unifier | None:
    """A new value equals nothing that was there before."""
    result = dict(unifier)
    for pair in zip(one[1], other[1], strict=True):
        left, right = sorted(
            (_find(term, result) for term in pair), key=lambda t: (not _is_free(t), isinstance(t, Constant))
        )
        if left == right:
            continue
        if isinstance(left, Constant) or (not _is_free(left) and (_is_new(left) or _is_new(right))):
            return None
        result[left] = right
    return result


def _facts(atoms: Iterable[Atom], tag: Callable[[Variable], str]) -> list[Fact]:
    def term(argument: Scalar) -> Term:
        return (tag(argument), argument) if isinstance(argument, Variable) else cast(Constant, argument)

    return [(atom.symbol, tuple(map(term, atom.arguments))) for atom in atoms]


def _applied(facts: Iterable[Fact], unifier: Unifier) -> list[Fact]:
    return [(symbol, tuple(_find(term, unifier) for term in row)) for symbol, row in facts]


class _Pair:
    """Can adding the head of one flow break the next?

    It is enough to try the most general databases: the first one's body, and those atoms of the second one's body that
    are not matched to the added facts.
    """

    def __init__(self, first: Flow, second: Flow) -> None:
        self.first, self.second, self.effort = first, second, 0
        ours, theirs = set(first.witnesses), set(second.witnesses)
        self.body = _facts(first.body, lambda _: "old")
        self.added = _facts(first.head, lambda variable: "new" if variable in ours else "old")
        self.trigger = _facts(second.body, lambda _: "next")
        self.wanted = _facts(second.head, lambda variable: "wanted" if variable in theirs else "next")

    def has_edge(self) -> bool:
        try:
            return any(self._breaks(unifier, present) for unifier, present in self._matches(0, {}, []))
        except _TooHard:
            return True

    def _spend(self) -> None:
        self.effort += 1
        if self.effort > _EFFORT:
            raise _TooHard

    def _matches(self, index: int, unifier: Unifier, present: list[Fact]) -> Iterator[tuple[Unifier, list[Fact]]]:
        self._spend()
        if index == len(self.trigger):
            yield unifier, present
            return
        atom = self.trigger[index]
        for fact in self.added:
            if fact[0] == atom[0] and (extended := _unified(atom, fact, unifier)) is not None:
                yield from self._matches(index + 1, extended, present)
        yield from self._matches(index + 1, unifier, [*present, atom])

    def _breaks(self, unifier: Unifier, present: list[Fact]) -> bool:
        before, added = _applied([*self.body, *present], unifier), _applied(self.added, unifier)
        if any(_is_new(term) for _, row in before for term in row):
            return False
        if all(fact in before for fact in _applied(self.trigger, unifier)):
            return False
        if not (self.first.conditions or self.first.equations) and self._holds(added, before, "new", {}):
            return False  # the first flow would not fire
        for equation in self.second.equations:
            sides = [("next", side) if isinstance(side, Variable) else side for side in (equation.left, equation.right)]
            if _find(cast(Term, sides[0]), unifier) != _find(cast(Term, sides[1]), unifier):
                return True
        return bool(self.second.conditions) or not self._holds(
            _applied(self.wanted, unifier), before + added, "wanted", {}
        )

    def _holds(self, atoms: list[Fact], facts: list[Fact], tag: str, values: Unifier) -> bool:
        """Whether the atoms are among the facts, for some values of the variables that have this tag."""
        if not atoms:
            return True
        self._spend()
        for symbol, row in facts:
            if symbol == atoms[0][0]:
                more = dict(values)
                pairs = zip(atoms[0][1], row, strict=True)
                found = (more.setdefault(t, cell) if isinstance(t, tuple) and t[0] == tag else t for t, cell in pairs)
                if tuple(found) == row and self._holds(atoms[1:], facts, tag, more):
                    return True
        return False


def precedes(first: Flow, second: Flow) -> bool:
    """Whether the facts that the first adds can break the second."""
    return _Pair(first, second).has_edge()


def _minds_merging(flow: Flow) -> bool:
    """Whether making two values equal can give the body a match that it did not have."""
    arguments = [argument for atom in flow.body for argument in atom.arguments]
    return flow.is_conditional or len(arguments) > len(flow.universals)


def _cycles(flows: Sequence[Flow], has_edge: Callable[[Flow, Flow], bool]) -> Iterator[list[Flow]]:
    """The components of the chase graph that hold a cycle. The node None stands for any merge of two values."""
    readers: dict[Symbol, dict[Flow, None]] = defaultdict(dict)
    for flow in flows:
        for atom in flow.body:
            readers[atom.symbol][flow] = None
    edges: dict[Flow | None, list[Flow | None]] = {None: [flow for flow in flows if _minds_merging(flow)]}
    for flow in flows:
        candidates = dict.fromkeys(other for atom in flow.head for other in readers[atom.symbol])
        edges[flow] = [*(other for other in candidates if has_edge(flow, other)), *[None] * bool(flow.equations)]
    order = {flow: number for number, flow in enumerate(flows)}
    for component in reversed(components(edges, edges.__getitem__)):
        if len(component) > 1 or component[0] in edges[component[0]]:
            yield sorted(filter(None, component), key=order.__getitem__)


def offending_cycle(flows: Sequence[Flow], deadline: Deadline) -> tuple[Edge, ...]:
    """A cycle with a special edge, among constraints that can fire each other. None: they are stratified."""

    def in_time(first: Flow, second: Flow) -> bool:
        deadline.check()
        return precedes(first, second)

    # The exact test is spent only on what the names of the relations leave in doubt.
    for suspects in _cycles(flows, lambda first, second: True):
        if special_cycle(suspects):
            for stratum in _cycles(suspects, in_time):
                if cycle := special_cycle(stratum):
                    return cycle
    return ()
