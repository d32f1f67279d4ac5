"""Model-faithful acyclicity (Cuenca Grau and others): chase the worst database, and see if a value begets its like.

The critical database has every row that can be made of the constants and one other value, so every database maps into
it. Its chase gives each new value a term, which names the flow and the values that caused it. If no term holds one of
its own kind, there are finitely many terms, and the chase ends on every database.

Equations are handled by Marnette's singularisation: equal values join, but each fact keeps its own terms.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product

from vualg.algebra.formulas import nodes
from vualg.algebra.terms import And, Arithmetic, Atom, Constant, Scalar, Variable
from vualg.budget import Deadline
from vualg.chase.flows import Flow
from vualg.egraph.facts import Facts

_MOST_ROWS = 2_000  # beyond this, the critical database takes all constants for one value
_ANY = Constant("\ud800")  # which no constraint can mention
Maker = tuple[Flow, Variable]


def begetting(flows: Sequence[Flow], deadline: Deadline) -> Flow | None:
    """A flow that makes a value from one that it made itself. None: the flows are model-faithful acyclic."""
    chase = _CriticalChase(flows)
    watched = [flow for flow in flows if flow.body]
    for flow in watched:
        deadline.check()
        chase.facts.watch(0, [chase.tagged(atom, Variable(f"\ud800{i}")) for i, atom in enumerate(flow.body)])
    firings: list[tuple[Flow, Sequence[int]]] = [(flow, ()) for flow in flows if not flow.body]
    while True:
        for flow, match in firings:
            deadline.check()
            if not chase.fire(flow, match):
                return flow
        if not (firings := [(watched[query], match) for query, *match in chase.facts.matches(0)]):
            return None


class _CriticalChase:
    def __init__(self, flows: Sequence[Flow]) -> None:
        self.facts = Facts()
        self._known: set[Atom] = set()
        self._terms: dict[tuple[Maker, tuple[Scalar, ...]], Scalar] = {}
        self._makers: dict[Scalar, frozenset[Maker]] = {}  # all that occur in a value's term
        symbols = dict.fromkeys(atom.symbol for flow in flows for atom in flow.body)
        parts = [part for flow in flows for part in nodes(And((*flow.body, *flow.head, *flow.equations)))]
        self._constants = dict.fromkeys([_ANY, *(part for part in parts if isinstance(part, Constant))])
        rows = sum(len(self._constants) ** min(symbol.arity, 20) for symbol in symbols)
        if rows > _MOST_ROWS or any(isinstance(part, Arithmetic) for part in parts):  # a sum may equal any constant
            self._constants = {_ANY: None}
        for symbol in symbols:
            for row in product(self._constants, repeat=symbol.arity):
                self._add(Atom(symbol, row))

    def tagged(self, atom: Atom, tag: Scalar) -> Atom:
        """The atom with one more argument, which keeps facts apart when their values become equal."""
        return Atom(atom.symbol, (*(self._value(argument, {}) for argument in atom.arguments), tag))

    def _value(self, scalar: Scalar, values: Mapping[Scalar, Scalar]) -> Scalar:
        if isinstance(scalar, Variable):
            return values.get(scalar, scalar)
        return scalar if scalar in self._constants else _ANY

    def _add(self, atom: Atom) -> None:
        if atom not in self._known:
            self._known.add(atom)
            self.facts.add(self.tagged(atom, Variable(f"fact {len(self._known)}")))

    def fire(self, flow: Flow, match: Sequence[int]) -> bool:
        """False if that makes a term that holds one of its own kind."""
        values: dict[Scalar, Scalar] = {}
        for atom, number in zip(flow.body, match, strict=True):
            for argument, value in zip(atom.arguments, self.facts.atoms[number].arguments, strict=False):
                if isinstance(argument, Variable):
                    values.setdefault(argument, value)
        causes = tuple(values[variable] for variable in flow.frontier)
        ancestry = frozenset[Maker]().union(*(self._makers.get(cause, ()) for cause in causes))
        for witness in flow.witnesses:
            if (maker := (flow, witness)) in ancestry:
                return False
            values[witness] = self._terms.setdefault((maker, causes), Variable(f"term {len(self._terms)}"))
            self._makers[values[witness]] = ancestry | {maker}
        for atom in flow.head:
            self._add(Atom(atom.symbol, tuple(self._value(argument, values) for argument in atom.arguments)))
        for equation in flow.equations:
            self.facts.merge(self._value(equation.left, values), self._value(equation.right, values))
        return True
