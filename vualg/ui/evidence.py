"""The options that `rewrite` and `prove` share."""

from __future__ import annotations

from argparse import ArgumentParser
from pathlib import Path


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--full", action="store_true", help="show all the evidence, and fold nothing")
    parser.add_argument("--export", metavar="FILE", type=_exportable, help="also write it as .svg, .html or .tex")


def _exportable(path: str) -> Path:
    from vualg.rendering.export import check

    return check(path)
