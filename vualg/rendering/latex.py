"""Derivations and counterexamples as a LaTeX document."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import groupby

from rich.console import Group, RenderableType
from rich.text import Text

from vualg.algebra.terms import Constant
from vualg.rendering.layout import CHANGED, Line, Sheet
from vualg.rendering.tables import Pairs, Shelf, Table

_PREAMBLE = r"""\documentclass{article}
\usepackage{iftex}
\ifPDFTeX\usepackage[T1]{fontenc}\fi
\usepackage[margin=2.5cm]{geometry}
\usepackage{amsmath,amssymb,array,color,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\begin{document}
\raggedright"""
_STEPS = r"\begin{longtable}[l]{@{}>{\raggedright}p{.52\linewidth}>{\raggedright}p{.3\linewidth}l@{}}"
_SIGNS = {
    "∪": r"\cup",
    "∩": r"\cap",
    "⋈": r"\bowtie",
    "×": r"\times",
    "π": r"\pi",
    "σ": r"\sigma",
    "ρ": r"\rho",
    "∅": r"\emptyset",
    "⊆": r"\subseteq",
    "⊇": r"\supseteq",
    "→": r"\rightarrow",
    "≠": r"\neq",
    "≤": r"\leq",
    "≥": r"\geq",
    "∧": r"\land",
    "∨": r"\lor",
    "¬": r"\lnot",
    "∃": r"\exists",
    "∀": r"\forall",
    "∈": r"\in",
    "∉": r"\notin",
    "∎": r"\ \blacksquare",
    "⊥": r"\bot",
    "✓": r"\checkmark",
    "✗": r"\boldsymbol{\times}",
    "▸": r"\blacktriangleright",
    "…": r"\ldots",
    "⋮": r"\vdots",
    "·": r"\cdot",
    "−": "-",
    **{chr(ord("₀") + digit): f"{{}}_{digit}" for digit in range(10)},
}
_ESCAPES = {
    **{sign: rf"\ensuremath{{{command}}}" for sign, command in _SIGNS.items()},
    **{special: "\\" + special for special in "#$%&_{}"},
    **{joining: f"{{{joining}}}" for joining in "-'[]*"},  # these form ligatures, or are taken for options of \\
    "\\": r"\textbackslash{}",
    "`": r"\textasciigrave{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
}
_OPERATORS = {**_SIGNS, **{sign: sign for sign in "=<>+-*/():'."}, ",": r",\allowbreak", "\\": r"\setminus"}
_TOKEN = re.compile(r'(?P<quoted>"(?:\\.|[^"\\])*"|`[^`]*`)|(?P<number>[0-9]+)|(?P<word>[^\W₀-₉πσρ][^\W₀-₉]*)|.', re.S)


def latex(renderable: RenderableType) -> str:
    return "\n".join([_PREAMBLE, *_blocks(_items(renderable)), r"\end{document}", ""])


def _items(renderable: object) -> Iterator[object]:
    match renderable:
        case Group():
            for part in renderable.renderables:
                yield from _items(part)
        case Sheet(lines):
            yield from (line for line in lines if line.text)
        case _:
            yield renderable


def _blocks(items: Iterator[object]) -> Iterator[str]:
    def is_step(item: object) -> bool:
        return isinstance(item, Line) and item.depth > 0 and not item.prose

    for steps, run in groupby(items, is_step):
        if steps:
            yield from (_STEPS, *(_step(line) for line in run if isinstance(line, Line)), r"\end{longtable}")
            continue
        for item in run:
            match item:
                case Line(text, aside=aside, prose=prose):
                    body = _words(text.plain) if prose else _formula(text)
                    yield body + (rf"\hfill\textit{{{_words(aside)}}}" if aside else "") + r"\par"
                case Shelf(tables):
                    yield "\\qquad\n".join(map(_table, tables)) + r"\par"
                case Pairs(pairs):
                    yield from (r"\begin{longtable}[l]{l@{\qquad}l}", r"\emph{one database} & \emph{another} \\")
                    yield from (f"{_table(one)} &\n{_table(other)} \\\\ \\\\" for one, other in pairs)
                    yield r"\end{longtable}"


def _step(line: Line) -> str:
    fact = rf"\hangindent{line.depth + 1}em\hspace*{{{line.depth - 1}em}}{_formula(line.text)}"
    if not line.reason:
        return rf"\multicolumn{{3}}{{@{{}}p{{.98\linewidth}}@{{}}}}{{\raggedright{fact}}} \tabularnewline"
    return rf"{fact} & {_words(line.reason)} & {_words(line.place)} \tabularnewline"


def _table(table: Table) -> str:
    lines = [" & ".join([rf"\textbf{{{_words(table.title)}}}", *map(_words, table.columns)]) + r" \\ \hline"]
    for row in table.rows:
        cells = (_formula(Text(table.look.show(Constant(cell)))) for cell in row)
        lines.append(" & ".join([_words("▸" * (row in table.marked)), *cells]) + r" \\")
    if table.hidden:
        lines.append(_words("⋮") + r" \\")
    return "\n".join([rf"\begin{{tabular}}[t]{{r|{'l' * len(table.columns)}}}", *lines, r"\end{tabular}"])


def _words(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in text)


def _formula(text: Text) -> str:
    pieces = text.divide(edge for span in text.spans if span.style == CHANGED for edge in (span.start, span.end))
    parts = (
        rf"{{\color{{magenta}}{_math(piece.plain)}}}"
        if any(span.style == CHANGED for span in piece.spans)
        else _math(piece.plain)
        for piece in pieces
    )
    return f"${''.join(parts).strip() or '{}'}$"


def _math(text: str) -> str:
    """Names in italics, values as typed. TeX spaces the signs itself, so only a space beside a word is kept."""
    parts = []
    for token in _TOKEN.finditer(text):
        word, before, after = token[0], text[token.start() - 1 : token.start()], text[token.end() : token.end() + 1]
        if token["quoted"]:
            parts.append(rf"\texttt{{{_words(word)}}}")
        elif token["word"]:
            parts.append(rf"\textit{{{_words(word)}}}")
        elif word == " ":
            parts.append("\\ " if re.fullmatch(r'[\w)\]"`][\w("`¬-]', before + after) and after != "-" else " ")
        elif word == "'":
            parts.append("{}'")
        elif word in _OPERATORS:
            parts.append(_OPERATORS[word] + " " * _OPERATORS[word][-1].isalpha())
        else:
            parts.append(word if token["number"] else rf"\text{{{_words(word)}}}")
    return "".join(parts)
