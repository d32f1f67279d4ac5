"""A text being read: its places, and errors that point at them."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lark import Token, Tree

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
