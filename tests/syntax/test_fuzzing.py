"""Any text gives an error with its place, or a schema that reads back and can be evaluated."""

import random
import re
from contextlib import suppress
from pathlib import Path

import pytest

from vualg.algebra.evaluation import State
from vualg.algebra.notation import show
from vualg.errors import InputError
from vualg.syntax.decoding import decode
from vualg.syntax.highlighting import tokens
from vualg.syntax.reader import parse

EXAMPLES = [path.read_text(encoding="utf-8") for path in sorted(Path(__file__).parents[2].glob("examples/*.ra"))]
TOKEN = re.compile(r'"[^"\n]*"|`[^`]*`|\w+|->|:-|[<>!]=|\S')
RELATIONS = "relation A(x: int) relation R(x: int, y: int?) relation P(x, t: text, d: date, b: bool)\n"
DATABASE = {
    "A": frozenset([(1,), (2,)]),
    "R": frozenset([(1, 2), (2, 2), (3, None), (0, 1)]),
    "P": frozenset([(1, "a", "2024-01-01", True), ("a", "b", "2025-01-01", False)]),
}
# Each capital letter in <> stands for one of its choices; the first choice always ends.
GRAMMAR = {
    "S": [
        *["view V(x) :- <F>", "view V(x) :- A(x), <F>", "view V(x, y) :- R(x, y), <F>, <F>", "view V(a) = <E>"],
        *["view V = <E>", "constraint R(x, y), <F> -> <F>", "constraint A(x) -> <F>, <F>", "constraint <E> <= <E>"],
        *["law l: <L> = <L>", "view V = R update u(x) { <U> }"],
    ],
    "E": [
        *["A", "R", "P", "empty", "{<C>}", "{(<C>, <C>)}", "(<E> | <E>)", "<E> - <E>", "<E> & <E>", "(<E> join <E>)"],
        *["<E> * <E>", "<E>[1]", "<E>[x, 1]", "select[<F>](<E>)", "typed[2/2](<E>)", "rename[1 -> y](<E>)"],
    ],
    "L": [
        "?a",
        "empty",
        "{1}",
        "(<L> | <L>)",
        "<L> - <L>",
        "<L> * <L>",
        "<L>[2]",
        "select[$1 > 1](<L>)",
        "typed[1/2](<L>)",
    ],
    "F": [
        *["A(<T>)", "R(<T>, <T>)", "R(<T>, _)", "P(<T>, _, z, _)", "not <F>", "(<F> or <F>)", "(<F> and <F>)"],
        *["<T> = <T>", "<T> != <T>", "<T> < <T>", "<T> in (<C>, <C>)", "<T> is null"],
    ],
    "T": ["x", "x", "x", "y", "y", "y", "z", "z", "<C>", "<T> + 1", "2 * <T>", "$1"],
    "C": ["1", "1", "2", "2", "null", '"a"', '"2024-01-01"', "true", "0.5"],
    "U": [
        "delete V(<T>, _)",
        "insert V(<T>, <T>)",
        "replace V(<T>, y) with V(<T>, <T>)",
        "if V(<T>, y), y > <T> { <U> }",
    ],
}


def generated(rng, symbol="S", depth=4):
    choice = rng.choice(GRAMMAR[symbol][: None if depth > 0 else 1 + (symbol in "ET") * 4 // 3])
    return re.sub("<([A-Z])>", lambda found: generated(rng, found[1], depth - 1), choice)


def mutated(rng, vocabulary):
    words = TOKEN.findall(re.sub("#.*", "", rng.choice(EXAMPLES)))
    for _ in range(rng.choice([1, 1, 3])):
        place = rng.randrange(len(words))
        words[place : place + rng.randrange(2)] = rng.choices(rng.choice([words, vocabulary]), k=rng.randrange(2))
    return " ".join(words)


def is_accepted(text):
    try:
        schema = parse(text)
    except InputError as error:
        assert error.origin.line and 0 < error.origin.column <= len(error.origin.text) + 1, text
        return False
    again = parse(show(schema))
    assert show(again) == show(schema), text
    if text.startswith(RELATIONS):
        ours, theirs = State(schema, DATABASE), State(again, DATABASE)
        assert [ours.rows(view) for view in schema.visible] == [theirs.rows(view) for view in again.visible], text
        assert ours.is_legal() == theirs.is_legal(), text
    return True


@pytest.mark.filterwarnings("ignore::vualg.errors.InputWarning")
def test_sentences_of_the_grammar():
    rng = random.Random(0)
    assert 120 < sum(is_accepted(RELATIONS + generated(rng)) for _ in range(700)) < 600


def test_damaged_examples():
    rng = random.Random(0)
    vocabulary = [*dict.fromkeys(TOKEN.findall(f"{EXAMPLES}{GRAMMAR}")), "\0", "\ud800", "\r", "$0", "`", '"']
    texts = [mutated(rng, vocabulary) for _ in range(300)]
    assert 20 < sum(map(is_accepted, texts)) < 200
    assert all(0 <= start < end <= len(text) for text in texts[:40] for _, start, end in tokens(text))


def test_damaged_bytes():
    rng, accepted = random.Random(0), 0
    for _ in range(200):
        data = bytearray(rng.choice(EXAMPLES).encode(rng.choice(["utf-8", "utf-16", "utf-16-be", "utf-32"])))
        data[(place := rng.randrange(len(data))) : place + rng.randrange(3)] = rng.randbytes(rng.randrange(3))
        with suppress(InputError):
            accepted += bool(parse(decode(bytes(data))).relations)
    assert 10 < accepted < 190
