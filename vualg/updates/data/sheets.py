"""One CSV file as the rows of a relation. An edit leaves every other byte as it was."""

from __future__ import annotations

import contextlib
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches

from vualg.algebra.notation import show_row
from vualg.algebra.terms import Symbol
from vualg.algebra.values import Row
from vualg.errors import InputError, Origin
from vualg.syntax.decoding import decoded
from vualg.updates.data.columns import NULL, BadCell, Cells
from vualg.updates.data.pairing import Edits
from vualg.updates.data.records import Record, content, is_quoted, line_of, line_starts, records
from vualg.updates.data.spellings import COMMA, POINT, Style

_DELIMITERS = ",;\t|"
_TITLE_LINES = 50


class Sheet:
    def __init__(
        self, symbol: Symbol, data: bytes, file: str, numbers: Mapping[int, Callable[[str], bool]] | None = None
    ) -> None:
        """`numbers` tells, for some untyped columns, which of their cells are numbers."""
        self.symbol, self.file, self.numbers = symbol, file, numbers or {}
        self.text, self.codec = decoded(data, file)
        if (place := self.text.find("\0")) >= 0:
            raise InputError("the file is binary, not text: it holds a NUL", Origin(file, line_of(self.text, place)))
        self.delimiter, self.header, self.places = self._header()
        self._all_quoted = all(map(is_quoted, self.header.cells))
        columns: list[list[str]] = [[] for _ in self.places]
        for record in self._records():
            self._all_quoted = self._all_quoted and all(map(is_quoted, record.cells))
            for column, place in zip(columns, self.places, strict=True):
                column.append(record.cells[place])
        self._all_quoted &= bool(columns[0])
        self.columns = self._read(columns)
        values = (map(found.values.__getitem__, cells) for found, cells in zip(self.columns, columns, strict=True))
        self.rows: list[Row] = list(zip(*values, strict=True))  # as they stand, repeats and all

    def line(self, row: Row) -> int:
        return line_of(self.text, next(itertools.islice(self._records(), self.rows.index(row), None)).start)

    def edited(self, edits: Edits) -> bytes:
        """A changed row keeps its place and its other cells. New rows go after the last one."""
        deleted, pieces, done, end = set(edits.deleted), [], 0, self.header.end
        for record, row in zip(self._records(), self.rows, strict=True):
            end = record.end
            if row in deleted or row in edits.updated:
                pieces.append(self.text[done : record.start])
                done = record.end
                if row in edits.updated:
                    pieces.append(self._written(edits.updated[row], row, record.cells) + record.line_break)
        text = "".join([*pieces, self.text[done:end]])
        line_break, blank = self.header.line_break or "\n", ['""' * self._all_quoted] * len(self.header.cells)
        if edits.inserted and not text.endswith(("\n", "\r")):
            text += line_break
        text += "".join(self._written(row, None, blank) + line_break for row in edits.inserted) + self.text[end:]
        return self._checked(text, edits)

    def _written(self, row: Row, old: Row | None, cells: list[str]) -> str:
        cells = list(cells)
        for i, (place, column) in enumerate(zip(self.places, self.columns, strict=True)):
            if old is None or old[i] != row[i]:
                cells[place] = column.written(row[i], self.delimiter)
        if all(cell is None for cell in row):
            cells[self.places[0]] = NULL
        return self.delimiter.join(cells)

    def _checked(self, text: str, edits: Edits) -> bytes:
        """The new file must read back as the rows that it is meant to hold."""
        try:
            data = text.encode(self.codec)
        except UnicodeEncodeError as failure:
            cause = f"the file's encoding, {self.codec}, has no {text[failure.start]!r}"
            raise InputError(cause, Origin(self.file), "save the file as UTF-8") from None
        wanted = {*self.rows}.difference(edits.deleted, edits.updated).union(edits.updated.values(), edits.inserted)
        try:
            wrong = wanted.symmetric_difference(Sheet(self.symbol, data, self.file, self.numbers).rows)
        except InputError as error:
            raise InputError(f"after this change, {error.cause}", error.origin, error.hint) from None
        if wrong:
            row = min(show_row(self.symbol.name, row) for row in wrong & wanted or wrong)
            hint = "write the file's dates as YYYY-MM-DD, and use quotes only where they are needed"
            raise InputError(f"after this change, {row} would not read back as it is", Origin(self.file), hint)
        return data

    def _header(self) -> tuple[str, Record, list[int]]:
        """The first line that names all the columns. What stands above it is a title."""
        above: list[tuple[str, Record]] = []
        for start in itertools.islice(line_starts(self.text), _TITLE_LINES):
            readings = []
            for delimiter in _DELIMITERS:
                with contextlib.suppress(InputError):
                    readings.append((delimiter, next(records(self.text, delimiter, self.file, start))))
            for delimiter, record in sorted(readings, key=lambda reading: -len(reading[1].cells)):
                if None not in (places := self._places(record)):
                    self._check_header(record, [other for used, other in above if used == delimiter])
                    return delimiter, record, [place for place in places if place is not None]
            above += readings
        names = ",".join(self.symbol.names)
        nearest = min((record for _, record in above), key=lambda r: self._places(r).count(None), default=None)
        if nearest is None or not any(place is not None for place in self._places(nearest)):
            raise InputError("the file has no header", Origin(self.file, 1), f"start it with the line {names}")
        missing = self.symbol.names[self._places(nearest).index(None)]
        close = get_close_matches(missing, [content(cell) for cell in nearest.cells], 1)
        hint = f"is it `{close[0]}`?" if close else f"{self.symbol.name} has the columns {names}"
        raise InputError(f"the header has no column `{missing}`", self._origin(nearest), hint)

    def _places(self, record: Record) -> list[int | None]:
        exact = {content(cell): place for place, cell in enumerate(record.cells)}
        loose = {_folded(name): place for name, place in exact.items() if name not in self.symbol.names}
        return [exact[name] if name in exact else loose.pop(_folded(name), None) for name in self.symbol.names]

    def _check_header(self, header: Record, above: list[Record]) -> None:
        ours, theirs = list(map(_folded, self.symbol.names)), [_folded(content(cell)) for cell in header.cells]
        if twice := next(
            (name for name in self.symbol.names if theirs.count(f := _folded(name)) > ours.count(f)), None
        ):
            raise InputError(f"the header has the column `{twice}` twice", self._origin(header), "rename one of them")
        for record in above if len(ours) > 1 else ():
            filled = [cell for cell in record.cells if content(cell)]
            if len(filled) == len(header.cells) and not re.match(r"\ufeff?(#|sep=)", filled[0]):
                hint = "move the header to the top; if this is a title, put it in quotes"
                raise InputError("this looks like a row, but the header comes later", self._origin(record), hint)

    def _records(self) -> Iterator[Record]:
        """Those that hold a row."""
        width, heading = len(self.header.cells), self.symbol.heading
        named = max(place for place, cell in enumerate(self.header.cells) if content(cell)) + 1
        first = self.places[0]
        title = content(self.header.cells[first])
        for record in records(self.text, self.delimiter, self.file, self.header.end):
            cells = record.cells
            if not any(map(content, cells)) and not self._holds_empty_strings(cells):
                if len(cells) > 1 and all(column.type.nullable for column in heading):
                    hint = f"remove it, or write {NULL} in its first cell"
                    raise InputError("this row is ambiguous: it may be blank, or all null", self._origin(record), hint)
                continue
            if len(cells) != width and (len(cells) < named or any(map(content, cells[width:]))):
                cause = f"the header has {named} cells, and this row has {len(cells)}"
                hint = f"put a cell that holds {self.delimiter!r} in quotes, and remove lines that are no rows"
                raise InputError(cause, self._origin(record), hint)
            if (
                width > 1
                and title in cells[first]
                and list(map(content, cells)) == list(map(content, self.header.cells))
            ):
                raise InputError("the header stands here again", self._origin(record), "remove this line")
            yield record

    def _holds_empty_strings(self, cells: list[str]) -> bool:
        if len(cells) != len(self.header.cells):
            return False
        return len(cells) == 1 == sum(map(is_quoted, cells)) or (
            any(map(is_quoted, cells)) and not all(map(is_quoted, self.header.cells))
        )

    def _read(self, columns: list[list[str]]) -> list[Cells]:
        found: list[Cells] = []
        try:
            for i, (column, cells) in enumerate(zip(self.symbol.heading, columns, strict=True)):
                found.append(Cells(column, cells, self._all_quoted, self.numbers.get(i)))
            preferred: set[Style] = {column.evidence for column in found if column.evidence}
            # Semicolons are what spreadsheets use where the comma is the decimal mark.
            if self.delimiter != ";" and COMMA not in preferred:
                preferred.add(POINT)
            for i in range(len(found)):
                found[i].settle(preferred)
        except BadCell as bad:
            record = next(itertools.islice(self._records(), columns[i].index(bad.cell), None))
            raise InputError(f"column {self.symbol.names[i]}: {bad.cause}", self._origin(record), bad.hint) from None
        return found

    def _origin(self, record: Record) -> Origin:
        return Origin(self.file, line_of(self.text, record.start))


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).casefold().strip())
