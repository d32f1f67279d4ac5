"""The errors that callers see."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Origin:
    """A place in the user's input. Lines and columns count from 1; 0 means that it is not known."""

    file: str = ""
    line: int = 0
    column: int = 0
    width: int = 1
    text: str = field(default="", repr=False)  # the whole line, to show above the caret

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.file, self.line, self.column) if part)


NOWHERE = Origin()


class InputError(Exception):
    """Bad input: its cause, its place, and the likely fix."""

    def __init__(self, cause: str, origin: Origin = NOWHERE, hint: str = "") -> None:
        super().__init__(cause, origin, hint)
        self.cause, self.origin, self.hint = cause, origin, hint

    def __str__(self) -> str:
        lines = [f"{self.origin}: {self.cause}" if str(self.origin) else self.cause]
        if self.origin.text and self.origin.column:
            # A long line is cut to a window around the caret.
            start = max(0, self.origin.column - 61) if len(self.origin.text) > 100 else 0
            shown = "".join(c if c.isprintable() else " " for c in self.origin.text[start : start + 100])
            indent = self.origin.column - 1 - start
            caret = " " * indent + "^" * max(1, min(self.origin.width, len(shown) - indent))
            lines += [f"  {shown}", f"  {caret} {self.hint}".rstrip()]
        elif self.hint:
            lines.append(f"  {self.hint}")
        return "\n".join(lines)


class InputWarning(UserWarning):
    """Input that has a meaning, but hardly the one intended."""
