"""Printing expressions. Terms are positional and text goes by names, so each part says how its columns read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from vualg.algebra.expressions import operands, walk
from vualg.algebra.formula_notation import FormulaPrinter, listing, unquantified
from vualg.algebra.formulas import free_variables
from vualg.algebra.layout import CLOSE, END, OPEN, SPACE, START
from vualg.algebra.spelling import literal, quoted, symbol_name
from vualg.algebra.terms import (
    Comprehension,
    Difference,
    Expr,
    Hole,
    Intersection,
    Join,
    Project,
    Rename,
    Select,
    Symbol,
    Typed,
    Union,
    Values,
    Variable,
)

_UNICODE = {
    "|": "∪",
    "-": "\\",
    "&": "∩",
    "join": "⋈",
    "*": "×",
    "empty": "∅",
    "<=": "⊆",
    "->": "→",
    "project": "π",
    "select": "σ",
    "typed": "σ",
    "rename": "ρ",
}
_UNION, _INTERSECTION, _PRODUCT, _UNIT = range(4)
_TOKEN = Values(1, ((0,),))
Path = tuple[int, ...]
Names = tuple[str, ...]


class Printed(NamedTuple):
    text: str
    level: int  # how tightly it binds
    names: Names  # of its columns, when the text is read; none for a bare `empty`
    sign: str = ""  # its outermost operator, if that is infix

    def at(self, level: int) -> str:
        return f"({OPEN}{self.text}{CLOSE})" if self.level < level else self.text


class ExpressionPrinter:
    def __init__(self, unicode: bool, *roots: Expr) -> None:
        self.unicode = unicode
        self.in_law = any(isinstance(part, Hole) for root in roots for part in walk(root))  # columns are unknown

    def sign(self, sign: str) -> str:
        return _UNICODE[sign] if self.unicode else sign

    def print(self, expr: Expr, marks: Sequence[Path] = ()) -> Printed:
        inner = [[mark[1:] for mark in marks if mark[:1] == (i,)] for i in range(len(operands(expr)) if marks else 0)]
        printed = self._print(self._with_columns(expr), inner)
        return printed._replace(text=START + printed.text + END) if () in marks else printed

    def _with_columns(self, expr: Expr) -> Expr:
        """The language has no relation without columns. One is printed with a column that holds 0."""
        if self.in_law:
            return expr
        match expr:
            case Project(operand, ()) if operand.arity:
                return Project(Join(operand, _TOKEN, ()), (operand.arity,))
            case Project(operand, ()) | Rename(operand, ()):
                return self._with_columns(operand)
            case Values(0, rows) if rows:
                return _TOKEN
        return expr

    def _print(self, expr: Expr, marks: list[list[Path]]) -> Printed:
        parts = [self.print(part, marks[i] if i < len(marks) else ()) for i, part in enumerate(operands(expr))]
        match expr:
            case Symbol(name):
                return Printed(symbol_name(name), _UNIT, expr.names)
            case Hole(name):
                return Printed(f"?{name}", _UNIT, ())
            case Values(_, ()):
                return Printed(self.sign("empty"), _UNIT, ())
            case Values(width, rows):
                cells = [listing(map(literal, row)) for row in rows]
                return Printed(
                    "{" + listing(cells if width == 1 else [f"({c})" for c in cells]) + "}", _UNIT, ("",) * width
                )
            case Union():
                return self._set_operation("|", _UNION, parts)
            case Difference():
                return self._set_operation("-", _UNION, parts)
            case Intersection():
                return self._set_operation("&", _INTERSECTION, parts)
            case Typed(_, place, width):
                return Printed(self._call("typed", f"{place + 1}/{width}", parts[0]), _UNIT, ("",) * width)
            case Comprehension(head, body):
                text = FormulaPrinter(self.unicode).body(unquantified(body, set(head)))
                return Printed(f"({listing(map(quoted, expr.names))}) :- {text}", _UNION, expr.names)
        sized = [self.sized(part, operand) for part, operand in zip(parts, operands(expr), strict=True)]
        match expr:
            case Join():
                return self._join(expr, *sized)
            case Project(_, indices):
                return self._projection(sized[0], indices)
            case Rename(_, to):
                return self._renamed(sized[0], to)
            case Select():
                return self._selection(expr, sized[0])
        raise TypeError(f"{type(expr).__name__} is not an expression")

    def sized(self, printed: Printed, expr: Expr) -> Printed:
        """Where nothing else gives `empty` its columns, a row of nulls does."""
        if printed.names or self.in_law:
            return printed
        width = max(1, expr.arity)
        return self._set_operation("&", _INTERSECTION, [self.print(Values(width, ((None,) * width,))), printed])

    def _call(self, operator: str, argument: str, operand: Printed) -> str:
        return f"{self.sign(operator)}[{argument}]({OPEN}{operand.text}{CLOSE})"

    def _chain(self, sign: str, level: int, parts: Sequence[Printed], names: Names) -> Printed:
        texts = []
        for place, part in enumerate(parts):
            # Brackets that only help the eye must not pile up at the start of a long chain.
            helps = part.sign not in ("", sign) and not part.text.startswith(3 * f"({OPEN}")
            texts.append(part.at(_UNIT if helps else level + (place > 0)))
        return Printed(f"{SPACE}{self.sign(sign)} ".join(texts), level, names, sign)

    def _set_operation(self, sign: str, level: int, parts: Sequence[Printed]) -> Printed:
        names: Names = ()
        for part in parts:
            if not names:
                names = part.names
            elif not all(names) and part.names:
                names = tuple(ours or theirs for ours, theirs in zip(names, part.names, strict=False))
        return self._chain(sign, level, parts, names)

    def _projection(self, operand: Printed, indices: Sequence[int]) -> Printed:
        columns = listing([_reference(operand.names, index) or str(index + 1) for index in indices])
        text = self._call("project", columns, operand) if self.unicode else f"{operand.at(_UNIT)}[{columns}]"
        return Printed(text, _UNIT, () if self.in_law else tuple([operand.names[index] for index in indices]))

    def _selection(self, expr: Select, operand: Printed) -> Printed:
        free = free_variables(expr.condition)
        spelled = {variable: _reference(operand.names, _index(variable)) or variable.name for variable in free}
        condition = unquantified(expr.condition, {*free, *map(Variable, operand.names)})
        text = FormulaPrinter(self.unicode, spelled).formula(condition)
        return Printed(self._call("select", text, operand), _UNIT, operand.names)

    def _renamed(self, operand: Printed, to: Sequence[str]) -> Printed:
        changes = {i: new for i, (old, new) in enumerate(zip(operand.names, to, strict=False)) if new and new != old}
        if not changes:
            return operand
        pairs = listing(
            [f"{_reference(operand.names, i) or i + 1} {self.sign('->')} {quoted(new)}" for i, new in changes.items()]
        )
        names = tuple([changes.get(i, old) for i, old in enumerate(operand.names)])
        return Printed(self._call("rename", pairs, operand), _UNIT, names)

    def _join(self, expr: Join, left: Printed, right: Printed) -> Printed:
        if not expr.on:
            product = self._chain("*", _PRODUCT, [left, right], () if self.in_law else left.names + right.names)
            if self.in_law or (expr.left.arity and expr.right.arity):
                return product
            first = 0 if expr.left.arity else 1 if expr.right.arity else 0
            return self._projection(product, range(first, first + max(1, expr.arity)))
        if self.in_law:
            return self._chain("join", _PRODUCT, [left, right], ())
        ours, theirs, partner = list(left.names), list(right.names), {j: i for i, j in expr.on}
        uses, taken = Counter(ours), {*ours, *theirs}
        for i, j in expr.on:
            if not ours[i] or uses[ours[i]] > 1:
                uses[ours[i]] -= 1
                ours[i] = theirs[j] if theirs[j] and not uses[theirs[j]] else _fresh(ours[i] or theirs[j], taken)
                uses[ours[i]] += 1
        for j, name in enumerate(theirs):
            theirs[j] = ours[partner[j]] if j in partner else _fresh(name, taken) if name and uses[name] else name
        names = (*ours, *(name for j, name in enumerate(theirs) if j not in partner))
        return self._chain("join", _PRODUCT, [self._renamed(left, ours), self._renamed(right, theirs)], names)


def _reference(names: Names, index: int) -> str:
    """The column's name, if that singles it out."""
    return quoted(names[index]) if 0 <= index < len(names) and names[index] and names.count(names[index]) == 1 else ""


def _index(variable: Variable) -> int:
    return int(variable.name[1:]) - 1 if variable.name[1:].isdecimal() and variable.name[0] == "$" else -1


def _fresh(name: str, taken: set[str]) -> str:
    stem, number = name.rstrip("0123456789'") or "c", 2
    while (new := f"{stem}{number}") in taken:
        number += 1
    taken.add(new)
    return new
