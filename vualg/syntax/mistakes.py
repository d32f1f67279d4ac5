"""Explaining a syntax error: what was found, what was expected, and the likely fix."""

from __future__ import annotations

from lark import Lark, UnexpectedInput

from vualg.errors import InputError
from vualg.syntax.source import Source


class Incomplete(InputError):
    """The text is right so far, but stops in the middle of something."""


def explain(source: Source, parser: Lark, start: str, failure: UnexpectedInput) -> InputError:
    return InputError("syntax error", source.at(failure.pos_in_stream or 0))
