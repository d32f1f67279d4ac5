"""Text to syntax trees, with lark."""

from __future__ import annotations

import hashlib
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

import lark
from lark import Lark, Token, UnexpectedInput

from vualg.errors import InputError, Origin
from vualg.syntax import limits
from vualg.syntax.source import Branch, Source

Reading = Any  # lark's InteractiveParser, whose methods have no types
GRAMMARS = Path(import_module("vualg.grammars").__path__[0])
STATEMENTS = ("relation", "key", "constraint", "view", "keep", "query", "let", "fact", "update", "law")
_KEYWORDS = frozenset(map(str.upper, STATEMENTS))
_ROUGH_TOKEN = re.compile(r'"(?:\\.|[^"\\\n])*+"?|`[^`]*`?|#.*|\w+|\S')
_BRACKETS = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
# Where both a keyword and a name could stand, what follows may show that it is the name.
_NAME_BEFORE = {
    **dict.fromkeys(["insert", "delete", "replace"], re.compile(r"\s*\(")),
    "not": re.compile(r"\s*(?:[=<>≠≤≥+*,)\]]|!=|is\s+(?:null|not)\b|(?:not\s+)?in\s*\()"),
}


def _cache_folder() -> Path | None:
    """A parser is stored as a pickle, which can run code: so only where nobody else can write."""
    with suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "vualg")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        if not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022):
            return folder
    return None


@cache
def compiled(grammar: str = "ra.lark", *starts: str) -> Lark:
    """The parser for a file of grammars/, built once for each version of the grammars, of lark and of Python."""
    starts = starts or ("file", "expression", "claim", "actions")
    texts = [path.read_bytes() for path in sorted(GRAMMARS.glob("*.lark"))]
    key = hashlib.sha256(repr((grammar, starts, Branch, texts, lark.__version__, sys.version_info[:2])).encode())
    folder = _cache_folder()
    stored = folder and folder / f"parser-{key.hexdigest()[:24]}.pickle"
    if stored:
        with suppress(Exception), stored.open("rb") as stream:  # whatever is wrong with it, it is built again
            return Lark.load(stream)
    parser = Lark.open(str(GRAMMARS / grammar), parser="lalr", lexer="basic", start=list(starts), tree_class=Branch)
    if stored:
        partial = stored.with_suffix(f".{os.getpid()}")
        with suppress(OSError):
            with partial.open("wb") as output:
                parser.save(output)
            partial.replace(stored)
    return parser


def read_tokens(reading: Reading, text: str) -> Iterator[Token]:
    """Feeds the parser, and yields each token first. A keyword that cannot stand where it is becomes a name."""
    for token in reading.iter_parse():
        if token.type != "NAME" and token.isalpha() and "NAME" in (choices := reading.choices()):
            follower = _NAME_BEFORE.get(token.value)
            if token.type not in choices or (follower and follower.match(text, token.end_pos or 0)):
                token.type = "NAME"
        yield token


def _check_size(source: Source) -> None:
    """Counting takes a small part of the time and memory that parsing would."""
    if len(source.text) > limits.SIZE:
        raise InputError(f"the text is longer than the limit of {limits.SIZE:,} characters", Origin(source.file))
    if len(source.text) > limits.TOKENS:
        for found in islice(_ROUGH_TOKEN.finditer(source.text), limits.TOKENS, None):
            raise InputError(
                f"there are more words and signs than the limit of {limits.TOKENS:,}", source.at(found.start())
            )


def parse_tree(source: Source, start: str, parser: Lark | None = None, nesting: int = limits.NESTING) -> Branch:
    limits.make_room()
    _check_size(source)
    parser = parser or compiled()
    reading: Reading = parser.parse_interactive(source.text, start)
    depth, statements, token = 0, 0, None
    try:
        for token in read_tokens(reading, source.text):
            if (depth := depth + _BRACKETS.get(token.value, 0)) > nesting:
                raise source.error(token, f"brackets nest deeper than the limit of {nesting}", "name a part with `let`")
            if token.type in _KEYWORDS and (statements := statements + 1) > limits.STATEMENTS:
                raise source.error(token, f"there are more statements than the limit of {limits.STATEMENTS:,}")
        tree: Branch = reading.feed_eof(token)
    except UnexpectedInput as failure:
        from vualg.syntax.mistakes import explain

        raise explain(source, parser, start, failure) from None
    return tree
