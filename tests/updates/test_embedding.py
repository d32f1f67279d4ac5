import random

import pytest

from tests.sampling import legal_databases
from tests.updates.problems import NAMES, databases_of, embedding_of, noted, schema_of, some_action, views_of, yielding
from vualg.algebra.evaluation import State
from vualg.algebra.notation import show
from vualg.budget import Deadline
from vualg.errors import InputError
from vualg.syntax.reader import parse
from vualg.updates.actions import perform
from vualg.updates.embedding import embed, simplified


@pytest.mark.parametrize("name", NAMES)
def test_views_satisfy_the_printed_embedding_exactly_if_a_legal_database_yields_them(name):
    schema, embedding, chance = schema_of(name), embedding_of(name), random.Random(name)
    printed = parse(show(embedding.schema))
    assert embedding.simplified
    assert [symbol.name for symbol in printed.base] == [symbol.name for symbol in schema.visible]
    for views in legal_databases(printed, 4, size=3):
        assert yielding(embedding, views) is not None
    for database in databases_of(name):
        views = views_of(schema, database)
        assert State(printed, views).is_legal()
        for _ in range(5):
            changed = perform(schema, views, [some_action(name, views, chance) for _ in range(chance.randint(1, 2))])
            assert State(printed, changed).is_legal() == (yielding(embedding, changed) is not None)


@pytest.mark.parametrize("name", [name for name in NAMES if noted(name, "embedding")])
def test_the_embedding_is_what_a_person_would_write(name):
    found = (show(constraint).removeprefix("constraint ") for constraint in embedding_of(name).constraints)
    assert sorted(found) == sorted(noted(name, "embedding"))


def test_without_time_to_simplify_the_exact_form_stays():
    exact = embed(schema_of("paper_1_employees"), Deadline.after(60), simplify=False)
    late = simplified(exact, Deadline.after(0))
    assert late.constraints == exact.constraints
    assert not late.simplified


def test_lossy_views_are_refused_with_what_is_lost():
    with pytest.raises(InputError, match=r"(?s)do not determine S\b.*vualg complement"):
        embed(parse("relation R(a) relation S(a, b) view V = R view W = S[a]"), Deadline.after(60))


def test_the_key_of_a_shard_is_one_constraint():
    text = """relation A(id, x, y) relation B(id, x, y) key A(id) key B(id)
        view V(shard, id, x, y) = {"a"} * A | {"b"} * B"""
    found = list(map(show, embed(parse(text), Deadline.after(60)).constraints))
    assert len(found) <= 3
    assert any(line.endswith("-> x = x', y = y'") or line == "key V(shard, id)" for line in found)
