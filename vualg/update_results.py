"""The answers about updates as the API hands them out: able to show and save themselves."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from vualg.algebra.evaluation import State
from vualg.algebra.notation import show, show_claim, symbol_name
from vualg.algebra.schema import Relation, Schema
from vualg.algebra.terms import Symbol
from vualg.algebra.values import Database, Value
from vualg.budget import Deadline
from vualg.errors import InputError
from vualg.rendering import records
from vualg.rendering.look import Look
from vualg.rendering.shown import Shown
from vualg.syntax.reader import parse_actions
from vualg.updates import complement as complements
from vualg.updates import embedding, translatability, translation
from vualg.updates.actions import check_values
from vualg.wording import did_you_mean, listed

if TYPE_CHECKING:
    from rich.console import RenderableType

T = TypeVar("T")
Data = Mapping[str, Iterable[Sequence[Value]]] | str | os.PathLike[str]  # rows, or where they are stored
_WIDTH = 100


def _shown_as(kind: type[T], found: Any) -> T:
    return kind(**{field.name: getattr(found, field.name) for field in fields(found)})


def _comment(text: str) -> str:
    return f"# {Look().name(text)}\n"


@dataclass(frozen=True, repr=False)
class Embedding(embedding.Embedding):
    """The constraints that hold in exactly the legal view states. As text, a .ra file."""

    def __repr__(self) -> str:
        return f"<Embedding of {[symbol.name for symbol in self.source.visible]}>"

    def __str__(self) -> str:
        beyond = [_comment(f"Also, though .ra cannot say so: rebuilt, {column}.") for column in self.column_types]
        return "\n".join(filter(None, [show(self.schema, width=_WIDTH), "".join(beyond)]))

    def to_json(self) -> records.Record:
        return {
            "format": records.FORMAT,
            "relations": [show(relation) for relation in self.schema.relations],
            "constraints": [show_claim(constraint) for constraint in self.constraints],
            "column_types": list(map(str, self.column_types)),
            "inverse": {name: show(rewriting) for name, rewriting in self.inverse.items()},
            "simplified": self.simplified,
        }


def embed(schema: Schema, deadline: Deadline) -> Embedding:
    return _shown_as(Embedding, embedding.embed(schema, deadline))


@dataclass(frozen=True, repr=False)
class Translation(translation.Translation, Shown):
    """The net change of the base relations, or the constraints that the update would break."""

    def __repr__(self) -> str:
        return f"<Translation: {'accepted' if self.accepted else 'rejected'}>"

    def to_json(self) -> records.Record:
        record: records.Record = {"format": records.FORMAT, "accepted": self.accepted}
        if self.accepted:
            return record | {"insert": records.database(self.insert), "delete": records.database(self.delete)}
        return record | {"violations": list(map(_violation, self.violations))}

    def render(self, look: Look, *, full: bool = False) -> RenderableType:
        from vualg.rendering import updates

        return updates.translation(self, look, fold=not full)


def _violation(found: translation.Violation) -> records.Record:
    broken = found.constraint
    return {
        "constraint": str(broken) if isinstance(broken, embedding.ColumnType) else show_claim(broken),
        "rows": records.database(found.rows),
        "needs": ["; ".join(map(show, actions)) for actions in found.needs],
    }


def update(
    schema: Schema, text: str, data: Data | None, deadline: Deadline, *, apply: bool, audit: bool
) -> Translation:
    actions = parse_actions(schema, text)
    check_values(actions)
    if isinstance(data, str | os.PathLike):
        from vualg.updates.data import update_data

        found = update_data(embedding.embed(schema, deadline), actions, os.fspath(data), apply=apply, audit=audit)
        return _shown_as(Translation, found)
    if apply:
        raise InputError("there is no stored data to apply the update to", hint="name it with --data")
    database = schema.facts if data is None else _checked(schema, data, audit)
    exact = embedding.embed(schema, deadline, simplify=False)
    if not (found := translation.translate(exact, database, actions)).accepted:  # only a rejection shows constraints
        found = translation.translate(embedding.simplified(exact, deadline), database, actions)
    return _shown_as(Translation, found)


def _checked(schema: Schema, data: Mapping[str, Iterable[Sequence[Value]]], audit: bool) -> Database:
    from vualg.updates.data.faults import already_broken

    database = {name: frozenset(map(tuple, rows)) for name, rows in data.items()}
    base = {symbol.name: symbol for symbol in schema.base}
    for name, rows in database.items():
        if name not in base:
            raise InputError(f"there is no base relation `{name}`", hint=f"the data may hold {', '.join(base)}")
        if wrong := [row for row in rows if not _fits(base[name], row)]:
            raise InputError(f"the row {min(map(repr, wrong))} does not fit {show(Relation(base[name]))}")
    state = State(schema, database)
    for constraint in schema.constraints if audit else ():
        if (broken := state.violation(constraint)) is not None:
            raise already_broken(constraint, broken, "")
    return database


def _fits(symbol: Symbol, row: Sequence[object]) -> bool:
    cells = zip(symbol.heading, row, strict=False)
    return len(row) == symbol.arity and all(isinstance(c, Value) and column.type.admits(c) for column, c in cells)


@dataclass(frozen=True, repr=False)
class Translatability(Shown):
    """Whether each update is translatable in every legal state, for all arguments."""

    schema: Schema
    updates: tuple[translatability.Ruling, ...]

    def __repr__(self) -> str:
        return f"<Translatability {self.verdict}: {[ruling.name for ruling in self.updates]}>"

    def __getitem__(self, name: str) -> translatability.Ruling:
        return {ruling.name: ruling for ruling in self.updates}[name]

    @property
    def verdict(self) -> Literal["always", "not_always", "unknown"]:
        verdicts = {ruling.verdict for ruling in self.updates}
        return "not_always" if "not_always" in verdicts else "unknown" if "unknown" in verdicts else "always"

    def to_json(self) -> records.Record:
        return {"format": records.FORMAT, "verdict": self.verdict, "updates": list(map(self._record, self.updates))}

    def _record(self, ruling: translatability.Ruling) -> records.Record:
        from vualg.proof.saved import derivation_to_json

        record: records.Record = {"name": ruling.name, "verdict": ruling.verdict}
        if ruling.derivation:
            record |= {"derivation": derivation_to_json(ruling.derivation), "schema": show(ruling.schema)}
        if failure := ruling.counterexample:
            record["counterexample"] = {
                "database": records.database(failure.database, self.schema),
                "arguments": list(map(records.value, failure.arguments)),
            }
            record["condition"] = None if ruling.condition is None else show(ruling.condition)
        return record | ({"reason": ruling.reason} if ruling.reason else {})

    def render(self, look: Look, *, full: bool = False, evidence: bool = False) -> RenderableType:
        from vualg.rendering.updates import rulings

        evidence = evidence or full or len(self.updates) == 1
        return rulings(self.updates, self.schema, look, evidence=evidence, fold=not full)


def translatable(schema: Schema, names: Sequence[str], deadline: Deadline) -> Translatability:
    known = {update.name: update for update in schema.updates}
    if not known:
        raise InputError("there is no update to judge", hint="declare one, such as: update add(x) { insert V(x) }")
    if unknown := [name for name in names if name not in known]:
        hint = did_you_mean(unknown[0], known) or f"the file has {listed(known)}"
        raise InputError(f"there is no update `{unknown[0]}`", hint=hint)
    updates = [known[name] for name in dict.fromkeys(names or known)]
    return Translatability(schema, translatability.translatable(embedding.embed(schema, deadline), updates, deadline))


@dataclass(frozen=True, repr=False)
class Complement(complements.Complement):
    """`keep` statements that make the views invertible. As text, ready to be appended to the file."""

    def __repr__(self) -> str:
        return f"<Complement of {len(self.keeps)} statements>"

    def __str__(self) -> str:
        whole = "the tables that could be read" if self.source.unread else "the database"
        if not self.keeps:
            return _comment(f"The views determine {whole}: nothing more needs to be kept.")
        proved = f"With these, the views determine {whole}" if self.invertible else "Not proved in time to suffice"
        lines = [_comment(proved + (". None can be dropped." if self.invertible and self.minimal else "."))]
        for keep in self.keeps:
            lines += [_comment("It is not known whether this one is needed.")] * (not keep.counterexample)
            lines.append(_keep(keep, _WIDTH) + "\n")
        return "".join(lines)

    def to_json(self) -> records.Record:
        answer = records.answer(self.answer)
        return {
            "format": records.FORMAT,
            "invertible": self.invertible,
            "minimal": self.minimal,
            "keep": list(map(self._record, self.keeps)),
            **{key: answer[key] for key in ("targets", "unread") if key in answer},
        }

    def _record(self, keep: complements.Keep) -> records.Record:
        record: records.Record = {"statement": _keep(keep, None)}
        if example := keep.counterexample:
            left, right = (records.database(side, self.source) for side in (example.left, example.right))
            record["counterexample"] = {"left": left, "right": right}
        return record


def _keep(keep: complements.Keep, width: int | None) -> str:
    statement = keep.statement
    return f"keep {symbol_name(statement.name)}" if isinstance(statement, Symbol) else show(statement, width=width)


def complement(schema: Schema, deadline: Deadline) -> Complement:
    return _shown_as(Complement, complements.complement(schema, deadline))
