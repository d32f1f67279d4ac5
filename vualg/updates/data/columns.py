"""The cells of one CSV column as values, and back."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable

from vualg.algebra.notation import literal
from vualg.algebra.values import Column, Kind, Value
from vualg.updates.data.records import BLANKS, content, in_quotes, is_quoted
from vualg.updates.data.spellings import COMMA, DAY_FIRST, MONTH_FIRST, POINT, Style, Truths

NULL = r"\N"  # as PostgreSQL and MySQL write it; needed only where an empty cell would not be understood
_MISSING = ("", "null", "na", "n/a", "#n/a", "none", "nan", "-")  # in a column that is not text
_STYLES: dict[Kind, tuple[Style, ...]] = {
    Kind.INT: (POINT, COMMA),
    Kind.REAL: (POINT, COMMA),
    Kind.DATE: (DAY_FIRST, MONTH_FIRST),
    Kind.BOOL: (Truths(),),
}
_EXPECTED = {
    Kind.INT: ("a whole number", "write it in digits, such as 1250"),
    Kind.REAL: ("a number", "write it in digits, such as 1250.5"),
    Kind.DATE: ("a date", "write it as YYYY-MM-DD, with all four digits of the year and no time"),
    Kind.BOOL: ("true or false", "write true or false, yes or no, 1 or 0"),
}


class BadCell(Exception):
    def __init__(self, cell: str, cause: str, hint: str) -> None:
        super().__init__(cell, cause, hint)
        self.cell, self.cause, self.hint = cell, cause, hint


class Cells:
    """First finds the styles that fit all cells. Once the file's other columns have done so too, `settle` picks one."""

    def __init__(
        self, column: Column, cells: Iterable[str], all_quoted: bool, is_number: Callable[[str], bool] | None
    ) -> None:
        """`is_number` says which cells of an untyped column are numbers."""
        self.column, self.all_quoted, self.is_number = column, all_quoted, is_number
        self.values: dict[str, Value] = {}
        self._readings: dict[Style, dict[str, Value]] = {style: {} for style in _STYLES.get(column.type.kind, ())}
        for cell in dict.fromkeys(cells):
            if self._is_null(cell):
                self.values[cell] = None
            elif self._readings:
                self._read(cell)
            else:
                text = content(cell)
                self.values[cell] = int(text) if is_number and is_number(text) else text
        self.style = next(iter(self._readings), None)
        self._example = next(map(content, self._readings[self.style]), "") if self.style else ""

    @property
    def evidence(self) -> Style | None:
        """The one style that fits, if there is only one."""
        return self.style if len(self._readings) == 1 else None

    def settle(self, preferred: Collection[Style]) -> None:
        if self.style is None:
            return
        styles = [style for style in self._readings if style in preferred] or list(self._readings)
        self.style, one, other = styles[0], self._readings[styles[0]], self._readings[styles[-1]]
        if cell := next((cell for cell in one if one[cell] != other[cell]), None):
            cause = f"{literal(content(cell))} is ambiguous: it may be {literal(one[cell])} or {literal(other[cell])}"
            is_date = self.column.type.kind is Kind.DATE
            hint = "write dates as YYYY-MM-DD" if is_date else "leave out thousands separators, or add a decimal 0"
            raise BadCell(cell, cause, hint)
        if self.column.type.kind is Kind.DATE and len(styles) > 1:
            self._example = ""  # nothing says which comes first, so new dates are ISO
        self.values |= one

    def _is_null(self, cell: str) -> bool:
        text, type = content(cell), self.column.type
        if type.kind in _STYLES:
            missing = text.strip(BLANKS).lower() in _MISSING or text == NULL
        elif is_quoted(cell):
            missing = self.all_quoted and type.nullable and not text
        elif type.nullable and text in ("NULL", "null"):
            hint = "leave the cell empty for a null, or put the word in quotes"
            raise BadCell(cell, f"{text} is ambiguous: it may be a null or a word", hint)
        else:
            missing = text == NULL or (type.nullable and not text)
        if missing and not type.nullable:
            raise BadCell(cell, "the value is missing", "fill it in, or allow nulls with `?` after the column's type")
        return missing

    def _read(self, cell: str) -> None:
        text, kind = content(cell).strip(BLANKS), self.column.type.kind
        for style in list(self._readings):
            value = style.read(text)
            if value is not None and (kind is not Kind.INT or isinstance(value, int)):
                self._readings[style][cell] = value
            elif len(self._readings) > 1:
                del self._readings[style]
            elif any(self.column.type.admits(other.read(text)) for other in _STYLES[kind] if other.read(text)):
                raise BadCell(cell, f"{literal(text)} is not written as the rows above it are", _EXPECTED[kind][1])
            else:
                raise BadCell(cell, f"{literal(text[:60])} is not {_EXPECTED[kind][0]}", _EXPECTED[kind][1])

    def written(self, value: Value, delimiter: str) -> str:
        if value is None:
            return '""' if self.all_quoted else ""
        text = self.style.write(value, self._example) if self.style else str(value)
        # Bare, these would be read as something else: by this reader, or as a formula.
        unsafe = text != text.strip(BLANKS) or text in ("", "NULL", "null", NULL) or text.startswith(tuple("=+-@"))
        special = delimiter in text or re.search('["\r\n]', text)
        return in_quotes(text) if self.all_quoted or special or (unsafe and not self.style) else text
