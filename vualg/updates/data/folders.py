"""An update on a folder of CSV files, which are read into memory."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence

from vualg.algebra.evaluation import State
from vualg.algebra.schema import Action, If, Replace, Schema
from vualg.algebra.terms import Symbol
from vualg.algebra.values import Database, Row
from vualg.errors import InputError, Origin
from vualg.updates.actions import perform
from vualg.updates.data import journal
from vualg.updates.data.faults import already_broken
from vualg.updates.data.pairing import Edits, Moves, keys_of, paired
from vualg.updates.data.sheets import Sheet
from vualg.updates.data.untyped import numbers_in
from vualg.updates.embedding import Embedding
from vualg.updates.translation import Translation, translate


def update_folder(
    embedding: Embedding, actions: Sequence[Action], path: str, *, apply: bool, audit: bool
) -> Translation:
    schema = embedding.source
    numbers = numbers_in(schema, actions)
    with journal.opened(path, write=apply) as folder:
        files = {symbol: _file(schema, symbol, folder) for symbol in schema.base}
        sheets = {
            symbol.name: Sheet(symbol, folder.read(file), str(folder.path / file), numbers[symbol.name])
            for symbol, file in files.items()
        }
        database = {name: frozenset(sheet.rows) for name, sheet in sheets.items()}
        if audit:
            _audit(schema, database, sheets, path)
        translation = translate(embedding, database, actions)
        if apply and (translation.insert or translation.delete):
            edits = _edits(translation, Moves())
            if any(left.deleted and left.inserted for left in edits.values()):  # keys do not pair all rows
                state, moves = State(schema, database), Moves()
                _follow(schema, {symbol.name: state.rows(symbol) for symbol in schema.visible}, actions, moves)
                edits = _edits(translation, moves)
            folder.replace({files[symbol]: sheets[symbol.name].edited(edits[symbol]) for symbol in edits})
    return translation


def _edits(translation: Translation, moves: Moves) -> dict[Symbol, Edits]:
    schema, deleted, inserted = translation.schema, translation.delete, translation.insert
    changed = (symbol for symbol in schema.base if symbol.name in deleted or symbol.name in inserted)
    return {s: paired(deleted.get(s.name, ()), inserted.get(s.name, ()), keys_of(schema, s), moves) for s in changed}


def _file(schema: Schema, symbol: Symbol, folder: journal.Folder) -> str:
    wanted = f"{symbol.name}.csv"
    if wanted in folder.names:
        return wanted
    rivals = [other for other in schema.base if _folded(other.name) == _folded(symbol.name)]
    similar = [name for name in folder.names if _folded(name) == _folded(wanted)]
    if len(similar) == len(rivals) == 1:
        return similar[0]
    hint = f"if {symbol.name} is empty, the file still needs its header: {','.join(symbol.names)}"
    raise InputError(f"there is no {wanted} here", Origin(str(folder.path)), hint)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _audit(schema: Schema, database: Database, sheets: dict[str, Sheet], path: str) -> None:
    def place(name: str, row: Row) -> str:
        return f"  at {sheets[name].file}:{sheets[name].line(row)}" if name in sheets else ""

    state = State(schema, database)
    for constraint in schema.constraints:
        if (rows := state.violation(constraint)) is not None:
            raise already_broken(constraint, rows, path, place)


def _follow(schema: Schema, views: Database, actions: Iterable[Action], moves: Moves) -> Database:
    """Performs the actions, and notes what each `replace` does."""
    for action in actions:
        state = State(schema, views)
        if isinstance(action, If):
            views = _follow(schema, views, action.then if state.holds(action.condition) else action.otherwise, moves)
            continue
        if isinstance(action, Replace):
            for binding in state.solutions(action.old):
                moves.note(action, binding)
        views = perform(schema, views, [action])
    return views
