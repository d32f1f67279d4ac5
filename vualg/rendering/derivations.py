"""Derivations for a reader: lemmas, chains of equalities, and the reason for each line."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from rich.text import Text

from vualg.algebra.expressions import symbols, transform
from vualg.algebra.schema import Constraint, Definition, Dependency, Equality, FunctionalDependency, Law, Schema
from vualg.algebra.terms import Expr, Formula, Hole, Symbol
from vualg.errors import Origin
from vualg.proof.checker import citations
from vualg.proof.steps import Chain, Denial, Derivation, Lemma, Link, Refutation, Source
from vualg.rendering.layout import CHANGED, FAINT, Line, Sheet, say, shortened
from vualg.rendering.look import Look, counted
from vualg.rendering.refutations import refutation

T = TypeVar("T")

# What is shown of a folded derivation: so many at its start, and so many at its end.
_LINES = 14, 8
_LEMMAS = 4, 4
_LONGEST_LINE = 220  # characters
_LONGEST_REASON = 38


def derivation(schema: Schema, proof: Derivation, look: Look, *, fold: bool = True) -> Sheet:
    cited = {source for lemma in proof.lemmas for source in citations(lemma.proof)}
    lemmas = [lemma for lemma in proof.lemmas if lemma.proof or lemma.claim in cited]
    numbered = dict.fromkeys(lemma.claim for lemma in proof.lemmas[:-1] if lemma.claim in cited)
    cite = Citations(schema, look, {claim: number for number, claim in enumerate(numbered, 1)})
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

    def __init__(self, schema: Schema, look: Look, lemmas: dict[Constraint, int] | None = None) -> None:
        self.look, self.lemmas = look, lemmas or {}
        self.file = schema.relations[0].origin.file if schema.relations else ""

    def __call__(self, source: Source | Law) -> tuple[str, str]:
        match source:
            case Denial():
                return "by the assumption", ""
            case Law(name):
                return f"law {self.look.name(name)}", self._place(
                    source.origin
                ) if source.origin.file == self.file else ""
            case Definition(_, symbol):
                return f"definition of {self.look.name(symbol.name)}", self._place(source.origin)
        if source in self.lemmas:
            return f"lemma {self.lemmas[source]}", ""
        return self._constraint(source), self._place(source.origin)

    def _constraint(self, constraint: Constraint) -> str:
        text = self.look.show(constraint).removeprefix("constraint ")
        if len(text) > _LONGEST_REASON:
            match constraint:
                case FunctionalDependency(symbol):
                    text = f"{'key of' if text.startswith('key ') else 'dependency in'} {self.look.name(symbol.name)}"
                case Dependency(premise, conclusion):
                    text = f"{self._outline(premise)} {self.look.sign('→')} {self._outline(conclusion)}"
        return shortened(text, _LONGEST_REASON, self.look)

    def _outline(self, formula: Formula) -> str:
        dots = self.look.sign("…")
        return ", ".join(f"{self.look.name(symbol.name)}({dots})" for symbol in symbols(formula)) or dots

    def _place(self, origin: Origin) -> str:
        if not origin.line or (origin.file != self.file and origin.file.startswith("<")):
            return ""
        if origin.file == self.file:
            return f"line {origin.line}"
        return f"{self.look.name(os.path.basename(origin.file))}:{origin.line}"


def _lemma(lemma: Lemma, cite: Citations, look: Look, fold: bool) -> list[Line]:
    number = cite.lemmas.get(lemma.claim)
    title = Text.assemble((f"lemma {number}: " if number else "", "italic"), look.claim(lemma.claim))
    match lemma.claim, lemma.proof:
        case Equality(left), Chain(links):
            body = list(_chain(links, cite, look))
            heading = [Line(title, 1), Line(Text(look.show(left)), 2)] if number else [Line(Text(look.show(left)), 1)]
        case _, Refutation() as proof:
            heading, body = [Line(title, 1)], refutation(lemma.claim, proof, cite, look, 2)
        case _:
            return [Line(title, 1, "the two inclusions")]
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


def _parted(items: Sequence[T], ends: tuple[int, int] | None) -> tuple[Sequence[T], int, Sequence[T]]:
    """The first items, how many are left out, and the last."""
    if ends is None or len(items) <= sum(ends) + 2:
        return items, 0, ()
    return items[: ends[0]], len(items) - sum(ends), items[-ends[1] :]


def _gap(count: int, noun: str, look: Look, depth: int) -> Line:
    return say(f"{look.sign('⋮')} {counted(count, 'more ' + noun)} (--full shows them)", FAINT, depth)


def _clipped(line: Line, look: Look) -> Line:
    if len(line.text) <= _LONGEST_LINE:
        return line
    return replace(line, text=Text(shortened(line.text.plain, _LONGEST_LINE, look)))
