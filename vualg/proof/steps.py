"""What derivations are made of."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from vualg.algebra.expressions import symbols
from vualg.algebra.formulas import free_variables
from vualg.algebra.schema import Constraint, Definition, Law
from vualg.algebra.terms import And, Expr, Formula, Scalar, Symbol, Variable

Literal = Formula  # an atom or a comparison, or the negation of one


@dataclass(frozen=True)
class Part(Symbol):
    """A name for a subformula that is too deep for a rule. An atom of it means the formula, of its arguments."""

    parameters: tuple[Variable, ...]
    formula: Formula

    @cached_property
    def _hash(self) -> int:
        # Not that of the formula: variables hash by identity, and this value travels between processes.
        return zlib.crc32(ascii([symbol.name for symbol in symbols(self.formula)]).encode())

    def __hash__(self) -> int:
        return self._hash


@dataclass(frozen=True)
class Denial:
    """The assumption that a claim fails. Its first rule has no premises, and gives the rows at which it fails."""

    claim: Constraint


Source = Constraint | Definition | Denial  # a constraint is one of the schema's, or the claim of an earlier lemma


@dataclass(frozen=True, eq=False)
class Rule:
    """Wherever all the premises hold, so do all the conclusions, for some values of the witnesses.

    A rule without conclusions says that its premises never hold together.
    """

    source: Source
    number: int  # among the rules of its source
    premises: tuple[Literal, ...]
    conclusions: tuple[Literal, ...]

    @cached_property
    def universals(self) -> tuple[Variable, ...]:
        return free_variables(And(self.premises))

    @cached_property
    def witnesses(self) -> tuple[Variable, ...]:
        universals = set(self.universals)
        return tuple(v for v in free_variables(And(self.conclusions)) if v not in universals)

    @cached_property
    def settled(self) -> tuple[int, ...]:
        """The places of the conclusions that hold no witness."""
        witnesses = set(self.witnesses)
        return tuple(i for i, literal in enumerate(self.conclusions) if witnesses.isdisjoint(free_variables(literal)))


@dataclass(frozen=True)
class Apply:
    """One use of a rule: forward to conclusions, or backward to the negation of a premise."""

    rule: Rule
    values: tuple[Scalar, ...]  # for the rule's universals, then for its witnesses
    gives: tuple[Literal, ...]  # nothing: the rule is broken, which is a contradiction


@dataclass(frozen=True)
class Suppose:
    """One case. Its steps end in a contradiction; after it, the negation of the literal holds."""

    literal: Literal
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Sum:
    """Comparisons that add up to a contradiction (Farkas' lemma), each first rounded if it is over integers or dates.

    With `gives`, the negation of that literal is among the terms, and so the literal follows.
    """

    terms: tuple[tuple[Fraction, Literal], ...]  # (multiplier, comparison)
    gives: Literal | None = None


@dataclass(frozen=True)
class Clash:
    """The literal and its negation both hold."""

    literal: Literal


@dataclass(frozen=True)
class Solved:
    """Conditions that contradict each other in a way that only the solver can check."""

    conditions: tuple[Literal, ...]


Step = Apply | Suppose | Sum | Clash | Solved


@dataclass(frozen=True)
class Refutation:
    """Steps from the denial of a claim to a contradiction."""

    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Link:
    """One `=` of a chain: within the context, `old` is replaced by `new`."""

    by: Law | Constraint | Definition
    context: Expr  # has one hole
    old: Expr
    new: Expr


@dataclass(frozen=True)
class Chain:
    """Equalities that lead from the left side of a claim to its right."""

    links: tuple[Link, ...]


@dataclass(frozen=True)
class Lemma:
    """A refutation proves any constraint but an equality.

    An equality is proved by a chain; or, with no proof, it is the two inclusions, which came before.
    """

    claim: Constraint
    proof: Refutation | Chain | None


@dataclass(frozen=True)
class Derivation:
    """Lemmas, each of which may use those before. The last one is the result."""

    lemmas: tuple[Lemma, ...]
    definitions: tuple[Definition, ...] = ()  # new names that the lemmas use
