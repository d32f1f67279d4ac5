"""Why two terms are equal, as a short chain.

egglog gives no proofs through Python. So the equations that were applied are closed under congruence once more, keeping
each reason as an edge (Nieuwenhuis and Oliveras), and an explanation is a shortest path (Flatt and others).
"""

from __future__ import annotations

import heapq
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from vualg.algebra.patterns import FLAT, holes, put_together, sides_of
from vualg.algebra.schema import Equality, Law
from vualg.algebra.terms import Expr, Hole
from vualg.egraph.graph import Equation, Graph
from vualg.egraph.rules import Admitted
from vualg.egraph.terms import Node, Terms, node_of
from vualg.proof.chains import Forms, Instance
from vualg.proof.steps import Chain, Link

_REGROUPING = 0.01  # what a step that is never shown counts, against 1 for a link
_MEASUREMENTS = 2000  # of congruences, for one explanation; after that, a guess at their length must do
_SILENT = ("union_associative", "intersection_associative", "union_idempotent", "intersection_idempotent")


@dataclass(frozen=True)
class _Congruence:
    time: float  # when the operands became equal: only older congruences may say why
    operands: tuple[tuple[int, int], ...]


_Hop = tuple[int, int, Equation | _Congruence]
_Frame = tuple[Node, tuple[int, ...], int]  # an operator, its operands at present, and which of them holds the hole


class _Closure:
    """Congruence closure that remembers when each merge happened."""

    def __init__(self, terms: Terms) -> None:
        self._terms, self.now = terms, 0
        self._parent: dict[int, tuple[int, int]] = {}  # with the time of the merge; paths are never compressed
        self._sizes: Counter[int] = Counter()
        self._users: defaultdict[int, list[int]] = defaultdict(list)
        self._alike: defaultdict[Node, dict[int, None]] = defaultdict(dict)
        self._known = 0
        self._congruences: dict[int, list[tuple[int, _Congruence]]] = {}  # until the next merge

    def find(self, term: int) -> int:
        while term in self._parent:
            term = self._parent[term][0]
        return term

    def catch_up(self) -> None:
        for term in range(self._known, len(self._terms)):
            for operand in self._terms.nodes[term].operands:
                self._users[self.find(operand)].append(term)
            self.merge(term, self._file(term))
        self._known = len(self._terms)

    def merge(self, one: int, other: int) -> None:
        pairs = [(one, other)]
        for pair in pairs:
            small, large = sorted(map(self.find, pair), key=self._sizes.__getitem__)
            if small != large:
                self.now += 1
                self._congruences.clear()
                self._parent[small] = large, self.now
                self._sizes[large] += self._sizes[small] + 1
                self._users[large] += (users := self._users.pop(small, []))
                pairs += ((user, self._file(user)) for user in users)

    def congruences(self, term: int) -> list[tuple[int, _Congruence]]:
        """The terms with the same operator, and equal operands."""
        if term not in self._congruences:
            self._congruences[term] = list(self._congruent(term))
        return self._congruences[term]

    def _congruent(self, term: int) -> Iterator[tuple[int, _Congruence]]:
        op, _, operands = self._terms.nodes[term]
        for other in self._alike[self._signature(term)] if operands else ():
            theirs = self._terms.nodes[other].operands
            for order in dict.fromkeys([theirs, theirs[::-1]] if op in FLAT else [theirs]):
                pairs = tuple(zip(operands, order, strict=True))
                if other != term and (time := max(self._merged_at(*pair) for pair in pairs)) < math.inf:
                    yield other, _Congruence(time, pairs)

    def _signature(self, term: int) -> Node:
        op, parameter, operands = self._terms.nodes[term]
        return node_of(op, parameter, [self.find(operand) for operand in operands])

    def _file(self, term: int) -> int:
        """Returns the first term with the same signature."""
        alike = self._alike[self._signature(term)]
        alike[term] = None
        return next(iter(alike))

    def _merged_at(self, one: int, other: int) -> float:
        time, never = 0.0, (0, math.inf)
        while one != other and time < math.inf:
            if self._parent.get(one, never)[1] > self._parent.get(other, never)[1]:
                one, other = other, one
            one, time = self._parent.get(one, never)
        return time


class Explainer:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._terms, self._closure = graph, graph.terms, _Closure(graph.terms)
        self._edges: defaultdict[int, list[tuple[int, Equation]]] = defaultdict(list)
        self._seen, self._unused = 0, deque[Equation]()
        self._paths: dict[tuple[int, int, float], tuple[float, list[_Hop]]] = {}
        self._measurements = 0
        self._exprs: dict[int, Expr] = {}
        self.assumed: set[Equality] = set()  # instances of users' laws, which links cite as if they were lemmas

    def explain(self, left: int, right: int) -> Chain | None:
        if not self._connect(left, right):
            return None
        self._measurements = _MEASUREMENTS
        # Where the chain comes back to a term that it has passed, the links in between are not needed.
        forms, links = Forms(), list[Link]()
        passed = {forms.of(self._expr(left)): 0}
        for link in self._links(left, right, math.inf, ()):
            reached = forms.of(link.context, forms.of(link.new))
            if reached in passed:
                del links[passed[reached] :]
                while len(passed) > len(links) + 1:
                    passed.popitem()
            else:
                links.append(link)
                passed[reached] = len(links)
        return Chain(tuple(links))

    def _connect(self, left: int, right: int) -> bool:
        """Takes in all that was given, and then the uses of laws, oldest first, only until the two are equal."""
        self._closure.catch_up()
        for equation in self._graph.equations[self._seen :]:
            if isinstance(equation.by, Law):
                self._unused.append(equation)
            else:
                self._use(equation)
        self._seen = len(self._graph.equations)
        while self._closure.find(left) != self._closure.find(right):
            if not self._unused:
                return False
            self._use(self._unused.popleft())
        return True

    def _use(self, equation: Equation) -> None:
        self._edges[equation.left].append((equation.right, equation))
        self._edges[equation.right].append((equation.left, equation))
        self._closure.merge(equation.left, equation.right)

    def _path(self, start: int, end: int, before: float) -> tuple[float, list[_Hop]]:
        if start == end:
            return 0, []
        if (start, end, before) in self._paths:
            return self._paths[start, end, before]
        order, reached = count(), dict[int, _Hop | None]()
        # A congruence waits in the queue with a guess at its length, and is measured only when its turn comes.
        queue: list[tuple[float, int, float | None, int, _Hop | None]] = [(0, next(order), None, start, None)]
        while end not in reached:
            length, _, unmeasured, term, hop = heapq.heappop(queue)
            if term in reached:
                continue
            if unmeasured is not None and self._measurements > 0 and hop and isinstance(by := hop[2], _Congruence):
                self._measurements -= 1
                inner = sum(self._path(a, b, by.time)[0] for a, b in by.operands)
                heapq.heappush(queue, (unmeasured + inner, next(order), None, term, hop))
                continue
            reached[term] = hop
            for other, equation in self._edges[term]:
                heapq.heappush(queue, (length + _length(equation), next(order), None, other, (term, other, equation)))
            for other, by in self._closure.congruences(term):
                if by.time < before and other not in reached:
                    guess = length + sum(a != b for a, b in by.operands)
                    heapq.heappush(queue, (guess, next(order), length, other, (term, other, by)))
        hops, term = [], end
        while hop := reached[term]:
            hops.append(hop)
            term = hop[0]
        return self._paths.setdefault((start, end, before), (length, hops[::-1]))

    def _links(self, start: int, end: int, before: float, frames: tuple[_Frame, ...]) -> Iterator[Link]:
        for one, other, reason in self._path(start, end, before)[1]:
            if isinstance(reason, _Congruence):
                node = self._terms.nodes[one]
                present = list(node.operands)
                for place, (a, b) in enumerate(reason.operands):
                    yield from self._links(a, b, reason.time, (*frames, (node, tuple(present), place)))
                    present[place] = b
            elif _length(reason) > _REGROUPING:
                yield self._link(reason, self._context(frames), self._expr(one), self._expr(other))

    def _link(self, equation: Equation, context: Expr, old: Expr, new: Expr) -> Link:
        by = equation.by
        assert by is not None
        if isinstance(by, Admitted):
            self.assumed.add(instance := Equality(old, new, origin=by.origin))
            return Link(instance, context, old, new)
        if isinstance(by, Law):
            relations = holes(*sides_of(by))
            values = tuple((name, self._expr(v) if name in relations else v) for name, v in equation.values)
            return Instance(by, context, old, new, values)
        return Link(by, context, old, new)

    def _context(self, frames: tuple[_Frame, ...]) -> Expr:
        context: Expr = Hole("")
        for node, operands, place in reversed(frames):
            parts = [context if i == place else self._expr(operand) for i, operand in enumerate(operands)]
            context = put_together(node.op, self._terms.parameters[node.parameter], parts)
        return context

    def _expr(self, term: int) -> Expr:
        if term not in self._exprs:
            self._exprs[term] = self._terms.expr(term)
        return self._exprs[term]


def _length(equation: Equation) -> float:
    by = equation.by
    return (
        _REGROUPING
        if by is None or (isinstance(by, Law) and not isinstance(by, Admitted) and by.name in _SILENT)
        else 1
    )
