"""Pieces of messages: counts, lists, quotations and the guess at a misspelt name."""

from __future__ import annotations

from collections.abc import Iterable

from vualg.algebra.spelling import quoted


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Iterable[str], most: int = 6, last: str = "and") -> str:
    """`A, B and C`, or `A, B and 7 more`."""
    words = list(names)
    if len(words) > most + 1:
        words[most:] = [f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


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
