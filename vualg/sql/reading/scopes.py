"""What the names in a query stand for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from sqlglot import exp

from vualg.algebra.terms import TRUE, Formula, Variable
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.dialects import Rules
from vualg.sql.reading.operands import Operand
from vualg.sql.reading.parsing import stored

COMPUTED = "it is computed"
Fresh = Callable[[str], Variable]  # a new variable, for a column of that name


@dataclass(frozen=True)
class Field:
    """A column of a table or a query. Without an operand it is left out, for the reason given."""

    name: str
    operand: Operand | None = None
    reason: str = ""
    offset: int | None = None  # where it stands in the query's text
    now: str = ""  # its name since it was renamed, which SQLite's views take over
    hidden: bool = False  # from `*`

    def known(self) -> Operand:
        if self.operand is None:
            raise NotUnderstood(f"it needs column {self.name}, which is left out")
        return self.operand

    def without(self, reason: str) -> Field:
        return replace(self, operand=None, reason=reason) if self.operand else self


@dataclass(frozen=True)
class Range:
    """A table in FROM, under its alias."""

    path: tuple[str, ...]
    fields: tuple[Field, ...]


@dataclass(frozen=True)
class Block:
    """The rows of a query, or of a part of FROM: the values of `variables` that make the formula true."""

    fields: tuple[Field, ...] = ()  # what `*` stands for
    formula: Formula = TRUE
    variables: tuple[Variable, ...] = ()
    ranges: tuple[Range, ...] = ()
    unknown: str = ""  # why nothing is known but the names of its columns

    @staticmethod
    def of(fields: list[Field], formula: Formula) -> Block:
        """Of a query: its variables are those of its columns."""
        terms = [field.operand.term for field in fields if field.operand]
        return Block(tuple(fields), formula, tuple(term for term in terms if isinstance(term, Variable)))

    def mapped(self, change: Callable[[Field], Field]) -> Block:
        ranges = tuple(Range(range_.path, tuple(map(change, range_.fields))) for range_ in self.ranges)
        return replace(self, fields=tuple(map(change, self.fields)), ranges=ranges)

    def padded(self) -> Block:
        """As the side of an outer join that may be all null."""
        return self.mapped(lambda f: replace(f, operand=replace(f.operand, nullable=True)) if f.operand else f)


@dataclass(frozen=True)
class Scope:
    rules: Rules
    block: Block = field(default_factory=Block)
    outer: Scope | None = None
    ctes: tuple[tuple[exp.CTE, Scope], ...] = ()
    aliases: frozenset[str] = frozenset()  # of the select list, which some dialects let other clauses use

    def inner(self, block: Block, aliases: frozenset[str] = frozenset()) -> Scope:
        return Scope(self.rules, block, self, self.ctes, aliases)

    def cte(self, name: str) -> tuple[exp.CTE, Scope] | None:
        key = self.rules.key
        return next(
            (c for c in reversed(self.ctes) if key(stored(c[0].args["alias"].this, self.rules)) == key(name)), None
        )

    def named(self, fields: tuple[Field, ...], name: str) -> list[Field]:
        key = self.rules.key(name)
        return [field for field in fields if self.rules.key(field.name) == key]

    def range(self, qualifier: tuple[str, ...]) -> Range | None:
        def matches(path: tuple[str, ...]) -> bool:
            pairs = zip(reversed(path), reversed(qualifier), strict=False)
            return bool(path) and all(self.rules.key(a) == self.rules.key(b) for a, b in pairs)

        found = [range_ for range_ in self.block.ranges if matches(range_.path)]
        if len(found) > 1:
            raise NotUnderstood(f"{qualifier[-1]} stands for two tables")
        return found[0] if found else None

    def find(self, node: exp.Column) -> Field | None:
        *qualifier, name = (stored(part, self.rules) for part in node.parts)
        scope: Scope | None = self
        while scope:
            range_ = scope.range(tuple(qualifier)) if qualifier else None
            found = scope.named(range_.fields if range_ else () if qualifier else scope.block.fields, name)
            if len(found) > 1:
                raise NotUnderstood(f"column {name} is ambiguous")
            if found:
                return found[0]
            if not qualifier and self.rules.key(name) in scope.aliases:
                raise NotUnderstood(f"it uses the alias {name} as a column")
            scope = scope.outer
        return None

    def field(self, node: exp.Column) -> Field:
        if found := self.find(node):
            return found
        raise NotUnderstood(f"there is no column {'.'.join(part.name for part in node.parts)}")
