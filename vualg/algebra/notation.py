"""Printing anything as .ra text, which reads back as the same thing."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from vualg.algebra.expression_notation import ExpressionPrinter, Path
from vualg.algebra.formula_notation import BLANK, FormulaPrinter, listing, unquantified
from vualg.algebra.formulas import conjuncts, free_variables, nodes, substitute
from vualg.algebra.layout import CLOSE, END, OPEN, SPACE, START, lay_out
from vualg.algebra.schema import (
    Action,
    Constraint,
    Definition,
    Delete,
    Dependency,
    Equality,
    FunctionalDependency,
    If,
    Inclusion,
    Insert,
    Law,
    Relation,
    Replace,
    Schema,
    Statement,
    Update,
)
from vualg.algebra.spelling import literal, quoted, symbol_name
from vualg.algebra.terms import (
    FALSE,
    And,
    Arithmetic,
    Atom,
    Comprehension,
    Constant,
    Expr,
    Formula,
    Printable,
    Union,
    Values,
    Variable,
    union,
)
from vualg.algebra.values import Column, Kind, Row, row_order

__all__ = ["literal", "quoted", "show", "show_claim", "show_marked", "show_row", "symbol_name"]
Parameters = Sequence[Variable] | None  # None for an action out of its update


def show(node: Printable, *, unicode: bool = False, width: int | None = None) -> str:
    """A scalar, formula, expression, statement or schema; in the paper's notation if `unicode`.

    With a `width`, longer lines are broken where they can be.
    """
    return lay_out(_Printer(unicode, width).text(node), width)


def show_claim(constraint: Constraint, *, unicode: bool = False, width: int | None = None) -> str:
    """A constraint without the keyword `constraint`, as `vualg prove` takes it."""
    return lay_out(_Printer(unicode).claim(constraint), width)


def show_row(name: str, row: Row) -> str:
    return f"{symbol_name(name)}({', '.join(map(literal, row))})"


def show_marked(
    expr: Expr, paths: Sequence[Path], *, unicode: bool = False, width: int | None = None
) -> tuple[str, list[tuple[int, int]]]:
    """The expression, and where in the text some subterms start and end. A path leads to one through `operands`."""
    marked = lay_out(ExpressionPrinter(unicode, expr).print(expr, paths).text, width)
    starts, spans = [], []
    for earlier, found in enumerate(re.finditer(f"[{START}{END}]", marked)):
        if found[0] == START:
            starts.append(found.start() - earlier)
        else:
            spans.append((starts.pop(), found.start() - earlier))
    return marked.replace(START, "").replace(END, ""), sorted(spans)


def _column(column: Column) -> str:
    kind = column.type.kind
    is_untyped = kind in (Kind.PLAIN, Kind.NOTHING, Kind.ANYTHING)
    return quoted(column.name) + ("" if is_untyped else f": {kind.value}") + "?" * column.type.nullable


def _names(names: Iterable[str]) -> str:
    return listing(map(quoted, names))


def _is_key(constraint: Statement) -> bool:
    if not isinstance(constraint, FunctionalDependency) or not constraint.left:
        return False
    return len({*constraint.left, *constraint.right}) == constraint.symbol.arity


@dataclass(frozen=True)
class _Printer:
    unicode: bool
    width: int | None = None

    @property
    def formulas(self) -> FormulaPrinter:
        return FormulaPrinter(self.unicode)

    @property
    def arrow(self) -> str:
        return f"{SPACE}{'→' if self.unicode else '->'} "

    def text(self, node: Printable) -> str:
        match node:
            case Expr():
                return ExpressionPrinter(self.unicode, node).print(node).text
            case Variable(name) if re.fullmatch(r"\$[0-9]+", name):
                return name
            case Variable() | Constant() | Arithmetic():
                return self.formulas.scalar(node)
            case Relation(symbol):
                return f"relation {symbol_name(symbol.name)}({listing(map(_column, symbol.heading))})"
            case Definition():
                return "\n".join(self._definition(node))
            case FunctionalDependency(symbol, left) if _is_key(node):
                return f"key {symbol_name(symbol.name)}({_names(symbol.heading[i].name for i in left)})"
            case FunctionalDependency() | Dependency() | Inclusion() | Equality():
                return f"constraint {self.claim(node)}"
            case Law(name, left, right):
                return f"law {quoted(name)}: {self._sides(left, '=', right)}"
            case Insert() | Delete() | Replace() | If():
                return self._action(node, None, 0)
            case Update(name, parameters, _, actions):
                start = f"update {quoted(name)}({_names(p.name for p in parameters)})"
                return self._block(start, actions, parameters, 0)
            case Schema():
                return "\n".join("".join(line + "\n" for line in lines) for lines in self._paragraphs(node) if lines)
        if isinstance(node, Formula):
            return self.formulas.alone(node)
        raise TypeError(f"{type(node).__name__} has no notation")

    def _paragraphs(self, schema: Schema) -> Iterator[list[str]]:
        yield [self.text(relation) for relation in schema.relations]
        yield [self.text(constraint) for constraint in schema.constraints]
        kept = [f"keep {listing(symbol_name(symbol.name) for symbol in schema.kept)}"] if schema.kept else []
        yield [*map(self.text, schema.definitions), *kept]
        yield [self.text(law) for law in schema.laws]
        names = [symbol.name for symbol in schema.base if symbol.name in schema.facts]
        yield [f"fact {show_row(name, row)}" for name in names for row in sorted(schema.facts[name], key=row_order)]
        yield [self.text(update) for update in schema.updates]

    def _definition(self, definition: Definition) -> Iterator[str]:
        symbol, expr = definition.symbol, definition.expr
        start = f"{definition.role.value} {symbol_name(symbol.name)}"
        parts = [
            Values(part.arity) if isinstance(part, Comprehension) and part.body == FALSE else part
            for part in (expr.parts if isinstance(expr, Union) else [expr])
        ]
        rules = [part for part in parts if isinstance(part, Comprehension)]
        if algebra := [part for part in parts if not isinstance(part, Comprehension)]:
            printed = ExpressionPrinter(self.unicode).print(union(algebra))
            head = "" if printed.names == symbol.names and not rules else f"({_names(symbol.names)})"
            yield f"{start}{head} = {printed.text}"
        for number, rule in enumerate(rules):
            # The first head names the columns.
            variables = rule.head if number or algebra else tuple(map(Variable, symbol.names))
            body = unquantified(substitute(rule.body, dict(zip(rule.head, variables, strict=True))), set(variables))
            yield f"{start}({_names(variable.name for variable in variables)}){SPACE}:- {self.formulas.body(body)}"

    def claim(self, constraint: Constraint) -> str:
        match constraint:
            case FunctionalDependency(symbol, left, right):
                names = symbol.names
                given = f" {_names(names[i] for i in left)}" if left else ""
                return f"{symbol_name(symbol.name)}:{given}{self.arrow}{_names(names[i] for i in right or left or [0])}"
            case Dependency(premise, conclusion):
                taken = {*free_variables(premise), *free_variables(conclusion)}
                start = self._premise(unquantified(premise, taken))
                formulas = FormulaPrinter(self.unicode, bound=frozenset(free_variables(premise)))
                end = "false" if conclusion == FALSE else formulas.body(unquantified(conclusion, taken))
                return start + self.arrow + end
            case Inclusion(smaller, larger):
                return self._sides(smaller, "⊆" if self.unicode else "<=", larger)
            case Equality(one, other):
                return self._sides(one, "=", other)

    def _premise(self, premise: Formula) -> str:
        parts = list(conjuncts(premise))
        first = next((i for i, part in enumerate(parts) if isinstance(part, Atom)), None)
        if first is None:
            return f"true, {self.formulas.body(premise)}" if parts else "true"
        return self.formulas.body(And((parts.pop(first), *parts)))

    def _sides(self, left: Expr, sign: str, right: Expr) -> str:
        printer = ExpressionPrinter(self.unicode, left, right)
        return f"{OPEN}{printer.print(left).text}{CLOSE}{SPACE}{sign} {OPEN}{printer.print(right).text}{CLOSE}"

    def _block(self, start: str, actions: Sequence[Action], parameters: Parameters, depth: int) -> str:
        """On one line if it fits; else a line for each action."""
        texts, margin = [self._action(action, parameters, depth + 1) for action in actions], "\n" + "  " * depth
        line = f"{start} {{ {'; '.join(texts)} }}" if texts else f"{start} {{}}"
        if self.width is None or not texts or ("\n" not in line and len(lay_out(line)) + 2 * depth <= self.width):
            return line
        return f"{start} {{{''.join(f'{margin}  {OPEN}{text}{CLOSE}' for text in texts)}{margin}}}"

    def _action(self, action: Action, parameters: Parameters, depth: int) -> str:
        match action:
            case Insert(atom):
                return f"insert {self.formulas.formula(atom)}"
            case Delete(atom):
                return f"delete {self._pattern(atom, [], parameters)}"
            case Replace(old, new):
                return f"replace {self._pattern(old, [new], parameters)}{SPACE}with {self.formulas.formula(new)}"
            case If(condition, then, otherwise):
                given = frozenset([*free_variables(condition), *(parameters or ())])
                test = FormulaPrinter(self.unicode, bound=given).body(unquantified(condition, set(given)))
                text = self._block(f"if {test}", then, parameters, depth)
                if len(otherwise) == 1 and isinstance(otherwise[0], If):
                    return f"{text}{SPACE}else {self._action(otherwise[0], parameters, depth)}"
                return f"{text}{SPACE}{self._block('else', otherwise, parameters, depth)}" if otherwise else text

    def _pattern(self, atom: Atom, others: list[Atom], parameters: Parameters) -> str:
        """Out of its update, an action's parameters are not known: only what was written `_` is printed so."""
        uses = Counter(part for one in (atom, *others) for part in nodes(one) if isinstance(part, Variable))
        once = [variable for variable, times in uses.items() if times == 1]
        blank = [v for v in once if (re.fullmatch(r"_[0-9]+", v.name) if parameters is None else v not in parameters)]
        return self.formulas.formula(substitute(atom, dict.fromkeys(blank, BLANK)))
