"""The dependency graph (the paper's Figure 2), and weak acyclicity (Fagin, Kolaitis, Miller and Popa)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from vualg.algebra.terms import Atom, Symbol, Variable
from vualg.chase.flows import Flow

N = TypeVar("N", bound=Hashable)


class Position(NamedTuple):
    symbol: Symbol
    place: int


class Edge(NamedTuple):
    """A value is copied from one position to another; or, if the edge is special, causes a new value there."""

    start: Position
    end: Position
    flow: Flow
    is_special: bool


class Bundle(NamedTuple):
    """The edges from each of some positions to each of some others: too many to list, for a wide table."""

    starts: tuple[Position, ...]
    ends: tuple[Position, ...]
    flow: Flow
    is_special: bool


def _positions(atoms: Iterable[Atom]) -> dict[Variable, list[Position]]:
    found = defaultdict(list)
    for atom in atoms:
        for place, argument in enumerate(atom.arguments):
            if isinstance(argument, Variable):
                found[argument].append(Position(atom.symbol, place))
    return found


def bundles(flows: Iterable[Flow]) -> Iterator[Bundle]:
    for flow in flows:
        if not flow.head:
            continue
        before, after = _positions(flow.body), _positions(flow.head)
        for variable in flow.frontier:
            if after[variable]:
                yield Bundle(tuple(before[variable]), tuple(after[variable]), flow, False)
        causes = dict.fromkeys(position for variable in flow.frontier for position in before[variable])
        made = dict.fromkeys(position for variable in flow.witnesses for position in after[variable])
        if causes and made:
            yield Bundle(tuple(causes), tuple(made), flow, True)


def components(nodes: Iterable[N], successors: Callable[[N], Iterable[N]]) -> list[list[N]]:
    """The strongly connected components, by Tarjan's method without recursion. Edges lead to earlier ones."""
    found: list[list[N]] = []
    number: dict[N, int] = {}
    low: dict[N, int] = {}  # of the nodes that are in no component yet, in the order reached
    for root in nodes:
        path = []
        if root not in number:
            number[root] = low[root] = len(number)
            path = [(root, iter(successors(root)))]
        while path:
            node, pending = path[-1]
            for other in pending:
                if other not in number:
                    number[other] = low[other] = len(number)
                    path.append((other, iter(successors(other))))
                    break
                if other in low:
                    low[node] = min(low[node], number[other])
            else:
                path.pop()
                if low[node] < number[node]:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
                    continue
                found.append([])
                while node in low:
                    found[-1].append(low.popitem()[0])
    return found


def special_cycle(flows: Sequence[Flow]) -> tuple[Edge, ...]:
    """A cycle that starts with a special edge, and is as short as any through that bundle. None: weakly acyclic."""
    if not any(flow.witnesses for flow in flows):
        return ()
    every = list(bundles(flows))
    leaving: dict[Position, list[int]] = defaultdict(list)
    for number, bundle in enumerate(every):
        for start in bundle.starts:
            leaving[start].append(number)

    def successors(node: Position | int) -> Sequence[Position | int]:
        return every[node].ends if isinstance(node, int) else leaving[node]

    special: list[Position | int] = [number for number, bundle in enumerate(every) if bundle.is_special]
    cyclic = {node for component in components(special, successors) if len(component) > 1 for node in component}
    if (first := next((node for node in special if node in cyclic), None)) is None:
        return ()
    parents: dict[Position | int, Position | int] = {}
    queue = [first]
    for node in queue:
        for other in successors(node):
            if other not in parents:
                parents[other] = node
                queue.append(other)
    trail = [parents[first]]
    while trail[-1] != first:
        trail.append(parents[trail[-1]])
    trail.reverse()  # bundle, position, bundle, ..., position
    places = [node for node in trail if isinstance(node, Position)]
    through = [every[node] for node in trail if isinstance(node, int)]
    return tuple(Edge(places[i - 1], places[i], bundle.flow, bundle.is_special) for i, bundle in enumerate(through))
