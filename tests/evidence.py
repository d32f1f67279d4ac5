"""Checks of counterexamples and rewritings that use the evaluator alone."""

from vualg.algebra.evaluation import State
from vualg.algebra.expressions import symbols


def refutes(schema, target, left, right):
    one, other = State(schema, left), State(schema, right)
    alike = all(one.rows(symbol) == other.rows(symbol) for symbol in schema.visible)
    return one.is_legal() and other.is_legal() and alike and one.rows(target) != other.rows(target)


def assert_minimal_counterexample(schema, target, found):
    left, right = found.left, found.right
    assert refutes(schema, target, left, right)
    for name, row in {(name, row) for side in (left, right) for name, rows in side.items() for row in rows}:
        less_left, less_right = ({**side, name: side.get(name, frozenset()) - {row}} for side in (left, right))
        for pair in ((less_left, right), (left, less_right), (less_left, less_right)):
            if sum(map(_size, pair)) < _size(left) + _size(right):
                assert not refutes(schema, target, *pair), f"{name}{row} can be dropped"


def assert_right_rewriting(schema, target, rewriting, databases):
    assert set(symbols(rewriting)) <= set(schema.visible)
    assert databases
    for database in databases:
        state = State(schema, database)
        visible = {symbol.name: state.rows(symbol) for symbol in schema.visible}
        assert State(schema, visible).rows(rewriting) == state.rows(target), database


def _size(database):
    return sum(map(len, database.values()))
