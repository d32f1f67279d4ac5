import random
from dataclasses import replace

import pytest

from tests.updates.problems import NAMES, databases_of, embedding_of, noted, schema_of, some_values, views_of
from vualg.algebra.evaluation import State
from vualg.algebra.notation import show
from vualg.algebra.terms import Constant
from vualg.budget import Deadline
from vualg.proof.checker import check
from vualg.syntax.actions import instantiated
from vualg.syntax.reader import parse
from vualg.updates.actions import Effect, perform
from vualg.updates.embedding import embed
from vualg.updates.translatability import translatable
from vualg.updates.translation import translate

UPDATES = [(name, update.name) for name in NAMES for update in schema_of(name).updates]


def update_of(name, wanted):
    return next(update for update in schema_of(name).updates if update.name == wanted)


def called(update, arguments):
    return instantiated(update.actions, dict(zip(update.parameters, map(Constant, arguments), strict=True)))


def calls(name, update):
    chance = random.Random(update.name)
    for database in databases_of(name):
        cells = sorted((cell for rows in database.values() for row in rows for cell in row), key=repr)
        for _ in range(3):
            others = zip(update.types, some_values(name, update.types, chance), strict=True)
            yield database, tuple(chance.choice([*filter(kind.admits, cells), other]) for kind, other in others)


@pytest.mark.parametrize(("name", "wanted"), UPDATES)
def test_the_definitions_of_an_effect_do_what_its_actions_do(name, wanted):
    schema, update = schema_of(name), update_of(name, wanted)
    effect = Effect.of(schema, update)
    for database, arguments in calls(name, update):
        views = views_of(schema, database)
        given = {effect.arguments.name: frozenset([arguments])} if effect.arguments else {}
        state = State(replace(schema, definitions=tuple(effect.definitions)), views | given)
        after = {view.name: state.rows(effect.after.get(view, view)) for view in schema.visible}
        assert after == perform(schema, views, called(update, arguments))


@pytest.mark.parametrize(("name", "wanted"), UPDATES)
def test_verdicts_come_with_evidence_and_conditions_are_exact(name, wanted):
    schema, embedding, update = schema_of(name), embedding_of(name), update_of(name, wanted)
    [ruling] = translatable(embedding, [update], Deadline.after(300))
    samples = list(calls(name, update))
    if wanted in ", ".join(noted(name, "always translatable")).split(", "):
        assert ruling.verdict == "always"
        if lemmas := ruling.derivation.lemmas:
            check(ruling.schema, ruling.derivation, lemmas[-1].claim)
        assert all(
            translate(embedding, database, called(update, arguments)).accepted for database, arguments in samples
        )
        return
    assert ruling.verdict == "not_always"
    failure = ruling.counterexample
    assert State(schema, failure.database).is_legal()
    assert not translate(embedding, failure.database, called(update, failure.arguments)).accepted
    text = show(ruling.condition)
    assert noted(name, f"{wanted} succeeds if") in ([], [text])
    [guard] = (
        parse(f"update guarded({', '.join(map(show, update.parameters))}) {{ if {text} {{}} }}", base=schema)
        .updates[-1]
        .actions
    )
    for database, arguments in [*samples, (failure.database, failure.arguments)]:
        predicted = State(schema, database).holds(guard.condition, dict(zip(update.parameters, arguments, strict=True)))
        assert predicted == translate(embedding, database, called(update, arguments)).accepted


def test_an_update_that_may_break_a_type_is_never_called_always_translatable():
    schema = parse("""
        relation R(a: int, b: real) view V = R
        update swap() { replace V(a, b) with V(b, a) }
    """)
    [ruling] = translatable(embed(schema, Deadline.after(60)), schema.updates, Deadline.after(60))
    assert ruling.verdict != "always"
