"""A text being read: its places, and errors that point at them."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lark import Token, Tree

from vualg.algebra.spelling import quoted
from vualg.errors import InputError, Origin


class Branch(Tree[Any]):
    """A tree whose children are tokens, trees or None, as the grammar has them."""

    children: list[Any]


Node = Branch | Token


def tokens(node: Node) -> Iterator[Token]:
    """The tokens that the tree keeps, in reading order."""
    stack = [node]
    while stack:
        if isinstance(top := stack.pop(), Branch):
            stack.extend(reversed(top.children))
        elif top is not None:
            yield top


@dataclass(frozen=True)
class Source:
    text: str
    file: str = "<text>"

    @cached_property
    def _lines(self) -> tuple[list[int], list[str]]:
        starts = [0, *(found.end() for found in re.finditer(r"\r\n?|\n", self.text))]
        return starts, re.split(r"\r\n?|\n", self.text)

    def at(self, start: int, width: int = 1) -> Origin:
        starts, lines = self._lines
        line = bisect_right(starts, start) - 1
        return Origin(self.file, line + 1, start - starts[line] + 1, width, lines[line])

    def span(self, node: Node) -> tuple[int, int]:
        """From the node's first token to its last, with the brackets that belong to them."""
        kept = list(tokens(node))
        start, end = kept[0].start_pos or 0, kept[-1].end_pos or 0
        opened = unopened = 0
        for found in re.finditer(r'"(?:\\.|[^"\\])*"|`[^`]*`|#.*|([(\[{])|([)\]}])', self.text[start:end]):
            if found[1] or (found[2] and opened):
                opened += 1 if found[1] else -1
            elif found[2]:
                unopened += 1
        for _ in range(unopened):
            start = max(0, self.text.rfind("(", 0, start))
        closing = re.compile(r"(?:#.*|[^)\]}])*+[)\]}]")
        for _ in range(opened):
            end = closed.end() if (closed := closing.match(self.text, end)) else end
        return start, end

    def origin(self, node: Node) -> Origin:
        start, end = (node.start_pos or 0, node.end_pos or 0) if isinstance(node, Token) else self.span(node)
        return self.at(start, end - start)

    def error(self, node: Node, cause: str, hint: str = "") -> InputError:
        return InputError(cause, self.origin(node), hint)


def code(text: str) -> str:
    """A piece of the input, as a message quotes it."""
    text = "".join(c if c.isprintable() else " " for c in (text if len(text) <= 40 else text[:37] + "..."))
    return text if text.startswith("`") else f"`{text}`"


def did_you_mean(name: str, names: Iterable[str]) -> str:
    """The hint for a misspelt name; empty if no name is close."""
    from difflib import get_close_matches

    folded = {other.casefold()[:60]: other for other in names if other and other != name}
    close = get_close_matches(name.casefold()[:60], folded, n=1, cutoff=0.6)
    return f"did you mean {code(quoted(folded[close[0]]))}?" if close else ""


def listed(names: Iterable[str], last: str = "and", most: int = 8) -> str:
    *others, final = names
    if len(others) >= most:
        return f"{', '.join(others[: most - 1])} {last} {len(others) + 2 - most:,} more"
    return f"{', '.join(others)} {last} {final}" if others else final


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
