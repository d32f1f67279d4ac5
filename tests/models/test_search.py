import random
import re
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

from tests.evidence import assert_minimal_counterexample
from tests.generator import problem, problems
from tests.sampling import legal_databases
from vualg.algebra.evaluation import State
from vualg.budget import Deadline, OutOfBudget
from vualg.models.script import YES, Script, known, no
from vualg.models.search import counterexample, countermodel
from vualg.models.symbolic import World
from vualg.syntax.reader import parse, parse_claim

CASES = sorted((Path(__file__).parents[1] / "cases").glob("*/*.ra"))


def smallest(schema, name, most=3):
    found = (counterexample(schema, schema.symbol[name], size, Deadline.after(60)) for size in range(1, most + 1))
    return next(filter(None, found), None)


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_two_rows_refute_exactly_the_lost_targets_of_the_cases(path):
    text = path.read_text(encoding="utf-8")
    schema, lost = parse(text), re.findall(r"# expect `?(.+?)`? not determined", text)
    for target in schema.targets:
        found = smallest(schema, target.name, 2)
        assert (found is not None) == (target.name in lost)
        if found:
            assert_minimal_counterexample(schema, target, found)


AWKWARD = """
relation R(a: int, b: int?) relation A(a: int) relation B(a: int)
view Crossed(a, b) = ((typed[1/2](A) - typed[2/2](B)) | R) & ((typed[2/2](B) - typed[1/2](A)) | R)
view Shifted(x, y) :- R(x, y), A(y + 1), B(2 * x - y)
view Computed(x, z) :- R(x, y), z = y + x
view Twice(a, b) = R[a, a] | {(1, 2)}
view Lonely(x) :- A(x) or B(x), not R(x, _), not R(_, x)
constraint R(x, y), not y < 2 -> A(x) or B(y)
constraint {1} <= A
"""


@pytest.mark.parametrize("text", [AWKWARD, *(text for _, _, text in problems(33))], ids=range(34))
def test_symbolic_evaluation_agrees_with_the_evaluator(text):
    schema = parse(text)
    for database in legal_databases(replace(schema, constraints=()), 3, size=3):
        script, state = Script(10**7, Deadline.after(60)), State(schema, database)

        def world(rows_of, script=script):
            return lambda symbol: {tuple(map(known, row)): YES for row in rows_of(symbol)}

        computed = World(schema, script, world(state.rows))
        stored = World(replace(schema, definitions=()), script, world(state.rows))
        errors = [computed.breaks(c) if state.satisfies(c) else no(computed.breaks(c)) for c in schema.constraints]
        for definition in schema.definitions:
            errors += [computed.exceeds(stored, definition.symbol), stored.exceeds(computed, definition.symbol)]
        script.require(script.any(errors))
        assert script.obstacles([]) == []


@pytest.mark.parametrize(
    ("column", "views", "lost"),
    [
        ("real", ["v <= 9", "v >= 10"], Fraction(19, 2)),
        ("int", ["v < 9", "v > 9"], 9),
        ("int?", ["v < 9", "v >= 9"], None),
        ("date", ['v < "2024-02-29"', 'v > "2024-02-29"'], "2024-02-29"),
        ("date", ['v >= "2020-01-01"'], "2019-12-31"),
        ("bool", ["v = true"], False),
        ("text", ['v = "v1"'], "v2"),
        ("text", ['v != "x"'], "x"),
    ],
)
def test_the_lost_row_has_its_type_and_a_plain_value(column, views, lost):
    lines = [f"view V{n} = select[{condition}](R)" for n, condition in enumerate(views)]
    found = smallest(parse("\n".join([f"relation R(v: {column})", *lines])), "R")
    [[value]] = found.left["R"]
    assert (value, type(value), found.right) == (lost, type(lost), {})


@pytest.mark.parametrize("seed", [3038, 3082, 3203, 3599])
def test_numbers_that_hold_each_other_in_place_stay_small(seed):
    schema = parse(problem("horizontal", seed))
    databases = [smallest(schema, "R").left, *legal_databases(schema, 10)]
    cells = [cell for database in databases for row in database["R"] for cell in row]
    assert all(abs(cell) <= 10**12 for cell in cells if isinstance(cell, int | Fraction))


def test_an_untyped_column_can_hold_a_number_that_is_written():
    found = smallest(parse("relation R(v) view V = select[v != 7](R)"), "R")
    assert found.left == {"R": {(7,)}}


def test_a_relation_that_can_never_be_empty_joins_in():
    schema = parse('relation R(a) relation Mode(m) constraint {"on"} <= Mode')
    found = smallest(schema, "R")
    assert found.left["Mode"] == found.right["Mode"] == {("on",)}


def test_another_relation_may_have_to_differ_too():
    schema = parse("relation A(x) relation B(x) constraint A = B")
    found = smallest(schema, "A", 1)
    assert {frozenset(found.left), frozenset(found.right)} == {frozenset("AB"), frozenset()}


def test_a_hidden_kept_relation_may_differ():
    schema = parse("relation A(x) keep A")
    assert smallest(schema, "A") is None
    assert smallest(replace(schema, hidden=frozenset(schema.base)), "A", 1)


def test_only_the_tables_that_a_row_needs_are_filled():
    chance, count = random.Random(0), 60
    lines = [f"relation T{i}(id: int, up: int, side: int?, a, b: date?, c: real)\nkey T{i}(id)" for i in range(count)]
    lines += [f"constraint T{i}[up] <= T{i // 3 * 3 + (i + 1) % 3}[id]" for i in range(count)]
    lines += [
        f"constraint select[side is not null](T{i})[side] <= T{chance.randrange(count)}[id]" for i in range(count)
    ]
    schema = parse("\n".join(lines + [f"view V{i} = T{i}[id, up, side, a, b]" for i in range(count)]))
    found = smallest(schema, "T7", 1)
    assert set(found.left) == set(found.right) == {"T6", "T7", "T8"}
    assert_minimal_counterexample(schema, schema.symbol["T7"], found)


def test_a_long_chain_of_views():
    chain = "\n".join(f"let L{i + 1} = L{i}" for i in range(600))
    assert smallest(parse(f"relation L0(a, b)\n{chain}\nview V = L600[a]"), "L0", 1)


@pytest.mark.parametrize(
    ("claim", "rows"),
    [("R: a -> b", None), ("R: b -> a", 2), ("R(a, b) -> b > 3", 1), ("R(a, b) -> b > 0", None), ("{1} <= R[b]", 0)],
)
def test_countermodels(claim, rows):
    schema = parse("relation R(a, b: int) key R(a) constraint R(_, b) -> b >= 1")
    found = countermodel(schema, claim := parse_claim(schema, claim), 3, Deadline.after(60))
    if rows is None:
        assert found is None
    else:
        state = State(schema, found)
        assert (len(found.get("R", ())), state.is_legal(), state.satisfies(claim)) == (rows, True, False)


def test_the_deadline_is_kept():
    schema = parse("relation R(a)")
    with pytest.raises(OutOfBudget):
        counterexample(schema, schema.base[0], 1, Deadline.after(0))


def test_samples_are_legal_varied_and_repeatable():
    schema = parse(AWKWARD)
    samples = legal_databases(schema, 20, seed=1)
    assert all(State(schema, database).is_legal() for database in samples)
    assert len({tuple(database.items()) for database in samples}) >= 15
    assert samples == legal_databases(schema, 20, seed=1)
