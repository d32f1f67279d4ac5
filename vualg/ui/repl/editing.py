"""Changing the schema: statements, :load, :reload, :save, :show, :drop and :undo."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from rich.table import Table
from rich.text import Text

from vualg.admission import admit
from vualg.algebra import evaluation
from vualg.algebra.notation import show
from vualg.algebra.schema import Law, Schema
from vualg.errors import InputError, Origin
from vualg.rendering import tables
from vualg.rendering.layout import FAINT, Line, Sheet
from vualg.rendering.look import harmless
from vualg.sources import read_schema, read_text
from vualg.sql.connections import shown
from vualg.sql.reading import is_sql
from vualg.syntax.document import Document, Entry, entries
from vualg.syntax.highlighting import tokens
from vualg.syntax.parser import STATEMENTS
from vualg.syntax.source import Source
from vualg.ui.repl import arguments
from vualg.ui.repl.session import FILE, INPUT, Session, State
from vualg.wording import counted, listed

COLOURS = {"keyword": "bold blue", "string": "green", "number": "cyan", "constant": "cyan", "operator": "magenta"}
_MOST_DROPPED = 10


def add(session: Session, text: str) -> None:
    """Adds statements. Nothing changes unless all of them can stand."""
    old, typed = session.document, entries(Source(text, INPUT))
    if not typed:
        return
    try:
        replaced, document = old.replaced_by(text), old.add(text)
        laws = [law for law in document.schema.laws if law not in old.schema.laws]
        with session.output.progress("proving the law"):
            proofs = [_proved(law, session) for law in laws]
    except InputError as error:
        raise _relocated(error, text) from None
    catalog = None if replaced else session.state.catalog
    session.change(replace(session.state, document=document, catalog=catalog), _first_line(text))
    names = {entry.declares for entry in replaced}
    if proofs and len(proofs) == len(typed):
        session.output.show(*proofs)
    elif len(typed) > 1:
        replacing = f", replacing {listed(list(dict.fromkeys(entry.name for entry in replaced)))}" if replaced else ""
        session.output.show(f"Added {counted(len(typed), 'statement')}{replacing}.", *proofs)
    else:
        entry = next((e for e in document.entries if e.declares in names), document.entries[-1])
        symbol = document.schema.symbol.get(entry.name) if entry.declares == ("symbol", entry.name) else None
        subject = f"{entry.name}({', '.join(symbol.names)})" if symbol else entry.name or f"the {entry.keyword}"
        session.output.show(f"{'Replaced' if replaced else 'Added'} {subject}, on line {entry.line}.")
    _warn(session)


def _proved(law: Law, session: Session) -> str:
    widest = admit(law, session.deadline()).widest
    if widest is None:
        return session.look.sign("✓ ") + f"The law {law.name} is proved for relations of any width."
    return session.look.sign("✓ ") + (
        f"The law {law.name} is proved for relations of up to {counted(widest, 'column')}, and is applied only to "
        "those: with a product, wider ones do not follow."
    )


def _relocated(error: InputError, text: str) -> InputError:
    """An error in what was just typed points there, and not into the schema that it did not join."""
    lines = [line.strip() for line in text.strip().split("\n")]
    if error.origin.text.strip() in lines:
        origin = replace(error.origin, file=INPUT, line=lines.index(error.origin.text.strip()) + 1)
        return InputError(error.cause, origin, error.hint)
    return InputError(f"this would no longer stand, so nothing is changed: {error.cause}", error.origin, error.hint)


def _first_line(text: str) -> str:
    first, *others = text.strip().split("\n")
    return first + " ..." * bool(others)


def _warn(session: Session) -> None:
    if broken := session.document.broken:
        session.output.warn(str(broken))


def opened(sources: Sequence[str], dialect: str | None, schema: Schema | None = None, altered: bool = False) -> State:
    """A .ra file keeps its text, comments and all. With `altered`, the schema is not what the files say."""
    if "-" in sources:
        raise InputError("standard input holds the commands, and cannot be loaded")
    if altered or dialect or any(map(is_sql, sources)) or not all(map(os.path.isfile, sources)):
        schema = schema or read_schema(sources, dialect)
        return State(Document(show(schema), FILE), () if altered else tuple(sources), dialect, schema.catalog)
    texts = [_text_of(source) for source in sources]
    try:
        return State(Document("\n".join(texts), FILE), tuple(sources))
    except InputError:
        read_schema(sources)  # says the same, with the file's name
        raise


def _text_of(path: str) -> str:
    return read_text(path).replace("\r\n", "\n").replace("\r", "\n")


def load(session: Session, text: str) -> None:
    whole = arguments.path(arguments.required(text, ":load examples/employees.ra"))
    sources = [whole] if os.path.exists(whole) else [os.path.expanduser(word) for word in arguments.words(text)]
    _load(session, sources, None)


def reload(session: Session, _: str) -> None:
    if not session.state.sources:
        raise InputError("no file is loaded", hint="try :load FILE")
    _load(session, session.state.sources, session.state.dialect)


def _load(session: Session, sources: Sequence[str], dialect: str | None) -> None:
    unsaved = session.document.text != session.saved_text
    with session.output.progress("reading"):
        state = opened(sources, dialect)
    session.change(state, f":load {' '.join(map(shown, sources))}")
    session.loaded()
    session.output.show(summary(session) + " :undo brings back what was not saved." * unsaved)
    _warn(session)
    for law in session.schema.laws:
        try:
            admit(law, session.deadline())
        except InputError as error:
            session.output.warn(f"{error}\n  Nothing can be rewritten until you replace it, or `:drop {law.name}`.")


def summary(session: Session) -> str:
    kinds = {"key": "constraint", "let": "name", "keep": "kept relation"}
    rules_once = {entry.declares or entry: entry.keyword for entry in session.document.entries}
    counts = Counter(kinds.get(keyword, keyword) for keyword in rules_once.values())
    counts["kept relation"] += len(session.schema.kept) - sum(e.tree.data == "keep" for e in session.document.entries)
    parts = [counted(count, kind, "queries" * (kind == "query")) for kind, count in counts.items() if count]
    files = listed([shown(source) for source in session.state.sources])
    return f"Loaded {files or 'the schema'}: {listed(parts, 9) or 'nothing'}."


def save(session: Session, text: str) -> None:
    name, options = arguments.text_and_options(text)
    force = arguments.flags(options, "--force")
    path = arguments.path(arguments.required(name or session.saved_as, ":save schema.ra"))
    real, origin = os.path.realpath(path), Origin(path)
    if not path.lower().endswith(".ra"):
        raise InputError("a schema is saved as .ra", origin, "end the name in .ra")
    if not session.document.entries:
        raise InputError("there is nothing to save", hint="declare a relation, such as `relation R(a, b)`")
    if os.path.exists(real) and not force and _text_of(path) != session.on_disk.get(real):
        cause = "the file has changed since it was read" if real in session.on_disk else "there is such a file already"
        raise InputError(cause, origin, "add --force to replace it")
    try:
        _replace_file(real, session.document.text)
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror}", origin) from None
    session.on_disk[real] = session.saved_text = session.document.text
    session.saved_as = path
    session.state = replace(session.state, sources=(path,), dialect=None)
    session.output.show(f"Saved {counted(len(session.document.entries), 'statement')} to {path}.")
    _warn(session)


def _replace_file(path: str, text: str) -> None:
    """A full disk must not cost the user the old file."""
    with tempfile.TemporaryDirectory(dir=os.path.dirname(path), prefix=".vualg-") as folder:
        with open(new := os.path.join(folder, "new"), "w", encoding="utf-8") as file:
            file.write(text)
        with suppress(FileNotFoundError):
            shutil.copymode(path, new)
        os.replace(new, path)


def show_schema(session: Session, text: str) -> None:
    """Everything, with the line numbers that derivations cite; or one name, with its rows."""
    document = session.document
    if not document.entries:
        session.output.show("The schema is empty. Declare a relation, such as `relation R(a, b)`, or :load a file.")
    elif not text.strip():
        session.output.show(_numbered(document.text.rstrip("\n"), 1, len(str(document.text.count("\n")))))
    else:
        found = document.find(text)
        session.output.show(*(_numbered(entry.text, entry.line, len(str(found[-1].line))) for entry in found))
        if found[0].declares == ("symbol", found[0].name) and session.schema.facts:
            symbol = session.schema.symbol[found[0].name]
            rows = evaluation.State(session.schema, session.schema.facts).rows(symbol)
            session.output.show("", tables.relation(symbol, rows, session.look))


def _numbered(text: str, first: int, digits: int) -> Table:
    styled = Text(text := harmless(text.expandtabs(4)))
    for style, start, end in tokens(text):
        styled.stylize(FAINT if style == "comment" else COLOURS.get(style, ""), start, end)
    grid = Table.grid(padding=(0, 2))
    grid.add_column(justify="right", min_width=digits, no_wrap=True, style=FAINT)
    grid.add_column(overflow="fold")
    for number, line in enumerate(styled.split("\n", allow_blank=True), first):
        grid.add_row(Text(str(number)), line)
    return grid


def drop(session: Session, text: str) -> None:
    if re.search("[:(=⊆⊇]", text) and not re.match(rf"\s*(`[^`]*`\s*$|({'|'.join(STATEMENTS)})\b)", text):
        text = f"constraint {text}"
    document, gone = session.document.drop(arguments.required(text, ":drop V1, or :drop 3 for the statement on line 3"))
    session.change(replace(session.state, document=document, catalog=None), f":drop {_first_line(text)}")
    session.output.show(Sheet([_dropped(entry) for entry in gone[:_MOST_DROPPED]]))
    if len(gone) > _MOST_DROPPED:
        session.output.show(f"and {len(gone) - _MOST_DROPPED:,} more statements that needed them")


def _dropped(entry: Entry) -> Line:
    return Line(Text.assemble(("Dropped ", FAINT), harmless(_first_line(entry.text))))


def undo(session: Session, _: str) -> None:
    session.output.show(Sheet([Line(Text.assemble(("Undid ", FAINT), harmless(session.undo())))]))
