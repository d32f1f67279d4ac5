"""Splitting what follows a command. A shell's rules would not do: names end in primes, and are quoted by backticks."""

from __future__ import annotations

import os
import re

from vualg.errors import InputError

_QUOTED = r'"(?:\\.|[^"\\])*"|`(?:``|[^`])*`'


def words(text: str) -> list[str]:
    """Split at spaces. A word in quotes of any kind loses them."""
    found = re.findall(rf"(?:{_QUOTED}|(?<!\S)'[^']*'|\S)+", text)
    return [_unquoted(word) for word in found]


def _unquoted(word: str) -> str:
    if re.fullmatch(r"`(?:``|[^`])+`", word):
        return word[1:-1].replace("``", "`")
    return word[1:-1] if re.fullmatch(r'"[^"]*"|\'[^\']*\'', word) else word


def text_and_options(text: str) -> tuple[str, list[str]]:
    """The .ra text at the start, and the `--options` after it."""
    for found in re.finditer(rf"{_QUOTED}|(?<!\S)(--[a-z])", text):
        if found[1]:
            return text[: found.start()].strip(), words(text[found.start() :])
    return text.strip(), []


def flags(options: list[str], *known: str) -> set[str]:
    if unknown := [option for option in options if option not in known]:
        raise InputError(f"there is no option `{unknown[0]}` here", hint=f"there is {' and '.join(known) or 'none'}")
    return set(options)


def path(text: str) -> str:
    """One file, whose name may hold spaces."""
    return os.path.expanduser(_unquoted(text.strip()))


def required(text: str, example: str) -> str:
    if not text.strip():
        raise InputError(f"{example.split()[0]} needs more", hint=f"for example: {example}")
    return text


def number(text: str, default: int, most: int) -> int:
    if not text.strip():
        return default
    if not re.fullmatch("[0-9]{1,6}", text.strip()) or not 1 <= int(text) <= most:
        raise InputError(f"`{text.strip()}` is not a number from 1 to {most}")
    return int(text)
