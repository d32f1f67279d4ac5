"""The table of all terms that an e-graph has met. A term is its number there; smaller numbers came first."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from vualg.algebra.patterns import FLAT, Misfit, Op, Parameter, fit, put_together, take_apart
from vualg.algebra.relational import to_algebra
from vualg.algebra.terms import Comprehension, Expr, Rename


class Node(NamedTuple):
    op: Op
    parameter: int  # its number in `Terms.parameters`
    operands: tuple[int, ...]  # at most two; in rising order where they commute


def node_of(op: Op, parameter: int, operands: Sequence[int]) -> Node:
    if op in FLAT and operands[0] > operands[1]:
        return Node(op, parameter, (operands[1], operands[0]))
    return Node(op, parameter, tuple(operands))


class Terms:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.widths: list[int] = []
        self.sizes: list[int] = []
        self.loose: list[int] = []  # a bit for each position that is not bounded
        self.parameters: list[Any] = [None]
        self._terms: dict[Node, int] = {}
        self._parameters: dict[Parameter, int] = {None: 0}

    def __len__(self) -> int:
        return len(self.nodes)

    def add(self, expr: Expr) -> int:
        """Loads an expression, without its renames. The parts of ∪ and ∩ are sorted and make a balanced tree."""
        match expr:
            case Rename(operand):
                return self.add(operand)
            case Comprehension(head, body):
                return self.add(to_algebra(head, body))
        op, parameter, parts = take_apart(expr)
        operands = [self.add(part) for part in parts]
        if op not in FLAT:
            return self.apply(op, parameter, operands)
        operands = sorted(set(operands))
        while len(operands) > 1:
            pairs = (operands[i : i + 2] for i in range(0, len(operands), 2))
            operands = [self.apply(op, None, pair) if len(pair) == 2 else pair[0] for pair in pairs]
        return operands[0]

    def width(self, term: int) -> int:
        return self.widths[term]

    def apply(self, op: Op, parameter: Any, operands: Sequence[int]) -> int:
        return self.intern(*self.node(op, parameter, operands))

    def node(self, op: Op, parameter: Any, operands: Sequence[int]) -> tuple[Node, int]:
        """The node and its width, without adding it. Raises Misfit."""
        if parameter is None and len(operands) == 2 and self.widths[operands[0]] == self.widths[operands[1]]:
            return node_of(op, 0, operands), self.widths[operands[0]]
        parameter, width = fit(op, parameter, [self.widths[operand] for operand in operands])
        if (number := self._parameters.setdefault(parameter, len(self.parameters))) == len(self.parameters):
            self.parameters.append(parameter)
        return node_of(op, number, operands), width

    def intern(self, node: Node, width: int) -> int:
        if (term := self._terms.get(node)) is None:
            loose = self.looseness(node, [self.loose[operand] for operand in node.operands])
            if loose is None:
                raise Misfit(f"the operand of a {node.op.name.lower()} is infinite")
            term = self._terms[node] = len(self.nodes)
            self.nodes.append(node)
            self.widths.append(width)
            self.sizes.append(1 + sum([self.sizes[operand] for operand in node.operands]))
            self.loose.append(loose)
        return term

    def looseness(self, node: Node, operands: Sequence[int]) -> int | None:
        """The unbounded positions, given those of the operands; None where the operator takes no such operand."""
        match node.op:
            case Op.UNION:
                return operands[0] | operands[1]
            case Op.INTERSECTION:
                return operands[0] & operands[1]
            case Op.DIFFERENCE:
                return operands[0]
            case Op.TYPED if not operands[0]:
                places = self.parameters[node.parameter]
                return int((1 << places.width) - 1 - (1 << places.indices[0]))
        return None if any(operands) else 0

    def expr(self, term: int) -> Expr:
        """The term, with the parts of each ∪ and ∩ once each, in the order of their symbols."""
        return self.spell(term, self.nodes.__getitem__)

    def spell(self, root: Any, node_at: Callable[[Any], Any]) -> Expr:
        """The same for any tree or acyclic graph of nodes."""
        known: dict[Any, tuple[tuple[int, ...], Expr]] = {}

        def visit(place: Any) -> tuple[tuple[int, ...], Expr]:
            if place not in known:
                op, parameter, operands = node_at(place)
                parts = [visit(part) for part in (flatten(place, op) if op in FLAT else operands)]
                if op in FLAT:
                    parts = sorted(dict(parts).items(), key=lambda part: part[0])
                # The key spells the term in postfix, so it starts with the first symbol and tells terms apart.
                key = (*(n for part in parts for n in part[0]), -parameter if op > Op.EMPTY else parameter, -op)
                expr = put_together(op, self.parameters[parameter], [part[1] for part in parts])
                known[place] = parts[0] if op in FLAT and len(parts) == 1 else ((*key, -len(parts)), expr)
            return known[place]

        def flatten(place: Any, op: Op) -> list[Any]:
            found, stack, seen = [], [place], set()
            while stack:
                if (top := stack.pop()) not in seen:
                    seen.add(top)
                    if node_at(top)[0] is op:
                        stack += node_at(top)[2]
                    else:
                        found.append(top)
            return found

        return visit(root)[1]
