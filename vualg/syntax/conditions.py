"""Syntax trees to formulas, with every quantifier made explicit.

A variable is quantified around the smallest part that holds its uses. So one that occurs only under a `not` is local
to it, and one that only an `or` uses is local to each case.
"""

from __future__ import annotations

from collections import ChainMap, Counter
from collections.abc import Collection, Sequence
from itertools import count
from typing import TypeVar, cast

from lark import Token

from vualg.algebra.formula_notation import flattened
from vualg.algebra.formulas import free_variables, nodes
from vualg.algebra.spelling import quoted
from vualg.algebra.terms import (
    FALSE,
    TRUE,
    And,
    Arithmetic,
    Atom,
    Compare,
    Comprehension,
    Constant,
    Exists,
    Expr,
    Formula,
    Not,
    Operator,
    Or,
    Scalar,
    Variable,
    position,
)
from vualg.algebra.values import ANYTHING
from vualg.errors import InputError
from vualg.syntax.kinds import Slot
from vualg.syntax.safety import Bounds, outside_negations
from vualg.syntax.scope import Scope
from vualg.syntax.source import Branch, Node
from vualg.syntax.variables import Binding, Bindings, Typing
from vualg.wording import code, counted, did_you_mean, listed

T = TypeVar("T", bound=Scalar | Formula)
_OPERATORS: dict[str, Operator] = {"EQ": "=", "NE": "=", "LT": "<", "LE": "<=", "GT": ">", "GE": ">="}


class Conditions:
    """Resolves the formulas of one statement, or the condition of one selection."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.places: dict[int, Node] = {}
        self.typing = Typing(scope, self.places)
        self._kept: list[Scalar | Formula] = []  # so that no identity in `places` is used again
        self._named: dict[Variable, Token] = {}  # at its first use
        self._uses: Counter[Variable] = Counter()
        self._numbers = count(1)
        self._bounds = Bounds()
        self._operand: Expr | None = None
        self._columns: dict[Variable, Binding] = {}

    def rule(self, head: list[Token], tree: Node) -> Comprehension:
        written = [self.variable(token) for token in head]
        body = self.formula(tree)
        variables: dict[Variable, None] = {}
        for token, variable in zip(head, written, strict=True):
            if token == "_":
                raise self.scope.error(token, "`_` cannot stand in a head", "name the column, and use it in the body")
            if variable in variables:  # a later rule may repeat a variable
                original, variable = variable, self._at(token, self._fresh())
                body = flattened(And, [body, self._at(token, Compare(variable, "=", original))])
            variables[variable] = None
        body = self.closed(body, {variable: Binding() for variable in variables}, must_give=variables)
        self.typing.check()
        return Comprehension(tuple(variables), body)

    def dependency(self, left: Node, right: Node) -> tuple[Formula, Formula]:
        premise, conclusion = self.formula(left), self.formula(right)
        shared = outside_negations(premise) & {*self._bounds.given(premise, set()), *free_variables(conclusion)}
        universal = {v: Binding() for v in free_variables(premise) if v in shared and v in self._named}
        premise = self.closed(premise, universal, must_give=universal)
        conclusion = self.closed(conclusion, universal, level=1)
        self.typing.check()
        return premise, conclusion

    def selection(self, operand: Expr, tree: Node) -> Formula:
        self._operand = operand
        condition = self.formula(tree)
        if self._named:  # any other name is more likely a misspelt column than a variable
            parts = list(nodes(condition))
            uses = Counter(part for part in parts if isinstance(part, Variable))
            in_atoms = {argument for part in parts if isinstance(part, Atom) for argument in part.arguments}
            for variable, token in self._named.items():
                if variable not in in_atoms or uses[variable] == 1:
                    is_value = any(isinstance(part, Compare) and part.right == variable for part in parts)
                    hint = (
                        "write _ for any value"
                        if variable in in_atoms
                        else f'write "{variable.name}" if it is text' * is_value
                    )
                    raise self.scope.no_column(operand, token, hint)
        condition = self.closed(condition, self._columns)
        self.typing.check()
        return condition

    # As written

    def _at(self, node: Node, term: T) -> T:
        self.places[id(term)] = node
        self._kept.append(term)
        return term

    def formula(self, tree: Node) -> Formula:
        """Without quantifiers: `closed` adds them."""
        if isinstance(tree, Token):
            if tree.type in ("TRUE", "FALSE"):
                return TRUE if tree.type == "TRUE" else FALSE
            is_symbol = tree.type == "NAME" and self.scope.name(tree) in self.scope.symbols
            hint = f"give its arguments: {tree}(...)" if is_symbol else f"compare it, as in `{tree} = true`"
            raise self.scope.error(tree, f"{code(tree)} is not a condition", hint if tree.type == "NAME" else "")
        match tree.data, tree.children:
            case "conjunction", parts:
                return flattened(And, [self.formula(part) for part in parts])
            case "disjunction", parts:
                return flattened(Or, [self.formula(part) for part in parts])
            case "negation", [_, operand]:
                return Not(self.formula(operand))
            case "atom", _:
                return self.atom(tree)
            case "comparison", [left, Token() as sign, right]:
                comparison = self._at(tree, Compare(self.scalar(left), _OPERATORS[sign.type], self.scalar(right)))
                return Not(comparison) if sign.type == "NE" else comparison
            case "among", [tested, negated, *options]:
                scalar = self.scalar(tested)
                cases = flattened(Or, [self._at(tree, Compare(scalar, "=", self.scalar(option))) for option in options])
                return Not(cases) if negated else cases
        raise self.scope.error(tree, "this is a value, not a condition", "compare it with something")

    def atom(self, tree: Branch) -> Atom:
        name, *arguments = tree.children
        symbol = self.scope.symbol(name)
        if len(arguments) != symbol.arity:
            cause = f"{name} has {counted(symbol.arity, 'column')}, not {len(arguments):,}"
            hint = f"it has {listed(map(quoted, symbol.names))}" + "; write _ for any value" * (
                len(arguments) < symbol.arity
            )
            raise self.scope.error(tree, cause, hint)
        return self._at(tree, Atom(symbol, tuple([self.scalar(argument) for argument in arguments])))

    def scalar(self, tree: Node) -> Scalar:
        if isinstance(tree, Token):
            if tree.type in ("NAME", "POSITION"):
                return self.variable(tree)
            return self._at(tree, Constant(self.scope.literal(tree)))
        match tree.data, tree.children:
            case "ratio", _:
                return self._at(tree, Constant(self.scope.literal(tree)))
            case "negative", [_, operand]:
                match scalar := self.scalar(operand):
                    case Constant(number) if not isinstance(number, str | bool | None):
                        return self._at(tree, Constant(-number))
                return self._at(tree, Arithmetic("*", self._at(tree, Constant(-1)), scalar))
            case "sum" | "multiple", [first, *rest]:
                scalar = self.scalar(first)
                varies = bool(free_variables(scalar))
                for sign, operand in zip(rest[::2], rest[1::2], strict=True):
                    other = self.scalar(operand)
                    if sign == "*" and free_variables(other):
                        if varies:
                            raise self.scope.error(tree, "this product is not linear", "one factor must be a number")
                        varies = True
                    scalar = self._at(tree, Arithmetic(sign.value, scalar, other))
                return scalar
        raise self.scope.error(tree, "this is a condition, where a value is needed")

    def variable(self, token: Token) -> Variable:
        if token == "_":
            return self._at(token, Variable(f"\ud800{token.start_pos}"))  # a name that no text can hold, for now
        operand = self._operand
        if operand is not None and (token.type == "POSITION" or self.scope.name(token) in operand.names):
            if operand.arity:
                index = self.scope.column(operand, token)
                slot = Slot.of(operand, index)
            else:  # in a law
                index, slot = max(0, self.scope.whole(token) - 1), Slot(ANYTHING)
            self._columns[position(index)] = Binding(0, slot, is_sure=True)
            return self._at(token, position(index))
        if token.type == "POSITION":
            raise self.scope.error(token, "a position can only stand in a selection", "use a variable")
        name = self.scope.name(token)
        if operand is not None and name.startswith("$"):
            raise self.scope.no_column(operand, token)
        variable = self._at(token, Variable(name))
        self._named.setdefault(variable, token)
        self._uses[variable] += 1
        return variable

    # Quantifiers

    def closed(
        self, formula: Formula, outer: Bindings, must_give: Collection[Variable] = (), level: int = 0
    ) -> Formula:
        """Quantifies all but the outer variables, and checks that each gets its values from somewhere."""
        formula = self._quantified(formula, outer, level)
        given = self._bounds.given(formula, set()) if must_give else set()
        for variable in must_give:
            if variable not in given:
                raise self._unsafe(variable, formula)
        if (unbound := self._bounds.unbound(formula)) is not None:
            raise self._unsafe(unbound, formula)
        return formula

    def _quantified(self, formula: Formula, outer: Bindings, level: int, is_denied: bool = False) -> Formula:
        match formula:
            case Not(operand):
                return Not(self._quantified(operand, outer, level + 1, True))
            case Or(parts):
                return Or(tuple([self._quantified(part, outer, level + 1, is_denied) for part in parts]))
            case Compare(_, "=", _) if not is_denied:  # `z != x` gives z no value
                formula = self._solved(formula, outer)
            case And(parts):
                uses = Counter(v for part in parts for v in free_variables(part) if v not in outer)
                positive = outside_negations(formula) if uses else set()
                shared = tuple(v for v, times in uses.items() if times > 1 and v in positive)
                inner = _with(outer, shared, level)
                body = And(tuple([self._quantified(part, inner, level) for part in parts]))
                return Exists(shared, body) if shared else body
            case Atom():
                local = [part for part in nodes(formula) if isinstance(part, Variable) and part not in outer]
                self.typing.note(formula, _with(outer, local, level), level)
                if not local:
                    return formula
                atom = self.anonymous(formula, local)
                return Exists(tuple(v for v in free_variables(atom) if v not in outer), atom)
        for variable in free_variables(formula):
            if variable not in outer:
                raise self._unsafe(variable, formula)
        self.typing.note(cast(Compare, formula), outer, level)
        return formula

    def _solved(self, equation: Compare, outer: Bindings) -> Compare:
        """Some z has `z = x`, whatever x is: where nothing else needs z, the equation is `x = x`."""
        for one, other in ((equation.left, equation.right), (equation.right, equation.left)):
            if not isinstance(one, Variable) or one not in self._named:  # a value, a column or `_`
                continue
            if one in outer or any(variable not in outer for variable in free_variables(other)):
                continue
            if self._uses[one] == 1:
                others = [variable.name for variable in self._named]
                hint = did_you_mean(one.name, others) or "put it in an atom, or in double quotes if it is text"
                token = self._named[one]
                self.scope.warn(token, f"{code(token)} is used only here, so the equation always holds", hint)
            return self._at(self.places[id(equation)], Compare(other, "=", other))
        return equation

    def anonymous(self, atom: Atom, local: Sequence[Variable]) -> Atom:
        """A local variable that is used once is `_`, whatever it was called: they are numbered alike."""
        uses = Counter[Scalar](local)
        return Atom(atom.symbol, tuple([self._fresh() if uses.get(a) == 1 else a for a in atom.arguments]))

    def _fresh(self) -> Variable:
        return next(variable for n in self._numbers if (variable := Variable(f"_{n}")) not in self._named)

    def _unsafe(self, variable: Variable, formula: Formula) -> InputError:
        token = cast(Token, self.places[id(variable)])
        if token == "_":
            return self.scope.error(token, "`_` can only stand as a whole argument of an atom", "name the variable")
        parts = list(nodes(formula))
        if any(isinstance(part, Or) and variable in outside_negations(part) for part in parts):
            hint = "every case of the `or` must give it one"
        elif any(isinstance(part, Atom) and variable in part.arguments for part in parts):
            hint = "it must also stand in an atom outside `not`"
        else:
            others = [other.name for other in self._named]
            is_compared = any(isinstance(part, Compare) and part.operator == "=" for part in parts)
            hint = (
                did_you_mean(variable.name, others)
                or "put it in an atom" + ", or in double quotes if it is text" * is_compared
            )
        return self.scope.error(token, f"{code(token)} is unsafe: nothing gives it a value", hint)


def _with(outer: Bindings, variables: Sequence[Variable], level: int) -> Bindings:
    if not variables:
        return outer
    return ChainMap({variable: Binding(level) for variable in variables}, cast(dict[Variable, Binding], outer))
