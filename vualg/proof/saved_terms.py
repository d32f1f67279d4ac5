"""Expressions, formulas and scalars as JSON.

A term is a tree such as `["|", "A", ["project", [1], "R"]]`, and not .ra text: in the middle of a chain it may be
infinite, or hold the hole or an `empty` whose width nothing else tells. Positions count from 1, as in .ra.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from vualg.algebra import terms as t
from vualg.algebra.patterns import Pairs, Places
from vualg.algebra.schema import Schema
from vualg.algebra.values import Value
from vualg.proof.forgery import Forged

Json = Any


def write_term(node: object) -> Json:
    match node:
        case t.Symbol(name):
            return name
        case int():
            return node
        case t.Hole():
            return ["?"]
        case t.Values(width, rows):
            return ["rows", width, *([_write_value(cell) for cell in row] for row in rows)]
        case t.Union(parts) | t.Intersection(parts) | t.And(parts) | t.Or(parts):
            sign = {t.Union: "|", t.Intersection: "&", t.And: "and", t.Or: "or"}[type(node)]
            return [sign, *map(write_term, parts)]
        case t.Difference(left, right):
            return ["-", write_term(left), write_term(right)]
        case t.Join(left, right, on):
            return ["join", [[i + 1, j + 1] for i, j in on], write_term(left), write_term(right)]
        case t.Project(operand, indices):
            return ["project", [i + 1 for i in indices], write_term(operand)]
        case t.Select(operand, condition):
            return ["select", write_term(condition), write_term(operand)]
        case t.Typed(operand, place, width):
            return ["typed", place + 1, width, write_term(operand)]
        case t.Rename(operand):
            return write_term(operand)
        case Places(indices, width):
            return ["places", [i + 1 for i in indices], width]
        case Pairs(on, widths):
            return ["pairs", [[i + 1, j + 1] for i, j in on], *widths]
        case t.Compare(left, operator, right) | t.Arithmetic(operator, left, right):
            return [operator, write_term(left), write_term(right)]
        case t.Not(operand):
            return ["not", write_term(operand)]
        case t.Atom(symbol, arguments):
            return ["atom", symbol.name, *map(write_term, arguments)]
        case t.Exists(variables, body):
            return ["exists", [variable.name for variable in variables], write_term(body)]
        case t.Variable(name):
            return name
        case t.Constant(value):
            return ["value", _write_value(value)]
    raise TypeError(f"a link holds no {type(node).__name__}")


def _write_value(value: Value) -> Json:
    return [value.numerator, value.denominator] if isinstance(value, Fraction) else value


class TermReader:
    def __init__(self, schema: Schema) -> None:
        self.symbols = schema.symbol

    def symbol(self, name: str) -> t.Symbol:
        if name not in self.symbols:
            raise Forged(f"a link mentions `{name}`, which the schema does not have")
        return self.symbols[name]

    def parameter(self, data: Json) -> Any:
        match data:
            case int():
                return data
            case ["places", indices, int(width)]:
                return Places(_indices(indices), width)
            case ["pairs", on, int(left), int(right)]:
                return Pairs(_pairs(on), (left, right))
            case ["and" | "or" | "not" | "atom" | "exists" | "=" | "<" | "<=" | ">" | ">=", *_]:
                return self.formula(data)
        return self.expr(data)

    def expr(self, data: Json) -> t.Expr:
        match data:
            case str(name):
                return self.symbol(name)
            case ["?"]:
                return t.Hole("")
            case ["rows", int(width), *rows] if all(len(row) == width for row in rows):
                return t.Values(width, tuple(tuple(map(_value, row)) for row in rows))
            case ["|" | "&" as sign, *parts] if len(parts) > 1:
                return (t.union if sign == "|" else t.intersection)(map(self.expr, parts))
            case ["-", left, right]:
                return t.Difference(self.expr(left), self.expr(right))
            case ["join", on, left, right]:
                return t.Join(self.expr(left), self.expr(right), _pairs(on))
            case ["project", indices, operand]:
                return t.Project(self.expr(operand), _indices(indices))
            case ["select", condition, operand]:
                return t.Select(self.expr(operand), self.formula(condition))
            case ["typed", int(place), int(width), operand]:
                return t.Typed(self.expr(operand), place - 1, width)
        raise ValueError(data)

    def formula(self, data: Json) -> t.Formula:
        match data:
            case ["and" | "or" as sign, *parts]:
                return (t.And if sign == "and" else t.Or)(tuple(map(self.formula, parts)))
            case ["not", operand]:
                return t.Not(self.formula(operand))
            case ["atom", str(name), *arguments]:
                return t.Atom(self.symbol(name), tuple(map(read_scalar, arguments)))
            case ["exists", names, body]:
                return t.Exists(tuple(t.Variable(str(name)) for name in names), self.formula(body))
            case ["=" | "<" | "<=" | ">" | ">=" as operator, left, right]:
                return t.Compare(read_scalar(left), operator, read_scalar(right))
        raise ValueError(data)


def read_scalar(data: Json) -> t.Scalar:
    match data:
        case str(name):
            return t.Variable(name)
        case ["value", value]:
            return t.Constant(_value(value))
        case ["+" | "-" | "*" as operator, left, right]:
            return t.Arithmetic(operator, read_scalar(left), read_scalar(right))
    raise ValueError(data)


def _value(data: Json) -> Value:
    match data:
        case None | str() | int():
            return data
        case [int(numerator), int(denominator)]:
            return Fraction(numerator, denominator)
    raise ValueError(data)


def _indices(positions: Json) -> tuple[int, ...]:
    if not all(isinstance(position, int) for position in positions):
        raise ValueError(positions)
    return tuple(position - 1 for position in positions)


def _pairs(on: Json) -> tuple[tuple[int, int], ...]:
    return tuple((left, right) for left, right in map(_indices, on))
