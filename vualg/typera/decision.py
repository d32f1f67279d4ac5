"""Decides determinacy in Type RA without products (the paper's Theorem 11), and builds the evidence.

A *feature* is a unary expression over the views; at first the unary views are the only ones. If the wider views and the
features of its values tell whether a row is in the target, that is the rewriting. Otherwise two rows look alike and
differ on the target, and they are grown into two databases. This fails only where a value needs a witness on one side
that has no twin on the other. Then the views and features tell the possible witnesses from the possible twins, and the
projection of that condition is a new feature, with two lemmas that keep the two types of the value apart for good.

There are finitely many pairs of types, so this ends: it is type elimination, for only the types that the solver meets.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from vualg.algebra.domains import Domain, Place, domains
from vualg.algebra.expressions import symbols, transform
from vualg.algebra.schema import Constraint, Definition, Equality, Inclusion, Role, Schema
from vualg.algebra.terms import Expr, Project, Symbol, Typed
from vualg.algebra.values import Column, Kind
from vualg.answers import Counterexample
from vualg.budget import Deadline
from vualg.typera.covers import FEW, Cover, Separation, Twins, fewest
from vualg.typera.fragment import ROW, Demand, Fragment, Proposition
from vualg.typera.growth import Given, Growth
from vualg.typera.rows import LEMMA, VALUE, Literal, Rows, Sample
from vualg.typera.wording import exclusion, union_of


@dataclass(frozen=True)
class Proposal:
    """Each lemma follows from the schema and the lemmas before it, by looking at one row and its values.

    The last one equates the target with an expression that becomes the rewriting when the definitions are unfolded.
    """

    rewriting: Expr
    lemmas: tuple[Constraint, ...]
    definitions: tuple[Definition, ...]


@dataclass(frozen=True)
class _Lemma:
    impossible: tuple[tuple[int, bool], ...]  # no value has all these truths
    uses: frozenset[int]


class Decider:
    """What it learns for one target serves all later ones.

    It ignores statements outside the fragment. A proposal is right all the same, but a counterexample may not be.
    """

    def __init__(self, schema: Schema, deadline: Deadline) -> None:
        self._schema, self._deadline = schema, deadline
        self._fragment = Fragment(schema)
        self._solvers: dict[int, Rows] = {}
        self._features: list[int] = []
        self._definitions: dict[Expr, Definition] = {}  # by their expressions
        self._lemmas: list[_Lemma] = []
        self._cubes: dict[int, dict[tuple[Literal, ...], Sample]] = defaultdict(dict)  # of earlier targets, by width

    @cached_property
    def _domains(self) -> dict[Place, Domain]:
        return domains(self._schema)

    @cached_property
    def _affected(self) -> set[Symbol]:
        return self._fragment.affected(())

    @cached_property
    def _finite(self) -> set[Symbol]:
        names = {name for (name, _), domain in self._domains.items() if not _is_infinite(domain.kinds)}
        return self._fragment.affected(symbol for symbol in self._schema.base if symbol.name in names)

    def applies(self, target: Symbol) -> bool:
        """Whether `decide` is sure to settle it: all it is connected with is in the fragment, over infinite types."""
        beneath = self._schema.beneath([target])
        return target in self._fragment and self._affected.isdisjoint(beneath) and self._finite.isdisjoint(beneath)

    def decide(self, target: Symbol) -> Proposal | Counterexample | None:
        """None if the target is outside the fragment. A counterexample is neither confirmed nor shrunk."""
        fragment, width = self._fragment, target.arity
        if target not in fragment:
            return None
        if not fragment.expressions:
            fragment.translate()
            self._features = [fragment.number[symbol] for symbol in fragment.visible if symbol.arity == 1]
        member = (fragment.number[target], ROW if width > 1 else 0)
        values = _obeying(range(width))
        separation = Separation(self._rows(width), [*values, (member, True)], [*values, (member, False)])
        if len(self._visible(width, range(width))) > FEW:
            separation.adopt(self._cubes[width].items())
        while isinstance(found := separation.attempt(visible := self._visible(width, range(width))), Twins):
            growth = Growth(fragment, self._witness)
            if growth.succeeds(separation.likest(found, visible, self._atoms_at(range(width), width)), width):
                return growth.counterexample(self._domains)
        self._cubes[width] |= {cube.literals: sample for cube, sample in separation.cubes.items()}
        return self._proposal(target, found)

    def _rows(self, width: int) -> Rows:
        if width not in self._solvers:
            rows = self._solvers[width] = Rows(self._fragment, width, self._deadline)
            for index, lemma in enumerate(self._lemmas):
                rows.add_lemma(index, lemma.impossible)
        return self._solvers[width]

    def _visible(self, width: int, places: Iterable[int]) -> list[Proposition]:
        views = [(self._fragment.number[symbol], ROW) for symbol in self._fragment.visible if symbol.arity == width > 1]
        return views + [(feature, place) for place in places for feature in self._features]

    def _atoms_at(self, places: Iterable[int], width: int) -> list[list[Proposition]]:
        return [[(atom, place) for atom in self._fragment.atoms] for place in places if width > 1]

    def _witness(self, demand: Demand, given: Given) -> Twins | None:
        """Where there is none whatever the other values are, this learns why."""
        rows, place = self._rows(demand.width), demand.place
        others = [other for other in range(demand.width) if other not in given]
        # Only what the wider axioms see of a value is assumed, and no unary axiom: so the lemmas come out general.
        seen = [(n, at) for at in given for n in self._fragment.seen_at[demand.width, at]]
        first, second = ([((n, at), n in given[at][side]) for n, at in seen] for side in (0, 1))
        witnessing = [*_obeying(others), ((demand.operand, ROW), True)]
        separation = Separation(rows, witnessing + first, _obeying(others) + second)
        visible = self._visible(demand.width, others)
        found = separation.attempt(visible) if len(given) == 1 else separation.any_cover(visible)
        if isinstance(found, Twins):
            return separation.likest(found, visible, self._atoms_at(others, demand.width))
        if len(given) > 1:
            return None
        block = rows.new_block()
        for cube in found.cubes:
            rows.forbid([block, *cube.literals])
        feature = [self._feature(Project(self._expression(found, demand.width), (place,)))] if found.cubes else []
        truths, reason = fewest(rows, [*witnessing, block], first, found.reason)
        self._learn([(demand.projection, True), *_unplaced(truths), *((f, False) for f in feature)], reason)
        if feature:
            excluded: dict[Literal, None] = {}
            reason = frozenset()
            for cube in found.cubes:
                truths, more = fewest(rows, [*_obeying(others), *cube.literals], second, cube.reason)
                excluded, reason = excluded | dict.fromkeys(truths), reason | more
            self._learn([(feature[0], True), *_unplaced(excluded)], reason)
        return None

    def _feature(self, projection: Project) -> int:
        """A projection of a mere view speaks for itself; any other gets a name."""
        fragment = self._fragment
        expr: Expr = projection
        if not isinstance(projection.operand, Symbol):
            if projection not in self._definitions:
                names = (f"F{n}" for n in itertools.count(1))
                taken = {*self._schema.symbol, *(d.symbol.name for d in self._definitions.values())}
                heading = (Column(projection.names[0] or "x", projection.columns[0].type),)
                symbol = Symbol(next(name for name in names if name not in taken), heading)
                self._definitions[projection] = Definition(Role.LET, symbol, projection)
            expr = self._definitions[projection].symbol
        if expr not in fragment.number:
            for rows in self._solvers.values():
                rows.declare_unary(fragment.numbered(expr))
        if fragment.number[expr] not in self._features:
            self._features.append(fragment.number[expr])
        return fragment.number[expr]

    def _learn(self, impossible: Iterable[tuple[int, bool]], reason: Iterable[Literal]) -> None:
        lemma = _Lemma(tuple(dict.fromkeys(impossible)), _lemmas_in(reason))
        if len(dict(lemma.impossible)) == len(lemma.impossible):  # else it says nothing
            for rows in self._solvers.values():
                rows.add_lemma(len(self._lemmas), lemma.impossible)
            self._lemmas.append(lemma)

    def _expression(self, cover: Cover, width: int) -> Expr:
        def part(number: int, place: int) -> Expr:
            expr = self._fragment.expressions[number]
            return expr if place == ROW or width == 1 else Typed(expr, place, width)

        cubes = sorted((cube.literals for cube in cover.cubes), key=lambda c: sorted((not t, p) for p, t in c))
        return union_of([[(part(*proposition), truth) for proposition, truth in cube] for cube in cubes], width)

    def _proposal(self, target: Symbol, cover: Cover) -> Proposal:
        needed = set(_lemmas_in(itertools.chain(cover.reason, *(cube.reason for cube in cover.cubes))))
        for index in reversed(range(len(self._lemmas))):
            if index in needed:
                needed |= self._lemmas[index].uses
        expressions, named = self._fragment.expressions, self._expression(cover, target.arity)
        lemmas: list[Inclusion | Equality] = [
            exclusion([(expressions[n], truth) for n, truth in self._lemmas[index].impossible])
            for index in sorted(needed)
        ]
        lemmas.append(Equality(target, named))
        used = {symbol for lemma in lemmas for symbol in symbols(lemma.left) + symbols(lemma.right)}
        for definition in reversed(self._definitions.values()):
            if definition.symbol in used:
                used.update(symbols(definition.expr))
        definitions = tuple(definition for definition in self._definitions.values() if definition.symbol in used)
        unfolded: dict[Expr, Expr] = {}

        def unfold(expr: Expr) -> Expr:
            return transform(expr, lambda part: unfolded.get(part, part) if isinstance(part, Symbol) else part)

        for definition in definitions:
            unfolded[definition.symbol] = unfold(definition.expr)
        return Proposal(unfold(named), tuple(lemmas), definitions)


def _is_infinite(kinds: set[Kind]) -> bool:
    """Whether columns of all these kinds have infinitely many values in common."""
    return kinds <= {Kind.PLAIN, Kind.INT, Kind.REAL} or kinds <= {Kind.PLAIN, Kind.TEXT, Kind.DATE}


def _obeying(places: Iterable[int]) -> list[Literal]:
    return [((place, VALUE), True) for place in places]


def _unplaced(literals: Iterable[Literal]) -> list[tuple[int, bool]]:
    return [(number, truth) for (number, _), truth in literals]


def _lemmas_in(reason: Iterable[Literal]) -> frozenset[int]:
    return frozenset(number for (number, place), _ in reason if place == LEMMA)
