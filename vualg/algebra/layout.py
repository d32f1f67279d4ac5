"""Breaking printed text over lines.

The printer marks its text with lone surrogates, which no name or value can hold.
"""

from __future__ import annotations

import re

OPEN, CLOSE, SPACE, START, END = "\ud800", "\ud801", "\ud802", "\ud803", "\ud804"
_FLAT = str.maketrans({OPEN: "", CLOSE: "", SPACE: " "})
_PIECES = re.compile(f"([{OPEN}{CLOSE}{SPACE}\n])")


def _length(piece: str) -> int:
    return len(piece) - piece.count(START) - piece.count(END)


def lay_out(text: str, width: int | None = None) -> str:
    """A SPACE becomes a new line if what follows it, up to the next SPACE of its group, does not fit."""
    if width is None:
        return text.translate(_FLAT)
    pieces = _PIECES.split(text)
    needs: dict[int, int] = {}
    total, stops = 0, [0]  # going backwards: the length seen, and what it was at the last SPACE of each open group
    for index in reversed(range(len(pieces))):
        if (piece := pieces[index]) == CLOSE:
            stops.append(stops[-1])
        elif piece == OPEN:
            stops.pop()
        elif piece in (SPACE, "\n"):
            needs[index] = total - stops[-1]
            stops[-1] = total = total + 1
        else:
            total += _length(piece)
    output, column, indents, margin = [], 0, [2], 0
    for index, piece in enumerate(pieces):
        if piece == OPEN:
            indents.append(min(margin + 2 if column <= margin + 2 else max(margin, indents[-1]) + 2, width // 2))
        elif piece == CLOSE:
            indents.pop()
        elif piece == "\n":
            output.append(piece)
            column, margin = 0, len(pieces[index + 1]) - len(pieces[index + 1].lstrip(" "))
        elif piece == SPACE and column + 1 + needs[index] > width and column > indents[-1]:
            column = margin = indents[-1]
            output.append("\n" + " " * column)
        else:
            output.append(" " if piece == SPACE else piece)
            column += _length(piece)
    return "".join(output)
