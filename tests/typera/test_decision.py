import random
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.workloads import taxonomy
from tests.evidence import assert_right_rewriting, refutes
from tests.generator import problem
from tests.generator.type_ra import tangled
from tests.sampling import legal_databases
from vualg.algebra.evaluation import State
from vualg.algebra.expressions import symbols
from vualg.budget import Deadline
from vualg.models.search import counterexample
from vualg.syntax.reader import parse, parse_expression
from vualg.typera.decision import Decider, Proposal

CASES = Path(__file__).parents[1] / "cases"


def decide(schema, name):
    return Decider(schema, Deadline.after(60)).decide(schema.symbol[name])


@pytest.mark.parametrize("seed", range(40))
def test_every_answer_comes_with_evidence(seed):
    schema = parse("\n".join(tangled(random.Random(seed))) if seed % 2 else problem("type_ra", seed))
    decider, databases = Decider(schema, Deadline.after(60)), legal_databases(schema, 5, size=3)
    for target in schema.targets:
        assert decider.applies(target)
        if isinstance(found := decider.decide(target), Proposal):
            assert_right_rewriting(schema, target, found.rewriting, databases)
            named = replace(schema, definitions=schema.definitions + found.definitions)
            assert all(State(named, database).satisfies(lemma) for lemma in found.lemmas for database in databases)
            assert counterexample(schema, target, 1, Deadline.after(60)) is None
        else:
            assert refutes(schema, target, found.left, found.right)


@pytest.mark.parametrize(
    ("case", "name", "expected"),
    [
        ("beyond/type_ra_deep", "A", "(Edges & typed[2/2]((Edges & typed[2/2](Goal))[1]))[1]"),
        ("core/boolean_puzzle", "C", "Either - OnlyB - Rest"),
        ("core/typed_projection", "Student", "People - ByPeople[1]"),
        ("core/paper_10_with_complement", "Person", "European | ExtraEuropean"),
    ],
)
def test_rewritings_are_those_that_a_person_writes(case, name, expected):
    schema = parse((CASES / f"{case}.ra").read_text(encoding="utf-8"))
    assert decide(schema, name).rewriting == parse_expression(schema, expected)


@pytest.mark.parametrize(
    ("views", "expected"),
    [
        ("view P = A & B  view Q = A - B  view Whole = A", "Whole"),
        ("view U = A | B  view X = (B - A) | (C - D)  view Y = (B - A) | D", "U - (X & Y)"),
    ],
)
def test_the_fewest_views_are_used_and_each_once(views, expected):
    schema = parse(f"relation A(x) relation B(x) relation C(x) relation D(x) {views}")
    assert decide(schema, "A").rewriting == parse_expression(schema, expected)


def test_features_nest_as_deep_as_needed_under_names_that_are_free():
    depth = 12
    lines = ["relation R(x, y) view Edges = R", *(f"relation F{i}(x)" for i in range(depth + 1)), "view Goal = F0"]
    schema = parse("\n".join(lines + [f"constraint F{i + 1} = (R & typed[2/2](F{i}))[1]" for i in range(depth)]))
    found = decide(schema, f"F{depth}")
    expected = "Goal"
    for _ in range(depth):
        expected = f"(Edges & typed[2/2]({expected}))[1]"
    assert found.rewriting == parse_expression(schema, expected)
    assert not {definition.symbol.name for definition in found.definitions} & set(schema.symbol)


def test_a_counterexample_that_needs_many_rows():
    """Every value starts an endless path through ten disjoint classes."""
    lines = ["relation R(x, y) relation Lost(x) view Edges = R constraint Lost <= C0"]
    for i in range(10):
        lines += [f"relation C{i}(x) constraint C{i} <= (R & typed[2/2](C{(i + 1) % 10}))[1]"]
        lines += [f"constraint C{i} & C{j} = empty" for j in range(i)]
    found = decide(schema := parse("\n".join(lines)), "Lost")
    assert refutes(schema, schema.symbol["Lost"], found.left, found.right)
    assert len(found.left["R"]) == 10


def test_a_taxonomy_shares_its_work_between_targets():
    schema = parse("\n".join(taxonomy(32)))
    decider = Decider(schema, Deadline.after(60))
    proposals = {target.name: decider.decide(target) for target in reversed(schema.targets)}
    assert {symbol.name for symbol in symbols(proposals["C16"].rewriting)} == {"Spare32", "Spare33", "Owns32", "Owns33"}
    assert (len(proposals["C1"].rewriting.parts), len(proposals["C40"].lemmas)) == (64, 3)


@pytest.mark.parametrize(
    ("more", "applies"),
    [
        ("", True),
        ("relation Other(a, b) key Other(a) view O = select[a != b](Other)", True),
        ("query Q(a, b, c) = R * A let L = R[2, 1]", True),
        ("constraint R <= typed[1/2](A) | typed[2/2](A)", True),
        ("key R(x)", False),
        ("constraint typed[1/2](A) & typed[2/2](A) <= R", False),
        ("view W = R[2, 1]", False),
        ('constraint A <= {"a"}', False),
        ("relation B(x) constraint B <= A view W(x) :- B(x), R(x, x)", False),
    ],
)
def test_where_it_is_a_decision(more, applies):
    schema = parse(f"relation R(x, y) relation A(x) view V = R & typed[1/2](A) {more}")
    assert Decider(schema, Deadline.after(60)).applies(schema.symbol["A"]) == applies


def test_truth_values_are_too_few_for_it():
    schema = parse("relation A(x: bool) relation B(x: bool) view V = A | B")
    assert not Decider(schema, Deadline.after(60)).applies(schema.base[0])


def test_columns_get_values_of_their_types():
    schema = parse(
        """relation R(n: int, d: date) relation N(n: real) relation D(d: date)
        constraint R <= typed[1/2](N) & typed[2/2](D)"""
    )
    found = decide(schema, "R")
    assert refutes(schema, schema.base[0], found.left, found.right)


def test_what_is_outside_the_fragment_is_ignored():
    schema = parse("relation R(x, y) relation A(x) key R(x) view V = R - typed[1/2](A) view W = R & typed[1/2](A)")
    assert decide(schema, "R").rewriting == parse_expression(schema, "V | W")
    assert decide(parse("relation R(x, y) query Q = R[2, 1]"), "Q") is None
