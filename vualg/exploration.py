"""The e-graph of a schema, to be saturated and looked into by hand: the REPL's and the API's way in."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from vualg.admission import admit
from vualg.algebra.expressions import symbols
from vualg.algebra.patterns import Misfit
from vualg.algebra.schema import Law, Schema
from vualg.algebra.terms import Expr
from vualg.budget import DEFAULT_TIMEOUT, Deadline
from vualg.egraph.costs import cost
from vualg.egraph.extraction import Extraction
from vualg.egraph.graph import Limits
from vualg.egraph.saturation import Saturation
from vualg.errors import InputError
from vualg.syntax.laws import built_in
from vualg.wording import code, did_you_mean

_LIMITS = Limits(nodes=300, matches=50_000)  # of each round


@dataclass(frozen=True)
class Firing:
    """How often a law added a node or an equality in one round, and its smallest instance."""

    law: str
    times: int
    left: Expr
    right: Expr


@dataclass(frozen=True)
class Growth:
    """What one round did."""

    number: int
    fired: tuple[Firing, ...]  # most often first
    merged: tuple[tuple[Expr, Expr], ...]  # terms that were in different classes before
    nodes: tuple[int, int]  # before and after
    classes: tuple[int, int]
    stopped: str | None  # why no further round would change anything


def laws_of(schema: Schema) -> dict[str, Law]:
    return {**built_in(), **{law.name: law for law in schema.laws}}


def find_laws(schema: Schema, names: Iterable[str]) -> list[Law]:
    laws, wanted = laws_of(schema), [names] if isinstance(names, str) else list(names)
    for name in wanted:
        if name not in laws:
            raise InputError(f"there is no law {code(name)}", hint=did_you_mean(name, laws))
    return [laws[name] for name in wanted]


class EGraph:
    """Starts from the definitions and inclusions alone. `laws` names those to apply, by default all.

    It only proposes: `Schema.rewrite` and `Schema.prove` give answers that are checked.
    """

    def __init__(self, schema: Schema, laws: Iterable[str] | None = None, timeout: float = DEFAULT_TIMEOUT) -> None:
        self.schema, self.timeout = schema, timeout
        self.rounds = 0
        self.counts: Counter[str] = Counter()  # how often each law has fired
        self._saturation = Saturation(schema, Deadline.after(timeout), limits=_LIMITS)
        self.use(laws_of(schema) if laws is None else laws)

    @property
    def saturation(self) -> Saturation:
        """Ready for one more search."""
        self._saturation.deadline = Deadline.after(self.timeout)
        if not self._saturation.graph.least:
            self._saturation.settle()
        return self._saturation

    def use(self, laws: Iterable[str]) -> None:
        """Chooses the laws of the rounds to come."""
        chosen, deadline = find_laws(self.schema, laws), Deadline.after(self.timeout)
        self._saturation.laws = tuple(admit(law, deadline) if law in self.schema.laws else law for law in chosen)

    def add(self, expr: Expr) -> None:
        """Puts an expression in, for the laws to work on."""
        self._class_of(expr)

    def step(self) -> Growth:
        """Applies every law once, wherever it matches, within a budget."""
        saturation = self.saturation
        graph = saturation.graph
        known, nodes, classes = len(graph.equations), len(graph.nodes), graph.classes
        run = saturation.run(1)
        [done], after = run.rounds, saturation.graph
        spell, sizes = after.terms.expr, after.terms.sizes
        examples: dict[str, tuple[Expr, Expr]] = {}
        for equation in sorted(after.equations[known:], key=lambda e: -sizes[e.left] - sizes[e.right]):
            if isinstance(equation.by, Law):
                examples[equation.by.name] = spell(equation.left), spell(equation.right)
        fired = tuple(Firing(name, times, *examples[name]) for name, times in Counter(done.fired).most_common())
        merged = ((spell(one), spell(other)) for one, other in done.merged)
        self.rounds += 1
        self.counts.update(done.fired)
        return Growth(
            self.rounds,
            fired,
            tuple(pair for pair in merged if pair[0] != pair[1]),
            (nodes, done.nodes),
            (classes, done.classes),
            None if fired else run.reason,
        )

    def saturate(self, rounds: int = 6) -> tuple[Growth, ...]:
        """Steps until nothing changes, or so many times."""
        done = [self.step() for _ in range(min(rounds, 1))]
        while len(done) < rounds and not done[-1].stopped:
            done.append(self.step())
        return tuple(done)

    def best(self, expr: Expr, costs: Mapping[str, float] | None = None) -> Expr | None:
        """The cheapest view-only term known to equal the expression. A view costs 1 unless `costs` names it."""
        for name, price in (costs or {}).items():
            if name not in self.schema.symbol:
                raise InputError(f"there is no view {code(name)}", hint=did_you_mean(name, self.schema.symbol))
            if not isinstance(price, int | float) or not 0 <= price <= math.inf:
                raise InputError(f"the cost of {code(name)} must be a number, and not negative")
        self._class_of(expr)
        return self.saturation.best(expr, costs)

    def equal(self, expr: Expr) -> tuple[Expr, ...]:
        """The terms of the expression's class, one or two for each node: the best over the views, then by cost."""
        place, saturation = self._class_of(expr), self.saturation
        graph = saturation.graph
        over_views, over_all = saturation.extraction(), Extraction(graph, lambda _: True, {})
        members = [node for node, term in graph.nodes.items() if graph.least[term] == place]
        terms = [over_views.through(node) for node in members if place not in node.operands]
        terms += map(over_all.through, members)
        ordered = (saturation.best(expr), *sorted(filter(None, terms), key=cost))
        return tuple(dict.fromkeys(filter(None, ordered)))

    def _class_of(self, expr: Expr) -> int:
        if foreign := [symbol.name for symbol in symbols(expr) if self.schema.symbol.get(symbol.name) != symbol]:
            raise InputError(f"{code(foreign[0])} belongs to another schema")
        try:
            return self.saturation.class_of(expr)
        except Misfit as error:
            raise InputError(str(error)) from None
