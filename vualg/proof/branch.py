"""What is known at one point of a refutation, and what follows from it at a glance."""

from __future__ import annotations

import copy
import math
import operator
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from fractions import Fraction

from vualg.algebra.formulas import equal, free_variables, negation, scalar_type
from vualg.algebra.linear import Linear, Number, linear
from vualg.algebra.terms import NULL, Arithmetic, Atom, Compare, Constant, Not, Scalar, Variable
from vualg.algebra.values import ANYTHING, Kind, Type, type_of
from vualg.proof.steps import Literal

Support = tuple[int, ...]  # the stated facts that something rests on, by their place in `Branch.stated`

_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_UNTYPED: tuple[Type, Support] = (ANYTHING, ())
_FAMILIES = ({Kind.INT, Kind.REAL}, {Kind.TEXT, Kind.DATE})


@dataclass(frozen=True)
class Inequality:
    """`form operator 0`, where the operator is `<`, `<=` or `=`."""

    form: Linear
    operator: str
    support: Support  # for the equalities and types by which the comparison was read


def signed(literal: Literal) -> tuple[Atom | Compare, bool]:
    core = literal.operand if isinstance(literal, Not) else literal
    if not isinstance(core, (Atom, Compare)):
        raise TypeError(f"{literal!r} is no literal")
    return core, core is literal


def scalars(core: Atom | Compare) -> tuple[Scalar, ...]:
    return core.arguments if isinstance(core, Atom) else (core.left, core.right)


def is_alias(literal: Literal) -> bool:
    """Whether it equates two variables or constants."""
    return (
        isinstance(literal, Compare)
        and literal.operator == "="
        and not isinstance(literal.left, Arithmetic)
        and not isinstance(literal.right, Arithmetic)
    )


class Branch:
    def __init__(self) -> None:
        self.stated: list[Literal] = []
        self.variables: set[Variable] = set()
        self._place: dict[Literal, int] = {}
        self._parent: dict[Scalar, tuple[Scalar, Support]] = {}
        self._types: dict[Scalar, tuple[Type, Support]] = {}  # of roots
        self._alike: dict[Hashable, list[int]] = {}  # the facts of each symbol or operator, and sign
        self._index: dict[Hashable, dict[tuple[Scalar, ...], int]] = {}  # the same by their roots, until a merge

    def __contains__(self, literal: Literal) -> bool:
        return literal in self._place

    def fork(self) -> Branch:
        other = Branch()
        other.__dict__.update({name: copy.copy(part) for name, part in self.__dict__.items()})
        other._alike = {shape: list(places) for shape, places in self._alike.items()}
        other._index = {shape: dict(rows) for shape, rows in self._index.items()}
        return other

    def assume(self, literal: Literal) -> None:
        if literal in self._place:
            return
        place = self._place[literal] = len(self.stated)
        self.stated.append(literal)
        self.variables.update(free_variables(literal))
        core, positive = signed(literal)
        if isinstance(core, Compare) and is_alias(literal) and self._merge(core.left, core.right, place):
            return
        shape = _shape(core, positive)
        self._alike.setdefault(shape, []).append(place)
        if shape in self._index:
            self._index[shape].setdefault(self._roots(core), place)
        if isinstance(core, Atom):
            for argument, column in zip(core.arguments, core.symbol.heading if positive else (), strict=positive):
                self._learn(argument, column.type, (place,))
        elif positive and core.operator != "=":
            for variable in free_variables(core):
                self._learn(variable, Type(Kind.ANYTHING), (place,))
        elif positive:
            self._learn_computed(core, place)

    def holds(self, literal: Literal) -> Support | None:
        """Why the literal holds: it was stated, up to equal values; or constants and types settle it."""
        if (place := self._place.get(literal)) is not None:
            return (place,)
        core, positive = signed(literal)
        roots = self._roots(core)
        if isinstance(core, Compare) and (support := self._evident(core, roots, positive)) is not None:
            return (*support, *self._paths(scalars(core)))
        if isinstance(core, Atom) and not positive:
            for argument, root, column in zip(core.arguments, roots, core.symbol.heading, strict=True):
                if isinstance(root, Constant) and not column.type.admits(root.value):
                    return tuple(self._paths([argument]))
        return self._stated_alike(core, positive, roots)

    def _stated_alike(self, core: Atom | Compare, positive: bool, roots: tuple[Scalar, ...]) -> Support | None:
        if (shape := _shape(core, positive)) not in self._alike:
            return None
        if shape not in self._index:
            self._index[shape] = {self._roots(signed(self.stated[p])[0]): p for p in reversed(self._alike[shape])}
        place = self._index[shape].get(roots)
        if place is None and isinstance(core, Compare) and core.operator == "=":
            place = self._index[shape].get(roots[::-1])
        if place is None:
            return None
        pairs = zip(scalars(signed(self.stated[place])[0]), scalars(core), strict=True)
        differing = (pair for pair in pairs if pair[0] != pair[1] or isinstance(core, Compare))
        return (place, *self._paths(scalar for pair in differing for scalar in pair))

    def root(self, scalar: Scalar) -> Scalar:
        """One name for all that is known to be equal: a constant if there is one."""
        if isinstance(scalar, Arithmetic):
            left, right = self.root(scalar.left), self.root(scalar.right)
            if left is NULL or right is NULL:
                return NULL
            whole = Arithmetic(scalar.operator, left, right)
            return whole if free_variables(whole) else Constant(linear(whole).constant)
        while scalar in self._parent:
            scalar = self._parent[scalar][0]
        return scalar

    def type(self, scalar: Scalar) -> tuple[Type, Support]:
        root = self.root(scalar)
        if isinstance(root, Arithmetic):
            known = {variable: self.type(variable) for variable in free_variables(root)}
            type_ = scalar_type(root, {variable: pair[0] for variable, pair in known.items()})
            support = tuple(place for _, places in known.values() for place in places)
        elif isinstance(root, Constant):
            type_, support = type_of(root.value), ()
        else:
            type_, support = self._types.get(root, _UNTYPED)
            if type_.nullable and (reason := self._stated_alike(equal(root, NULL), False, (root, NULL))) is not None:
                type_, support = Type(type_.kind), (*support, *reason)
        return type_, (*support, *self._paths([scalar]))

    def inequality(self, literal: Literal) -> Inequality | None:
        """What the comparison says in arithmetic, if it were to hold. Over whole numbers, it is rounded."""
        core, positive = signed(literal)
        if isinstance(core, Atom) or (core.operator == "=" and not positive):
            return None
        left, right = self._roots(core)
        if left is NULL or right is NULL:
            return None
        types = [self.type(variable) for variable in free_variables(Compare(left, "=", right))]
        if any(type_.nullable for type_, _ in types) and (core.operator == "=" or not positive):
            return None
        form = linear(left).plus(linear(right), -1)
        sign = core.operator
        if sign != "=":
            form = form if sign.startswith("<") == positive else form.scaled(-1)
            sign = "<=" if sign.endswith("=") == positive else "<"
            if form.coefficients and all(type_.kind in (Kind.INT, Kind.DATE) for type_, _ in types):
                form, sign = _rounded(form, sign == "<"), "<="
        return Inequality(form, sign, (*(p for _, places in types for p in places), *self._paths(scalars(core))))

    def _evident(self, test: Compare, roots: tuple[Scalar, ...], positive: bool) -> Support | None:
        left, right = roots
        if test.operator != "=":
            if left is NULL or right is NULL:
                return None if positive else ()
            if isinstance(left, Constant) and isinstance(right, Constant):
                truth = _ORDER[test.operator](linear(left).constant, linear(right).constant)
                return () if truth == positive else None
            if positive or not isinstance(right, Constant) or not isinstance(right.value, str):
                return None
            type_, typing = self.type(left)
            return typing if Not(Compare(left, test.operator, right)) in extremes(left, type_.kind) else None
        if left == right or (isinstance(left, Constant) and isinstance(right, Constant)):
            return () if (left == right) == positive else None
        if not positive and not isinstance(left, Constant) and not isinstance(right, Constant):
            return None
        left, right = (right, left) if isinstance(left, Constant) else (left, right)
        (type_, typing), (other, more) = self.type(left), self.type(right)
        if not positive:
            return typing if isinstance(right, Constant) and not type_.admits(right.value) else None
        if right is NULL and type_.kind is Kind.NOTHING:
            return typing
        if type_.nullable or other.nullable:
            return None
        excluded: list[Literal] = []
        if type_.kind is Kind.BOOL and isinstance(right, Constant) and isinstance(right.value, bool):
            excluded = [equal(left, Constant(not right.value))]
        elif ("<", False) in self._alike and any({type_.kind, other.kind} <= family for family in _FAMILIES):
            excluded = [Compare(left, "<", right), Compare(right, "<", left)]
        supports = [self.holds(negation(case)) for case in excluded]
        if not supports or None in supports:
            return None
        return (*typing, *more, *(place for support in supports for place in support or ()))

    def _roots(self, core: Atom | Compare) -> tuple[Scalar, ...]:
        if isinstance(core, Compare):
            return self.root(core.left), self.root(core.right)
        return tuple([self.root(a) if a in self._parent else a for a in core.arguments])

    def _paths(self, sides: Iterable[Scalar]) -> list[int]:
        """The equalities that lead from the scalars to their roots."""
        places: list[int] = []
        for side in sides if self._parent else ():
            if isinstance(side, Arithmetic):
                places += self._paths(free_variables(side))
            while side in self._parent:
                side, support = self._parent[side]
                places += support
        return places

    def _merge(self, left: Scalar, right: Scalar, place: int) -> bool:
        kept, lost = self.root(left), self.root(right)
        if isinstance(lost, Constant):
            kept, lost = lost, kept
        if kept is lost or isinstance(lost, Constant):
            return kept is lost
        type_, support = self._types.get(lost, _UNTYPED)
        if isinstance(kept, Constant) and not type_.admits(kept.value):
            return False  # left as a statement, so that its clash with the type stays visible
        self._parent[lost] = (
            kept,
            tuple({place, *self._paths([left, right])}),
        )
        self._learn(lost, type_, support)
        self._index = {}
        return True

    def _learn(self, scalar: Scalar, type_: Type, support: Support) -> None:
        if isinstance(root := self.root(scalar), Variable):
            old, before = self._types.get(root, _UNTYPED)
            if old is not type_ and (new := type_ if old is ANYTHING else old & type_) != old:
                support = support if root is scalar else (*support, *self._paths([scalar]))
                self._types[root] = (type_, support) if new == type_ else (new, (*before, *support))

    def _learn_computed(self, equation: Compare, place: int) -> None:
        for variable, value in ((equation.left, equation.right), (equation.right, equation.left)):
            type_, support = self.type(value)
            self._learn(variable, type_, (place, *support))


def extremes(value: Scalar, kind: Kind) -> tuple[Literal, ...]:
    """No text comes before the empty one, and the calendar has a first and a last day."""
    if kind is Kind.DATE:
        return Not(Compare(value, "<", Constant("0001-01-01"))), Not(Compare(value, ">", Constant("9999-12-31")))
    return (Not(Compare(value, "<", Constant(""))),) if kind is Kind.TEXT else ()


def _shape(core: Atom | Compare, positive: bool) -> Hashable:
    return core.symbol if isinstance(core, Atom) else core.operator, positive


def _rounded(form: Linear, strict: bool) -> Linear:
    """For whole variables, the tightest `… <= 0` with whole coefficients that have no common factor."""
    coefficients = form.coefficients.values()
    denominator, divisor = (
        math.lcm(*(c.denominator for c in coefficients)),
        math.gcd(*(c.numerator for c in coefficients)),
    )
    factor: Number = 1 if denominator == divisor else Fraction(denominator, divisor)
    bound = form.constant * factor
    whole = {variable: int(c * factor) for variable, c in form.coefficients.items()}
    return Linear(whole, math.floor(bound) + 1 if strict else math.ceil(bound))
