"""Laying text out with rich."""

from __future__ import annotations

from dataclasses import dataclass, replace

from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.segment import Segment

from vualg.rendering.look import Look, harmless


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
