"""Inequalities that add up to a contradiction, with their multipliers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from vualg.algebra.linear import Number
from vualg.algebra.terms import Variable
from vualg.arithmetic.encoding import every, number
from vualg.arithmetic.solver import session
from vualg.proof.branch import Branch, Inequality
from vualg.proof.steps import Literal, Sum

Direction = tuple[tuple[Variable, Number], ...]


@dataclass(frozen=True)
class Bound:
    """An inequality, divided by `scale` so that its first coefficient is 1 or -1: `direction + strength[0] <= 0`."""

    literal: Literal
    direction: Direction
    strength: tuple[Number, bool]  # the constant, and whether it is strict
    scale: Number

    @staticmethod
    def of(literal: Literal, inequality: Inequality | None) -> Bound | None:
        if inequality is None or inequality.operator == "=" or not inequality.form.coefficients:
            return None
        terms = sorted(inequality.form.coefficients.items(), key=lambda term: term[0].name)
        scale, constant = max(terms[0][1], -terms[0][1]), inequality.form.constant
        if scale != 1:
            terms, constant = [(v, Fraction(c) / scale) for v, c in terms], Fraction(constant) / scale
        return Bound(literal, tuple(terms), (constant, inequality.operator == "<"), scale)

    @property
    def opposite(self) -> Direction:
        return tuple((variable, -coefficient) for variable, coefficient in self.direction)

    def against(self, other: Bound) -> tuple[tuple[Fraction, Literal], ...] | None:
        """The terms of a sum, if this bound and one in the opposite direction leave nothing between them."""
        (mine, strict), (theirs, also) = self.strength, other.strength
        if (mine + theirs, strict or also) <= (0, False):
            return None
        return (Fraction(self.scale), other.literal), (Fraction(other.scale), self.literal)


def tighten(bounds: dict[Direction, Bound], bound: Bound) -> None:
    if bound.direction not in bounds or bounds[bound.direction].strength < bound.strength:
        bounds[bound.direction] = bound


def contradiction(branch: Branch, conditions: Iterable[Literal]) -> Sum | None:
    """Farkas' lemma: if the conditions have no real solution, then some positive combination of them is absurd."""
    bounds: dict[Direction, Bound] = {}
    chosen: list[Literal] = []
    for literal in conditions:
        if bound := Bound.of(literal, inequality := branch.inequality(literal)):
            tighten(bounds, bound)
        elif inequality and (inequality.form.coefficients or inequality.form.constant or inequality.operator == "<"):
            chosen.append(literal)
    for bound in bounds.values():
        if bound.opposite in bounds and (terms := bounds[bound.opposite].against(bound)):
            return Sum(terms)
    if not chosen and all(len(direction) == 1 for direction in bounds):
        return None
    chosen += (bound.literal for bound in bounds.values())
    multipliers = _multipliers([inequality for inequality in map(branch.inequality, chosen) if inequality])
    if multipliers is None:
        return None
    unit = Fraction(math.gcd(*(m.numerator for m in multipliers)), math.lcm(*(m.denominator for m in multipliers)))
    return Sum(tuple((m / unit, literal) for m, literal in zip(multipliers, chosen, strict=True) if m))


def _multipliers(rows: Sequence[Inequality]) -> list[Number] | None:
    names = [f"m{i}" for i in range(len(rows))]

    def total(coefficients: Iterable[Number]) -> str:
        return f"(+ 0 {' '.join(f'(* {number(c)} {name})' for c, name in zip(coefficients, names, strict=True) if c)})"

    variables = dict.fromkeys(variable for row in rows for variable in row.form.coefficients)
    constant = total(row.form.constant for row in rows)
    demands = [
        *(f"(>= {name} 0)" for name, row in zip(names, rows, strict=True) if row.operator != "="),
        *(f"(= 0 {total(row.form.coefficients.get(variable, 0) for row in rows)})" for variable in variables),
        f"(>= {constant} 0)",
        f"(= 1 (+ {constant} {total(int(row.operator == '<') for row in rows)}))",
    ]
    with session() as z3:
        z3.say("".join(f"(declare-const {name} Real)" for name in names) + f"(assert {every(demands)})")
        return z3.values(names) if z3.satisfiable() else None
