"""The choice between the paper's signs and ASCII, and users' text made safe to show."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

# Control characters but the line break, lone surrogates, and the marks that change the direction of text or end a line.
_HARMFUL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_PLAIN = str.maketrans(
    {
        "✓": "OK",
        "✗": "NO",
        "∎": "QED",
        "⊥": "false",
        "⊆": "<=",
        "→": "->",
        "≠": "!=",
        "≤": "<=",
        "≥": ">=",
        "×": "*",
        "−": "-",
        "…": "...",
        "⋮": ":",
        "·": "*",
        "│": "|",
        "─": "-",
        "┼": "+",
        "▸": ">",
        "▾": "v",
    }
)


def harmless(text: str) -> str:
    """The text, with whatever a terminal would obey written as an escape."""
    return _HARMFUL.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


@dataclass(frozen=True)
class Look:
    unicode: bool = True

    def show(self, node: Any) -> str:
        """A scalar, formula, expression or statement, in the notation of .ra."""
        from vualg.algebra.notation import show

        return harmless(show(node, unicode=self.unicode))

    def claim(self, constraint: Any) -> str:
        """A constraint without its keyword."""
        from vualg.algebra.notation import show_claim

        return harmless(show_claim(constraint, unicode=self.unicode))

    def name(self, name: str) -> str:
        """A user's name for a relation or a column, on one line."""
        return harmless(name).replace("\n", "\\n")

    def sign(self, text: str) -> str:
        """Our own text, with its signs spelled in ASCII if need be. Not for users' names and values."""
        return text if self.unicode else text.translate(_PLAIN)
