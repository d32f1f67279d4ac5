"""The termination tests, on known cases and against a plain chase."""

import itertools
import random
from pathlib import Path

import pytest

from vualg.algebra.evaluation import State, value
from vualg.algebra.terms import And
from vualg.budget import Deadline, guarded
from vualg.chase.flows import flows_of
from vualg.chase.graph import components
from vualg.chase.strata import precedes
from vualg.chase.termination import termination, why_endless
from vualg.syntax.reader import parse

RELATIONS = "relation A(x) relation B(x) relation R(x, y) relation S(x, y) relation N(n: int)\n"


def results(text):
    found = termination(parse(RELATIONS + text), Deadline.after(60))
    return found.weakly_acyclic, found.stratified, found.model_faithful


@pytest.mark.parametrize(
    "text",
    [
        "constraint R[y] <= S[x] constraint S[x] <= R[y] key R(x)",
        "constraint R(x, y), R(y, z) -> R(x, z)",
        "constraint R(x, _) -> R(y, z), S(y, z)",  # nothing of the body causes the new values
        "view V = R[x] view W = R[y] constraint A <= V constraint V <= B constraint W <= B",
        "view V = R[x] view W = R[y] constraint V <= V | A constraint A(x), W(x) -> false",
    ],
)
def test_weakly_acyclic(text):
    assert results(text)[:2] == (True, True)
    assert why_endless(parse(RELATIONS + text)) is None


@pytest.mark.parametrize(
    "text",
    [
        "constraint R[y] <= R[x]",
        "constraint R[y] <= R[x] key R(x)",
        "constraint N(n) -> N(n + 1)",
        "constraint N(n) -> N(m), m > n",
        "constraint R(_, y) -> A(y) or R(y, _)",
        "constraint R(_, y), not R(y, _) -> A(y)",
        "view V = R[x] let L = R[y] - A constraint L <= V",
        # Without the key, the new value would never be in B.
        "constraint A(x) -> R(x, y) constraint R(x, y), B(y) -> A(y), S(y, z), B(z), R(y, z) key R(x)",
    ],
)
def test_may_not_end(text):
    assert results(text) == (False, False, False)


def test_stratified_but_not_model_faithful():
    # The head is there as soon as the body is, but a Skolem chase does not look.
    assert results("constraint R(x, y) -> R(y, z), R(z, y)") == (False, True, False)


def test_model_faithful_but_not_stratified():
    text = "constraint A(x) -> R(x, y) constraint R(x, y) -> S(y, x) constraint S(y, x), B(y) -> A(y)"
    assert results(text) == (False, False, True)
    # An equation can bring a new value into B.
    assert results(text + " constraint R(x, y), B(z), S(z, z) -> y = z")[2] is False


def test_constants_keep_rows_apart():
    text = 'constraint R(x, "a") -> S(x, y) constraint S(_, y) -> R(y, "b")'
    assert results(text) == (False, True, True)


def test_the_shared_stratified_case():
    schema = parse((Path(__file__).parents[1] / "cases/core/stratified.ra").read_text(encoding="utf-8"))
    found = termination(schema, Deadline.after(60))
    assert (found.weakly_acyclic, found.stratified, why_endless(schema)) == (False, True, None)


def test_the_cycle_is_closed_and_its_lines_are_named():
    schema = parse(RELATIONS + "constraint A <= R[x]\nconstraint B <= A\nconstraint S[x] <= A\nconstraint R[y] <= B")
    cycle = termination(schema, Deadline.after(60)).cycle
    assert [(e.start.symbol.name, e.end.symbol.name, e.is_special) for e in cycle] == [
        ("A", "R", True),
        ("R", "B", False),
        ("B", "A", False),
    ]
    assert why_endless(schema) == "lines 2, 3 and 5 are not weakly acyclic"
    assert why_endless(parse(RELATIONS + "constraint R[y] <= R[x]")) == "line 2 is not weakly acyclic"


def test_components_are_the_classes_of_mutual_reach():
    rng = random.Random(0)
    for _ in range(50):
        edges = {n: rng.sample(range(8), rng.randrange(3)) for n in range(8)}
        reach = {n: {n} for n in edges}
        for _, n in itertools.product(edges, edges):
            reach[n] = reach[n].union(*(reach[m] for m in edges[n]))
        classes = {frozenset(m for m in reach[n] if n in reach[m]) for n in edges}
        assert sorted(map(sorted, components(edges, edges.get))) == sorted(map(sorted, classes))


def random_dependency(rng, equations):
    def atoms(variables):
        names = rng.choices("ABRRS", k=rng.choice([1, 1, 2]))
        return ", ".join(f"{name}({', '.join(rng.choices(variables, k=1 + (name in 'RS')))})" for name in names)

    if rng.random() < equations:
        return f"constraint {rng.choice('RS')}: {rng.choice(['x -> y', 'y -> x'])}\n"
    return f"constraint {atoms('xxyyz')} -> {atoms('xyzuu')}\n"


def fired(flow, binding, database, fresh):
    binding = {**binding, **{witness: next(fresh) for witness in flow.witnesses}}
    rows = {name: set(rows) for name, rows in database.items()}
    for atom in flow.head:
        rows[atom.symbol.name].add(tuple(value(argument, binding) for argument in atom.arguments))
    merged = {value(equation.left, binding): value(equation.right, binding) for equation in flow.equations}
    return {name: frozenset(tuple(merged.get(cell, cell) for cell in row) for row in rows[name]) for name in rows}


def triggers(schema, flow, database):
    state, wanted = State(schema, database), And((*flow.head, *flow.equations))
    return [binding for binding in state.solutions(And(flow.body)) if not state.holds(wanted, binding)]


def random_database(rng, schema):
    return {
        s.name: frozenset(tuple(rng.choices(range(3), k=s.arity)) for _ in range(rng.randrange(4))) for s in schema.base
    }


def test_the_chase_graph_has_every_edge_that_a_firing_shows():
    rng, edges = random.Random(1), []
    for _ in range(120):
        schema = parse(RELATIONS + random_dependency(rng, 0) + random_dependency(rng, 0.2))
        first, second = flows_of(schema)
        edges.append(precedes(first, second))
        for _ in range(0 if edges[-1] else 8):
            database = random_database(rng, schema)
            before = triggers(schema, second, database)
            for binding in triggers(schema, first, database):
                after = triggers(schema, second, fired(first, binding, database, itertools.count(10)))
                assert all(trigger in before for trigger in after), schema
    assert 10 < sum(edges) < 100


def test_a_plain_chase_ends_where_the_acyclicity_tests_say_so():
    rng, beyond_weak, deadline = random.Random(2), 0, Deadline.after(300)
    schemas = [parse(RELATIONS + "".join(random_dependency(rng, 0.2) for _ in range(3))) for _ in range(120)]
    outcomes = list(guarded([lambda: (termination(schema, deadline) for schema in schemas)], deadline))
    for schema, found in zip(schemas, outcomes, strict=True):
        if found.weakly_acyclic or found.model_faithful:
            beyond_weak += not found.weakly_acyclic
            database, fresh = random_database(rng, schema), itertools.count(10)
            for _ in range(300):
                if not (ready := [(f, b) for f in found.flows for b in triggers(schema, f, database)]):
                    break
                database = fired(*rng.choice(ready), database, fresh)
            assert not ready, schema
    assert beyond_weak >= 3
