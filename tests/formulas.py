"""Random safe formulas over a small schema, and their meaning by brute force."""

import operator
from itertools import product

from vualg.algebra.evaluation import value
from vualg.algebra.terms import And, Arithmetic, Atom, Compare, Constant, Exists, Not, Or, Variable
from vualg.syntax.reader import parse

SCHEMA = parse("relation A(a: int?) relation R(a: int?, b: int?) relation S(b: int?, c: int?)")
VALUES = [None, 0, 1, 2]
_NAMES = [Variable(name) for name in "abcx"]  # few, so that quantifiers hide each other
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def database(chance):
    return {
        symbol.name: frozenset(tuple(chance.choices(VALUES, k=symbol.arity)) for _ in range(chance.randint(0, 4)))
        for symbol in SCHEMA.base
    }


def rule(chance, own, outer=(), depth=2):
    """A formula that gives values to its own variables, and may use the outer ones."""
    known = list(dict.fromkeys([*own, *outer]))
    parts = [_giving(chance, variable, known, [v for v in outer if v not in own]) for variable in own]
    parts += [_test(chance, known, depth) for _ in range(chance.randint(0, 2))]
    chance.shuffle(parts)
    return And(tuple(parts))


def _giving(chance, variable, known, outer):
    match chance.randrange(8):
        case 0:
            return Compare(variable, "=", chance.choice([*outer, Constant(chance.choice(VALUES))]))
        case 1:
            return Or((_giving(chance, variable, [variable], outer), _giving(chance, variable, [variable], outer)))
    symbol = chance.choice(SCHEMA.base)
    arguments = [chance.choice([*known, *known, Constant(chance.choice(VALUES))]) for _ in symbol.heading]
    arguments[chance.randrange(symbol.arity)] = variable
    return Atom(symbol, tuple(arguments))


def _scalar(chance, known):
    variable = chance.choice(known)
    return chance.choice([variable, variable, Constant(chance.randrange(3)), Arithmetic("+", variable, Constant(1))])


def _test(chance, known, depth):
    match chance.randrange(7 if depth else 2):
        case 0:
            return Compare(chance.choice(known), chance.choice(["=", "=", "<", ">="]), _scalar(chance, known))
        case 1:
            symbol = chance.choice(SCHEMA.base)
            return Atom(symbol, tuple(_scalar(chance, known) for _ in symbol.heading))
        case 2 | 3:
            return Not(_test(chance, known, depth - chance.randrange(2)))
        case 4:
            return chance.choice([Or, Or, And])((_test(chance, known, depth - 1), _test(chance, known, depth - 1)))
    own = chance.sample(_NAMES, chance.randint(1, 2))
    inner = Exists(tuple(own), rule(chance, own, known, depth - 1))
    return chance.choice([inner, Not(inner)])


def is_true(formula, rows, binding):
    match formula:
        case Atom(symbol, arguments):
            return tuple(value(argument, binding) for argument in arguments) in rows[symbol.name]
        case Compare(left, sign, right):
            left, right = value(left, binding), value(right, binding)
            return left == right if sign == "=" else None not in (left, right) and _ORDER[sign](left, right)
        case Not(operand):
            return not is_true(operand, rows, binding)
        case And(parts):
            return all(is_true(part, rows, binding) for part in parts)
        case Or(parts):
            return any(is_true(part, rows, binding) for part in parts)
        case Exists(variables, body):
            choices = product(VALUES, repeat=len(variables))
            return any(is_true(body, rows, binding | dict(zip(variables, row, strict=True))) for row in choices)
