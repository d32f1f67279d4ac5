"""What names and literals mean."""

from __future__ import annotations

import json
import unicodedata
import warnings
from dataclasses import dataclass, field
from fractions import Fraction

from lark import Token

from vualg.algebra.schema import Definition, Schema
from vualg.algebra.spelling import quoted
from vualg.algebra.terms import Expr, Symbol
from vualg.algebra.values import Value
from vualg.errors import InputError, InputWarning
from vualg.syntax import limits
from vualg.syntax.source import Node, Source
from vualg.wording import code, counted, did_you_mean, listed


@dataclass
class Scope:
    """The symbols known so far, and the text that is being resolved against them."""

    source: Source
    symbols: dict[str, Symbol] = field(default_factory=dict)
    definitions: dict[str, Definition] = field(default_factory=dict)

    @staticmethod
    def of(schema: Schema, source: Source) -> Scope:
        return Scope(source, schema.symbol, schema.definition_of)

    def error(self, node: Node, cause: str, hint: str = "") -> InputError:
        return self.source.error(node, cause, hint)

    def warn(self, node: Node, cause: str, hint: str) -> None:
        warnings.warn(str(self.error(node, cause, hint)), InputWarning, stacklevel=1)

    def name(self, token: Token) -> str:
        text: str = token.value
        if text[0] != "`":
            return unicodedata.normalize("NFC", text)
        if text == "``":
            raise self.error(token, "a name cannot be empty")
        self._check_characters(token, text)
        return text[1:-1].replace("``", "`")

    def distinct(self, tokens: list[Token], noun: str) -> list[str]:
        self.check_arity(len(tokens), tokens[-1])
        names: dict[str, None] = {}
        for token in tokens:
            if (name := self.name(token)) in names:
                raise self.error(token, f"the {noun} {code(token)} is repeated", f"give each {noun} its own name")
            names[name] = None
        return list(names)

    def check_arity(self, arity: int, node: Node) -> None:
        if arity > limits.ARITY:
            raise self.error(node, f"{arity:,} columns are more than the limit of {limits.ARITY:,}")

    def symbol(self, token: Token) -> Symbol:
        if (symbol := self.symbols.get(self.name(token))) is None:
            raise self.unknown(token, list(self.symbols))
        return symbol

    def unknown(self, token: Token, names: list[str]) -> InputError:
        hint = did_you_mean(self.name(token), names) or f"declare it: relation {token}(...)"
        return self.error(token, f"there is no relation or view {code(token)}", hint)

    def column(self, expr: Expr, token: Token) -> int:
        """The index of a column that is given by name or by position."""
        if token.type != "NAME":
            if not 1 <= (place := self.whole(token)) <= expr.arity:
                cause = f"{subject(expr)} has no column {place}"
                raise self.error(token, cause, f"it has {counted(expr.arity, 'column')}, numbered from 1")
            return place - 1
        names, name = expr.names, self.name(token)
        if name not in names:
            raise self.no_column(expr, token)
        if names.count(name) > 1:
            places = listed([f"${i + 1}" for i, other in enumerate(names) if other == name], last="or")
            raise self.error(token, f"{subject(expr)} has several columns {code(token)}", f"write {places}")
        return names.index(name)

    def no_column(self, expr: Expr, token: Token, otherwise: str = "") -> InputError:
        known = listed([quoted(name) if name else f"${i + 1}" for i, name in enumerate(expr.names)] or ["none"])
        hint = did_you_mean(self.name(token), expr.names) or otherwise or f"it has {known}"
        return self.error(token, f"{subject(expr)} has no column {code(token)}", hint)

    def whole(self, token: Token) -> int:
        number = self._number(token)
        if not isinstance(number, int):
            raise self.error(token, f"{token} is not a position", "positions are whole numbers from 1")
        return number

    def literal(self, node: Node) -> Value:
        if isinstance(node, Token) and node.type == "STRING":
            return self._string(node)
        if isinstance(node, Token) and node.type != "NUMBER":
            return {"TRUE": True, "FALSE": False, "NULL": None}[node.type]
        return self._number(node)

    def _number(self, node: Node) -> int | Fraction:
        if isinstance(node, Token):
            if len(node) > limits.DIGITS:
                raise self.error(node, f"this number has more digits than the limit of {limits.DIGITS}")
            if "." not in node:
                return int(node.lstrip("$"))
            number = Fraction(node.value)
        elif node.data == "negative":
            return -self._number(node.children[1])
        elif (denominator := self._number(node.children[1])) == 0:
            raise self.error(node, "a fraction cannot have 0 below the line")
        else:
            number = Fraction(self._number(node.children[0]), denominator)
        return number.numerator if number.denominator == 1 else number

    def _string(self, token: Token) -> str:
        try:
            text: str = json.loads(token.value, strict=False) if "\\" in token else token.value[1:-1]
        except json.JSONDecodeError as failure:
            backslash = token.rfind("\\", 0, failure.pos + 1)
            origin = self.source.at((token.start_pos or 0) + backslash, 2)
            raise InputError(
                "strings are written as in JSON, which has no such escape", origin, r"write \\ for a backslash"
            ) from None
        self._check_characters(token, text)
        return text

    def _check_characters(self, token: Token, text: str) -> None:
        try:
            text.encode()
        except UnicodeEncodeError:
            raise self.error(token, "this holds half of a surrogate pair, which is no character") from None


def subject(expr: Expr) -> str:
    """What a message calls the expression."""
    return quoted(expr.name) if isinstance(expr, Symbol) else "the operand"
