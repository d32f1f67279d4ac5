"""What has been proved so far, and the part of it that one result needs."""

from __future__ import annotations

from collections.abc import Iterable

from vualg.algebra.expressions import symbols
from vualg.algebra.schema import Constraint, Definition, Equality, Inclusion, Law, Schema, mentioned
from vualg.proof.checker import citations
from vualg.proof.steps import Derivation, Lemma


class Lemmas:
    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._lemmas: dict[Constraint | Definition | Law, tuple[int, Lemma]] = {}  # the first proof of each claim
        self._definitions: dict[str, Definition] = {}

    def __contains__(self, claim: Constraint) -> bool:
        return claim in self._lemmas

    def add(self, *lemmas: Lemma) -> None:
        for lemma in lemmas:
            self._lemmas.setdefault(lemma.claim, (len(self._lemmas), lemma))

    def define(self, definitions: Iterable[Definition]) -> None:
        self._definitions |= {definition.symbol.name: definition for definition in definitions}

    def derivation(self, claim: Constraint) -> Derivation:
        place, last = self._lemmas[claim]
        needed, pending = {place: last}, [last]
        while pending:
            lemma = pending.pop()
            cited = list(citations(lemma.proof))
            if lemma.proof is None and isinstance(whole := lemma.claim, Equality):
                cited = [Inclusion(whole.left, whole.right), Inclusion(whole.right, whole.left)]
            for source in cited:
                if isinstance(source, Definition) or (lemma.proof and source in self._schema.statements):
                    continue
                if (found := self._lemmas.get(source)) and found[0] not in needed:
                    needed[found[0]] = found[1]
                    pending.append(found[1])
        lemmas = tuple(needed[place] for place in sorted(needed))
        return Derivation(lemmas, self._defining(lemmas) if self._definitions else ())

    def _defining(self, lemmas: Iterable[Lemma]) -> tuple[Definition, ...]:
        ordered: dict[str, Definition] = {}

        def need(name: str) -> None:
            if name in self._definitions and name not in ordered:
                for symbol in symbols(self._definitions[name].expr):
                    need(symbol.name)
                ordered[name] = self._definitions[name]

        for lemma in lemmas:
            cited = [source.symbol for source in citations(lemma.proof) if isinstance(source, Definition)]
            for symbol in (*mentioned(lemma.claim), *cited):
                need(symbol.name)
        return tuple(ordered.values())
