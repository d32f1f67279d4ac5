"""Editing a text by statements, and highlighting it."""

import pytest

from vualg.errors import InputError
from vualg.syntax.document import Document
from vualg.syntax.highlighting import tokens

TEXT = """\
# A split.
relation R(a, b)
relation S(a)
key R(a)  # one b each
view V(a) :- R(a, _)
view V(a) :- S(a)
view W = V
keep R, S
fact R(1, 2)
update u(x) {
  delete W(x)
}
"""
DOCUMENT = Document(TEXT)


def without(*pieces):
    text = TEXT
    for piece in pieces:
        text = text.replace(piece, "")
    return text


def test_a_statement_is_appended():
    assert DOCUMENT.add(" fact S(3) ").text == TEXT + "fact S(3)\n"


def test_a_definition_replaces_all_the_old_rules_and_its_users_follow():
    edited = DOCUMENT.add("view V = R[b]")
    assert edited.text == TEXT.replace("view V(a) :- R(a, _)\nview V(a) :- S(a)", "view V = R[b]")
    assert edited.schema.symbol["W"].names == ("b",)


def test_a_replacement_that_breaks_a_user_is_refused():
    with pytest.raises(InputError, match="W has 2 columns, not 1"):
        DOCUMENT.add("view V = R")


@pytest.mark.parametrize("what", ["4", "key R(a)", "constraint R: a -> b"])
def test_a_constraint_is_dropped_by_its_line_or_its_meaning(what):
    edited, dropped = DOCUMENT.drop(what)
    assert (edited.text, [entry.text for entry in dropped]) == (without("key R(a)  # one b each\n"), ["key R(a)"])


def test_what_needs_a_dropped_name_goes_with_it():
    assert DOCUMENT.drop("S")[0].text == without("relation S(a)\n", "view V(a) :- S(a)\n", ", S")
    assert [entry.line for entry in DOCUMENT.drop("V")[1]] == [5, 6, 7, 10]


@pytest.mark.parametrize("what", ["1", "X", "key R(b)", ""])
def test_dropping_what_is_not_there_is_an_error(what):
    with pytest.raises(InputError):
        DOCUMENT.drop(what)


def test_facts_may_break_a_constraint_between_edits():
    assert DOCUMENT.broken is None
    broken = DOCUMENT.add("fact R(1, 3)")
    assert "disagrees with R(1, 2) on line 9" in str(broken.broken)
    mended = broken.with_facts({"R": frozenset([(1, 3)]), "S": frozenset([("s",)])})
    assert (mended.broken, mended.text) == (None, without("fact R(1, 2)\n") + 'fact R(1, 3)\nfact S("s")\n')


def test_a_keyword_is_highlighted_only_where_it_is_one():
    text = 'key R(key) # c\n@ null "a'
    assert [(style, text[start:end]) for style, start, end in tokens(text)] == [
        ("keyword", "key"),
        ("name", "R"),
        ("punctuation", "("),
        ("name", "key"),
        ("punctuation", ")"),
        ("comment", "# c"),
        ("error", "@"),
        ("constant", "null"),
        ("string", '"a'),
    ]
