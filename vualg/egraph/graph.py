"""An e-graph between runs of egglog: its terms, the equations that were applied, and the classes that came of them."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from vualg.algebra.patterns import Misfit, Op, instantiate, sides_of
from vualg.algebra.schema import Constraint, Definition, Law
from vualg.algebra.values import Type
from vualg.egraph.rules import Admitted, Rule
from vualg.egraph.terms import Node, Terms, node_of

if TYPE_CHECKING:
    from vualg.egraph.engine import Engine


@dataclass(frozen=True)
class Equation:
    left: int
    right: int
    by: Law | Constraint | Definition | None  # None: the two differ only in the order and grouping of ∪ and ∩
    values: tuple[tuple[str, Any], ...] = ()  # of a law's variables: terms, and parameters


@dataclass(frozen=True)
class Limits:
    """What one run may spend."""

    nodes: int = 120  # new nodes for the laws that make terms larger; the others may add as many again
    matches: int = 1000  # that are tried, and some more in a large graph; the second half is for the laws that shrink
    rounds: int = 12
    crowd: int = 1500  # in a graph of more nodes, only the laws that make terms smaller are tried


@dataclass(frozen=True)
class Round:
    fired: dict[str, int]  # how often each law added a node or an equality
    merged: tuple[tuple[int, int], ...]  # the least terms of classes that were apart before
    nodes: int
    classes: int
    put_off: int  # matches that the budget had no room for


@dataclass
class Graph:
    terms: Terms = field(default_factory=Terms)
    equations: list[Equation] = field(default_factory=list)
    least: list[int] = field(default_factory=list)  # the least term in the class of each term that egglog has seen
    nodes: dict[Node, int] = field(default_factory=dict)  # each node over classes, with the least term that spells it
    settled: int = 0  # how many of the equations egglog has seen

    def settle(self, engine: Engine, *, anew: bool = False) -> None:
        """Gives egglog what it has not seen, and reads the classes back."""
        if anew:
            self.least, self.settled = [], 0
        least, start = self.least, len(self.least)
        least += range(start, len(self.terms))
        for term, lesser in engine.load(self.terms, start, [(e.left, e.right) for e in self.equations[self.settled :]]):
            least[term] = lesser
        self.settled = len(self.equations)
        self.nodes = {}
        for term, node in enumerate(self.terms.nodes):
            if node.operands:
                node = node_of(node.op, node.parameter, [least[operand] for operand in node.operands])
            self.nodes.setdefault(node, term)

    @property
    def classes(self) -> int:
        return len(set(self.least))

    def saturate(self, engine: Engine, rules: Sequence[Rule], limits: Limits, recent: int) -> Iterator[Round]:
        """Runs rounds until one changes nothing, or the caller stops. Terms from `recent` on are served first."""
        self.settle(engine, anew=True)
        start, waiting = len(self.nodes), set[tuple[int, ...]]()
        effort = limits.matches + (len(self.terms) - recent) // 8
        while True:
            spent, before = len(self.nodes) - start, len(self.least)
            growing = start <= limits.crowd and spent < limits.nodes and 2 * effort > limits.matches
            waiting.update(engine.matches(growing=growing))
            # A class that contains itself matches without end. Then the oldest terms get one last round.
            if flooded := len(waiting) > (room_for := 4 * limits.matches + 4 * start):
                waiting = set(heapq.nsmallest(room_for // 2, waiting, key=lambda match: (sum(match), match)))
            # One round gets a part of the budget only, so that what it makes can be built on.
            room = {True: min(limits.nodes - spent, limits.nodes // 3), False: 2 * limits.nodes + start // 8 - spent}
            application, old = _Application(self), sorted(set(self.least))
            ranked, waiting = self._ranked(waiting, rules, recent), set()
            for match in ranked:
                rule = rules[match[0]]
                if effort <= rule.growing * limits.matches // 2 or len(self.terms) - before >= room[rule.growing]:
                    waiting.add(match)
                else:
                    effort -= 1
                    application.apply(rule, match[1:])
            if fired := Counter(application.record()):
                self.settle(engine)
            merged = tuple((self.least[term], term) for term in old if self.least[term] != term)
            skipped = len(waiting) + flooded + (not growing and any(rule.growing for rule in rules))
            yield Round(dict(fired), merged, len(self.nodes), self.classes, skipped)
            if not fired or effort <= 0 or flooded:
                return

    def _ranked(self, matches: Iterable[tuple[int, ...]], rules: Sequence[Rule], recent: int) -> list[tuple[int, ...]]:
        """Those that shrink a term come first, then those of small terms."""
        ranks = {}
        least, sizes = self.least, self.terms.sizes
        empties = {least[term] for node, term in self.nodes.items() if node.op is Op.EMPTY}
        for match in matches:
            rule = rules[match[0]]
            terms = [least[term] for term in match[1 : rule.holes + 1]]
            if rule.growing and (len(set(terms)) < len(terms) or not empties.isdisjoint(terms)):
                continue  # the laws that shrink say all that there is to say of these
            rank = rule.growing, max(terms, default=0) < recent, sum([sizes[term] for term in terms])
            ranks[match[0], *terms, *match[rule.holes + 1 :]] = rank
        return sorted(ranks, key=lambda match: (ranks[match], match))


class _Application:
    """The laws that one round applies. It builds terms over the classes as they were when the round began."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.terms = graph, graph.terms
        self._found: dict[frozenset[int], tuple[Rule, dict[str, Any]]] = {}

    def apply(self, rule: Rule, numbers: Sequence[int]) -> None:
        terms = self.terms
        values = {
            name: n if i < rule.holes else terms.parameters[n]
            for i, (name, n) in enumerate(zip(rule.variables, numbers, strict=False))
        }
        if isinstance(rule.law, Admitted) and not self._proved_for(rule.law, values):
            return
        try:
            for side in rule.trigger if rule.loose else ():
                instantiate([side], values, _OverClasses(self.graph, adding=False))
            left, right = instantiate(rule.sides, values, _OverClasses(self.graph, adding=True))
        except Misfit:
            return
        if left != right:
            self._found.setdefault(frozenset((left, right)), (rule, values))

    def _proved_for(self, law: Admitted, values: dict[str, int]) -> bool:
        """Whether the law's proof covers these values, and the prover can take the instance."""
        terms = self.terms
        if any(terms.loose[term] or terms.widths[term] > (law.widest or math.inf) for term in values.values()):
            return False
        try:
            if any(terms.loose[side] for side in instantiate(sides_of(law), values, terms)):
                return False
        except Misfit:
            return False
        types = ((terms.expr(values[name]).columns[place : place + 1], kind) for name, place, kind in law.kinds)
        return all((column.type | Type(kind)).kind is kind for columns, kind in types for column in columns)

    def record(self) -> Iterator[str]:
        """Writes each instance down exactly as its law has it, for explanations, and yields the law's name."""
        for rule, values in self._found.values():
            try:
                left, right = instantiate(rule.sides, values, self.terms)
            except Misfit:
                continue
            self.graph.equations.append(Equation(left, right, rule.law, tuple(values.items())))
            yield rule.law.name


@dataclass
class _OverClasses:
    """Builds a term as its class, where it has one already."""

    graph: Graph
    adding: bool

    def width(self, term: int) -> int:
        return self.graph.terms.widths[term]

    def apply(self, op: Op, parameter: Any, operands: Sequence[int]) -> int:
        node, width = self.graph.terms.node(op, parameter, operands)
        if (term := self.graph.nodes.get(node)) is not None:
            return self.graph.least[term]
        if not self.adding:
            raise Misfit("it is not in the graph")
        return self.graph.terms.intern(node, width)
