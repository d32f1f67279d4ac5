"""Writing a graph as DOT, or as SVG where Graphviz is installed."""

from __future__ import annotations

import os
import shutil
import subprocess
from pathlib import Path

from vualg.errors import InputError, Origin
from vualg.rendering.look import harmless


def label(text: str) -> str:
    """A DOT string that shows the text as it is. Graphviz reads `\\N` and `&lt;` even between quotes."""
    text = harmless(text if len(text) <= 200 else text[:199] + "…").replace("&", "&amp;")
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def check(path: str | os.PathLike[str]) -> Path:
    """Refuses a file that a graph cannot be written to."""
    file = Path(path)
    if file.suffix.lower() not in (".svg", ".dot"):
        raise InputError("cannot tell the format of the graph", Origin(str(file)), "end the name in .svg or .dot")
    if not file.parent.is_dir():
        raise InputError(f"there is no folder {file.parent}", Origin(str(file)))
    if file.suffix.lower() == ".svg" and not shutil.which("dot"):
        raise InputError("SVG needs Graphviz, which is not installed", Origin(str(file)), "end the name in .dot")
    return file


def write(dot: str, path: str | os.PathLike[str], seconds: float = 30) -> None:
    file, content = check(path), dot.encode()
    if file.suffix.lower() == ".svg":
        try:
            content = subprocess.run(
                ["dot", "-Tsvg"], input=content, capture_output=True, timeout=seconds, check=True
            ).stdout
        except (subprocess.SubprocessError, OSError) as failure:
            trouble = "ran out of time" if isinstance(failure, subprocess.TimeoutExpired) else "failed"
            raise InputError(f"Graphviz {trouble}", Origin(str(file)), "end the name in .dot") from None
    try:
        file.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror}", Origin(str(file))) from None
