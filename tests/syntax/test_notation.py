"""Whatever is printed reads back: as the same term where the text can say it, and always with the same rows."""

import random
from fractions import Fraction
from pathlib import Path

import pytest

from vualg.algebra.evaluation import State
from vualg.algebra.formulas import exists, free_variables
from vualg.algebra.notation import literal, show, show_claim, show_marked
from vualg.algebra.schema import Definition, Dependency, FunctionalDependency, Role, Schema
from vualg.algebra.terms import (
    FALSE,
    NULL,
    TRUE,
    And,
    Arithmetic,
    Atom,
    Compare,
    Comprehension,
    Constant,
    Difference,
    Exists,
    Join,
    Not,
    Or,
    Project,
    Rename,
    Select,
    Symbol,
    Typed,
    Values,
    Variable,
    position,
)
from vualg.algebra.values import Column
from vualg.syntax.reader import parse, parse_claim, parse_expression

ROOT = Path(__file__).parents[2]
FILES = sorted([*ROOT.glob("examples/*.ra"), *ROOT.glob("tests/cases/*/*.ra")])
SCHEMA = parse("relation A(x: int?) relation R(x: int?, y: int?) relation `select`(y: int?, `not`: int?, `a b`: int?)")
A, R, S = SCHEMA.base
CELLS = [0, 1, 2, None]
x, y, z = map(Variable, "xyz")


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_file_reads_back_as_the_same_schema(path):
    schema = parse(path.read_text(encoding="utf-8"))
    for unicode, width in [(False, None), (True, None), (False, 30)]:
        assert parse(show(schema, unicode=unicode, width=width)) == schema


@pytest.mark.parametrize(
    "text",
    [
        "view V = (R - R) | (R - (R & R)) | R",
        "view V(a, b, c) = (A join R) * A",
        "view V = R & typed[2/2](A)",
        "view V(a, b) = R[x, x]",
        "view V(a) = (R * R)[3]",
        "view V(a) = select[$1 = $3 and $2 is not null](R * R)[4]",
        "view V = rename[x -> y, y -> x](R)",
        "view V = `select`[`not`, `a b`]",
        "view V(a, b) = {(1, null), (-2.5, 1/3)}",
        "view V(a) = empty",
        "view V = select[x in (1, 2) or (y > 1 or x < 0) and y not in (3, null)](R)",
        "view V = select[x - (y - 1) = 2 * (x + -3)](R)",
        "view V = select[not (x < 1) and not (R(x, w) and A(w))](A)",
        "view V(a) :- A(a), not R(a, _), not (R(b, b) and A(a)), not (R(b, a) and A(b))",
        "view V(a, b) :- A(a), (R(a, b) or not R(a, _) and b = null)",
        "view V(a) :- A(a)\nview V(b) :- R(_, b)",
        "constraint R(a, b), a > 3 -> R(b, c), c != a, c is not null",
        "constraint R(a, _), A(a) -> false",
        "constraint A(a) -> R(a, _) or a is null",
        "constraint true -> A(1)",
        "constraint R: -> y",
        "constraint `select`: y -> `a b`",
        "key `select`(`a b`)",
        "keep A, `select`",
        "law swap: select[$1 > 3](?a * ?b)[2, 1] | empty = typed[1/2](?a) - {(1, 2)}",
        "view V = R\n\nupdate u(p) { if V(p, _) { delete V(_, p) } else { replace V(p, n) with V(p, n + 1) } }",
    ],
)
def test_canonical_text_is_printed_as_it_was_written(text):
    assert show(parse(text, base=SCHEMA)) == f"{show(SCHEMA)}\n{text}\n"


@pytest.mark.parametrize(
    ("term", "text"),
    [
        (Join(R, R, ((1, 0),)), "R join rename[x -> y, y -> y2](R)"),
        (Join(Values(1, ((1,),)), R, ((0, 1),)), "rename[1 -> y]({1}) join R"),
        (Join(R * R, A, ((2, 0),)), "rename[3 -> x2](R * R) join rename[x -> x2](A)"),
        (Join(A, Values(2), ()), "A * ({(null, null)} & empty)"),
        (Join(A, Project(R, ()), ()), "(A * (R * {0})[3])[x]"),
        (Select(A, FALSE), "select[0 = 1](A)"),
        (Select(A, Exists((x,), Atom(R, (x, x)))), "select[R(x', x')](A)"),
        (And((Exists((y,), Atom(R, (y, y))), Exists((y,), Atom(S, (y, y, x))))), "R(y, y) and `select`(y', y', x)"),
        (Dependency(And((Compare(x, ">", Constant(1)), Atom(A, (x,)))), TRUE), "constraint A(x), x > 1 -> 0 = 0"),
        (FunctionalDependency(S, (1,), (0, 1, 2)), "key `select`(`not`)"),
    ],
)
def test_terms_that_no_text_gave(term, text):
    assert show(term) == text


def test_the_papers_notation():
    expr = parse_expression(
        SCHEMA, "rename[x -> z](select[x != 1 and not A(y)](R)[x] - empty) * (A join typed[1/1](A))"
    )
    assert show(expr, unicode=True) == "ρ[x → z](π[x](σ[x ≠ 1 ∧ ¬A(y)](R)) \\ ∅) × (A × σ[1/1](A))"


@pytest.mark.parametrize(
    "value", [Fraction(-1, 3), Fraction(1, 2**70), Fraction(10**40 + 1, 10), 10**30, 'é"\\\n\x00\u202e😀', "", True]
)
def test_values_read_back(value):
    assert parse_expression(SCHEMA, f"{{{literal(value)}}}") == Values(1, ((value,),))


@pytest.mark.parametrize(
    "name", ["a`b", "`", "_", "$1", "1", "x'", "a\nb", "null", "empty", "key", "view", "in", "π", "e\u0301", "#", "नाम"]
)
def test_any_name_reads_back(name):
    symbol, view, variable = Symbol(name, (Column(name),)), Symbol("V", (Column(name),)), Variable(name)
    schema = parse(f"relation `{name.replace('`', '``')}`(`{name.replace('`', '``')}`)")
    assert schema.base == (symbol,)
    for expr in (
        Comprehension((variable,), Atom(symbol, (variable,))),
        Select(symbol[name], Compare(position(0), "=", NULL)),
    ):
        extended = Schema(schema.relations, (Definition(Role.VIEW, view, expr),), kept=(symbol,))
        assert parse(show(extended)) == extended
    for claim in (Dependency(Atom(symbol, (variable,)), FALSE), FunctionalDependency(symbol, (), (0,))):
        assert parse_claim(schema, show_claim(claim)) == claim


def test_marked_subterms_are_found_in_the_text():
    expr = Join(R - R[2, 1], R, ((1, 0),))
    for width in (None, 12):
        text, spans = show_marked(expr, [(0, 1), (1,)], width=width)
        assert text == show(expr, width=width)
        assert ["".join(text[start:end].split()) for start, end in spans] == ["R[y,x]", "R"]


def test_long_lines_break_at_the_loosest_operator():
    expr = parse_expression(SCHEMA, " | ".join(f"select[x > {i} and y < {i}](R join A)" for i in range(3)))
    assert show(expr, width=50).splitlines() == [
        "select[x > 0 and y < 0](R join A)",
        "  | select[x > 1 and y < 1](R join A)",
        "  | select[x > 2 and y < 2](R join A)",
    ]


def random_condition(rng, known, depth):
    """Its quantifiers reuse a few names, so that they shadow each other, and columns."""

    def scalar():
        if rng.random() < 0.15:
            return Arithmetic(rng.choice("+-*"), rng.choice([*known, Constant(1)]), Constant(rng.choice([-1, 2])))
        return rng.choice([*known, *known, Constant(rng.choice(CELLS))])

    kind = rng.randrange(7 if depth else 2)
    if kind == 0:
        return Compare(scalar(), rng.choice(["=", "=", "<", ">="]), scalar())
    if kind == 1:
        return Atom(R, (scalar(), scalar()))
    if kind == 2:
        return Not(random_condition(rng, known, depth - 1))
    if kind < 5:
        return (And, Or)[kind - 3](tuple(random_condition(rng, known, depth - 1) for _ in range(rng.randrange(4))))
    new = rng.sample([x, y, z, Variable("x'")], 2)
    guard = Atom(S, (*new, rng.choice([*known, *new])))
    return Exists(tuple(new), And((guard, random_condition(rng, [*known, *new], depth - 1))))


def random_expression(rng, depth):
    if not depth:
        width = rng.randrange(1, 3)
        return rng.choice([A, R, R, S, Values(width), Values(width, (tuple(rng.choices(CELLS, k=width)),))])
    left = random_expression(rng, depth - 1)
    right = random_expression(rng, rng.randrange(depth))

    def fitted(width):
        return Project(right, tuple(rng.choices(range(right.arity), k=width))) if right.arity else left

    match rng.randrange(9):
        case 0:
            return left | fitted(left.arity)
        case 1:
            return Difference(left, fitted(left.arity))
        case 2 if left.arity and right.arity:
            return left & Typed(fitted(1), rng.randrange(left.arity), left.arity)
        case 3:
            return Project(left, tuple(rng.choices(range(left.arity), k=rng.randrange(3) if left.arity else 0)))
        case 4:
            return Rename(left, tuple(rng.choices(["x", "y", "z", ""], k=left.arity)))
        case 5:
            return Select(left, random_condition(rng, [position(i) for i in range(left.arity)], 2))
    on = [(rng.randrange(left.arity), j) for j in range(right.arity) if left.arity and rng.random() < 0.6]
    return Join(left, right, tuple(on))


def random_states(rng):
    for _ in range(3):
        rows = {
            s.name: frozenset(tuple(rng.choices(CELLS, k=s.arity)) for _ in range(3**s.arity // 2 + 1))
            for s in SCHEMA.base
        }
        yield State(SCHEMA, rows)


@pytest.mark.parametrize("seed", range(4))
def test_random_expressions_keep_their_rows(seed):
    rng = random.Random(seed)
    for _ in range(100):
        if not (expr := random_expression(rng, 3)).arity:
            continue
        text = show(expr, unicode=rng.random() < 0.5, width=rng.choice([None, 40]))
        again = parse_expression(SCHEMA, text, width=expr.arity)
        assert all(state.rows(again) == state.rows(expr) for state in random_states(rng)), text
        assert parse_expression(SCHEMA, show(again), width=expr.arity) == again, text


@pytest.mark.parametrize("seed", range(4))
def test_random_rules_and_dependencies_keep_their_meaning(seed):
    rng = random.Random(seed)
    for _ in range(80):
        body = And((random_condition(rng, [x, y], 3), Atom(R, (x, y))))
        rule = Comprehension((x,), exists([y], body))
        definition = Definition(Role.VIEW, Symbol("V", (Column(rng.choice("xyz")),)), rule)
        dependency = Dependency(body, random_condition(rng, list(free_variables(body)), 2))
        schema = parse(text := f"{definition}\n{dependency}", base=SCHEMA)
        for state in random_states(rng):
            assert state.rows(schema.definitions[0].expr) == state.rows(rule), text
            assert state.satisfies(schema.constraints[0]) == state.satisfies(dependency), text


def test_a_long_update_takes_a_line_for_each_action():
    text = """\
update u(p) {
  if V(p, _) { delete V(p, _) } else {
    insert V(p, 1)
    replace V(p, number)
      with V(p, number + 1)
  }
}"""
    assert show(parse(f"view V = R {text}", base=SCHEMA).updates[0], width=40) == text
