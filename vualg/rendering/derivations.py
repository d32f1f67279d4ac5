"""Derivations for a reader: lemmas, chains of equalities, and the reason for each line."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import TypeVar

from rich.text import Text

from vualg.algebra.expressions import transform
from vualg.algebra.schema import Constraint, Definition, Dependency, Equality, Law, Schema, mentioned
from vualg.algebra.terms import FALSE, And, Atom, Constant, Exists, Expr, Formula, Hole, Symbol
from vualg.errors import Origin
from vualg.proof.checker import citations
from vualg.proof.steps import Chain, Denial, Derivation, Lemma, Link, Refutation, Source
from vualg.rendering.layout import CHANGED, FAINT, Line, Sheet, say, shortened
from vualg.rendering.look import Look
from vualg.rendering.refutations import refutation
from vualg.wording import counted, listed

T = TypeVar("T")

# How many are shown whole; and of more than that, how many at the start and at the end.
_LINES = 32, 9, 5
_LEMMAS = 10, 3, 3
_LONGEST_LINE = 140  # characters
_LONGEST_REASON = 38
_INCLUSIONS = "the two inclusions"


def derivation(schema: Schema, proof: Derivation, look: Look, *, fold: bool = True) -> Sheet:
    cited = {source for lemma in proof.lemmas for source in citations(lemma.proof)}
    lemmas = [lemma for lemma in proof.lemmas if lemma.proof or lemma.claim in cited]
    if [type(lemma.proof) for lemma in lemmas] == [Refutation, Refutation, type(None), Chain]:
        titles = {lemmas.pop(2).claim: _INCLUSIONS}
    else:
        titles = {}
    numbered = dict.fromkeys(lemma.claim for lemma in lemmas[:-1] if lemma.claim in cited)
    cite = Citations(schema, look, titles | {claim: f"lemma {number}" for number, claim in enumerate(numbered, 1)})
    lines = [Line(Text(look.show(definition)), 1) for definition in proof.definitions]
    first, skipped, last = _parted(lemmas, _LEMMAS if fold else None)
    for lemma in first:
        lines += _lemma(lemma, cite, look, fold)
    if skipped:
        lines.append(_gap(skipped, "lemma", look, 1))
    for lemma in last:
        lines += _lemma(lemma, cite, look, fold)
    return Sheet([_clipped(line, look) for line in lines] if fold else lines)


class Citations:
    """Says in a few words what a step rests on, and where that is written."""

    def __init__(self, schema: Schema, look: Look, lemmas: dict[Constraint, str] | None = None) -> None:
        self.look, self.lemmas = look, lemmas or {}
        self.file = schema.relations[0].origin.file if schema.relations else ""

    def __call__(self, source: Source | Law) -> tuple[str, str]:
        match source:
            case Denial():
                return "assume", ""
            case Law(name):
                return f"law {self.look.name(name)}", self._place(
                    source.origin
                ) if source.origin.file == self.file else ""
            case Definition(_, symbol):
                return f"definition of {self.look.name(symbol.name)}", self._place(source.origin)
        if source in self.lemmas:
            return self.lemmas[source], ""
        return self._constraint(source), self._place(source.origin)

    def _constraint(self, constraint: Constraint) -> str:
        """The constraint as it is written, or as much of it as is short."""
        names = listed([self.look.name(symbol.name) for symbol in mentioned(constraint)], 2)
        forms = [self.look.show(constraint).removeprefix("constraint ")]
        if isinstance(constraint, Dependency):
            sides = (self._outline(side) for side in (constraint.premise, constraint.conclusion))
            forms.append(self.look.sign(" → ").join(sides))
        kind = "key of" if forms[0].startswith("key ") else "constraint on"
        return next((form for form in forms if len(form) <= _LONGEST_REASON), f"{kind} {names}")

    def _outline(self, formula: Formula) -> str:
        """Without the variables in its atoms."""
        match formula:
            case Atom(symbol, arguments):
                cells = (self.look.show(a) if isinstance(a, Constant) else self.look.sign("…") for a in arguments)
                return f"{self.look.name(symbol.name)}({', '.join(cell for cell, _ in groupby(cells))})"
            case Exists(_, body):
                return self._outline(body)
            case And(parts) if parts:
                return ", ".join(map(self._outline, parts))
        return "false" if formula == FALSE else self.look.show(formula)

    def _place(self, origin: Origin) -> str:
        if not origin.line or (origin.file != self.file and origin.file.startswith("<")):
            return ""
        if origin.file == self.file:
            return f"line {origin.line}"
        return f"{self.look.name(os.path.basename(origin.file))}:{origin.line}"


def _lemma(lemma: Lemma, cite: Citations, look: Look, fold: bool) -> list[Line]:
    label = cite.lemmas.get(lemma.claim)
    title = Text.assemble((f"{label}: " if label else "", "italic"), (look.claim(lemma.claim), "bold"))
    match lemma.claim, lemma.proof:
        case Equality(left), Chain(links):
            body = list(_chain(links, cite, look))
            heading = [Line(title, 1), Line(Text(look.show(left)), 2)] if label else [Line(Text(look.show(left)), 1)]
        case _, Refutation() as proof:
            heading, body = [Line(title, 1)], refutation(lemma.claim, proof, cite, look, 2)
        case _:
            return [Line(title, 1, _INCLUSIONS)]
    first, skipped, last = _parted(body, _LINES if fold else None)
    return [*heading, *first, *([_gap(skipped, "step", look, 2)] if skipped else []), *last]


def _chain(links: Sequence[Link], cite: Citations, look: Look) -> Iterator[Line]:
    for link in links:
        text = Text(look.show(_filled(link.context, link.new)))
        # What surrounds the new subterm is what surrounds a mere name in its place.
        frame = look.show(_filled(link.context, Symbol("\N{SNOWMAN}", link.new.columns)))
        before = _agreeing(text.plain, frame)
        after = _agreeing(text.plain[before:][::-1], frame[before:][::-1])
        text.stylize(CHANGED, before, len(text) - after)
        yield Line(Text.assemble("= ", text), 2, *cite(link.by))


def _agreeing(one: str, other: str) -> int:
    return next((i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))


def _filled(context: Expr, term: Expr) -> Expr:
    return transform(context, lambda expr: term if isinstance(expr, Hole) else expr)


def _parted(items: Sequence[T], limits: tuple[int, int, int] | None) -> tuple[Sequence[T], int, Sequence[T]]:
    """The first items, how many are left out, and the last."""
    if limits is None or len(items) <= limits[0]:
        return items, 0, ()
    _, first, last = limits
    return items[:first], len(items) - first - last, items[-last:]


def _gap(count: int, noun: str, look: Look, depth: int) -> Line:
    return say(f"{look.sign('⋮')} {counted(count, 'more ' + noun)} (--full shows them)", FAINT, depth)


def _clipped(line: Line, look: Look) -> Line:
    line = replace(line, reason=shortened(line.reason, _LONGEST_LINE, look))
    if len(line.text) <= _LONGEST_LINE:
        return line
    return replace(line, text=Text(shortened(line.text.plain, _LONGEST_LINE, look)))
