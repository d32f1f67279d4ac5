"""What the REPL remembers."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import cached_property

from vualg.algebra.catalog import Catalog
from vualg.algebra.terms import Expr
from vualg.api import Schema
from vualg.budget import Deadline
from vualg.errors import InputError
from vualg.exploration import EGraph, laws_of
from vualg.syntax.document import Document
from vualg.ui.output import Output

FILE = "<schema>"  # where lines are those that :show numbers
INPUT = "<input>"


@dataclass(frozen=True)
class State:
    """All that :undo takes back."""

    document: Document
    sources: tuple[str, ...] = ()  # for :reload
    dialect: str | None = None
    catalog: Catalog | None = None  # of an SQL source, until one of its statements is replaced or dropped

    @cached_property
    def schema(self) -> Schema:
        return Schema.of(replace(self.document.schema, catalog=self.catalog))


class Session:
    def __init__(self, output: Output, timeout: float) -> None:
        self.output, self.look, self.timeout = output, output.look, timeout
        self.state = State(Document(file=FILE))
        self.on_disk: dict[str, str] = {}  # the text of each file, by its real path, as it was last read or saved
        self.saved_text, self.saved_as = "", ""
        self.off: set[str] = set()
        self.over = False
        self.last: Expr | None = None  # what was last asked about
        self._before: list[tuple[State, str]] = []
        self._egraph: EGraph | None = None

    @property
    def schema(self) -> Schema:
        return self.state.schema

    @property
    def document(self) -> Document:
        return self.state.document

    def deadline(self) -> Deadline:
        return Deadline.after(self.timeout)

    def start(self, state: State) -> None:
        self.state = state
        self.loaded()

    def loaded(self) -> None:
        self.saved_text, self.saved_as = self.document.text, ""
        self.last = None
        match self.state.sources:
            case [path] if path.lower().endswith(".ra"):
                self.saved_as, self.on_disk[os.path.realpath(path)] = path, self.document.text

    def change(self, state: State, what: str) -> None:
        self._before.append((self.state, what))
        self._enter(state)

    def undo(self) -> str:
        """Returns what was taken back."""
        if not self._before:
            raise InputError("there is nothing to undo")
        state, what = self._before.pop()
        if not what.startswith(":load"):
            state = replace(state, sources=self.state.sources, dialect=self.state.dialect)  # :save may have set them
        elif state.sources != self.state.sources:
            self.saved_as = ""
        self._enter(state)
        return what

    def _enter(self, state: State) -> None:
        if replace(state.schema, facts={}, updates=()) != replace(self.schema, facts={}, updates=()):
            self._egraph = None
        self.state = state

    @property
    def egraph(self) -> EGraph:
        """It starts afresh whenever the schema or the choice of laws changes."""
        if self._egraph is None:
            self._egraph = EGraph(
                self.schema, [name for name in laws_of(self.schema) if name not in self.off], self.timeout
            )
        return self._egraph

    def switch(self, off: set[str]) -> None:
        self.off, self._egraph = off, None
