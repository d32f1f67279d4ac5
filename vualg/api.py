"""The Python API, which the commands are built on."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

from vualg import answers
from vualg.algebra import schema as statements
from vualg.algebra.expressions import symbols
from vualg.algebra.schema import Constraint, Definition, Role
from vualg.algebra.terms import Expr, Symbol
from vualg.budget import DEFAULT_TIMEOUT, Deadline
from vualg.errors import InputError
from vualg.results import Answer, Judgement, Target, Verification
from vualg.sources import read_schema
from vualg.wording import did_you_mean, listed

if TYPE_CHECKING:
    from vualg.exploration import EGraph
    from vualg.update_results import Complement, Data, Embedding, Translatability, Translation

Timeout = float | Deadline  # in seconds, or a deadline that is already running


def load(source: str | os.PathLike[str], *more: str | os.PathLike[str], dialect: str | None = None) -> Schema:
    """Reads a .ra or .sql file, an SQLite database or a postgresql:// URL. Further .ra files add to the first."""
    return Schema.of(read_schema([os.fspath(name) for name in (source, *more)], dialect))


def parse(text: str) -> Schema:
    """Reads the text of a .ra file."""
    from vualg.syntax import reader

    return Schema.of(reader.parse(text))


@dataclass(frozen=True, repr=False)
class Schema(statements.Schema):
    """Relations, constraints and views, with the questions that can be asked of them."""

    @staticmethod
    def of(schema: statements.Schema) -> Schema:
        if isinstance(schema, Schema):
            return schema
        return Schema(**{field.name: getattr(schema, field.name) for field in fields(schema)})

    def __repr__(self) -> str:
        return f"<Schema of {[s.name for s in self.base]}, seen through {[s.name for s in self.visible]}>"

    def __getitem__(self, name: str) -> Symbol:
        """A relation or view, to build expressions from."""
        return self.symbol[name]

    def expression(self, text: str) -> Expr:
        from vualg.syntax import reader

        return reader.parse_expression(self, text)

    def extended(self, text: str) -> Schema:
        """The schema with further .ra statements."""
        from vualg.syntax import reader

        return Schema.of(reader.parse(text, base=self))

    def showing(self, views: Iterable[str] | None = None, keep: Iterable[str] = ()) -> Schema:
        """The schema with only these views visible, and with more in its constant complement."""
        schema = self
        if views is not None:
            hidden = set(self.defined_as(Role.VIEW)) - set(_find(views, self.defined_as(Role.VIEW), "view"))
            definitions = (replace(d, role=Role.LET) if d.symbol in hidden else d for d in self.definitions)
            schema = replace(schema, definitions=tuple(definitions))
        if kept := _find(keep, self.symbol.values(), "relation"):
            schema = replace(schema, kept=tuple(dict.fromkeys((*self.kept, *kept))))
        return schema

    def rewrite(
        self,
        *targets: str | Expr,
        alternatives: int = 0,
        timeout: Timeout = DEFAULT_TIMEOUT,
        progress: Callable[[Target], object] | None = None,
    ) -> Answer:
        """Do the views determine each target: a name or an expression, by default the base relations and queries?"""
        from vualg import determinacy

        schema, asked = self, list[Symbol]()
        for target in targets:
            if isinstance(target, str):
                asked += _find([target], self.symbol.values(), "relation")
            else:
                schema, symbol = schema._asking(target)
                asked.append(symbol)
        if not (asked or self.targets):
            raise InputError("there is nothing to rewrite", hint="declare a relation, such as `relation R(a, b)`")

        def report(found: answers.Target) -> None:
            if progress:
                progress(Target.of(schema, found))

        found = determinacy.rewrite(
            schema,
            tuple(dict.fromkeys(asked)) or None,
            alternatives=alternatives,
            deadline=_deadline(timeout),
            progress=report,
        )
        shown = tuple(Target.of(schema, target) for target in found.targets)
        return Answer(schema, shown, found.interrupted, incomplete=bool(self.unread and not asked))

    def prove(self, claim: str | Constraint, *, timeout: Timeout = DEFAULT_TIMEOUT) -> Judgement:
        """Does the claim, anything that may follow `constraint`, hold in every legal database?"""
        from vualg import entailment
        from vualg.syntax import reader

        constraint = reader.parse_claim(self, claim) if isinstance(claim, str) else claim
        self._require_own(statements.mentioned(constraint))
        found = entailment.prove(self, constraint, _deadline(timeout))
        return Judgement(**{field.name: getattr(found, field.name) for field in fields(found)})

    def verify(self, saved: str | Mapping[str, Any], *, file: str = "<answer>") -> Verification:
        """Replays an answer of `rewrite` or `prove`, given as JSON text or as `to_json` returns it."""
        from vualg import verification

        return Verification(verification.verify(self, saved if isinstance(saved, str) else json.dumps(saved), file))

    def embed(self, *, timeout: Timeout = DEFAULT_TIMEOUT) -> Embedding:
        """The constraints that hold in exactly the legal states of the views, which must be invertible."""
        from vualg.update_results import embed

        return embed(self, _deadline(timeout))

    def update(
        self,
        actions: str,
        data: Data | None = None,
        *,
        apply: bool = False,
        audit: bool = True,
        timeout: Timeout = DEFAULT_TIMEOUT,
    ) -> Translation:
        """Translates actions on the facts, or on data: rows by relation, a CSV folder, an SQLite file or a URL."""
        from vualg.update_results import update

        return update(self, actions, data, _deadline(timeout), apply=apply, audit=audit)

    def translatable(self, *names: str, timeout: Timeout = DEFAULT_TIMEOUT) -> Translatability:
        """Is each named update, by default every one, translatable in all legal states and for all arguments?"""
        from vualg.update_results import translatable

        return translatable(self, names, _deadline(timeout))

    def complement(self, *, timeout: Timeout = DEFAULT_TIMEOUT) -> Complement:
        """`keep` statements that make the views invertible, and keep little."""
        from vualg.update_results import complement

        return complement(self, _deadline(timeout))

    def egraph(self, laws: Iterable[str] | None = None, *, timeout: float = DEFAULT_TIMEOUT) -> EGraph:
        """The e-graph of the definitions and inclusions, to saturate with the named laws: by default, all."""
        from vualg.exploration import EGraph

        return EGraph(self, laws, timeout)

    def _asking(self, expr: Expr) -> tuple[Schema, Symbol]:
        """The schema with the expression as a query, which is named by its text."""
        self._require_own(symbols(expr))
        name = expr.name if isinstance(expr, Symbol) else str(expr)
        if name in self.symbol:
            return self, self.symbol[name]
        # Reading it back checks its widths, types and bounds.
        checked = self.expression(name)
        symbol = Symbol(name, checked.columns)
        return replace(self, definitions=(*self.definitions, Definition(Role.QUERY, symbol, checked))), symbol

    def _require_own(self, used: Iterable[Symbol]) -> None:
        for symbol in used:
            if self.symbol.get(symbol.name) != symbol:
                raise InputError(f"`{symbol.name}` belongs to another schema")


def _deadline(timeout: Timeout) -> Deadline:
    if isinstance(timeout, Deadline):
        return timeout
    if not timeout > 0:
        raise InputError(f"the timeout must be a positive number of seconds, not {timeout}")
    return Deadline.after(timeout)


def _find(names: Iterable[str], among: Iterable[Symbol], kind: str) -> list[Symbol]:
    known = {symbol.name: symbol for symbol in among}
    wanted = [names] if isinstance(names, str) else list(names)
    for name in wanted:
        if name not in known:
            hint = did_you_mean(name, known) or f"there {'are' if len(known) > 1 else 'is'} {listed(known) or 'none'}"
            raise InputError(f"there is no {kind} `{name}`", hint=hint)
    return [known[name] for name in wanted]
