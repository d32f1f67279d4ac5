"""Reading the built-in laws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from lark import Token, Transformer, v_args

from vualg.algebra.patterns import NO_PARAMETER, Op, Pattern, Places, Side, Slot
from vualg.algebra.schema import Law
from vualg.algebra.terms import FALSE, TRUE, Hole
from vualg.syntax.parser import GRAMMARS, compiled

_SIGNS = {
    "|": "∪",
    "&": "∩",
    " - ": " \\ ",
    "empty": "∅",
    "project": "π",
    "select": "σ",
    "typed": "σ",
    "join": "⋈",
    "*": "×",
}


@dataclass(frozen=True)
class BuiltIn(Law):
    text: str = field(compare=False)  # the equation as it is written
    reason: str = field(compare=False)
    given: tuple[tuple[Side, ...], ...] = field(compare=False, repr=False)

    def equation(self, *, unicode: bool = False) -> str:
        text = self.text
        for plain, sign in _SIGNS.items() if unicode else ():
            text = text.replace(plain, sign)
        return text

    def __str__(self) -> str:
        return f"law {self.name}: {self.text}"


@cache
def built_in() -> Mapping[str, BuiltIn]:
    """The laws of algebra.laws, in order, by name."""
    text = (GRAMMARS / "algebra.laws").read_text("utf-8")
    return {law.name: law for law in _Reader(text).transform(compiled("laws.lark", "start").parse(text))}


def _plain(op: Op) -> Any:
    return lambda _, *operands: Pattern(op, NO_PARAMETER, operands)


def _unary(op: Op) -> Any:
    return lambda _, slot, operand: Pattern(op, slot, (operand,))


@v_args(inline=True)
class _Reader(Transformer[Token, tuple[BuiltIn, ...]]):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.lines = text.split("\n")

    union, intersection, difference, empty = map(_plain, (Op.UNION, Op.INTERSECTION, Op.DIFFERENCE, Op.EMPTY))
    project, select, typed = map(_unary, (Op.PROJECT, Op.SELECT, Op.TYPED))

    def start(self, *items: Any) -> tuple[Any, ...]:
        return items

    given = start

    def law(self, reason: Token, name: Token, left: Side, right: Side, *given: tuple[Side, ...]) -> BuiltIn:
        equation = self.lines[(name.line or 0) - 1].partition(":")[2].strip()
        return BuiltIn(str(name), left, right, equation, reason.lstrip("# "), given)

    def join(self, left: Side, slot: Slot, right: Side) -> Pattern:
        return Pattern(Op.JOIN, slot, (left, right))

    def product(self, left: Side, right: Side) -> Pattern:
        return Pattern(Op.JOIN, Slot("fixed", ((),)), (left, right))

    def place(self, place: Token, width: Token) -> Slot:
        return Slot("fixed", (Places((int(place) - 1,), int(width)),))

    def sized(self, width: Slot) -> Pattern:
        return Pattern(Op.EMPTY, width)

    def hole(self, name: Token) -> Hole:
        return Hole(name[1:])

    def variable(self, name: Token) -> Slot:
        return Slot("variable", (name[1:],))

    def all(self) -> Slot:
        return Slot("all")

    def true(self) -> Slot:
        return Slot("fixed", (TRUE,))

    def false(self) -> Slot:
        return Slot("fixed", (FALSE,))

    def negated(self, slot: Slot) -> Slot:
        return Slot("not", (slot,))

    def combined(self, left: Slot, combinator: Any, right: Slot) -> Slot:
        return Slot(combinator.children[0].value, (left, right))
