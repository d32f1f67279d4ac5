"""Runs the examples in the README and the docs, each page from top to bottom in a folder of its own."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

import vualg
from vualg.ui import cli

ROOT = Path(__file__).parent.parent
FENCE = re.compile(r"^```(ra|python|console)(?: +(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if FENCE.search(page.read_text("utf-8"))
]


def tidy(text):
    return "\n".join(line.rstrip() for line in text.strip("\n").splitlines()) + "\n"


def run_console(block, capsys):
    for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        words, target = shlex.split(command, comments=True), None
        if words[-2:-1] in ([">"], [">>"]):
            *words, sign, target = words
        assert words[0] == "vualg", f"only vualg is run: {command}"
        capsys.readouterr()
        cli.main(words[1:])
        shown, errors = capsys.readouterr()
        if target:
            with open(target, "w" if sign == ">" else "a", encoding="utf-8") as file:
                file.write(shown)
            shown = ""
        # The two streams interleave on a terminal; here one of them comes first.
        outputs = [tidy(shown + errors), tidy(errors + shown)]
        matches = (doctest.OutputChecker().check_output(tidy(expected), got, doctest.ELLIPSIS) for got in outputs)
        assert any(matches), f"$ {command}\n{outputs[0]}"


def run_python(block, names, page):
    if ">>>" not in block:
        exec(block, names)
        return
    test, report = doctest.DocTestParser().get_doctest(block, names, page.name, None, None), []
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, _ = doctest.DocTestRunner(verbose=False, optionflags=flags).run(test, out=report.append, clear_globs=False)
    assert not failed, "".join(report)
    names.update(test.globs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    names = {}
    for language, file, block in FENCE.findall(page.read_text("utf-8")):
        if language == "console":
            run_console(block, capsys)
        elif language == "python":
            run_python(block, names, page)
        else:
            assert vualg.parse(block).symbol
            if file:
                Path(file).write_text(block, encoding="utf-8")


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    links = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []
