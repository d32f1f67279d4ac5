"""Replacing several files of a folder as one step.

The new contents are written beside the old. Then a journal appears, and from that moment the change has happened:
the files are renamed into place, and whoever finds a killed run's journal reads the new ones, or finishes its work.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import shutil
import signal
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

from vualg.errors import InputError, Origin

_JOURNAL = ".vualg-journal"
_FORMAT = 1


@contextlib.contextmanager
def opened(path: str, *, write: bool) -> Iterator[Folder]:
    """Other runs wait while this one may write."""
    try:
        with _locked(path, write):
            folder = Folder(Path(path))
            if write:
                folder.finish()
                folder.sweep()
            yield folder
    except OSError as error:
        raise InputError(error.strerror or str(error), Origin(os.fspath(error.filename or path))) from None


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.names = sorted(entry.name for entry in os.scandir(path) if entry.is_file())
        self._read: dict[str, str] = {}  # the digest of each file as it was read
        self._pending = self._journal()

    def read(self, name: str) -> bytes:
        data = (self._draft(name) if name in self._pending else self.path / name).read_bytes()
        self._read[name] = _digest(data)
        return data

    def replace(self, contents: Mapping[str, bytes]) -> None:
        """Refuses if another program has changed a file since it was read."""
        journal, draft = self.path / _JOURNAL, self.path / f"{_JOURNAL}.new"
        try:
            for name, data in contents.items():
                self._prepare(name, data)
            _write(draft, json.dumps({"format": _FORMAT, "files": {n: self._read[n] for n in contents}}).encode())
            for name, digest in self._read.items():
                if _digest((self.path / name).read_bytes()) != digest:
                    cause = "another program changed this file meanwhile, so nothing was written"
                    raise InputError(cause, Origin(str(self.path / name)), "run the update again")
            with _undisturbed():
                draft.replace(journal)
                self._pending = list(contents)
                self.finish()
        finally:
            if not self._pending:
                self.sweep()

    def sweep(self) -> None:
        """Removes the drafts of an update that did not happen."""
        for draft in (self.path / f"{_JOURNAL}.new", *map(self._draft, self.names)):
            if os.path.exists(draft):
                draft.unlink()

    def finish(self) -> None:
        if (self.path / _JOURNAL).exists():
            _sync(self.path)
            targets = [(self.path / name).resolve() for name in self._pending]
            for name, target in zip(self._pending, targets, strict=True):
                self._draft(name).replace(target)
            for parent in {target.parent for target in targets}:
                _sync(parent)
            (self.path / _JOURNAL).unlink()
            _sync(self.path)
            self._pending = []

    def _draft(self, name: str) -> Path:
        target = (self.path / name).resolve()  # a link stays a link
        return target.with_name(f".{target.name}.vualg-new")

    def _prepare(self, name: str, data: bytes) -> None:
        target, draft = self.path / name, self._draft(name)
        if not os.access(target, os.W_OK):
            raise InputError("the file is read-only", Origin(str(target)))
        _write(draft, data)
        if sys.platform != "win32":
            with contextlib.suppress(PermissionError):
                os.chown(draft, target.stat().st_uid, target.stat().st_gid)
        shutil.copymode(target, draft)
        _sync(draft.parent)

    def _journal(self) -> list[str]:
        """The files whose new contents a killed run has left beside them."""
        if _JOURNAL not in self.names:
            return []
        place = Origin(str(self.path / _JOURNAL))
        hint = "to finish that update, rename each .NAME.vualg-new to NAME; then delete this file"
        try:
            journal = json.loads((self.path / _JOURNAL).read_bytes())
            digests = dict(journal["files"])
            known = journal["format"] == _FORMAT and set(digests) <= set(self.names)
        except (ValueError, LookupError, TypeError):
            known = False
        if not known:
            raise InputError("an update was interrupted, and its journal does not fit this folder", place, hint)
        pending = [name for name in digests if self._draft(name).exists()]
        for name in pending:
            if _digest((self.path / name).read_bytes()) != digests[name]:
                raise InputError(f"an update was interrupted, and {name} has been edited since", place, hint)
        return pending


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _write(path: Path, data: bytes) -> None:
    path.unlink(missing_ok=True)
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _sync(folder: Path) -> None:
    if sys.platform != "win32":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextlib.contextmanager
def _locked(path: str, exclusive: bool) -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH)
        yield
    finally:
        os.close(handle)


@contextlib.contextmanager
def _undisturbed() -> Iterator[None]:
    """Ctrl-C and a request to end wait until the files are in place."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
