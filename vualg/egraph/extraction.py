"""The cheapest term of each class, by Knuth's generalisation of Dijkstra's algorithm.

A finite relation may be equal to a term that is not visibly finite, so a class has a best term for each set of
positions that it leaves unbounded. Of two that cost the same, the one that entered the graph first wins.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import product

from vualg.algebra.expressions import symbols, walk
from vualg.algebra.formulas import free_variables, nodes
from vualg.algebra.patterns import Op
from vualg.algebra.terms import Arithmetic, Compare, Expr, Select, Symbol
from vualg.algebra.values import Kind
from vualg.egraph.costs import Costs, cost_of
from vualg.egraph.graph import Graph
from vualg.egraph.terms import Node

State = tuple[int, int]  # a class, and the positions that are unbounded
Choice = tuple[Op, int, tuple[State, ...]]


class Extraction:
    def __init__(self, graph: Graph, allowed: Callable[[Symbol], bool], costs: Costs) -> None:
        self._graph, self._terms, self._allowed, self._costs = graph, graph.terms, allowed, costs
        self._banned: set[Node] = set()
        self._built: dict[State, int] = {}
        self._search()

    def best(self, term: int) -> tuple[Expr, int] | None:
        """The cheapest bounded expression equal to the term, and the term that it was grouped as."""
        while (root := (self._graph.least[term], 0)) in self._choices:
            expr = self._terms.spell(root, self._choices.__getitem__)
            if not any(map(_ill_typed, walk(expr))):
                return expr, self._build(root)
            self._banned.add(next(self._ill_typed_nodes(root)))
            self._built.clear()
            self._search()
        return None

    def through(self, node: Node) -> Expr | None:
        """The cheapest expression with this node at its top."""
        if not self._usable(node) or not all(self._found[operand] for operand in node.operands):
            return None
        operands = tuple((operand, min(self._found[operand], key=int.bit_count)) for operand in node.operands)
        top = (node.op, node.parameter, operands)
        return self._terms.spell(None, lambda state: top if state is None else self._choices[state])

    def chosen(self, place: int) -> list[Node]:
        """The nodes that make up the best term of a class."""
        choices = (self._choices[state] for state in (self._below((place, 0)) if (place, 0) in self._choices else ()))
        return [Node(op, parameter, tuple(state[0] for state in operands)) for op, parameter, operands in choices]

    def _search(self) -> None:
        graph, terms = self._graph, self._terms
        self._choices: dict[State, Choice] = {}
        self._found: defaultdict[int, dict[int, float]] = defaultdict(dict)  # by class: unbounded positions to cost
        found, users, own = self._found, defaultdict(list), {}
        queue: list[tuple[float, int, int, Choice]] = []
        for node, term in graph.nodes.items():
            for operand in set(node.operands):
                users[operand].append((node, term))
            if not node.operands and self._usable(node):
                price = cost_of(node.op, terms.parameters[node.parameter], self._costs)
                queue.append((price, term, 0, (node.op, node.parameter, ())))
        heapq.heapify(queue)
        while queue:
            price, term, loose, choice = heapq.heappop(queue)
            place = graph.least[term]
            if any(other & loose == other for other in found[place]):
                continue
            found[place][loose], self._choices[place, loose] = price, choice
            for node, user in users[place]:
                if 0 in found[graph.least[user]] or not self._usable(node):
                    continue
                for looses in product(*(found[operand] for operand in node.operands)):
                    states = tuple(zip(node.operands, looses, strict=True))
                    if (place, loose) in states and (result := terms.looseness(node, looses)) is not None:
                        if (key := node[:2]) not in own:
                            own[key] = cost_of(node.op, terms.parameters[node.parameter], self._costs)
                        total = own[key] + sum(found[operand][mask] for operand, mask in states)
                        heapq.heappush(queue, (total, user, result, (node.op, node.parameter, states)))

    def _usable(self, node: Node) -> bool:
        parameter = self._terms.parameters[node.parameter]
        if node.op is Op.SELECT:
            return node not in self._banned and all(map(self._allowed, symbols(parameter)))
        return node.op is not Op.SYMBOL or self._allowed(parameter)

    def _below(self, root: State) -> list[State]:
        """The states that the root's choice rests on, each after its operands."""
        order: dict[State, None] = {}
        stack = [root]
        while stack:
            if missing := [state for state in self._choices[stack[-1]][2] if state not in order]:
                stack += missing
            else:
                order[stack.pop()] = None
        return list(order)

    def _build(self, root: State) -> int:
        for state in self._below(root):
            if state not in self._built:
                op, parameter, operands = self._choices[state]
                built = [self._built[operand] for operand in operands]
                self._built[state] = self._terms.apply(op, self._terms.parameters[parameter], built)
        return self._built[root]

    def _ill_typed_nodes(self, root: State) -> Iterator[Node]:
        for state in self._below(root):
            op, parameter, operands = self._choices[state]
            if op is Op.SELECT and _ill_typed(self._terms.spell(state, self._choices.__getitem__)):
                yield Node(op, parameter, (operands[0][0],))


def _ill_typed(expr: Expr) -> bool:
    """Equal relations may differ in their declared types, so a selection may come to order a column that has none."""
    if not isinstance(expr, Select):
        return False
    parts = nodes(expr.condition)
    ordered = (p for p in parts if isinstance(p, Arithmetic) or (isinstance(p, Compare) and p.operator != "="))
    places = (int(v.name[1:]) - 1 for part in ordered for v in free_variables(part) if v.name.startswith("$"))
    return any(expr.columns[place].type.kind in (Kind.PLAIN, Kind.ANYTHING) for place in places)
