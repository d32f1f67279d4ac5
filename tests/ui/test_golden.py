"""What the terminal shows. A golden file holds a schema, then each command with its output.

VUALG_UPDATE_GOLDEN=1 writes the outputs anew: read the difference before you commit it.
"""

import os
import re
import shlex
from pathlib import Path

import pytest

from vualg.ui import cli

FILES = sorted((Path(__file__).parent / "golden").glob("*.txt"))


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_output(file, tmp_path, monkeypatch, capsys):
    source, *runs = re.split(r"^(?=\$ vualg )", file.read_text("utf-8"), flags=re.MULTILINE)
    commands = [run.splitlines()[0] for run in runs]
    (tmp_path / shlex.split(commands[0])[3]).write_text(source, "utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    transcript = source
    for command in commands:
        status = cli.main(shlex.split(command)[2:])
        shown, errors = capsys.readouterr()
        assert "--brief" in command or max(map(len, shown.splitlines())) <= 80
        transcript += f"{command}\n{shown}{errors}[exit {status}]\n\n"
    if os.environ.get("VUALG_UPDATE_GOLDEN"):
        file.write_text(transcript, "utf-8")
    assert transcript == file.read_text("utf-8")
