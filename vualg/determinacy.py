"""Do the views determine each target? The methods in order, and the one place where their proposals become answers."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

from vualg.admission import admitted
from vualg.algebra.expressions import symbols
from vualg.algebra.schema import Equality, Schema
from vualg.algebra.terms import Expr, Symbol
from vualg.answers import Answer, Counterexample, Method, Target
from vualg.budget import Deadline, Interrupted, OutOfBudget, guarded
from vualg.chase.termination import why_endless
from vualg.egraph.costs import cost
from vualg.egraph.rules import Admitted
from vualg.egraph.saturation import Saturation
from vualg.entailment import LEVELS, Prover
from vualg.methods import Methods, Outcome
from vualg.proof.checker import check_rewriting
from vualg.proof.forgery import Forged
from vualg.proof.steps import Lemma
from vualg.pruning import pruned

Plan = Sequence[tuple[Method, int]]

# Saturation comes first, and again after each of these. A method and its level of effort:
PLAN: Plan = (
    ("arithmetic", 0),
    ("typera", 0),
    ("chase", 0),
    ("models", 0),
    ("typera", 1),
    ("models", 1),
    ("chase", 1),
    *((method, level) for level in range(2, LEVELS) for method in ("models", "chase")),
)
_QUICK = 4  # steps of the plan, which settle most targets
_CROWDED = 300  # definitions
_MANY = 24  # targets; from here on, two processes take half each


def rewrite(
    schema: Schema,
    targets: Sequence[Symbol] | None = None,
    *,
    alternatives: int = 0,
    deadline: Deadline,
    progress: Callable[[Target], None] | None = None,
) -> Answer:
    targets = schema.targets if targets is None else targets
    laws = admitted(schema, deadline)
    found = {symbol.name: Target(symbol.name, "unknown") for symbol in targets}

    def collect(shares: Sequence[Sequence[Symbol]], plan: Plan, alternatives: int) -> None:
        searches = [partial(_search, schema, share, found, laws, plan, alternatives, deadline) for share in shares]
        for target in guarded(searches, deadline):
            if progress and found[target.name].verdict == "unknown" != target.verdict:
                progress(target)
            if target.verdict != "unknown" or found[target.name].verdict == "unknown":
                found[target.name] = target

    stop = None
    try:
        composite = _composite(schema)
        parts = [symbol for symbol in targets if symbol not in composite]
        if len(parts) < _MANY:
            collect([targets], PLAN, alternatives)
        elif len(targets) - len(parts) < _MANY:
            collect([targets[0::2], targets[1::2]], PLAN, alternatives)
        else:  # the e-graph composes the many wholes from their parts, so it needs the answers of both halves
            collect([parts[0::2], parts[1::2]], PLAN[:_QUICK], 0)
            collect([targets], PLAN, alternatives)
    except OutOfBudget as error:
        stop = error
    answers = (replace(t, reason=_reason(t, stop)) if t.verdict == "unknown" else t for t in found.values())
    return Answer(schema, tuple(answers), interrupted=isinstance(stop, Interrupted))


def _reason(target: Target, stop: OutOfBudget | None) -> str:
    return "; ".join(str(part) for part in (stop, target.reason) if part)


def _composite(schema: Schema) -> set[Symbol]:
    sides = ((c.left, c.right) for c in schema.constraints if isinstance(c, Equality))
    return {side for pair in sides for side in pair if isinstance(side, Symbol)}


def _search(
    schema: Schema,
    targets: Sequence[Symbol],
    found: Mapping[str, Target],
    laws: Sequence[Admitted],
    plan: Plan,
    alternatives: int,
    deadline: Deadline,
) -> Iterator[Target]:
    search = _Search(schema, [symbol for symbol in targets if found[symbol.name].verdict == "unknown"], laws, deadline)
    for symbol in targets:
        search.recall(symbol, found[symbol.name])
    yield from search.run(plan)
    for symbol, target in search.determined.items() if alternatives else ():
        for cheapest in _alternatives(schema, symbol, target, alternatives, laws, deadline):
            yield replace(target, alternatives=cheapest)


def _alternatives(
    schema: Schema, symbol: Symbol, target: Target, most: int, laws: Sequence[Admitted], deadline: Deadline
) -> Iterator[tuple[Expr, ...]]:
    """Ever better lists. A rewriting over other views does without one of each that is known, so hide them in turn."""
    assert target.rewriting is not None
    found = {frozenset(symbols(target.rewriting)): target.rewriting}
    yield (target.rewriting,)
    pending, tried, needed = deque([schema.hidden]), {schema.hidden}, list[frozenset[Symbol]]()
    while pending and len(found) < 2 * most + 2:
        hidden = pending.popleft()
        if any(views <= hidden for views in needed):
            continue
        rewriting = next((known for views, known in found.items() if views.isdisjoint(hidden)), None)
        if rewriting is None:
            search = _Search(replace(schema, hidden=hidden), [symbol], laws, deadline)
            *_, other = search.run([step for step in PLAN if step[1] < 3])
            if (rewriting := other.rewriting) is None:
                needed.append(hidden)
                continue
            found[frozenset(symbols(rewriting))] = rewriting
            yield tuple(sorted(found.values(), key=cost)[:most])
        for more in (hidden | {view} for view in symbols(rewriting)):
            if more not in tried:
                tried.add(more)
                pending.append(more)


class _Search:
    """Yields what is known of a target whenever that changes. The last word on each one counts."""

    def __init__(self, schema: Schema, targets: Sequence[Symbol], laws: Sequence[Admitted], deadline: Deadline) -> None:
        self.schema, self.deadline = schema, deadline
        self.open = dict.fromkeys(targets, "")  # with what stands in the way of a proof
        self.determined: dict[Symbol, Target] = {}
        self.prover = Prover(schema, deadline)
        self.methods = Methods(self.prover, self.determined)
        self.saturation = Saturation(schema, deadline, own=laws)

    @cached_property
    def _endless(self) -> str | None:
        return why_endless(self.schema)

    def recall(self, symbol: Symbol, target: Target) -> None:
        """Builds on an answer from another process. One that defines names, which may be taken here, is found again."""
        if target.derivation and target.derivation.definitions:
            self.open[symbol] = ""
        elif target.rewriting and target.derivation:
            self.determined[symbol] = target
            self.prover.lemmas.add(*target.derivation.lemmas)
            self.saturation.add(Equality(symbol, target.rewriting))

    def run(self, plan: Plan) -> Iterator[Target]:
        yield from self._saturate({})
        composite, size = _composite(self.schema), 0
        for method, level in plan:
            size = level + 1 if method == "models" else size
            for wholes in (False, True):
                proved: dict[Symbol, Method] = {}
                for symbol in [symbol for symbol in self.open if (symbol in composite) == wholes]:
                    outcome = self._attempt(method, level, symbol)
                    if isinstance(outcome, Counterexample):
                        del self.open[symbol]
                        yield Target(symbol.name, "not_determined", method, counterexample=outcome)
                    elif outcome is not None:
                        proved[symbol] = method
                        self.saturation.add(Equality(symbol, outcome))
                        if self.schema.is_visible.issuperset(symbols(outcome)):
                            yield self._accept(symbol, method, outcome)
                    elif size and self.open[symbol]:
                        rows = f"no counterexample with up to {size} row{'s' * (size > 1)} a relation was found"
                        endless = f"; {self._endless}" if level > 1 and self._endless else ""
                        yield Target(symbol.name, "unknown", reason=f"{self.open[symbol]}, and {rows}{endless}")
                if proved:
                    yield from self._saturate(proved)
        yield from (Target(s.name, "unknown", reason="no method applies") for s, why in self.open.items() if not why)

    def _attempt(self, method: Method, level: int, symbol: Symbol) -> Outcome:
        self.deadline.check()
        try:
            outcome: Outcome = getattr(self.methods, method)(symbol, level)
        except OutOfBudget as stop:
            self.deadline.check()
            self.open[symbol] = str(stop)
            return None
        return outcome

    def _accept(self, symbol: Symbol, method: Method, rewriting: Expr) -> Target:
        """Nothing else says "determined"."""
        self.open.pop(symbol, None)
        derivation = self.prover.lemmas.derivation(Equality(symbol, rewriting))
        try:
            check_rewriting(self.schema, symbol, rewriting, derivation)
        except Forged as error:
            bug = f"the checker refused a proof by {method} ({error}), which is a bug in vualg: please report it"
            return self.determined.get(symbol) or Target(symbol.name, "unknown", reason=bug)
        self.determined[symbol] = Target(symbol.name, "determined", method, rewriting, derivation)
        return self.determined[symbol]

    def _saturate(self, proved: Mapping[Symbol, Method]) -> Iterator[Target]:
        """The e-graph simplifies the rewritings just proved, and may compose answers to other targets from them."""
        # A run costs as much as the schema is large. In a very large one, tidying alone is not worth that.
        worth_it = bool(self.open) or len(self.schema.definitions) < _CROWDED
        if worth_it:
            self.saturation.run()
        for symbol in dict.fromkeys((*proved, *self.open)):
            known = self.determined.get(symbol)
            best, method = self.saturation.best(symbol) if worth_it else None, proved.get(symbol, "saturation")
            if best and (known is None or known.rewriting is None or cost(best) < cost(known.rewriting)):
                chain = self.saturation.explain(symbol, best)
                if not any(self.prover.establish(instance, 2) for instance in self.saturation.assumed(chain)):
                    self.prover.lemmas.add(Lemma(Equality(symbol, best), chain))
                    yield self._accept(symbol, method, best)
            # The other methods give nothing that can be dropped. In a large schema, the attempts cost too much.
            loose = method == "chase" or (method == "saturation" and len(self.schema.base) < _MANY)
            if loose and (known := self.determined.get(symbol)) and known.rewriting:
                smaller = pruned(known.rewriting, partial(self.methods.is_right, symbol))
                if smaller is not known.rewriting:
                    yield self._accept(symbol, method, smaller)
