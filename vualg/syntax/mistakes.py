"""Explaining a syntax error: what was found, what was expected, and the likely fix."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Set
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from lark import Lark, Token, UnexpectedInput, UnexpectedToken
from lark.lexer import PatternStr

from vualg.errors import InputError
from vualg.syntax.parser import STATEMENTS, Reading, read_tokens
from vualg.syntax.source import Source
from vualg.wording import code, did_you_mean, listed


class Incomplete(InputError):
    """The text is right so far, but stops in the middle of something."""


_TYPES = ("text", "int", "real", "bool", "date")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
# A terminal that stands for a whole construct, what to call that, and the other terminals that can start it.
_CONSTRUCTS = (
    ("RELATION", "a statement", {*map(str.upper, STATEMENTS), "SEMICOLON"}),
    ("INSERT", "an action", {"DELETE", "REPLACE", "IF", "SEMICOLON", "NAME"}),
    (
        "EMPTY",
        "an expression",
        {
            "NAME",
            "HOLE",
            "EMPTY_SET",
            "LPAR",
            "BRACE",
            "PROJECT",
            "SELECT",
            "TYPED",
            "RENAME",
            "PI",
            "SIGMA",
            "RHO",
            "TRUE",
        },
    ),
    (
        "NOT_SIGN",
        "a condition",
        {"NOT", "NAME", "POSITION", "STRING", "NUMBER", "TRUE", "FALSE", "NULL", "LPAR", "MINUS"},
    ),
    ("STRING", "a value", {"NAME", "POSITION", "NUMBER", "TRUE", "FALSE", "NULL", "LPAR", "MINUS"}),
    ("POSITION", "a column", {"NAME", "NUMBER"}),
)
_WORDS = {"NAME": "a name", "NUMBER": "a number", "_TO": "`->`", "LE": "`<=`", "GE": "`>=`"}
_OPERATORS = {
    "UNION",
    "MINUS",
    "SETMINUS",
    "INTERSECT",
    "JOIN",
    "BOWTIE",
    "TIMES",
    "CROSS",
    "PLUS",
    "AND",
    "OR",
    "SLASH",
}
_OPERATORS |= {"NE", "LT", "GT", "IN", "IS"}
# What the text from the mistake onward looks like, and the fix for that.
_HABITS = (
    (r"['‘’]", 'strings take double quotes: "text"'),
    (r"[“”„«»]", 'use straight double quotes: "text"'),
    (r"[–—−‐‑]>", "use a plain hyphen: ->"),
    (r"[–—−‐‑]", "use a plain hyphen: -"),
    (r"//|/\*|(?<=-)-|--|%", "a comment starts with #"),
    (r"(?<==)=", "write one `=`"),
    (r"(?<==)>|=>", "write `->`"),
    (r"(?<==)<", "write `<=`"),
    (r"<-|:=|←", "write `=` before an expression, or `:-` before a rule's body"),
    (r"&&|(?<=&)&", "write `and` between conditions, or `&` between expressions"),
    (r"\|\||(?<=\|)\|", "write `or` between conditions, or `|` between expressions"),
    (r"[!~]", "write `not`, or `!=`"),
    (r"/", "there is no division: multiply by a fraction, as in 1/2 * x"),
    (r"(?<=[0-9])[eE][-+]?[0-9]", "write the number in full"),
    (r"\.[0-9]|(?<=[0-9])\.(?=\s*[,)\]}])", "write digits on both sides of the point"),
    (r"\.(?:\s|$)", "a statement needs no full stop"),
    (r"\.", "columns go by bare names; backticks quote a name with a dot"),
    (r"(?i:create|alter)\s+(?i:table|view)\b", "this looks like SQL: give the file a name that ends in .sql"),
    (r"table\b", "write `relation`"),
    (r"(?i:primary|unique)\b", "a key is a statement of its own: key R(a)"),
    (r"(?i:union)\b", "write `|`"),
    (r"(?i:intersect)\b", "write `&`"),
    (r"(?i:except|minus)\b", "write `-`"),
    (r"(?i:where)\b", "write select[condition](R)"),
)


@dataclass
class _Context:
    """What the parser had read when it stopped."""

    before: list[Token]
    opened: list[Token]  # the brackets that are not yet closed
    expected: Set[str]


def _replay(source: Source, parser: Lark, start: str, stop: int) -> _Context:
    """Reads again, up to the mistake: the parser that failed may have gone on reducing, and so expects too little."""
    text = source.text[:stop]
    reading: Reading = parser.parse_interactive(source.text, start)
    before: list[Token] = []
    opened: list[Token] = []
    with suppress(UnexpectedInput):
        for token in read_tokens(reading, source.text):
            if (token.start_pos or 0) >= len(text):
                break
            before.append(token)
            if token.value in _CLOSING:
                opened.append(token)
            elif token.value in _CLOSING.values():
                opened.pop()
    reading.parser_state.value_stack = [None] * len(reading.parser_state.value_stack)  # `accepts` would copy the trees
    return _Context(before, opened, reading.accepts())


def _expectation(parser: Lark, expected: Set[str]) -> str:
    rest, words = set(expected), []
    for terminal, word, others in _CONSTRUCTS:
        if terminal in rest:
            words.append(word)
            rest -= {terminal, *others}
    if rest & _OPERATORS - {"SLASH"}:
        words.insert(0, "an operator")
        rest -= {"LSQB", "NOT", *(["EQ", "LE", "GE"] if "LT" in rest else [])}
    spelled = {t.name: f"`{t.pattern.value}`" for t in parser.terminals if isinstance(t.pattern, PatternStr)} | _WORDS
    signs = sorted(spelled[name] for name in rest - _OPERATORS if name in spelled and spelled[name].isascii())
    return listed([*signs, *words] or ["the end"], 7, "or")


def explain(source: Source, parser: Lark, start: str, failure: UnexpectedInput) -> InputError:
    token = failure.token if isinstance(failure, UnexpectedToken) else None
    at_end = token is not None and token.type == "$END"
    place = len(source.text) if at_end else failure.pos_in_stream or 0
    context = _replay(source, parser, start, place)
    expected = _expectation(parser, context.expected)
    if runaway := next((t for t in context.before if t.type == "NAME" and "\n" in t), None):
        return InputError("this backtick is not closed on its line", source.at(runaway.start_pos or 0), "add the other")
    if at_end:
        origin = source.at((context.before[-1].end_pos or 0) if context.before else 0)
        return Incomplete(f"expected {expected}, but the text ends", origin, _unclosed(context))
    habit = next((hint for pattern, hint in _HABITS if re.compile(pattern).match(source.text, place)), "")
    if token is None:
        return _stray_character(source, place, habit)
    if unfinished := _unfinished(source, context, token):
        return unfinished
    hint = habit or _hint(source, parser, context, token)
    return source.error(token, f"expected {expected}, not {code(token)}", hint)


def _stray_character(source: Source, place: int, hint: str) -> InputError:
    character = source.text[place]
    if character in '"`':
        cause = "this string is not closed on its line" if character == '"' else "this backtick is not closed"
        return InputError(cause, source.at(place), f"add the closing {character}")
    name = unicodedata.name(character, "").lower()
    shown = code(character) if character.isprintable() else f"U+{ord(character):04X}"
    plain = unicodedata.normalize("NFKC", character)
    if plain != character and plain.isascii() and plain.strip():
        hint = f"did you mean {code(plain)}?"
    elif character == "$":
        hint = "a position is $ and a number, as in $2"
    cause = f"unexpected character {shown}" + (f" ({name})" if name and not character.isascii() else "")
    return InputError(cause, source.at(place), hint or "backticks quote a name with other characters")


def _unclosed(context: _Context) -> str:
    if not context.opened:
        return ""
    bracket = context.opened[-1]
    return f"the `{bracket}` of line {bracket.line} needs its `{_CLOSING[bracket]}`"


def _unfinished(source: Source, context: _Context, token: Token) -> InputError | None:
    """A line that starts a statement, where the one before it is not over: the mistake is there."""
    tokens = [*context.before[-2:], token]
    for last, first in reversed(list(pairwise(tokens))):
        is_misread = first.type == "NAME" or first is token
        if first.value in STATEMENTS and is_misread and (first.line or 0) > (last.end_line or 0):
            hint = _unclosed(context) or (f"something must follow {code(last)}" if first is not token else "")
            return InputError("the statement is not finished", source.at(last.end_pos or 0), hint)
    return None


def _hint(source: Source, parser: Lark, context: _Context, token: Token) -> str:
    expected, last = context.expected, context.before[-1] if context.before else None
    is_word = token.type == "NAME" or token.isalpha()
    keywords = [t.pattern.value for t in parser.terminals if t.name in expected and t.pattern.value.isalpha()]
    if is_word and "STRING" in expected:
        return did_you_mean(token, keywords) or f'put text in double quotes: "{token[:30]}"'
    if is_word and (
        close := did_you_mean(token, [word for word in keywords if len(word) > 2 or word == token.lower()])
    ):
        return close
    if last is None or ("RELATION" in expected and (token.line or 0) > (last.end_line or 0)):
        return f"start with {listed(STATEMENTS, len(STATEMENTS), 'or')}" if "RELATION" in expected and is_word else ""
    if token.type == "LPAR" and last.value in ("project", "select", "typed", "rename"):
        return f"write {last}[...](R)"
    if (
        last.type in ("PROJECT", "SELECT", "TYPED", "RENAME", "EMPTY", "NULL", "TRUE", "FALSE")
        and "LPAR" not in expected
    ):
        if (last.type == "SELECT" and is_word) or token == "*":
            return "write select[condition](R), or R[a, b] for columns"
        if token.type == "LPAR" or "LSQB" in expected:
            return f"if it is a name, write `{last}` in backticks"
    if last == "," and token.value in _CLOSING.values():
        return "drop the comma before it"
    if last == "(" and token == ")":
        return "give at least one column"
    if token.value in _CLOSING.values():
        return (
            _unclosed(context)
            if context.opened and _CLOSING[context.opened[-1]] != token
            else ""
            if context.opened
            else "nothing is open here"
        )
    if token == "," and context.opened and context.opened[-1] != "{" and "AND" in expected:
        return "write `and`"
    if token.type == "LPAR" and "JOIN" in expected:
        return "atoms belong in a rule: view V(a) :- R(a, _)"
    if token.type in ("LE", "GE") and "_TO" in expected:
        return "an inclusion takes expressions: R[a] <= S[b]"
    if token.type in ("STRING", "NUMBER") and "NAME" in expected:
        return (
            "give a name, and equate it in the body"
            if "view" in source.origin(token).text[:5]
            else "backticks quote any name"
        )
    if token.type == "MINUS" and last.type == "NAME" and last.end_pos == token.start_pos:
        return "put a name with a hyphen in backticks"
    if "COMMA" in expected and (is_word or token.type in ("STRING", "NUMBER")):
        return (
            f"did you mean `{last}: {token}`?" if "NULLABLE" in expected and token in _TYPES else "is a comma missing?"
        )
    return ""
