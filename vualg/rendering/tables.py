"""Rows as tables, and two databases side by side."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.text import Text

from vualg.algebra.evaluation import State
from vualg.algebra.schema import Schema
from vualg.algebra.terms import Constant, Expr, Symbol
from vualg.algebra.values import Database, Row, row_order
from vualg.answers import Counterexample
from vualg.rendering.layout import FAINT, NO, Sheet, Unwrapped, beside, say, wrapped
from vualg.rendering.look import Look
from vualg.wording import counted, listed

_MOST_ROWS = 40  # of one table
_MOST_VIEWS = 12  # beneath a counterexample
_SPACE = 4  # between two tables

Block = list[Text]


@dataclass(frozen=True)
class Table:
    title: str
    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    marked: Collection[Row]
    look: Look
    hidden: int = 0

    def across(self) -> Block:
        """As in a textbook: a line for each row."""
        head = [Text(self.title, "bold"), *map(Text, self.columns)]
        body = [[self._mark(row), *self._cells(row)] for row in self.rows]
        return self._ruled(head, body)

    def down(self) -> Block:
        """A line for each column, for a table that is too wide."""
        if not self.rows:
            return [Text.assemble((self.title, "bold"), (" is empty", FAINT))]
        head = [Text(self.title, "bold"), *(self._mark(row, "▾") for row in self.rows)]
        return self._ruled(head, list(zip(map(Text, self.columns), *map(self._cells, self.rows), strict=True)))

    def listing(self, console: Console, width: int) -> Block:
        """The last resort: rows as tuples, wrapped."""
        block = wrapped(console, Text.assemble((self.title, "bold"), f"({', '.join(self.columns)})"), width, 0, 4)
        for row in self.rows:
            cells = Text(", ").join(self._cells(row))
            block += wrapped(console, Text.assemble(self._mark(row), " (", cells, ")"), width, 0, 4)
        return block + self._footer()

    def fitted(self, console: Console, width: int) -> Block:
        fitting = (block for form in (self.across, self.down) if _width(block := form()) <= width)
        return next(fitting, None) or self.listing(console, width)

    def _mark(self, row: Row, sign: str = "▸") -> Text:
        return Text(self.look.sign(sign), NO) if row in self.marked else Text(" ")

    def _cells(self, row: Row) -> list[Text]:
        style = NO if row in self.marked else ""
        return [Text(self.look.show(Constant(cell)), style) for cell in row] or [Text("()", style)]

    def _ruled(self, head: Sequence[Text], body: Sequence[Sequence[Text]]) -> Block:
        widths = [max(cell.cell_len for cell in column) for column in zip_longest(head, *body, fillvalue=Text())]

        def line(cells: Sequence[Text]) -> Text:
            first, *rest = (beside(cell, width, Text()) for cell, width in zip(cells, widths, strict=False))
            return Text.assemble(first, (self.look.sign(" │ "), FAINT), Text("  ").join(rest))

        rule = self.look.sign("─" * (widths[0] + 1) + "┼" + "─" * (sum(widths[1:]) + 2 * len(widths) - 3))
        empty = [] if body else [line([Text()]) + Text("no rows", FAINT)]
        return [line(head), Text(rule, FAINT), *map(line, body), *empty, *self._footer()]

    def _footer(self) -> Block:
        return [Text(self.look.sign(f"… and {counted(self.hidden, 'more row')}"), FAINT)] if self.hidden else []


def _table(expr: Expr, rows: Iterable[Row], look: Look, title: str | None, marked: Collection[Row]) -> Table:
    ordered = sorted(rows, key=row_order)
    shown = sorted(sorted(ordered, key=lambda row: row not in marked)[:_MOST_ROWS], key=row_order)
    title = (expr.name if isinstance(expr, Symbol) else "") if title is None else title
    columns = tuple(look.name(name) or f"${place}" for place, name in enumerate(expr.names, 1))
    return Table(look.name(title), columns, tuple(shown), marked, look, len(ordered) - len(shown))


def _width(block: Block) -> int:
    return max((line.cell_len for line in block), default=0)


def _joined(left: Block, column: int, right: Block) -> Block:
    return [beside(one, column, other) for one, other in zip_longest(left, right, fillvalue=Text())]


def _spaced(blocks: Iterable[Block], indent: int) -> Block:
    return [Text.assemble(" " * indent, line) for block in blocks for line in (Text(), *block)][1:]


@dataclass(frozen=True)
class Shelf:
    """Tables from left to right, as many on a line as fit."""

    tables: Sequence[Table]
    indent: int = 0

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        width = options.max_width - self.indent
        shelves: list[Block] = []
        for table in self.tables:
            block = table.fitted(console, width)
            if shelves and (column := _width(shelves[-1]) + _SPACE) + _width(block) <= width:
                shelves[-1] = _joined(shelves[-1], column, block)
            else:
                shelves.append(block)
        yield Unwrapped(_spaced(shelves, self.indent))


@dataclass(frozen=True)
class Pairs:
    """One database on the left and another on the right; or, where that cannot fit, one after the other."""

    pairs: Sequence[tuple[Table, Table]]
    indent: int

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        half = (options.max_width - self.indent - _SPACE) // 2
        titles = Text("one database", "italic"), Text("another", "italic")
        blocks: list[tuple[Block, Block]] = []
        for one, other in self.pairs:
            forms = ((form(one), form(other)) for form in (Table.across, Table.down))
            if fitting := next((pair for pair in forms if max(map(_width, pair)) <= half), None):
                blocks.append(fitting)
        if len(blocks) == len(self.pairs):
            blocks[0] = [titles[0], *blocks[0][0]], [titles[1], *blocks[0][1]]
            column = min(max(_width(left) for left, _ in blocks) + _SPACE, half) + _SPACE
            yield Unwrapped(_spaced((_joined(one, column, other) for one, other in blocks), self.indent))
            return
        for side, title in enumerate(titles):
            yield Unwrapped([Text()] * side + [Text.assemble(" " * self.indent, title)])
            yield Shelf([pair[side] for pair in self.pairs], self.indent)


def relation(
    expr: Expr, rows: Iterable[Row], look: Look, *, title: str | None = None, marked: Collection[Row] = ()
) -> RenderableType:
    return Shelf([_table(expr, rows, look, title, marked)])


def database(
    schema: Schema, database: Database, look: Look, *, marked: Database | None = None, indent: int = 2
) -> RenderableType:
    """The relations that have rows, be they base relations or views."""
    tables = [
        _table(symbol, database[name], look, None, (marked or {}).get(name, ()))
        for name, symbol in schema.symbol.items()
        if database.get(name)
    ]
    return Shelf(tables, indent) if tables else Sheet([say("Every relation is empty.", FAINT, indent // 2)])


def counterexample(schema: Schema, target: str, example: Counterexample, look: Look) -> RenderableType:
    """Two databases with the differing rows marked, above the views that they share."""
    states = State(schema, example.left), State(schema, example.right)
    symbols = [schema.symbol[target], *(symbol for symbol in schema.base if symbol.name != target)]
    pairs = []
    for symbol in symbols:
        left, right = (state.rows(symbol) for state in states)
        if left or right:
            table = _table(symbol, left, look, None, left - right)
            pairs.append((table, _table(symbol, right, look, None, right - left)))
    seen = {symbol: states[0].rows(symbol) for symbol in schema.visible}
    filled = [_table(symbol, rows, look, None, ()) for symbol, rows in seen.items() if rows]
    empty = [look.name(symbol.name) for symbol, rows in seen.items() if not rows]
    parts: list[RenderableType] = [Pairs(pairs, 2), Sheet([say()])]
    if not filled:
        return Group(*parts, Sheet([say("In both, every view is empty." if seen else "There are no views.", depth=1)]))
    parts += [Sheet([say("Both have these views:", depth=1), say()]), Shelf(filled[:_MOST_VIEWS], 2)]
    if more := [table.title for table in filled[_MOST_VIEWS:]]:
        parts.append(Sheet([say(), say(f"They also agree on {listed(more)}.", FAINT, 1)]))
    if empty:
        parts.append(Sheet([say(), say(f"{listed(empty)} {'are' if empty[1:] else 'is'} empty in both.", FAINT, 1)]))
    return Group(*parts)
