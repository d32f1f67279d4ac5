"""Bad input gets its place, its cause and its likely fix. errors.txt holds each input, `---`, and its message."""

import re
from pathlib import Path

import pytest

from vualg.errors import InputError
from vualg.syntax.mistakes import Incomplete
from vualg.syntax.reader import parse, parse_actions, parse_claim, parse_expression

FIRST_LINE = "relation R(emp, dept, mgr) relation S(id, n: int) relation D(day: date, done: bool)\n"
CASES = [
    case.strip("\n").split("\n---\n")
    for case in Path(__file__).with_name("errors.txt").read_text(encoding="utf-8").split("\n\n")
]
EMPLOYEES = parse((Path(__file__).parents[2] / "examples/employees.ra").read_text(encoding="utf-8"))


@pytest.mark.parametrize(("text", "message"), CASES, ids=[text for text, _ in CASES])
def test_message(text, message):
    with pytest.raises(InputError) as caught:
        parse(FIRST_LINE + text, "bad.ra")
    assert str(caught.value) == message


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (parse_actions, 'hier("a", "d")', "did you mean `hire`?"),
        (parse_actions, 'hire("a")', "it is hire(e, d)"),
        (parse_actions, 'hire("a", true)', "does not go with a truth value"),
        (parse_actions, "hire(a, d)", 'put text in double quotes: "a"'),
        (parse_actions, 'V1("a", "d")', "did you mean `insert V1(...)`?"),
        (parse_actions, "insert V1(a, d)", "put text in double quotes"),
        (parse_actions, " ", "there is no action"),
        (parse_claim, "V1", "but the text ends"),
        (parse_claim, "V1 <= R", "this has 3 columns, but the left side has 2"),
        (parse_expression, "typed[1/2](R[emp])", "position 2 is not bounded"),
        (parse_claim, 'V1 <= typed[1/2](R[emp]) | {("a", true)}', "does not go with column 2 (bool)"),
        (parse_expression, "", "expected an expression"),
    ],
)
def test_arguments_of_commands(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(EMPLOYEES, text)


@pytest.mark.parametrize(("text", "message"), [("", "is empty"), ("\ufeff \n", "is empty"), ("# a\n", "only comments")])
def test_a_file_without_statements(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("text", "is_incomplete"),
    [("view V =", True), ("update u() {\n if R(x) {", True), ("view V(a) :- R(a),", True), ("view V = )", False)],
)
def test_unfinished_text_is_told_from_wrong_text(text, is_incomplete):
    with pytest.raises(InputError) as caught:
        parse(text)
    assert isinstance(caught.value, Incomplete) == is_incomplete
