"""The e-graph itself, in egglog: it holds the classes, closes them under congruence, and matches the laws.

Only numbers cross over. `(Term n)` is the class of the term with that number, and a class is known by its least term,
so that nothing depends on the order in which a version of egglog does its work.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import count

from vualg.algebra.patterns import Op, Side
from vualg.algebra.terms import Hole
from vualg.egraph.loading import fill, new_egraph
from vualg.egraph.rules import Rule
from vualg.egraph.terms import Terms

_OPERANDS = {Op.UNION: 2, Op.INTERSECTION: 2, Op.DIFFERENCE: 2, Op.JOIN: 2, Op.PROJECT: 1, Op.SELECT: 1, Op.TYPED: 1}
_EQUAL = -1  # in place of an operator, a row that equates two terms

_PRELUDE = f"""
(sort Class)
(constructor Term (i64) Class)
(function Least (Class) i64 :merge (min old new))
(relation Load (i64 i64 i64 i64 i64))
(relation Moved (i64 i64))
(ruleset load) (ruleset name) (ruleset shrink) (ruleset grow) (ruleset clear) (ruleset wipe)
(rule ((Load op n p a b)) ((set (Least (Term n)) n) (delete (Load op n p a b))) :ruleset load)
(rule ((Load {_EQUAL} n p a b)) ((union (Term n) (Term a))) :ruleset load)
(rule ((= c (Term n)) (= m (Least c)) (!= n m)) ((Moved n m)) :ruleset name)
(rule ((= c (Term n))) ((delete (Term n)) (delete (Least c))) :ruleset wipe)
(rule ((Moved n m)) ((delete (Moved n m))) :ruleset clear)
"""


class Engine:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self._graph = new_egraph()
        self._width = max((len(rule.variables) for rule in rules), default=0)
        self._run(_PRELUDE)
        for op in Op:
            self._run(_declaration(op))
        columns = " ".join(f"x{i}" for i in range(self._width + 1))
        self._run(f"(relation Matched ({'i64 ' * (self._width + 1)}))")
        self._run(f"(rule ((Matched {columns})) ((delete (Matched {columns}))) :ruleset clear)")
        for number, rule in enumerate(rules):
            self._run(_query(number, rule, self._width))

    @contextmanager
    def empty(self) -> Iterator[Engine]:
        """The compiled laws over an empty graph, which is emptied again afterwards."""
        try:
            yield self
        finally:
            self._run("(run wipe 1)")

    def load(self, terms: Terms, start: int, equations: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
        """Adds the terms from `start` on, and the equations. Returns each term that has a new least one, with that."""
        rows = [(_EQUAL, left, 0, right, 0) for left, right in equations]
        for term, (op, parameter, operands) in enumerate(terms.nodes[start:], start):
            left, right, *_ = *operands, 0, 0
            rows.append((op.value, term, parameter, left, right))
        if not rows:
            return []
        fill(self._graph, "Load", rows)
        self._run("(run load 1) (run name 1)")
        return [(row[0], row[1]) for row in self._take("Moved")]

    def matches(self, *, growing: bool) -> list[tuple[int, ...]]:
        """The matches not yet reported: the number of a rule, then the values of its variables, padded."""
        self._run("(run shrink 1) (run grow 1)" if growing else "(run shrink 1)")
        return self._take("Matched")

    def _take(self, relation: str) -> list[tuple[int, ...]]:
        number = self._graph.value_to_i64
        rows = [tuple(map(number, row.inputs)) for row in self._graph.freeze().functions[relation].rows]
        self._run("(run clear 1)")
        return rows

    def _run(self, program: str) -> None:
        self._graph.run_program(*self._graph.parse_program(program))


@lru_cache(maxsize=16)
def engine_for(rules: tuple[Rule, ...]) -> Engine:
    return Engine(rules)


def _declaration(op: Op) -> str:
    if op in (Op.SYMBOL, Op.ROWS):
        return ""
    operands = ["(Term a)", "(Term b)"][: _OPERANDS.get(op, 0)]
    orders = [operands, operands[::-1]] if op in (Op.UNION, Op.INTERSECTION) else [operands]
    unions = " ".join(f"(union (Term n) ({op.name} p {' '.join(order)}))" for order in orders)
    node = f"({op.name} p {'a b'[: 2 * len(operands)]})"
    return (
        f"(constructor {op.name} (i64 {'Class ' * len(operands)}) Class)"
        f"(rule ((Load {op:d} n p a b)) ({unions}) :ruleset load)"
        f"(rule ((= c {node})) ((delete {node})) :ruleset wipe)"
    )


def _query(number: int, rule: Rule, width: int) -> str:
    """A parameter that is fixed or computed matches any here; `Rule.loose` has the caller check it."""
    index, fresh = {name: i for i, name in enumerate(rule.variables)}, count()
    facts = []

    def spell(side: Side) -> str:
        if isinstance(side, Hole):
            return f"c{index[side.name]}"
        parameter = f"x{index[side.slot.parts[0]]}" if side.slot.kind == "variable" else f"any{next(fresh)}"
        node = f"any{next(fresh)}"
        if side.op is not Op.ROWS:
            facts.append(f"(= {node} ({side.op.name} {parameter} {' '.join(map(spell, side.operands))}))")
        return node

    for side in rule.trigger:
        spell(side)
    facts += [f"(= x{i} (Least c{i}))" for i in range(rule.holes)]
    columns = " ".join(f"x{i}" if i < len(index) else "0" for i in range(width))
    ruleset = "grow" if rule.growing else "shrink"
    return f'(rule ({" ".join(facts)}) ((Matched {number} {columns})) :ruleset {ruleset} :name "{number}")'
