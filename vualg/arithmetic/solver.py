"""Ground clauses, decided by z3: which case to follow, which values to take, or which clauses cannot all hold."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

from vualg.algebra.formulas import free_variables, substitute
from vualg.algebra.linear import Number
from vualg.algebra.terms import Atom, Compare, Constant, Scalar, Variable
from vualg.algebra.values import ANYTHING, Kind, Type
from vualg.arithmetic import encoding
from vualg.budget import OutOfBudget
from vualg.proof.branch import signed
from vualg.proof.steps import Literal, Rule

_EFFORT = 200_000_000  # z3's resource units for one question


@dataclass(frozen=True, eq=False)
class Clause:
    """If all the premises hold, so do all the conclusions; without any, the premises never hold together.

    It is an instance of its rule. Without a rule, it only says that equal values may stand for each other.
    """

    premises: tuple[Literal, ...]
    conclusions: tuple[Literal, ...]
    rule: Rule | None = None
    values: tuple[Scalar, ...] = ()

    @staticmethod
    def of(rule: Rule, values: Mapping[Variable, Scalar]) -> Clause:
        return Clause(
            tuple([substitute(premise, values) for premise in rule.premises]),
            tuple([substitute(conclusion, values) for conclusion in rule.conclusions]),
            rule,
            tuple([values[variable] for variable in rule.universals + rule.witnesses]),
        )


class Session:
    """z3, spoken to in SMT-LIB, which is many times quicker than building its terms from Python."""

    def __init__(self) -> None:
        import z3

        self._context = z3.Context()
        self._evaluate = z3.Z3_eval_smtlib2_string
        self.say(f"(set-option :produce-unsat-cores true)(set-option :rlimit {_EFFORT})")

    def say(self, commands: str) -> str:
        return str(self._evaluate(self._context.ref(), commands))

    def satisfiable(self, assumptions: Iterable[str] = ()) -> bool:
        answer = self.say(f"(check-sat-assuming ({' '.join(assumptions)}))").strip()
        if answer not in ("sat", "unsat"):
            raise OutOfBudget("the solver gave up on the conditions")
        return answer == "sat"

    def values(self, terms: Sequence[str]) -> list[Any]:
        """Booleans and numbers, from the model just found."""
        if not terms:
            return []
        stack: list[list[Any]] = [[]]
        for token in re.findall(r"[()]|[^\s()]+", self.say(f"(get-value ({' '.join(terms)}))")):
            if token == "(":
                stack.append([])
            else:
                item = stack.pop() if token == ")" else token
                stack[-1].append(item)
        return [_value(value) for _, value in stack[0][0]]


def _value(term: Any) -> bool | Number:
    match term:
        case "true" | "false":
            return bool(term == "true")
        case ["-", operand]:
            return -_value(operand)
        case ["/", numerator, denominator]:
            return Fraction(_value(numerator), _value(denominator))
    number = Fraction(term)
    return number.numerator if number.denominator == 1 else number


@cache
def _shared() -> Session:
    return Session()


@contextmanager
def session() -> Iterator[Session]:
    """An empty scope of the one solver of this process. Scopes must not nest."""
    shared = _shared()
    shared.say("(push)")
    try:
        yield shared
    finally:
        shared.say("(pop)")


class Solver:
    """Atoms are propositions: the caller adds clauses wherever equal values make two of them the same."""

    def __init__(self, scope: Session, types: Mapping[Variable, Type]) -> None:
        self._scope, self._types = scope, types
        self._clauses: list[Clause] = []
        self._propositions: dict[Atom | Compare, str] = {}
        self._variables: dict[Variable, str] = {}
        self._text: list[str] = []

    def add(self, clause: Clause) -> None:
        premises, conclusions = map(self._literal, clause.premises), list(map(self._literal, clause.conclusions))
        then = encoding.every(conclusions) if conclusions else "false"
        implication = f"(=> {encoding.every(premises)} {then})"
        name = f"c{len(self._clauses)}"
        self._text.append(f"(declare-const {name} Bool)(assert (=> {name} {implication}))")
        self._clauses.append(clause)

    def satisfiable(self, literals: Iterable[Literal] = ()) -> bool:
        assumptions = [*(f"c{i}" for i in range(len(self._clauses))), *map(self._literal, literals)]
        self._scope.say("".join(self._text))
        self._text = []
        return self._scope.satisfiable(assumptions)

    def core(self) -> list[Clause]:
        """After an unsatisfiable question: clauses that suffice to make it so, in the order given."""
        return [self._clauses[i] for i in sorted(map(int, re.findall(r"c(\d+)", self._scope.say("(get-unsat-core)"))))]

    def blamed(self) -> list[Atom | Compare]:
        """Likewise: what the literals that it needs, of those asked about, affirm or deny."""
        names = set(re.findall(r"p\d+", self._scope.say("(get-unsat-core)")))
        return [core for core, name in self._propositions.items() if name in names]

    def truths(self, literals: Sequence[Literal]) -> dict[Literal, bool]:
        """After a satisfiable question: the model's word on literals that the clauses mention."""
        return dict(zip(literals, self._scope.values(list(map(self._literal, literals))), strict=True))

    def numbers(self, variables: Sequence[Variable]) -> dict[Variable, Number]:
        """Likewise, for variables that have been mentioned or declared."""
        return dict(zip(variables, self._scope.values([self._variables[v] for v in variables]), strict=True))

    def declare(self, variable: Variable) -> str:
        if variable not in self._variables:
            name = self._variables[variable] = f"v{len(self._variables)}"
            self._text.append(encoding.declaration(name, self._type(variable)))
            if self._type(variable).kind is Kind.TEXT:
                first, null = encoding.constant(""), encoding.constant(None)
                self._text.append(f"(assert (or (>= {name} {first}) (= {name} {null})))")
        return self._variables[variable]

    def _type(self, variable: Variable) -> Type:
        type_ = self._types.get(variable, ANYTHING)
        return ANYTHING if type_.kind is Kind.NOTHING else type_  # the atom that it stands in says the rest

    def _literal(self, literal: Literal) -> str:
        core, positive = signed(literal)
        if (name := self._propositions.get(core)) is None:
            name = self._propositions[core] = f"p{len(self._propositions)}"
            meaning = self._meaning(core)
            self._text.append(f"(declare-const {name} Bool)")
            if meaning != "true":
                self._text.append(f"(assert ({'=>' if isinstance(core, Atom) else '='} {name} {meaning}))")
        return name if positive else f"(not {name})"

    def _meaning(self, core: Atom | Compare) -> str:
        """What a comparison says; or what an atom says of the types of its arguments, beyond what is declared."""
        if isinstance(core, Compare):
            for variable in free_variables(core):
                self.declare(variable)
            return encoding.comparison(core, self.declare, lambda variable: self._type(variable).nullable)
        facts = []
        for argument, column in zip(core.arguments, core.symbol.heading, strict=True):
            if isinstance(argument, Constant) and not column.type.admits(argument.value):
                return "false"
            if isinstance(argument, Variable) and (own := self._type(argument)) != own & column.type:
                term = self.declare(argument)
                facts.append(encoding.has_type(term, column.type))
                if encoding.sort(own.kind) != encoding.sort(column.type.kind) == "Int":
                    facts.append(f"(is_int {term})")
        return encoding.every(facts) if facts else "true"
