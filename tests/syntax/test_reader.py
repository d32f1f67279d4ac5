"""What texts mean."""

import codecs
import logging
import os
from fractions import Fraction

import pytest
from lark import Lark

from benchmarks.workloads import FAMILIES
from vualg.algebra.evaluation import State
from vualg.algebra.notation import show
from vualg.algebra.schema import Role
from vualg.algebra.terms import And, Atom, Exists, Not, Values, Variable
from vualg.algebra.values import Kind, Type
from vualg.errors import InputError, InputWarning
from vualg.syntax import limits
from vualg.syntax.decoding import decode
from vualg.syntax.parser import GRAMMARS, compiled
from vualg.syntax.reader import parse, parse_actions, parse_claim, parse_expression

DATA = """
relation A(x: int) relation R(x: int, y: int?) relation P(p) relation T(t: text) relation D(d: date)
fact A(1) fact A(2) fact A(3) fact R(1, 2) fact R(2, 2) fact R(4, null) fact P(1) fact P("a") fact T("a")
fact D("2024-02-29")
"""


@pytest.mark.parametrize(
    ("definition", "values"),
    [
        ("(v) = A - R[x] | R[y] & A", {2, 3}),
        ("(v) = A ∪ {7} \\ π[$1](σ[y ≥ 2 ∨ ¬ x ≠ 4](R))", {3, 7}),
        ("(v) = (A × R[y] ⋈ {0})[3]", {0}),
        ("(v) = (R ∩ σ[2/2](A))[1]", {1, 2}),
        ("(v) = σ[1/2 * x > 1](A)", {3}),
        ("(v) = empty - A | empty", set()),
        ("(v) :- A(v), not R(v, _)", {3}),
        ("(v) :- A(v), not R(v, w), not R(w, v)", {3}),
        ("(v) :- R(v, w), not A(w)", {4}),
        ("(v) :- A(v), R(v, w) or not R(w, v)", {1, 2, 3}),
        ("(v) :- v = -w + 1, w in (1, 2.5)", {0, Fraction(-3, 2)}),
        ("(v) :- A(v), A(v + 1), not v = 1 and v < 9", {2}),
        ("(v) :- R(v, w), not w > 0", {4}),
        ("(v) :- A(v), false", set()),
        ("(v) :- A(v), not ((R(a, b) or a = v and b = v) and a > 2 and not R(a, null))", {1, 2}),
        ("(v) = A - empty[2] - empty * A - select[1 = 1](empty) - rename[1 -> b](empty)", {1, 2, 3}),
        ("(v) = (R join empty)[y] | (empty join R)[x] | (empty join empty)", set()),
        ("(v) = P & {1}", {1}),
        ("(v) = (P & {1}) | (P - T) | P", {1, "a"}),
        ('(v) = select[t < "b"](T) | {"2024-01-01"}', {"a", "2024-01-01"}),
        ('(v) = select[d > "2024-02-28"](D)', {"2024-02-29"}),
        ("(key) :- A(key), R(view, _), view = key, not = view, not in (2, 3)", {2}),
    ],
)
def test_meaning(definition, values):
    schema = parse(f"view V{definition}{DATA}")
    assert State(schema, schema.facts).rows(schema.symbol["V"]) == {(value,) for value in values}


@pytest.mark.parametrize(
    ("definition", "values", "warning"),
    [
        ("(v) :- R(v, high), hihg = 2", {1, 2, 4}, "did you mean `high`"),
        ("(v) :- R(v, y), y + 1 = next", {1, 2, 4}, "`next` is used only here"),
        ("(v) = (A * A join R[x])[2] & (A * A join R[x])[1]", {1, 2}, "only the first is joined"),
    ],
)
def test_what_is_valid_but_suspicious_is_read_with_a_warning(definition, values, warning):
    with pytest.warns(InputWarning, match=warning):
        schema = parse(f"view V{definition}{DATA}")
    for read in (schema, parse(show(schema))):
        assert State(read, read.facts).rows(read.symbol["V"]) == {(value,) for value in values}


def test_quantifiers_are_as_narrow_as_they_can_be():
    schema = parse(f"view V(a) :- R(a, b), A(b), not R(b, c){DATA}")
    (one, two, *_), (a, b, blank) = schema.base, map(Variable, ["a", "b", "_1"])
    denied = Not(Exists((blank,), Atom(two, (b, blank))))
    assert schema.definitions[0].expr.body == Exists((b,), And((Atom(two, (a, b)), Atom(one, (b,)), denied)))


def test_statements_come_in_any_order_and_keep_theirs():
    schema = parse("key V(b); keep R, K; view V(b) = L;; let L = R\nkeep K(a) :- R(a)\n\nrelation R(a) query Q = V")
    assert [(d.role, d.symbol.name, d.origin.line) for d in schema.definitions] == [
        (Role.VIEW, "V", 1),
        (Role.LET, "L", 1),
        (Role.KEEP, "K", 2),
        (Role.QUERY, "Q", 4),
    ]
    assert [symbol.name for symbol in schema.visible] == ["V", "R", "K"]


def test_a_later_rule_may_repeat_a_variable():
    schema = parse(f"view V(a, b) :- R(a, b), a = 4 view V(c, c) :- A(c), c > 2{DATA}")
    assert State(schema, schema.facts).rows(schema.symbol["V"]) == {(4, None), (3, 3)}


def test_keywords_are_names_of_columns():
    schema = parse(
        "relation R(key, view, join, in, select, null?) constraint R: key, in -> null view V = R[join, select]"
    )
    assert schema.symbol["V"].names == ("join", "select")


def test_a_name_is_the_same_however_its_accents_are_encoded():
    assert parse("relation Caf\u00e9(a) view V = Cafe\u0301").definitions[0].expr.name == "Caf\u00e9"


def test_statements_add_to_a_base():
    base = parse("relation R(a)\nkey R(a) fact R(1)", "first.ra")
    assert parse("view V = R fact R(2)", base=base) == parse("relation R(a) key R(a) fact R(1) fact R(2) view V = R")
    with pytest.raises(InputError, match="`R` is already declared"):
        parse("relation R(b)", "second.ra", base)


def test_claims_and_bare_empty():
    schema = parse(DATA)
    assert parse_claim(schema, "A ⊇ R[x]") == parse_claim(schema, "R[x] <= A;")
    assert parse_claim(schema, "key R(x)") == parse_claim(schema, "R: x -> y")
    assert parse_claim(schema, "R = empty").right == parse_expression(schema, "∅", width=2) == Values(2)


def test_parameters_take_their_types_from_their_uses():
    text = "view V = R update u(a, b, c, d, e) { if c > b, e = true { replace V(a, y) with V(a + d, b) } }"
    integer, nullable = Type(Kind.INT), Type(Kind.INT, nullable=True)
    assert parse(text + DATA).updates[0].types == (integer, nullable, nullable, integer, Type(Kind.BOOL))


def test_a_call_is_its_actions_with_the_arguments_in_place():
    schema = parse("view V = R update delete(a) { if V(a, b), b > 1 { delete V(a, _) } }" + DATA)
    called = parse_actions(schema, "delete(-1); insert V(1, null)")
    assert called == parse_actions(schema, "if V(-1, b), b > 1 { delete V(-1, _2) } insert V(1, null)")


@pytest.mark.parametrize("family", FAMILIES)
def test_the_workloads_read_back(family):
    schema = parse("\n".join(FAMILIES[family](12)))
    assert parse(show(schema)) == schema


@pytest.mark.parametrize(
    "text",
    [
        "view V = " + " | ".join(["A"] * 5_000),
        "view V = " + " - ".join(["A"] * 5_000),
        "view V = " + " join ".join(["A"] * (limits.DEPTH - 10)),
        "view V = A" + " - A | A" * 900,
        "view V = select[" + "not " * 1_900 + "x = " + " + ".join("x" * 50) + "](A)",
        "view V = " + "(" * limits.NESTING + "A" + ")" * limits.NESTING,
        "let V0 = A " + " ".join(f"view V{i + 1} = V{i}" for i in reversed(range(1_500))),
    ],
    ids=["union", "difference", "join", "alternation", "negation", "brackets", "layers"],
)
def test_long_chains_read_back(text):
    schema = parse(f"relation A(x: int) {text}")
    assert parse(show(schema, width=80)) == schema


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("view V = " + "(" * 100_000, "brackets nest deeper than the limit of 100"),
        ("view V = A" + "[x]" * 3_000, "nest deeper than the limit of 2,000"),
        ("let V0 = A " + " ".join(f"let V{i + 1} = V{i}" for i in range(2_100)), "nest deeper than the limit of 2,000"),
        ("view V = A & typed[1/999999999](A)", "columns are more than the limit of 5,000"),
        ("let L(a) = {" + "9" * 5_000 + "}", "more digits than the limit"),
        ("#" * (limits.SIZE + 1), "longer than the limit"),
        ("view V = A" + "|A" * limits.TOKENS, "more words and signs than the limit"),
    ],
    ids=["brackets", "operators", "layers", "arity", "digits", "size", "tokens"],
)
def test_input_past_a_limit_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(f"relation A(x: int) {text}")


def test_the_count_of_statements_is_limited(monkeypatch):
    monkeypatch.setattr(limits, "STATEMENTS", 2)
    assert parse("relation A(key, view) keep A").kept
    with pytest.raises(InputError, match="more statements than the limit of 2"):
        parse("relation A(x) keep A keep A")


CLEAN = 'relation Café(prix: real, nom)\n# à vérifier\nview V = select[nom = "€"](Café)\n'


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        *(CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")),
        *(CLEAN.replace(" ", space).encode() for space in ("\xa0", "\t", "\u202f", " \u200b")),
        CLEAN.replace(" ", "\xa0").encode("cp1252") + b"\x1a",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(data):
    schema = parse(decode(data))
    assert schema == parse(CLEAN)
    assert schema.definitions[0].origin.line == 3


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (bytes(range(256)), "binary"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"PK\x03\x04", "zip archive"),
        (b"{\\rtf1 relation R(a)}", "rich text"),
        (CLEAN.encode() + "# é".encode("cp1252"), "a.ra:4: the file is damaged or mixes encodings"),
        (CLEAN.encode("utf-16")[:-1], "damaged"),
    ],
)
def test_what_is_not_text_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        decode(data, "a.ra")


def test_the_only_conflict_of_the_grammar_is_that_a_typed_selection_looks_like_a_fraction(caplog):
    with caplog.at_level(logging.DEBUG, logger="lark"):
        Lark.open(str(GRAMMARS / "ra.lark"), parser="lalr", lexer="basic", start=compiled().options.start, debug=True)
    assert caplog.text.count("conflict") == 1
    assert "<number : NUMBER SLASH NUMBER>" in caplog.text


def test_a_damaged_cache_is_rebuilt_and_one_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    compiled.__wrapped__()
    (stored,) = (tmp_path / "vualg").iterdir()
    stored.write_bytes(b"damaged")
    compiled.__wrapped__()
    assert stored.stat().st_size > 1000
    stored.write_bytes(f"cos\nmkdir\n(V{tmp_path / 'ran'}\ntR.".encode())
    os.chmod(stored.parent, 0o777)
    assert compiled.__wrapped__().parse("R", start="expression")
    assert not (tmp_path / "ran").exists()
