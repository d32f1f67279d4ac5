"""What the terminal shows, as SVG, HTML or LaTeX."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from vualg.errors import InputError, Origin
from vualg.rendering.look import Look

if TYPE_CHECKING:
    from rich.console import RenderableType

ENDINGS = (".svg", ".html", ".htm", ".tex")

# rich's own frame links to a font on another host.
_SVG = """\
<svg class="rich-terminal" viewBox="0 0 {width} {height}" xmlns="http://www.w3.org/2000/svg" xml:space="preserve">
<style>
.{unique_id}-matrix {{
  font-family: "DejaVu Sans Mono", Menlo, Consolas, monospace;
  font-size: {char_height}px;
  line-height: {line_height}px;
}}
.{unique_id}-title {{ font-size: 18px; font-family: sans-serif; }}
{styles}
</style>
<defs>
{lines}
</defs>
{chrome}
<g transform="translate({terminal_x}, {terminal_y})">
{backgrounds}
<g class="{unique_id}-matrix">
{matrix}
</g>
</g>
</svg>
"""


def check(path: str | os.PathLike[str]) -> Path:
    """Refuses a file that cannot be exported to, so that no search is wasted on it."""
    file = Path(path)
    if file.suffix.lower() not in ENDINGS:
        raise InputError("cannot tell the format to export", Origin(str(file)), "end the name in .svg, .html or .tex")
    if not file.parent.is_dir():
        raise InputError(f"there is no folder {file.parent}", Origin(str(file)))
    return file


def export(renderable: RenderableType, path: str | os.PathLike[str]) -> None:
    from vualg.rendering.latex import latex
    from vualg.rendering.layout import recorded

    file = check(path)
    match file.suffix.lower():
        case ".tex":
            text = latex(renderable)
        case ".svg":
            console = recorded(renderable, Look())
            text = console.export_svg(title="vualg", code_format=_SVG, font_aspect_ratio=0.602, unique_id="vualg")
        case _:
            text = recorded(renderable, Look()).export_html()
    try:
        file.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror}", Origin(str(file))) from None
