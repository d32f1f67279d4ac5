"""The limits on input, as docs/language.md states them."""

from __future__ import annotations

import sys

SIZE = 16 << 20  # characters in a file
TOKENS = 2_000_000
STATEMENTS = 100_000
ARITY = 5_000
NESTING = 100  # brackets inside brackets
DEPTH = 2_000  # operators applied to each other's results, with definitions unfolded
DIGITS = 400
LONG_RUN = 100  # more subtractions than this in a row are read as one, of a union


def make_room() -> None:
    """Lets every recursive walk reach the bottom of a term that is within the limits."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 25 * DEPTH))
