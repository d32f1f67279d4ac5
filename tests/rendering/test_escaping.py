"""Users' names and values stay text."""

import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from rich.console import Console

import vualg
from vualg.rendering.look import harmless

NAME = r"[red]<b>&$%#_{}^~\end{document}:smile:"
SOURCE = f"""
relation `{NAME}`(a, c: text)
constraint `{NAME}`(_, c) -> c = "</svg>\\u001b[2J\\u202e"
view V = `{NAME}`[a]
relation S(`<i>`, `]]>`)
view W = S[1]
"""


@pytest.fixture(scope="module")
def answer():
    return vualg.parse(SOURCE).rewrite()


def parsed(html):
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(html)
    return tags, "".join(texts)


def test_control_characters_become_escapes():
    assert harmless("a\x1b[2J\x9b\r\u202eé\n") == "a\\u001b[2J\\u009b\\u000d\\u202eé\n"


def test_rich_sees_no_markup(answer):
    console = Console(width=80, color_system=None)
    with console.capture() as captured:
        console.print(answer)
    assert captured.get() == f"{answer}\n"
    assert NAME in str(answer)
    assert str(answer).replace("\n", "").isprintable()


def test_html_has_only_our_tags(answer, tmp_path):
    tags, text = parsed(answer._repr_html_())
    assert (tags, text) == ({"pre", "span"}, f"{answer}\n")
    answer.export(tmp_path / "proof.html")
    tags, text = parsed((tmp_path / "proof.html").read_text("utf-8"))
    assert tags.isdisjoint({"b", "i", "script", "link"})
    assert NAME in text


def test_svg_is_well_formed_and_stands_alone(answer, tmp_path):
    answer.export(tmp_path / "proof.svg")
    text = (tmp_path / "proof.svg").read_text("utf-8")
    assert NAME in "".join(ElementTree.fromstring(text).itertext())
    assert re.findall(r"https?://[^\"]*", text) == ["http://www.w3.org/2000/svg"]


def test_latex_takes_no_command_from_a_name(answer, tmp_path):
    answer.export(tmp_path / "proof.tex")
    text = (tmp_path / "proof.tex").read_text("utf-8")
    assert text.count(r"\end{document}") == 1
    assert r"\&\$\%\#\_\{\}\textasciicircum{}\textasciitilde{}\textbackslash{}end" in text
    assert text.isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(answer, tmp_path):
    answer.export(tmp_path / "proof.tex")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "-interaction=nonstopmode", "proof.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
