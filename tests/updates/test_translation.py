import random
from fractions import Fraction

import pytest

from tests.updates.problems import (
    NAMES,
    databases_of,
    embedding_of,
    exact_embedding_of,
    schema_of,
    some_action,
    views_of,
    yielding,
)
from vualg.algebra.evaluation import State
from vualg.algebra.notation import show
from vualg.budget import Deadline
from vualg.syntax.reader import parse, parse_actions
from vualg.updates.actions import perform
from vualg.updates.embedding import embed
from vualg.updates.translation import translate


@pytest.mark.parametrize("name", NAMES)
def test_an_update_gives_exactly_the_views_asked_for_or_changes_nothing(name):
    schema, embedding, chance = schema_of(name), embedding_of(name), random.Random(name)
    for database in databases_of(name):
        views = views_of(schema, database)
        assert translate(embedding, database, []).after(database) == database
        for _ in range(4):
            actions = [some_action(name, views, chance) for _ in range(chance.randint(1, 3))]
            found, expected = (
                translate(embedding, database, actions),
                yielding(embedding, perform(schema, views, actions)),
            )
            assert found.accepted == (expected is not None)
            assert translate(exact_embedding_of(name), database, actions).after(database) == found.after(database)
            assert found.after(database) == (expected or database)
            assert all(rows.isdisjoint(database[relation]) for relation, rows in found.insert.items())
            assert all(rows <= database[relation] for relation, rows in found.delete.items())


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("insert V(1, 2); insert V(5, null)", {(1, 2), (2, 3), (4, 4), (5, None)}),
        ("delete V(_, 2); delete V(9, 9)", {(2, 3), (4, 4)}),
        ("delete V(x, x)", {(1, 2), (2, 3)}),
        ("replace V(x, y) with V(x + 1, y + 1)", {(2, 3), (3, 4), (5, 5)}),
        ("replace V(_, _) with V(0, 0)", {(0, 0)}),
        ("replace V(9, y) with V(0, y)", {(1, 2), (2, 3), (4, 4)}),
        ("delete V(4, _); if V(x, x) { delete V(1, _) } else { delete V(2, _) }", {(1, 2)}),
    ],
)
def test_actions_run_in_order_and_on_all_matching_rows_at_once(text, rows):
    schema = parse("relation R(a: int, b: int?) view V = R")
    assert perform(schema, {"V": frozenset({(1, 2), (2, 3), (4, 4)})}, parse_actions(schema, text)) == {"V": rows}


@pytest.mark.parametrize(
    ("text", "rows", "needs"),
    [
        ('hire("e", "x")', {"V1": {("e", "x")}}, ['insert V2("x", mgr)']),
        ('fire("e", "d")', {"V2": {("d", "m")}}, ['insert V1(emp, "d")', 'delete V2("d", "m")']),
        ('insert V2("d", "n")', {"V2": {("d", "m"), ("d", "n")}}, ['delete V2("d", "m")']),
    ],
)
def test_a_rejection_gives_the_rows_and_what_else_is_needed(text, rows, needs):
    schema = schema_of("paper_1_employees")
    [violation] = translate(embedding_of("paper_1_employees"), schema.facts, parse_actions(schema, text)).violations
    assert violation.rows == rows
    assert [show(action) for (action,) in violation.needs] == needs


def test_no_write_to_a_kept_relation_is_suggested():
    schema = schema_of("kept_columns")
    [violation] = translate(embedding_of("kept_columns"), {}, parse_actions(schema, 'hire("e", "d")')).violations
    assert violation.needs == ()


def test_a_base_column_narrower_than_the_views_keeps_its_type():
    schema = parse("""
        relation Count(n: int) relation Weight(n: real) constraint Count & Weight = empty
        view Numbers = Count | Weight view Weights = Weight
    """)
    embedding = embed(schema, Deadline.after(60))
    assert list(map(str, embedding.column_types)) == ["column n of Count is int"]
    [violation] = translate(embedding, {}, parse_actions(schema, "insert Numbers(0.5)")).violations
    assert (violation.constraint, violation.rows) == (embedding.column_types[0], {"Count": {(Fraction(1, 2),)}})
    accepted = translate(embedding, {}, parse_actions(schema, "insert Numbers(0.5); insert Weights(0.5)"))
    assert accepted.insert == {"Weight": {(Fraction(1, 2),)}}
    assert State(schema, accepted.after({})).is_legal()
