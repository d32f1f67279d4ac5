"""Updates through the views, on stored data: a folder of CSV files, an SQLite database, or PostgreSQL."""

from __future__ import annotations

import os
from collections.abc import Sequence

from vualg.algebra.schema import Action
from vualg.errors import InputError, Origin
from vualg.sql.connections import is_sqlite, shown
from vualg.updates.embedding import Embedding
from vualg.updates.translation import Translation


def update_data(
    embedding: Embedding, actions: Sequence[Action], source: str, *, apply: bool = False, audit: bool = True
) -> Translation:
    """With `apply`, an accepted change is written, wholly or not at all. Without `audit`, the data is trusted."""
    if os.path.isdir(source):
        from vualg.updates.data.folders import update_folder

        return update_folder(embedding, actions, source, apply=apply, audit=audit)
    if "://" in source or is_sqlite(source):
        from vualg.updates.data.databases import update_database

        return update_database(embedding, actions, source, apply=apply, audit=audit)
    cause = "this is no SQLite database" if os.path.exists(source) else "there is no such file or folder"
    hint = "give a folder with a RELATION.csv for each relation, an SQLite database, or a postgresql:// URL"
    raise InputError(cause, Origin(shown(source)), hint)
