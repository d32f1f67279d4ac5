"""Derivations as JSON; docs/derivations.md gives the format. Reading trusts nothing: the checker comes after it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from typing import Any

from vualg.algebra.formulas import nodes
from vualg.algebra.linear import linear
from vualg.algebra.notation import show, show_claim
from vualg.algebra.schema import Constraint, Definition, Law, Schema
from vualg.algebra.terms import NULL, And, Arithmetic, Atom, Compare, Not
from vualg.errors import InputError
from vualg.proof.branch import signed
from vualg.proof.checker import citations
from vualg.proof.forgery import Forged, require
from vualg.proof.rules import rules_of
from vualg.proof.saved_chains import link_from_json, link_to_json
from vualg.proof.saved_terms import read_scalar, write_term
from vualg.proof.steps import (
    Apply,
    Chain,
    Clash,
    Denial,
    Derivation,
    Lemma,
    Literal,
    Part,
    Refutation,
    Solved,
    Source,
    Step,
    Sum,
    Suppose,
)

Json = Any


def derivation_to_json(derivation: Derivation) -> dict[str, Json]:
    lemmas, earlier = [], dict[Source, int]()
    for number, lemma in enumerate(derivation.lemmas, 1):
        lemmas.append(_Writer(lemma, earlier).record())
        earlier.setdefault(lemma.claim, number)
    definitions = {"definitions": [show(d) for d in derivation.definitions]} if derivation.definitions else {}
    return {**definitions, "lemmas": lemmas}


def _parts(source: Source) -> list[Part]:
    literals = (literal for rule in rules_of(source) for literal in rule.premises + rule.conclusions)
    atoms = (signed(literal)[0] for literal in literals)
    return list(dict.fromkeys(a.symbol for a in atoms if isinstance(a, Atom) and isinstance(a.symbol, Part)))


class _Writer:
    def __init__(self, lemma: Lemma, earlier: Mapping[Source, int]) -> None:
        self._lemma, self._numbers = lemma, earlier

    def record(self) -> Json:
        record: Json = {"claim": show_claim(self._lemma.claim)}
        if isinstance(proof := self._lemma.proof, Chain):
            record["chain"] = [link_to_json(link, self._source) for link in proof.links]
        elif proof:
            record["steps"] = [self._step(step) for step in proof.steps]
        return record

    @cached_property
    def _owners(self) -> dict[Part, tuple[Source, int]]:
        cited = [source for source in dict.fromkeys(citations(self._lemma.proof)) if not isinstance(source, Law)]
        steps = self._lemma.proof.steps if isinstance(self._lemma.proof, Refutation) else ()
        # The denial that a step cites has its rules already.
        own = (s.rule.source for s in steps if isinstance(s, Apply) and isinstance(s.rule.source, Denial))
        sources: list[Source] = [*cited, next(own, Denial(self._lemma.claim))]
        return {part: (source, i) for source in sources for i, part in enumerate(_parts(source))}

    def _source(self, source: Source) -> Json:
        if isinstance(source, Denial):
            return "assumption"
        if isinstance(source, Definition):
            return {"definition": source.symbol.name}
        return {"lemma": self._numbers[source]} if source in self._numbers else {"constraint": show_claim(source)}

    def _step(self, step: Step) -> Json:
        match step:
            case Apply(rule, values, gives):
                return {
                    "apply": self._source(rule.source),
                    "rule": rule.number,
                    "values": list(map(write_term, values)),
                    "gives": list(map(self._literal, gives)),
                }
            case Suppose(literal, steps):
                return {"suppose": self._literal(literal), "steps": list(map(self._step, steps))}
            case Sum(terms, gives):
                added = [[str(multiplier), self._literal(literal)] for multiplier, literal in terms]
                return {"sum": added, "gives": [self._literal(gives)] if gives else []}
            case Clash(literal):
                return {"clash": self._literal(literal)}
            case Solved(conditions):
                return {"solver": list(map(self._literal, conditions))}

    def _literal(self, literal: Literal) -> Json:
        match literal:
            case Not(operand):
                return ["not", self._literal(operand)]
            case Atom(Part() as part, arguments):
                source, number = self._owners[part]
                return ["part", self._source(source), number, *map(write_term, arguments)]
        return write_term(literal)


class Reader:
    """Reads the derivations of one schema."""

    def __init__(self, schema: Schema) -> None:
        self._original = self._schema = schema
        self._claims: list[Constraint] = []
        self._denial: Denial | None = None

    @cached_property
    def _by_text(self) -> dict[str, Constraint]:
        return {show_claim(constraint): constraint for constraint in self._original.constraints}

    def derivation(self, record: Json) -> Derivation:
        """Raises Forged, naming the place, where the record is no derivation over this schema."""
        from vualg.syntax.reader import parse

        self._schema, self._claims = self._original, []
        with reading("the derivation"):
            if texts := record.get("definitions"):
                self._schema = parse("\n".join(texts), "<definitions>", self._original)
            records = list(record["lemmas"])
        lemmas = []
        for number, lemma in enumerate(records, 1):
            with reading(f"lemma {number}"):
                lemmas.append(self._lemma(lemma))
            self._claims.append(lemmas[-1].claim)
        new = [d for d in self._schema.definitions if d.symbol.name not in self._original.symbol]
        return Derivation(tuple(lemmas), tuple(new))

    def _lemma(self, record: Json) -> Lemma:
        from vualg.syntax.reader import parse_claim

        claim = parse_claim(self._schema, record["claim"])
        self._denial = Denial(claim)
        if "chain" in record:
            links = []
            for number, link in enumerate(record["chain"], 1):
                with reading(f"step {number}"):
                    links.append(link_from_json(link, self._schema, self._statement))
            return Lemma(claim, Chain(tuple(links)))
        return Lemma(claim, Refutation(self._steps(record["steps"], "")) if "steps" in record else None)

    def _steps(self, records: Sequence[Json], at: str) -> tuple[Step, ...]:
        steps = []
        for number, record in enumerate(records, 1):
            inner = self._steps(record["steps"], f"{at}{number}.") if "suppose" in record else ()
            with reading(f"step {at}{number}"):
                steps.append(self._step(record, inner))
        return tuple(steps)

    def _step(self, record: Json, inner: tuple[Step, ...]) -> Step:
        match record:
            case {"apply": source, "rule": int(number), "values": list(values), "gives": list(gives)}:
                rules = rules_of(self._source(source))
                require(0 <= number < len(rules), "there is no such rule")
                return Apply(rules[number], tuple(map(read_scalar, values)), tuple(map(self._literal, gives)))
            case {"suppose": literal}:
                return Suppose(self._literal(literal), inner)
            case {"sum": list(terms), "gives": [] | [_] as gives}:
                added = tuple((fraction(multiplier), self._literal(literal)) for multiplier, literal in terms)
                return Sum(added, self._literal(gives[0]) if gives else None)
            case {"clash": literal}:
                return Clash(self._literal(literal))
            case {"solver": list(conditions)}:
                return Solved(tuple(map(self._literal, conditions)))
        raise ValueError(record)

    def _source(self, record: Json) -> Source:
        return self._denial if record == "assumption" and self._denial else self._statement(record)

    def _statement(self, record: Json) -> Constraint | Definition:
        from vualg.syntax.reader import parse_claim

        match record:
            case {"definition": str(name)}:
                require(
                    name in self._schema.definition_of, f"it uses the definition of `{name}`, which is not in the file"
                )
                return self._schema.definition_of[name]
            case {"lemma": int(number)} if 0 < number <= len(self._claims):
                return self._claims[number - 1]
            case {"constraint": str(text)}:
                constraint = self._by_text.get(text) or parse_claim(self._original, text)
                require(constraint in self._original.statements, f"it uses `{text}`, which is not in the file")
                return constraint
        raise ValueError(record)

    def _literal(self, record: Json) -> Literal:
        literal: Atom | Compare
        match record:
            case ["not", ["atom" | "part" | "=" | "<" | "<=" | ">" | ">=", *_] as operand]:
                return Not(self._literal(operand))
            case ["atom", str(name), *arguments]:
                require(name in self._schema.symbol, f"it mentions `{name}`, which is not in the file")
                literal = Atom(self._schema.symbol[name], tuple(map(read_scalar, arguments)))
            case ["part", source, int(number), *arguments] if number >= 0:
                literal = Atom(_parts(self._source(source))[number], tuple(map(read_scalar, arguments)))
            case ["=" | "<" | "<=" | ">" | ">=" as operator, left, right]:
                literal = Compare(read_scalar(left), operator, read_scalar(right))
            case _:
                raise ValueError(record)
        computed = [node for node in nodes(And((literal,))) if isinstance(node, Arithmetic)]
        if isinstance(literal, Atom):
            require(len(literal.arguments) == literal.symbol.arity and not computed, "an atom has the wrong arguments")
        for scalar in computed:
            require(NULL in nodes(scalar) or linear(scalar), "its arithmetic is not linear")
        return literal


def fraction(text: Json) -> Fraction:
    numerator, _, denominator = text.partition("/")
    return Fraction(int(numerator), int(denominator or 1))


@contextmanager
def reading(place: str) -> Iterator[None]:
    try:
        yield
    except Forged as error:
        raise Forged(f"{place}{',' if str(error).startswith('step') else ':'} {error}") from None
    except InputError as error:
        raise Forged(f"{place}: {error.cause}") from None
    except (LookupError, TypeError, ValueError, AttributeError, ZeroDivisionError, RecursionError):
        raise Forged(f"{place}: it is not written as the format asks") from None
