"""Each kind of step is forged in each way that would let a false claim through."""

from dataclasses import replace
from fractions import Fraction

import pytest

import vualg
from vualg.algebra.schema import Definition, Equality, Inclusion, Role
from vualg.algebra.terms import NULL, Arithmetic, Atom, Compare, Constant, Not, Symbol, Variable
from vualg.algebra.values import Column, Kind, Type
from vualg.proof.branch import Branch
from vualg.proof.checker import check, check_rewriting, justify, replay, sources
from vualg.proof.forgery import Forged
from vualg.proof.rules import rules_of
from vualg.proof.steps import Apply, Clash, Denial, Derivation, Lemma, Refutation, Solved, Sum, Suppose
from vualg.syntax.reader import parse_claim

SCHEMA = vualg.parse("""
    relation R(a, b)  relation S(a)  relation N(i: int, j: int, r: real, m: int?, f: bool, d: date)
    constraint R(x, y) -> S(x)
    constraint S(x) -> R(x, y)
    constraint R(x, y), x != y -> false
    view V = S
""")
FULL, EXISTENTIAL, DIAGONAL = (rules_of(constraint)[0] for constraint in SCHEMA.constraints)
a, b, c, i, j, r, m, f, d = map(Variable, "abcijrmfd")
ONE = Fraction(1)


def atom(name, *arguments):
    return Atom(SCHEMA[name], arguments)


def compare(left, operator, right):
    return Compare(left, operator, right if isinstance(right, Variable | Arithmetic | Constant) else Constant(right))


NUMBERS = atom("N", i, j, r, m, f, d)


def branch(*literals):
    made = Branch()
    for literal in literals:
        made.assume(literal)
    return made


def follows(facts, step):
    try:
        justify(branch(*facts), step)
    except Forged:
        return False
    return True


def adding(*literals, gives=None):
    return Sum(tuple((ONE, literal) for literal in literals), gives)


def twice(variable):
    return Arithmetic("*", Constant(2), variable)


ODD_AND_EVEN = compare(twice(i), "=", Arithmetic("+", twice(j), Constant(1)))
NOT_BELOW, NOT_ABOVE = Not(compare(i, "<", j)), Not(compare(j, "<", i))

GENUINE = {
    "forward": ([atom("R", a, b)], Apply(FULL, (a, b), (atom("S", a),))),
    "forward up to equality": ([atom("R", c, b), compare(a, "=", c)], Apply(FULL, (a, b), (atom("S", a),))),
    "backward": ([Not(atom("S", a))], Apply(FULL, (a, b), (Not(atom("R", a, b)),))),
    "broken": ([atom("R", a, b), Not(atom("S", a))], Apply(FULL, (a, b), ())),
    "witness": ([atom("S", a)], Apply(EXISTENTIAL, (a, c), (atom("R", a, c),))),
    "clash": ([atom("S", a), Not(atom("S", b)), compare(a, "=", b)], Clash(atom("S", a))),
    "two constants": ([compare(a, "=", "x"), compare(a, "=", "y")], Clash(compare(a, "=", "y"))),
    "null against a type": ([NUMBERS, compare(i, "=", NULL)], Clash(compare(i, "=", NULL))),
    "two truths": (
        [NUMBERS, Not(compare(f, "=", True)), Not(compare(f, "=", False))],
        Clash(compare(f, "=", True)),
    ),
    "trichotomy": ([NUMBERS, NOT_BELOW, NOT_ABOVE, Not(compare(i, "=", j))], Clash(compare(i, "=", j))),
    "rounding": ([NUMBERS, compare(i, ">", 9), compare(i, "<", 10)], adding(compare(i, ">", 9), compare(i, "<", 10))),
    "dates are discrete": (
        [NUMBERS, *(gap := (compare(d, ">", "2024-02-29"), compare(d, "<", "2024-03-01")))],
        adding(*gap),
    ),
    "implied bound": (
        [NUMBERS, compare(r, ">", 3)],
        adding(compare(r, ">", 3), Not(compare(r, ">", 2)), gives=compare(r, ">", 2)),
    ),
    "the calendar ends": ([NUMBERS, compare(d, ">", "9999-12-31")], Clash(compare(d, ">", "9999-12-31"))),
    "parity": ([NUMBERS, ODD_AND_EVEN], Solved((ODD_AND_EVEN,))),
}

FORGED = {
    "premise not derived": ([atom("R", b, a)], Apply(FULL, (a, b), (atom("S", a),))),
    "another conclusion": ([atom("R", a, b)], Apply(FULL, (a, b), (atom("S", b),))),
    "an extra conclusion": ([atom("R", a, b)], Apply(FULL, (a, b), (atom("S", a), atom("S", b)))),
    "the converse": ([atom("S", a)], Apply(FULL, (a, b), (atom("R", a, b),))),
    "backward from nothing": ([], Apply(FULL, (a, b), (Not(atom("R", a, b)),))),
    "broken, but is not": ([atom("R", a, b)], Apply(FULL, (a, b), ())),
    "two premises denied": ([], Apply(DIAGONAL, (a, a), (Not(atom("R", a, a)), Not(atom("R", a, a))))),
    "too few values": ([atom("R", a, b)], Apply(FULL, (a,), (atom("S", a),))),
    "an altered rule": ([atom("S", a)], Apply(replace(FULL, premises=FULL.conclusions), (a,), (atom("S", a),))),
    "an old witness": ([atom("S", a), atom("S", b)], Apply(EXISTENTIAL, (a, b), (atom("R", a, b),))),
    "a constant witness": ([atom("S", a)], Apply(EXISTENTIAL, (a, Constant("k")), (atom("R", a, Constant("k")),))),
    "one witness refuted": ([atom("S", a), Not(atom("R", a, b))], Apply(EXISTENTIAL, (a, b), ())),
    "names may be one value": ([atom("R", a, b)], Apply(DIAGONAL, (a, b), ())),
    "no clash": ([atom("S", a), Not(atom("S", b))], Clash(atom("S", a))),
    "null is allowed": ([NUMBERS, compare(m, "=", NULL)], Clash(compare(m, "=", NULL))),
    "not a boolean": ([Not(compare(f, "=", True)), Not(compare(f, "=", False))], Clash(compare(f, "=", True))),
    "null is neither below nor above": (
        [NUMBERS, Not(compare(i, "<", m)), Not(compare(m, "<", i)), Not(compare(i, "=", m))],
        Clash(compare(i, "=", m)),
    ),
    "a date is no number": (
        [NUMBERS, Not(compare(i, "<", d)), Not(compare(d, "<", i)), Not(compare(i, "=", d))],
        Clash(compare(i, "=", d)),
    ),
    "text has no end": ([compare(a, ">", "9999-12-31")], Clash(compare(a, ">", "9999-12-31"))),
    "rounding a real": ([NUMBERS, *(gap := (compare(r, ">", 9), compare(r, "<", 10)))], adding(*gap)),
    "a leap day": ([NUMBERS, *(gap := (compare(d, ">", "2024-02-28"), compare(d, "<", "2024-03-01")))], adding(*gap)),
    "negating with null": ([NUMBERS, *(gap := (Not(compare(m, "<", 5)), Not(compare(m, ">", 3))))], adding(*gap)),
    "touching bounds": ([NUMBERS, *(gap := (compare(r, ">=", 1), compare(r, "<=", 1)))], adding(*gap)),
    "a term not derived": ([NUMBERS, compare(i, ">", 9)], adding(compare(i, ">", 9), compare(i, "<", 3))),
    "a variable is left": ([NUMBERS, *(gap := (compare(i, ">", 9), compare(j, "<", 3)))], adding(*gap)),
    "a negative multiplier": (
        [NUMBERS, compare(i, "<", 1), compare(i, "<", 9)],
        Sum(((-ONE, compare(i, "<", 9)), (ONE, compare(i, "<", 1)))),
    ),
    "zero times strict": ([NUMBERS, compare(r, "<", 1)], Sum(((0 * ONE, compare(r, "<", 1)),))),
    "an empty sum": ([], Sum(())),
    "a disequality": ([NUMBERS, Not(compare(i, "=", j))], adding(Not(compare(i, "=", j)))),
    "satisfiable": ([NUMBERS, compare(twice(i), "=", j)], Solved((compare(twice(i), "=", j),))),
    "parity without types": ([ODD_AND_EVEN], Solved((ODD_AND_EVEN,))),
    "parity not derived": ([NUMBERS], Solved((ODD_AND_EVEN,))),
}


@pytest.mark.parametrize("name", GENUINE)
def test_a_step_that_follows_is_accepted(name):
    assert follows(*GENUINE[name])


@pytest.mark.parametrize("name", FORGED)
def test_a_forged_step_is_refused(name):
    assert not follows(*FORGED[name])


def test_a_case_must_close_and_its_facts_stay_inside():
    inside = Apply(FULL, (a, b), (atom("S", a),))
    with pytest.raises(Forged, match=r"step 1\.1: the steps end without"):
        replay([Suppose(atom("R", a, b), (inside,)), Clash(atom("R", a, b))])
    closed = Suppose(atom("R", a, b), (inside, Clash(atom("S", a))))
    with pytest.raises(Forged, match="step 2: it needs a fact"):
        replay([closed, Clash(atom("S", a))], branch=branch(Not(atom("S", a))))


def test_a_derivation_is_tied_to_its_claim_its_schema_and_its_order():
    claim, other = parse_claim(SCHEMA, "R[a] = V"), parse_claim(SCHEMA, "R[b] = V")
    derivation = SCHEMA.prove(claim).derivation
    check(SCHEMA, derivation, claim)
    assert set(sources(derivation)) == {*SCHEMA.constraints[:2], *SCHEMA.definitions}
    with pytest.raises(Forged, match="another claim"):
        check(SCHEMA, derivation, other)
    with pytest.raises(Forged, match="not in the file"):
        check(replace(SCHEMA, constraints=SCHEMA.constraints[1:]), derivation, claim)
    with pytest.raises(Forged, match="has not been proved"):
        check(SCHEMA, Derivation(derivation.lemmas[1:]), claim)
    with pytest.raises(Forged, match="does not fit"):
        check(SCHEMA, Derivation((Lemma(claim, derivation.lemmas[0].proof),)), claim)


def test_a_lemma_may_cite_neither_itself_nor_the_denial_of_another():
    false = parse_claim(SCHEMA, "S(x) -> false")
    assume = Apply(rules_of(Denial(false))[0], (a,), (atom("S", a),))
    with pytest.raises(Forged, match="step 2: what it cites"):
        check(SCHEMA, Derivation((Lemma(false, Refutation((assume, Apply(rules_of(false)[0], (a,), ())))),)), false)
    borrowed = SCHEMA.prove("R(x, y) -> V(x)").derivation.lemmas[-1].proof
    with pytest.raises(Forged, match="step 1: what it cites"):
        check(SCHEMA, Derivation((Lemma(false, borrowed),)), false)


def test_new_names_must_be_new_and_keep_their_types():
    claim = Inclusion(SCHEMA["V"], SCHEMA["S"])
    lemmas, own = SCHEMA.prove(claim).derivation.lemmas, Symbol("X", SCHEMA["S"].heading)
    for symbol, expr, reason in [
        (SCHEMA["S"], SCHEMA["V"], "defined twice"),
        (own, SCHEMA["S"] - own, "not defined yet"),
        (Symbol("X", (Column("a", Type(Kind.BOOL)),)), SCHEMA["S"], "other types"),
    ]:
        with pytest.raises(Forged, match=reason):
            check(SCHEMA, Derivation(lemmas, (Definition(Role.LET, symbol, expr),)), claim)


def test_a_rewriting_may_use_only_what_is_visible():
    derivation = SCHEMA.prove(Equality(SCHEMA["S"], SCHEMA["R"]["a"])).derivation
    with pytest.raises(Forged, match="R, which is not visible"):
        check_rewriting(SCHEMA, SCHEMA["S"], SCHEMA["R"]["a"], derivation)
