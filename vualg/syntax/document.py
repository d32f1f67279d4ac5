"""A .ra text that is edited a statement at a time. What is not touched stays as it was written, comments too."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from vualg.algebra.notation import show, show_row
from vualg.algebra.schema import Schema
from vualg.algebra.spelling import symbol_name
from vualg.algebra.values import Database, row_order
from vualg.errors import InputError
from vualg.syntax.parser import compiled, parse_tree
from vualg.syntax.scope import Scope
from vualg.syntax.source import Branch, Source
from vualg.syntax.statements import Statements, Written, survey
from vualg.wording import code, did_you_mean

_NAMESPACES = {"relation": "symbol", "definition": "symbol", "update": "update", "law": "law"}
_REST_OF_LINE = re.compile(r"[^\S\n]*(?:#.*)?(?:\n|\Z)")


@dataclass(frozen=True)
class Entry:
    """One statement of a text."""

    keyword: str
    name: str  # that it declares, if any
    text: str
    line: int
    start: int
    tree: Branch = field(repr=False, compare=False)

    @property
    def declares(self) -> tuple[str, str] | None:
        return (_NAMESPACES[self.tree.data], self.name) if self.name else None


def entries(source: Source) -> tuple[Entry, ...]:
    """The statements of a text, of which only the syntax is checked."""
    trees = parse_tree(source, "file").children
    ends = [token.end_pos or 0 for token in compiled().lex(source.text)]
    starts = [tree.children[0].start_pos for tree in trees]
    found = []
    for tree, start, following in zip(trees, starts, [*starts[1:], len(source.text)], strict=False):
        text = source.text[start : ends[bisect_right(ends, following) - 1]]
        name = Scope(source).name(tree.children[1]) if tree.data in _NAMESPACES else ""
        found.append(Entry(tree.children[0].value, name, text, source.at(start).line, start, tree))
    return tuple(found)


@dataclass(frozen=True)
class Document:
    """Each edit gives a new document, or raises InputError. Lines in the schema and in errors are those of `text`."""

    text: str = ""
    file: str = "<text>"
    schema: Schema = field(init=False, compare=False, repr=False)
    entries: tuple[Entry, ...] = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "entries", entries(self._source))
        object.__setattr__(self, "schema", self._resolved(self.entries, check=False))

    @cached_property
    def _source(self) -> Source:
        return Source(self.text, self.file)

    def _resolved(self, chosen: Iterable[Entry], check: bool) -> Schema:
        return Statements([Written(self._source, entry.tree) for entry in chosen], Schema()).schema(check)

    @cached_property
    def broken(self) -> InputError | None:
        """How the facts break a constraint. An edit may leave them so, since two facts may each need the other."""
        try:
            if self.schema.facts:
                self._resolved(self.entries, check=True)
        except InputError as error:
            return error
        return None

    def replaced_by(self, text: str) -> tuple[Entry, ...]:
        """The statements whose place `add` would give to those of the text."""
        declared = {entry.declares for entry in entries(Source(text, self.file))} - {None}
        return tuple(entry for entry in self.entries if entry.declares in declared)

    def add(self, text: str) -> Document:
        """Appends statements. A name that is declared again loses its old declaration, with all its rules."""
        old, text = self.replaced_by(text), text.strip()
        if old and len(entries(Source(text))) == 1 and "#" not in text:
            return Document(self._edited(dict.fromkeys(old, "") | {old[0]: text}), self.file)
        return Document(_appended(self._edited(dict.fromkeys(old, "")), text), self.file)

    def find(self, what: str) -> tuple[Entry, ...]:
        """Statements given by their name, by their line, or written out in any way that reads the same."""
        what = what.strip()
        if what.isascii() and what.isdigit() and len(what) < 10:
            found = [e for e in self.entries if e.line <= int(what) <= e.line + e.text.count("\n")]
            missing = InputError(f"there is no statement on line {what}")
        elif re.fullmatch(r"`.*`|[^\s(]*", what):
            name = what[1:-1].replace("``", "`") if what.startswith("`") else what
            found = [entry for entry in self.entries if entry.name and entry.name == name]
            missing = InputError(
                f"nothing is named {code(what)}", hint=did_you_mean(name, [e.name for e in self.entries])
            )
        else:
            source = Source(what, self.file)
            written = entries(source)
            wanted = {self._meaning(source, entry) for entry in written}
            kinds = {entry.tree.data for entry in written} | {"key", "constraint"}
            found = [e for e in self.entries if e.tree.data in kinds and self._meaning(self._source, e) in wanted]
            missing = InputError(f"there is no statement {code(what)}", hint="give its line instead")
        if not found:
            raise missing
        return tuple(found)

    def _meaning(self, source: Source, entry: Entry) -> object:
        if entry.declares:
            return entry.declares
        bare = Schema(self.schema.relations, self.schema.definitions)
        added = Statements([Written(source, entry.tree)], bare).schema(check=False)
        return show(Schema(constraints=added.constraints, kept=added.kept)), tuple(added.facts.items())

    def drop(self, what: str) -> tuple[Document, tuple[Entry, ...]]:
        """Drops what `find` finds, and whatever cannot stand without it. Also returns all that went."""
        scope, gone = Scope(self._source), dict.fromkeys(self.find(what), "")
        needs = {entry: _mentions(scope, entry.tree) for entry in self.entries}
        lists = [entry for entry in self.entries if entry.tree.data == "keep" and entry not in gone]
        while True:
            left = [entry for entry in self.entries if entry not in gone and entry.tree.data != "keep"]
            lost = set(self.schema.symbol) - {e.name for e in left if e.declares == ("symbol", e.name)}
            if not (orphans := [entry for entry in left if lost.intersection(needs[entry])]):
                break
            gone |= dict.fromkeys(orphans, "")
        for entry in lists:
            if (kept := [name for name in needs[entry] if name not in lost]) != needs[entry]:
                gone[entry] = f"keep {', '.join(map(symbol_name, kept))}" if kept else ""
        dropped = tuple(entry for entry in self.entries if gone.get(entry) == "")
        return Document(self._edited(gone), self.file), dropped

    def with_facts(self, database: Database) -> Document:
        """The same statements, with these facts."""
        scope, present, stale = Scope(self._source), set(), []
        for entry in self.entries:
            if entry.keyword == "fact":
                _, token, *cells = entry.tree.children
                present.add(fact := (scope.name(token), tuple(map(scope.literal, cells))))
                stale += [entry] * (fact[1] not in database.get(fact[0], ()))
        facts = [(s.name, row) for s in self.schema.base for row in sorted(database.get(s.name, ()), key=row_order)]
        new = "\n".join(f"fact {show_row(*fact)}" for fact in facts if fact not in present)
        return Document(_appended(self._edited(dict.fromkeys(stale, "")), new), self.file)

    def _edited(self, changes: Mapping[Entry, str]) -> str:
        pieces, done = [], 0
        for entry in sorted(changes, key=lambda entry: entry.start):
            start, end = entry.start, entry.start + len(entry.text)
            line_start = self.text.rfind("\n", 0, start) + 1
            rest = _REST_OF_LINE.match(self.text, end)
            if rest and not changes[entry] and not self.text[line_start:start].strip():
                start, end = line_start, rest.end()
            pieces += [self.text[done:start], changes[entry]]
            done = end
        return "".join(pieces) + self.text[done:]


def _appended(text: str, more: str) -> str:
    return text + "\n" * bool(text and not text.endswith("\n")) + more + "\n" if more else text


def _mentions(scope: Scope, tree: Branch) -> list[str]:
    """The symbols that a statement needs."""
    if tree.data == "keep":
        return [scope.name(token) for token in tree.children[1].children]
    if tree.data in ("fact", "key"):
        return [scope.name(tree.children[1])]
    if tree.data == "constraint" and tree.children[1].data == "functional":
        return [scope.name(tree.children[1].children[0])]
    return [scope.name(token) for token in survey(scope, tree)[1]]
