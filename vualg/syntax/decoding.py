"""Bytes to text, however an editor saved them."""

from __future__ import annotations

import codecs
import re

from vualg.errors import InputError, Origin
from vualg.syntax import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # starts as UTF-16's does
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FORMATS = (
    (b"PK\x03\x04", "a zip archive or an office document"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"%PDF-", "a PDF document"),
    (b"{\\rtf", "rich text"),
)
_SAVE = "save it as plain text, in UTF-8"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_UTF8_SEQUENCE = re.compile(rb"[\xc2-\xc3][\x80-\xbf]|\xcf[\x80-\x83]|\xe2[\x80-\x8b][\x80-\xbf]")


def _encoding(data: bytes) -> str | None:
    if marked := next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None):
        return marked
    # UTF-16 without its mark: most characters are ASCII, so every other byte is zero.
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None


def decoded(data: bytes, file: str) -> tuple[str, str]:
    """The text, with its byte-order mark and line ends as they are; and the codec that gives the bytes back."""
    for signature, kind in _FORMATS:
        if data.startswith(signature):
            raise InputError(f"the file is {kind}, not plain text", Origin(file), _SAVE)
    marked = _encoding(data)
    try:
        try:
            return data.decode(marked or "utf-8"), marked or "utf-8"
        except UnicodeDecodeError:
            # A file that is partly UTF-8 would be misread silently.
            if marked or _UTF8_SEQUENCE.search(data):
                raise
            return data.decode("cp1252"), "cp1252"
    except UnicodeDecodeError as failure:
        if not marked and b"\0" in data:
            raise InputError("the file is binary, not text", Origin(file), _SAVE) from None
        before = failure.object[: failure.start].decode(marked or "utf-8", "replace")
        cause = f"the file is damaged or mixes encodings: byte 0x{failure.object[failure.start]:02x} cannot be read"
        raise InputError(cause, Origin(file, before.count("\n") + 1), _SAVE) from None


def decode(data: bytes, file: str = "<text>") -> str:
    """Reads UTF-8, UTF-16, UTF-32 or Windows-1252. Every kind of line end becomes `\\n`."""
    if len(data) > 4 * limits.SIZE:
        raise InputError(f"the file is longer than the limit of {limits.SIZE:,} characters", Origin(file))
    text = decoded(data, file)[0].removeprefix("\ufeff")
    text = re.sub(r"\r+\n|\r", "\n", text).removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    if found := _CONTROL.search(text):
        cause = f"the file is binary, not text: it holds the control character U+{ord(found[0]):04X}"
        raise InputError(cause, Origin(file, text.count("\n", 0, found.start()) + 1), _SAVE)
    return text
