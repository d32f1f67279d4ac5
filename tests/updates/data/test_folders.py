"""Applying an update to a folder of CSV files."""

import os
import signal
import threading
from functools import cache
from pathlib import Path

import pytest

import vualg
from vualg.budget import Deadline
from vualg.errors import InputError
from vualg.syntax.reader import parse_actions
from vualg.updates.data import journal, update_data
from vualg.updates.embedding import embed

SCHEMA = """
relation Dept(id, name) relation Emp(id: int, dept) relation Other(x)
key Dept(id) key Emp(id) constraint Emp[dept] <= Dept[id]
view D = Dept view E = Emp keep Other
"""
FILES = {"Dept.csv": "id,name,note\n1,a,first\n2,b,second\n", "emp.CSV": "id,dept\n10,1\n20,2\n", "Other.csv": "x\n"}
RENUMBER = 'replace D("1", n) with D("3", n) replace E(e, "1") with E(e, "3")'
RENUMBERED = FILES | {"Dept.csv": "id,name,note\n3,a,first\n2,b,second\n", "emp.CSV": "id,dept\n10,3\n20,2\n"}


@cache
def embedding():
    return embed(vualg.parse(SCHEMA), Deadline.after(60))


def update(folder, actions, apply=True):
    return update_data(embedding(), parse_actions(embedding().source, actions), str(folder), apply=apply)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_rows_change_in_place_and_other_files_are_not_touched(folder):
    (folder / "Dept.csv").chmod(0o640)
    other = (folder / "Other.csv").stat()
    assert update(folder, RENUMBER, apply=False).accepted
    assert not update(folder, 'delete D("1", _)').accepted
    assert contents(folder) == FILES
    update(folder, RENUMBER)
    assert contents(folder) == RENUMBERED
    assert (folder / "Dept.csv").stat().st_mode & 0o777 == 0o640
    assert (folder / "Other.csv").stat().st_mtime_ns == other.st_mtime_ns


def test_untyped_digits_are_numbers_where_they_meet_numbers(folder):
    assert update(folder, RENUMBER.replace('"', "")).insert == {"Dept": {(3, "a")}, "Emp": {(10, 3)}}
    assert contents(folder) == RENUMBERED


def test_a_link_stays_a_link(folder, tmp_path_factory):
    real = (folder / "Dept.csv").rename(tmp_path_factory.mktemp("elsewhere") / "real.csv")
    (folder / "Dept.csv").symlink_to(real)
    update(folder, RENUMBER)
    assert real.read_text() == RENUMBERED["Dept.csv"]


def test_illegal_data_is_reported_with_its_lines(folder):
    (folder / "emp.CSV").write_text("id,dept\n10,1\n\n10,2\n")
    with pytest.raises(
        InputError, match=r'already breaks Emp: id -> dept\n.*emp.CSV:2\n  Emp\(10, "2"\)  at .*emp.CSV:4'
    ):
        update(folder, RENUMBER)


def test_a_missing_file_is_not_an_empty_relation(folder):
    (folder / "Other.csv").unlink()
    with pytest.raises(InputError, match=r"there is no Other\.csv here"):
        update(folder, RENUMBER)
    with pytest.raises(InputError, match="there is no such file or folder"):
        update(folder / "nowhere", RENUMBER)
    with pytest.raises(InputError, match="this is no SQLite database"):
        update(folder / "Dept.csv", RENUMBER)


def killed_at(folder, step):
    """Runs the update in a process that is killed before its so-manyth renaming, deletion or sync."""
    embedding()
    if (child := os.fork()) == 0:
        steps = iter(range(step, -1, -1))
        for name in ("replace", "unlink", "fsync"):
            real = getattr(os, name)
            setattr(os, name, lambda *a, real=real: real(*a) if next(steps) else os.kill(os.getpid(), signal.SIGKILL))
        try:
            update(folder, RENUMBER)
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


def test_a_kill_at_any_moment_leaves_all_or_nothing(folder):
    outcomes = []
    for step in range(100):
        for path in folder.iterdir():
            path.unlink()
        for name, text in FILES.items():
            (folder / name).write_text(text)
        if not killed_at(folder, step):
            break
        left = contents(folder)
        outcomes.append(done := not update(folder, RENUMBER, apply=False).insert)
        assert contents(folder) == left
        update(folder, 'delete D("none", _)')
        assert contents(folder) == (RENUMBERED if done else FILES)
    assert outcomes == sorted(outcomes)
    assert set(outcomes) == {False, True}


def test_an_edit_after_a_kill_is_not_overwritten(folder):
    step = 0
    while not (folder / ".vualg-journal").exists():
        assert killed_at(folder, step := step + 1)
    (folder / "emp.CSV").write_text("id,dept\n")
    with pytest.raises(InputError, match=r"an update was interrupted, and emp\.CSV has been edited since"):
        update(folder, RENUMBER)


def test_a_write_by_another_program_stops_the_update(folder, monkeypatch):
    write = journal._write

    def racing(path, data):
        write(path, data)
        Path(folder, "Other.csv").write_text("x\nnew\n")

    monkeypatch.setattr(journal, "_write", racing)
    with pytest.raises(InputError, match=r"Other\.csv: another program changed this file"):
        update(folder, RENUMBER)
    assert contents(folder) == FILES | {"Other.csv": "x\nnew\n"}


def test_writers_take_turns(folder):
    embedding()
    writers = [threading.Thread(target=update, args=(folder, 'replace E(e, "1") with E(e + 1, "1")')) for _ in range(4)]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert contents(folder)["emp.CSV"] == "id,dept\n14,1\n20,2\n"
