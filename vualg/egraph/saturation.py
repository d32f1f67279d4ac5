"""Equality saturation: load a schema, apply the laws, and read off the cheapest view-only term and why it is right."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice

from vualg.algebra.expressions import operands, symbols, walk
from vualg.algebra.patterns import Misfit
from vualg.algebra.relational import Inexpressible
from vualg.algebra.schema import Constraint, Definition, Equality, Inclusion, Law, Schema
from vualg.algebra.terms import Comprehension, Expr, Rename
from vualg.budget import DEFAULT_TIMEOUT, Deadline, guarded
from vualg.egraph.costs import Costs, cost
from vualg.egraph.engine import engine_for
from vualg.egraph.explanation import Explainer
from vualg.egraph.extraction import Extraction
from vualg.egraph.graph import Equation, Graph, Limits, Round
from vualg.egraph.rules import Admitted, rules_for
from vualg.proof.steps import Chain
from vualg.syntax.laws import built_in

MOST_RULES = 200  # in a schema with more, views that are written as rules stay opaque: the chase reads those better
_VISITS = 60_000  # of nodes, over all rounds: a large graph gets fewer rounds


@dataclass(frozen=True)
class Run:
    rounds: tuple[Round, ...]
    saturated: bool
    reason: str  # why it stopped


class Saturation:
    """The e-graph of a schema. `laws` are the built-in ones to use, by default all; `own` are the user's."""

    def __init__(
        self,
        schema: Schema,
        deadline: Deadline,
        *,
        laws: Iterable[Law] | None = None,
        own: Sequence[Admitted] = (),
        limits: Limits | None = None,
    ) -> None:
        self.schema, self.deadline, self.limits = schema, deadline, limits or Limits()
        self.laws = (*(built_in().values() if laws is None else laws), *own)
        self.graph = Graph()
        self._regroupings: dict[int, Equation] = {}
        self._recent = 0
        self._unsettled = False
        self._extraction: Extraction | None = None
        self._explainer: Explainer | None = None
        for symbol in (*schema.base, *(definition.symbol for definition in schema.definitions)):
            self.graph.terms.add(symbol)
        ruled = [d for d in schema.definitions if any(isinstance(part, Comprehension) for part in walk(d.expr))]
        opaque = {definition.symbol for definition in ruled} if len(ruled) > MOST_RULES else set()
        for definition in schema.definitions:
            if definition.symbol not in opaque:
                self._equate(definition.symbol, definition.expr, definition)
        for constraint in schema.constraints:
            self.add(constraint)

    def add(self, lemma: Constraint) -> None:
        """Takes in a proved equality, or an inclusion E ⊆ F as E ∩ F = E. Dependencies are for the chase."""
        match lemma:
            case Equality(left, right):
                self._equate(left, right, lemma)
            case Inclusion(left, right):
                self._equate(left & right, left, lemma)

    def include(self, expr: Expr) -> int:
        """Puts an expression in, for the next run to work on."""
        return self.graph.terms.add(expr)

    def run(self, rounds: int | None = None) -> Run:
        """Applies the laws until nothing changes or a limit is reached. It costs as much as the graph is large."""
        [(self.graph, run)] = guarded([lambda: [self._saturate(rounds)]], self.deadline)
        self._recent = len(self.graph.terms)
        self._extraction, self._explainer, self._unsettled = None, None, False
        return run

    def best(self, expr: Expr, costs: Costs | None = None) -> Expr | None:
        """The cheapest term over the visible relations that is known to equal the expression."""
        term = self.class_of(expr)
        if (found := self.extraction(costs).best(term)) is None:
            return None
        best, grouped = found
        if (flat := self.include(best)) != grouped:
            self._regroupings[flat] = Equation(grouped, flat, None)
        return best

    def extraction(self, costs: Costs | None = None) -> Extraction:
        if costs:
            return Extraction(self.graph, self.schema.is_visible.__contains__, costs)
        self._extraction = self._extraction or Extraction(self.graph, self.schema.is_visible.__contains__, {})
        return self._extraction

    def class_of(self, expr: Expr) -> int:
        """The least term known to equal the expression."""
        term = self.include(expr)
        if term >= len(self.graph.least) or self._unsettled:
            self.settle()
        return self.graph.least[term]

    def settle(self) -> None:
        """Brings the classes up to date, and applies no law."""
        recent = self._recent
        self.run(rounds=0)
        self._recent = recent

    def explain(self, left: Expr, right: Expr) -> Chain:
        """Raises ValueError unless the two are known to be equal."""
        ends = self.include(left), self.include(right)
        self.graph.equations += [self._regroupings.pop(end) for end in ends if end in self._regroupings]
        self._explainer = self._explainer or Explainer(self.graph)
        with _deep_recursion():
            chain = self._explainer.explain(*ends)
        if chain is None:
            raise ValueError(f"{left} is not known to equal {right}")
        return chain

    def assumed(self, chain: Chain) -> list[Equality]:
        """The instances of users' laws in a chain just explained. The checker takes each only as a proved lemma."""
        instances = self._explainer.assumed if self._explainer else set()
        cited = (link.by for link in chain.links if isinstance(link.by, Equality))
        return [equality for equality in dict.fromkeys(cited) if equality in instances] if instances else []

    def _equate(self, left: Expr, right: Expr, by: Constraint | Definition) -> None:
        try:
            self.graph.equations.append(Equation(self.include(left), self.include(right), by))
        except (Inexpressible, Misfit):
            return  # a rule that computes a value has no algebra
        self._unsettled = True

    def _saturate(self, most: int | None) -> tuple[Graph, Run]:
        graph, rules = self.graph, rules_for(self.laws, {node.op for node in self.graph.terms.nodes})
        if most is None:
            most = max(1, min(self.limits.rounds, _VISITS // (len(graph.terms) + 1)))
        rounds = []
        with engine_for(rules if most else ()).empty() as engine:
            if not most:
                graph.settle(engine, anew=True)
            for one in islice(graph.saturate(engine, rules, self.limits, self._recent), most):
                rounds.append(one)
                self.deadline.check()
        if len(rounds) == most and (not rounds or rounds[-1].fired):
            return graph, Run(tuple(rounds), False, f"it stopped at the limit of {most} round{'s' * (most != 1)}")
        if rounds[-1].put_off or rounds[-1].fired:
            return graph, Run(tuple(rounds), False, f"the budget ran out at {len(graph.nodes):,} nodes")
        return graph, Run(tuple(rounds), True, "no law adds anything")


def simplify(expr: Expr, deadline: Deadline | None = None) -> Expr:
    """An expression with the same rows and column names in every database, and cheaper if the laws find one."""
    return simplify_all([expr], deadline)[0]


def simplify_all(exprs: Sequence[Expr], deadline: Deadline | None = None) -> list[Expr]:
    """The same for many, which is quicker than one by one."""
    deadline = deadline or Deadline.after(DEFAULT_TIMEOUT)
    built_in()  # read once, before the search forks
    if not any(map(operands, exprs)):
        return list(exprs)
    return list(guarded([lambda: (_simplified(expr, deadline) for expr in exprs)], deadline))


def _simplified(expr: Expr, deadline: Deadline) -> Expr:
    if not operands(expr):
        return expr
    saturation = Saturation(Schema(kept=symbols(expr)), deadline, limits=Limits(nodes=60, matches=500))
    saturation.include(expr)
    saturation.run()
    best = saturation.best(expr)
    if best is None or cost(best) >= cost(expr):
        return expr
    return Rename(best, expr.names) if best.names != expr.names and all(expr.names) else best


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """An explanation is as deep as the longest run of lemmas that lean on each other."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 20_000))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
