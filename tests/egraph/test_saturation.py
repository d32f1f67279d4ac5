import json
import random
from itertools import product
from pathlib import Path

import pytest

from benchmarks import workloads
from vualg.algebra.evaluation import State
from vualg.algebra.expressions import symbols
from vualg.algebra.schema import Equality
from vualg.algebra.terms import Compare, Constant, Join, Not, Project, Select, Typed, Values, position
from vualg.budget import Deadline, guarded
from vualg.egraph.costs import cost
from vualg.egraph.graph import Limits
from vualg.egraph.saturation import Saturation, simplify, simplify_all
from vualg.proof.chains import check_chain
from vualg.proof.saved_chains import link_from_json, link_to_json
from vualg.syntax.laws import built_in
from vualg.syntax.reader import parse, parse_claim, parse_expression

CASES = Path(__file__).parents[1] / "cases"


def saturated(schema, lemmas=(), **options):
    saturation = Saturation(schema, Deadline.after(60), **options)
    for lemma in lemmas:
        saturation.add(lemma)
    saturation.run()
    return saturation


def explained(saturation, expr, lemmas=()):
    """The best term, and its chain, which is checked and survives being saved."""
    schema, best = saturation.schema, saturation.best(expr)
    sources = [*schema.definitions, *schema.constraints, *lemmas]
    chain = saturation.explain(expr, best)
    check_chain(Equality(expr, best), chain, set(sources).__contains__)
    for link in chain.links[:20]:
        assert (
            link_from_json(json.loads(json.dumps(link_to_json(link, sources.index))), schema, sources.__getitem__)
            == link
        )
    return best, chain


@pytest.mark.parametrize(
    ("case", "target", "expected", "most_links"),
    [
        ("boolean_puzzle", "A", "Either - OnlyB", 3),
        ("boolean_puzzle", "B", "Either - OnlyA", 3),
        ("boolean_puzzle", "C", "Either - OnlyB - Rest", 6),
        ("paper_10_type_ra", "Person", "European | `Extra-European`", 3),
        ("paper_10_with_complement", "NonEU", "Citizenship - EU", 4),
        ("paper_10_with_complement", "EU", "EU", 0),
    ],
)
def test_saturation_alone_finds_these(case, target, expected, most_links):
    schema = parse((CASES / "core" / f"{case}.ra").read_text())
    best, chain = explained(saturated(schema), schema.symbol[target])
    assert best == parse_expression(schema, expected)
    assert len(chain.links) <= most_links


@pytest.mark.parametrize("path", sorted(CASES.glob("*/*.ra")), ids=lambda path: path.stem)
def test_whatever_is_found_is_checked_and_expected(path):
    text = path.read_text()
    saturation = saturated(schema := parse(text))
    for target in schema.targets:
        if saturation.best(target) is not None:
            best, _ = explained(saturation, target)
            assert set(symbols(best)) <= set(schema.visible)
            assert f"{target} not determined" not in text


def test_lemmas_compose():
    schema = parse("\n".join(workloads.taxonomy(16)))
    lemmas = [parse_claim(schema, f"C{i} = Spare{i} | Owns{i}[2]") for i in range(16, 32)]
    best, chain = explained(saturated(schema, lemmas), schema.symbol["C1"], lemmas)
    assert len(symbols(best)) == 32
    assert len(chain.links) <= 15 + 16


def test_a_long_run_of_lemmas_is_explained():
    lines = [f"relation T{i}(x) relation L{i}(x) keep L{i} constraint T{i} = L{i} | T{i + 1}" for i in range(250)]
    schema = parse("\n".join([*lines, "relation T250(x) keep T250"]))
    assert len(explained(saturated(schema), schema.symbol["T0"])[1].links) == 250


def test_a_lemma_added_after_a_run_is_simplified():
    schema = parse("relation R(a) relation S(a) relation T(a) view V = S view W = T")
    saturation = saturated(schema)
    assert saturation.best(schema.symbol["R"]) is None
    saturation.add(lemma := parse_claim(schema, "R = (V & W) | (V - W) | empty"))
    saturation.run()
    assert explained(saturation, schema.symbol["R"], [lemma])[0] == schema.symbol["V"]


def test_costs_choose_among_views():
    schema = parse("relation R(a) view Slow = R view Fast = R")
    saturation, target = saturated(schema), schema.symbol["R"]
    assert saturation.best(target).name == "Slow"
    assert saturation.best(target, {"Slow": 10}).name == "Fast"


def test_no_infinite_term_is_extracted():
    schema = parse(
        "relation R(a, b) relation A(a) keep A constraint R = typed[1/2](A) & typed[2/2](A)\n"
        "relation S(a, b) constraint S = S & typed[1/2](A)"
    )
    saturation = saturated(schema)
    assert saturation.best(schema.symbol["R"]) == schema.symbol["A"] * schema.symbol["A"]
    assert saturation.best(Typed(schema.symbol["A"], 0, 2)) is None
    assert saturation.best(schema.symbol["S"]) is None


def test_a_selection_never_comes_to_order_an_untyped_column():
    schema = parse('relation N(a: text) relation P(a) keep P constraint N = P query Q = select[a > "m"](N)')
    saturation = saturated(schema)
    assert saturation.best(schema.symbol["N"]) == schema.symbol["P"]
    assert saturation.best(schema.symbol["Q"]) is None


def test_a_run_says_why_it_stopped():
    small, puzzle = parse("relation R(a, b) view V = R[a]"), parse((CASES / "beyond/type_ra_parity.ra").read_text())
    assert Saturation(small, Deadline.after(60)).run().saturated
    run = Saturation(puzzle, Deadline.after(60), limits=Limits(nodes=30, rounds=50)).run()
    assert not run.saturated and "budget" in run.reason
    assert run.rounds[-1].nodes < 150
    assert "limit of 1 round" in Saturation(puzzle, Deadline.after(60)).run(1).reason


def test_only_the_chosen_laws_are_used():
    schema = parse((CASES / "core/paper_10_type_ra.ra").read_text())
    assert saturated(schema, laws=[]).best(schema.symbol["Person"]) is None
    _, chain = explained(saturated(schema, laws=[built_in()["split"]]), schema.symbol["Person"])
    assert chain.links[0].by.name == "split"


def test_unequal_terms_have_no_explanation():
    schema = parse("relation R(a) relation S(a)")
    with pytest.raises(ValueError, match="not known"):
        saturated(schema).explain(*schema.base)


SCHEMA = "relation A(x: int) relation B(x: int) relation R(x: int, y: int) relation S(x: int, y: int) keep A, B, R, S"


@pytest.mark.parametrize(
    ("text", "simple"),
    [
        ("(A & B) | (A - B)", "A"),
        ("R[y, x][2, 1]", "R"),
        ("select[x > 1](R) | (R - select[x > 1](R))", "R"),
        ("select[y > 2](select[x > 1](R))", "select[x > 1 and y > 2](R)"),
        ("A | select[x > 1](B - B)", "A"),
        ("(R & typed[1/2](A)) | (R & typed[1/2](B - A))", "R & typed[1/2](A | B)"),
        ("A | B | (A & R[x])", "A | B"),
        ("R[y] | (A - A)", "R[y]"),
        ("(R[y] - R[y]) | A", "rename[x -> y](A)"),
    ],
)
def test_simplify(text, simple):
    schema = parse(SCHEMA)
    assert simplify(parse_expression(schema, text)) == parse_expression(schema, simple)


def random_expression(rng, schema, width, depth):
    def part(width=width):
        return random_expression(rng, schema, width, depth - 1)

    if not depth:
        return rng.choice([symbol for symbol in schema.base if symbol.arity == width] * 4 + [Values(width)])
    test = Compare(position(rng.randrange(width)), rng.choice("=<"), Constant(1))
    choices = [
        lambda: part() | part(),
        lambda: part() & part(),
        lambda: part() - part(),
        lambda: Select(part() | schema.base[2 * width - 2], rng.choice([test, Not(test)])),
        lambda: Project(part(2), tuple(rng.randrange(2) for _ in range(width))),
        lambda: part() & Typed(part(1), rng.randrange(width), width),
        lambda: Join(part(), part(1), ((rng.randrange(width), 0),)),
    ]
    return rng.choice(choices + choices[:3])()


def test_random_expressions_keep_their_rows_and_have_chains():
    rng, schema = random.Random(1), parse(SCHEMA)
    exprs = [random_expression(rng, schema, rng.randint(1, 2), rng.randint(2, 4)) for _ in range(40)]
    simple = simplify_all(exprs)
    assert sum(map(cost, simple)) < 0.8 * sum(map(cost, exprs))
    for _ in range(10):
        rows = {s.name: product(range(3), repeat=s.arity) for s in schema.base}
        state = State(schema, {name: frozenset(r for r in rows[name] if rng.random() < 0.5) for name in rows})
        assert [state.rows(expr) for expr in exprs] == [state.rows(expr) for expr in simple]

    def explain_each():
        for expr in exprs[:20]:
            saturation = Saturation(schema, Deadline.after(60))
            saturation.include(expr)
            saturation.run()
            yield cost(explained(saturation, expr)[0]) <= cost(expr)

    assert list(guarded([explain_each], Deadline.after(60))) == [True] * 20
