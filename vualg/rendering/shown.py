"""Lets an answer show itself in `print`, in rich and in Jupyter."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vualg.rendering.look import Look

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions, RenderableType, RenderResult


class Shown:
    def render(self, look: Look) -> RenderableType:
        raise NotImplementedError

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        from vualg.rendering.layout import Tidy

        look = Look(unicode=not options.ascii_only)
        yield Tidy(self.render(look), look)

    def __str__(self) -> str:
        from vualg.rendering.layout import recorded

        return recorded(self.render(Look()), Look()).export_text().rstrip("\n")

    def _repr_html_(self) -> str:
        from vualg.rendering.layout import recorded

        frame = '<pre style="font-family: monospace; line-height: 1.25">{code}</pre>'
        return recorded(self.render(Look()), Look()).export_html(inline_styles=True, code_format=frame)
