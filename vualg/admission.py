"""Admitting users' laws: each is proved, or refused with a counterexample.

A law speaks of relations of any width, and a proof of particular ones. Without a product, the columns past the last
position that the law mentions are never told apart, so they act as one column, and fewer columns act as constant ones:
the proof for one spare column covers every width. With a product, each width is proved by itself, up to a bound.

The checker trusts none of this. Where a derivation uses a user's law, that instance is a lemma with its own proof.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from vualg.algebra.evaluation import State
from vualg.algebra.formulas import free_variables, nodes
from vualg.algebra.patterns import (
    Misfit,
    Op,
    Pattern,
    Side,
    fit,
    holes,
    instantiate,
    put_together,
    sides_of,
    subpatterns,
)
from vualg.algebra.schema import Equality, Law, Relation, Schema
from vualg.algebra.terms import Arithmetic, Compare, Constant, Expr, Symbol, Values
from vualg.algebra.values import Column, Database, Kind, Type, row_order, type_of
from vualg.budget import Deadline
from vualg.egraph.rules import Admitted
from vualg.errors import InputError
from vualg.syntax.laws import built_in

MOST_VARIABLES, MOST_COLUMNS = 5, 8
_MOST_PROOFS = 30  # for a law with a product

_admitted: dict[Law, Admitted] = {}


def admitted(schema: Schema, deadline: Deadline) -> tuple[Admitted, ...]:
    return tuple(admit(law, deadline) for law in schema.laws)


def admit(law: Law, deadline: Deadline) -> Admitted:
    """Raises InputError where the law is ill formed, false, or not proved in time."""
    if law not in _admitted or _admitted[law].origin != law.origin:
        _admitted[law] = _prove(law, deadline)
    return _admitted[law]


def _prove(law: Law, deadline: Deadline) -> Admitted:
    from vualg.entailment import prove

    cases, widest = _cases(law)
    needs: dict[tuple[str, int], Kind] = {}
    for relations, left, right in cases:
        schema = Schema(relations=tuple(map(Relation, relations)))
        judgement = prove(schema, Equality(left, right), deadline)
        if judgement.counterexample is not None:
            hint = _counterexample(schema, judgement.counterexample, left, right)
            raise InputError(f"the law `{law.name}` is false", replace(law.origin, column=0), hint)
        if judgement.verdict != "holds":
            raise InputError(
                f"the law `{law.name}` is not admitted, as it was not proved: {judgement.reason}", law.origin
            )
        for symbol in relations:
            needs |= {
                (symbol.name, i): c.type.kind for i, c in enumerate(symbol.heading) if c.type.kind is not Kind.PLAIN
            }
    kinds = tuple((name[1:], place, kind) for (name, place), kind in needs.items() if name != "?")
    return Admitted(law.name, law.left, law.right, widest, kinds, origin=law.origin)


_Case = tuple[list[Symbol], Expr, Expr]


def _cases(law: Law) -> tuple[list[_Case], int | None]:
    """The instances to prove, narrowest first; and the most columns that they cover, unless they cover all."""
    sides = sides_of(law)
    names, parts = holes(*sides), [part for side in sides for part in subpatterns(side) if isinstance(part, Pattern)]
    widest = 1 + max(map(_last_position, parts), default=0)
    if law.name in built_in():
        raise InputError(f"`{law.name}` is the name of a built-in law", law.origin, "choose another")
    if len(names) > MOST_VARIABLES or widest > MOST_COLUMNS + 1:
        raise InputError(f"a law may have {MOST_VARIABLES} variables, and mention {MOST_COLUMNS} columns", law.origin)
    products = any(part.op is Op.JOIN for part in parts)
    fitting, fault = list[tuple[int, ...]](), ""
    for widths in sorted(
        product(range(1, widest + 1 + 2 * products), repeat=len(names)), key=lambda w: max(w, default=0)
    ):
        try:
            instantiate(sides, dict(zip(names, widths, strict=True)), _Widths())
        except Misfit as error:
            fault = str(error)
            continue
        if products and len(fitting) >= _MOST_PROOFS and max(widths) > max(fitting[-1]):
            break
        fitting.append(widths)
    if not fitting:
        raise InputError(f"the law `{law.name}` fits no relations: {fault}", law.origin)
    chosen = fitting if products else dict.fromkeys([fitting[0], max(fitting)])
    cases = [_case(law, sides, dict(zip(names, widths, strict=True))) for widths in chosen]
    return cases, max(fitting[-1]) if products and names else None


def _last_position(part: Pattern) -> int:
    parameter = part.slot.parts[0]
    match part.op:
        case Op.PROJECT:
            return int(max(len(parameter), 1 + max(parameter, default=0)))
        case Op.SELECT:
            return max((int(variable.name[1:]) for variable in free_variables(parameter)), default=0)
        case Op.TYPED:
            return int(parameter.width)
        case Op.ROWS:
            return len(parameter[0])
    return 0


def _case(law: Law, sides: Sequence[Side], widths: dict[str, int]) -> _Case:
    typing = _Typing()
    columns = {name: typing.fresh(width) for name, width in widths.items()}
    result = typing.apply(Op.UNION, None, instantiate(sides, columns, typing))
    if any(part.op is Op.TYPED for side in sides for part in subpatterns(side) if isinstance(part, Pattern)):
        columns[""] = result  # the sides may be infinite, and are compared within an arbitrary relation
    try:
        symbols = {name: Symbol(f"?{name}", tuple(typing.heading(places))) for name, places in columns.items()}
    except Misfit as error:
        raise InputError(f"the law `{law.name}` fits no relations: {error}", law.origin) from None
    left, right = instantiate(sides, symbols, _Expressions())
    return list(symbols.values()), *((symbols[""] & left, symbols[""] & right) if "" in symbols else (left, right))


def _counterexample(schema: Schema, database: Database, left: Expr, right: Expr) -> str:
    state = State(schema, database)

    def rows(expr: Expr) -> Values:
        return Values(expr.arity, tuple(sorted(state.rows(expr), key=row_order)))

    values = ", ".join(f"{symbol.name} = {rows(symbol)}" for symbol in schema.base if symbol.name != "?")
    side, extra = ("left", rows(left - right)) if state.rows(left - right) else ("right", rows(right - left))
    return f"with {values}\n  " * bool(values) + f"only the {side} side has {extra}"


class _Widths:
    def width(self, term: int) -> int:
        return term

    def apply(self, op: Op, parameter: Any, operands: Sequence[int]) -> int:
        return fit(op, parameter, operands)[1]


class _Expressions:
    def width(self, term: Expr) -> int:
        return term.arity

    def apply(self, op: Op, parameter: Any, operands: Sequence[Expr]) -> Expr:
        return put_together(op, fit(op, parameter, [operand.arity for operand in operands])[0], operands)


class _Typing:
    """Builds a term as its columns, to learn which columns meet, and what types the conditions ask of them."""

    def __init__(self) -> None:
        self._group: list[int] = []
        self._asked: list[tuple[int, Kind]] = []

    def fresh(self, width: int) -> list[int]:
        self._group += (columns := list(range(len(self._group), len(self._group) + width)))
        return columns

    def width(self, term: list[int]) -> int:
        return len(term)

    def apply(self, op: Op, parameter: Any, operands: Sequence[list[int]]) -> list[int]:
        parameter, width = fit(op, parameter, list(map(len, operands)))
        columns = operands[0] if operands else self.fresh(width)
        match op:
            case Op.JOIN:
                return columns + operands[1]
            case Op.PROJECT:
                return [columns[i] for i in parameter.indices]
            case Op.TYPED:
                return [columns[0] if i in parameter.indices else self.fresh(1)[0] for i in range(width)]
            case Op.ROWS:
                for row in parameter:
                    for column, cell in zip(columns, row, strict=True):
                        self._meet([column], [cell], ordered=False)
            case Op.SELECT:
                for compare in (node for node in nodes(parameter) if isinstance(node, Compare)):
                    ordered = compare.operator != "=" or any(isinstance(node, Arithmetic) for node in nodes(compare))
                    compared = [columns[int(variable.name[1:]) - 1] for variable in free_variables(compare)]
                    self._meet(compared, [n for n in nodes(compare) if isinstance(n, Constant)], ordered=ordered)
            case _:
                for pair in zip(*operands, strict=True):
                    self._meet(pair, [], ordered=False)
        return columns

    def _meet(self, columns: Sequence[int], constants: Sequence[Constant], *, ordered: bool) -> None:
        groups = {self._group[column] for column in columns}
        self._group = [min(groups) if group in groups else group for group in self._group]
        for kind in {type_of(constant.value).kind for constant in constants} - {Kind.NOTHING} or {Kind.NOTHING}:
            if columns and (ordered or kind in (Kind.BOOL, Kind.REAL)):
                self._asked.append((columns[0], Kind.REAL if kind is Kind.INT else kind))

    def heading(self, columns: Sequence[int]) -> Iterator[Column]:
        for place, column in enumerate(columns, 1):
            asked = {kind for other, kind in self._asked if self._group[other] == self._group[column]}
            kinds = asked - {Kind.NOTHING} or {Kind.REAL if asked else Kind.PLAIN}
            if len(kinds) > 1:
                raise Misfit("a column is compared with values of different types")
            yield Column(f"c{place}", Type(kinds.pop(), nullable=True))
