"""Laying text out with rich."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from io import StringIO

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.segment import Segment
from rich.text import Text

from vualg.rendering.look import Look, harmless

YES, NO, UNKNOWN = "bold green", "bold red", "bold yellow"
REASON, CHANGED, FAINT = "cyan", "bold magenta", "dim"
_GAP = 3  # between the columns of a sheet
_WIDEST = 100  # beyond this, the eye loses its way from a fact to its reason


@dataclass(frozen=True)
class Line:
    """A statement, with why it holds and where that is written. With `aside`, a heading with a word at the margin."""

    text: Text
    depth: int = 0
    reason: str = ""
    place: str = ""
    aside: str = ""
    prose: bool = False  # words, where other lines are mathematics


def say(text: str = "", style: str = "", depth: int = 0) -> Line:
    return Line(Text(harmless(text), style), depth, prose=True)


@dataclass(frozen=True)
class Sheet:
    """Lines whose reasons and places stand in columns."""

    lines: Sequence[Line]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        width = min(options.max_width, _WIDEST)
        start, end = self._reasons(width)
        for line in self.lines:
            rows = wrapped(console, line.text, options.max_width, _indent(line, width), hanging=0 if line.prose else 4)
            if line.aside:
                if rows[-1].cell_len + _GAP + cell_len(line.aside) > width:
                    rows.append(Text())
                rows[-1] = beside(rows[-1], width - cell_len(line.aside), Text(line.aside, FAINT))
            if line.reason:
                limit = end if line.place else width
                column = max(min(start, limit - cell_len(line.reason)), width // 4)  # a long one starts earlier
                if rows[-1].cell_len + 2 > column:
                    rows.append(Text())
                first, *others = wrapped(console, Text(line.reason, REASON), limit, column, hanging=2)
                rows[-1] = beside(rows[-1], column, first[column:])
                if line.place:
                    rows[-1] = beside(rows[-1], end + _GAP, Text(line.place, FAINT))
                rows += others
            yield Unwrapped(rows)

    def _reasons(self, width: int) -> tuple[int, int]:
        """Where the column of reasons starts and ends, such that the most lines fit."""
        places = max((cell_len(line.place) + _GAP for line in self.lines if line.place), default=0)
        room = max(width - min(places, width // 3), 20)
        sizes = Counter(
            (_indent(line, width) + line.text.cell_len + _GAP, cell_len(line.reason))
            for line in self.lines
            if line.reason
        )

        def misfits(start: int) -> int:
            return sum(n * (2 * (fact > start) + (start + reason > room)) for (fact, reason), n in sizes.items())

        start = min(range(min(29, room // 2), room - 9), key=misfits)
        return start, min(room, start + max((reason for _, reason in sizes), default=0))


def shortened(text: str, most: int | None, look: Look) -> str:
    """The text with its middle left out, at spaces if it has any."""
    if most is None or len(text) <= most:
        return text
    gap = look.sign(" … ")
    tail = (most - len(gap)) // 4
    return text[: most - len(gap) - tail].rsplit(" ", 1)[0] + gap + text[len(text) - tail :].split(" ", 1)[-1]


def _indent(line: Line, width: int) -> int:
    return min(2 * line.depth, width // 3)


def beside(left: Text, column: int, right: Text) -> Text:
    return Text.assemble(left, " " * (column - left.cell_len), right)


def wrapped(console: Console, text: Text, width: int, indent: int = 0, hanging: int = 0) -> list[Text]:
    """The rows that the text takes, those after the first indented further."""
    if indent + text.cell_len <= width:
        return [Text.assemble(" " * indent, text)]
    first = text.wrap(console, max(width - indent, 8))[0] if len(text) < 4 * width else Text()
    rest = text[len(first) :].wrap(console, max(width - indent - hanging, 8))
    rows = [row[len(row) - len(row.plain.lstrip(" ")) :] for row in (first, *rest) if row.plain.strip()]
    for row in rows:
        row.rstrip()
    return [Text.assemble(" " * (indent + hanging * bool(i)), row) for i, row in enumerate(rows)] or [Text()]


@dataclass(frozen=True)
class Unwrapped:
    rows: Sequence[Text]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        for row in self.rows:
            yield from row.render(console)
            yield Segment.line()


@dataclass(frozen=True)
class Tidy:
    """A renderable with no spaces at the ends of its lines, nothing harmful in them, and boxes that suit the look."""

    renderable: RenderableType
    look: Look

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        options = replace(options, encoding="utf-8" if self.look.unicode else "ascii", markup=False, highlight=False)
        for line in Segment.split_lines(console.render(self.renderable, options)):
            while line and not line[-1].text.strip(" "):
                line.pop()
            for place, segment in enumerate(line, 1):
                yield Segment(harmless(segment.text.rstrip(" ") if place == len(line) else segment.text), segment.style)
            yield Segment.line()


def recorded(renderable: RenderableType, look: Look, width: int = 80) -> Console:
    """A console that has taken the renderable down, to export it."""
    console = Console(
        file=StringIO(), record=True, width=width, emoji=False, force_jupyter=False, legacy_windows=False, _environ={}
    )
    console.print(Tidy(renderable, look), crop=False)
    return console
