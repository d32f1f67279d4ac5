"""Checking a chain of equalities.

Terms are compared modulo renames, and modulo associativity, commutativity and idempotence of ∪ and ∩. Beyond that, only
the built-in laws are trusted. Nothing is searched for: a link by a law brings the values of the law's variables.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from vualg.algebra.patterns import FLAT, Misfit, Op, Parameter, fit, holes, instantiate, sides_of, slots, take_apart
from vualg.algebra.relational import Inexpressible, to_algebra
from vualg.algebra.schema import Constraint, Definition, Equality, Inclusion, Law
from vualg.algebra.terms import Comprehension, Expr, Hole, Rename
from vualg.proof.forgery import Forged, require
from vualg.proof.steps import Chain, Link


@dataclass(frozen=True)
class Instance(Link):
    """A link by a built-in law, with the values of its variables."""

    values: tuple[tuple[str, Expr | Parameter], ...]


def check_chain(claim: Equality, chain: Chain, usable: Callable[[Constraint | Definition], bool]) -> None:
    """Raises Forged unless the links lead from the claim's left side to its right."""
    forms = Forms()
    try:
        reached = forms.of(claim.left)
        for number, link in enumerate(chain.links, 1):
            old, new = forms.of(link.old), forms.of(link.new)
            require({old, new} == set(_equated(link, usable, forms)), f"link {number} is not what its reason says")
            require(forms.of(link.context, old) == reached, f"link {number} does not start where the chain stands")
            reached = forms.of(link.context, new)
        require(reached == forms.of(claim.right), "the chain does not end at the right side of its claim")
    except (Inexpressible, Misfit) as error:
        raise Forged(f"a term of the chain is ill formed: {error}") from None


def _equated(link: Link, usable: Callable[[Constraint | Definition], bool], forms: Forms) -> Sequence[int]:
    """The two terms that the link's reason makes equal."""
    by = link.by
    if isinstance(by, Law):
        from vualg.syntax.laws import built_in

        if by != built_in().get(by.name) or not isinstance(link, Instance):
            raise Forged(f"`{by.name}` is no built-in law with values for its variables")
        sides, given = sides_of(by), dict(link.values)
        require(set(given) == {*holes(*sides), *slots(*sides)}, f"the variables of `{by.name}` are others")
        return instantiate(sides, given | {name: forms.of(given[name]) for name in holes(*sides)}, forms)
    require(usable(by), "a link cites what is neither in the schema nor proved before")
    match by:
        case Definition(_, symbol, expr):
            return forms.of(symbol), forms.of(expr)
        case Equality(left, right):
            return forms.of(left), forms.of(right)
        case Inclusion(left, right):
            return forms.of(left), forms.of(left & right)
    raise Forged("a link cites a dependency, which is no equality of expressions")


class Forms:
    """Numbers for well-formed terms, the same for those that the checker does not tell apart."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[Op, Any, Any], int] = {}
        self._keys: list[tuple[Op, Any, Any]] = []
        self._widths: list[int] = []
        self._known: dict[int, tuple[Expr, int]] = {}  # by identity, which holding the term keeps unique
        self._holes = 0  # how often one was filled

    def of(self, expr: Any, hole: int | None = None) -> int:
        if known := self._known.get(id(expr)):
            return known[1]
        holes = self._holes
        number = self._of(expr, hole)
        if holes == self._holes:  # the links of a chain share most of their subterms
            self._known[id(expr)] = expr, number
        return number

    def _of(self, expr: Any, hole: int | None) -> int:
        match expr:
            case Hole() if hole is not None:
                self._holes += 1
                return hole
            case Rename(operand):
                return self.of(operand, hole)
            case Comprehension(head, body):
                return self.of(to_algebra(head, body))
        op, parameter, operands = take_apart(expr)
        return self.apply(op, parameter, [self.of(operand, hole) for operand in operands])

    def width(self, term: int) -> int:
        return self._widths[term]

    def apply(self, op: Op, parameter: Any, operands: Sequence[int]) -> int:
        parameter, width = fit(op, parameter, [self._widths[operand] for operand in operands])
        key: tuple[Op, Any, Any] = (op, parameter, tuple(operands))
        if op in FLAT:
            parts = frozenset(p for o in operands for p in (self._keys[o][2] if self._keys[o][0] is op else [o]))
            if len(parts) == 1:
                return operands[0]
            key = (op, None, parts)
        if (number := self._numbers.setdefault(key, len(self._keys))) == len(self._keys):
            self._keys.append(key)
            self._widths.append(width)
        return number
