"""The checker: the only code that accepts a derivation. It replays, and never searches."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from vualg.algebra.expressions import symbols
from vualg.algebra.formulas import free_variables, negation, substitute
from vualg.algebra.linear import ZERO
from vualg.algebra.schema import Constraint, Definition, Equality, Inclusion, Law, Schema
from vualg.algebra.terms import And, Constant, Expr, Symbol, Variable
from vualg.proof.branch import Branch, Support
from vualg.proof.chains import check_chain
from vualg.proof.forgery import Forged, require
from vualg.proof.rules import is_literal, rules_of
from vualg.proof.solved import contradictory
from vualg.proof.steps import (
    Apply,
    Chain,
    Clash,
    Denial,
    Derivation,
    Literal,
    Refutation,
    Solved,
    Source,
    Step,
    Sum,
    Suppose,
)


@dataclass(frozen=True)
class Checked:
    """A step as it was replayed."""

    step: Step
    uses: tuple[Literal, ...]  # the facts that it rests on, as earlier steps stated them
    gives: tuple[Literal, ...]  # nothing: it is the contradiction that ends its branch
    inner: tuple[Checked, ...] = ()  # of a `Suppose`


def check_rewriting(schema: Schema, target: Symbol, rewriting: Expr, derivation: Derivation) -> None:
    """Raises Forged unless the derivation shows that the rewriting, over what is visible, is the target."""
    for symbol in symbols(rewriting):
        require(symbol in schema.is_visible, f"the rewriting uses {symbol.name}, which is not visible")
    check(schema, derivation, Equality(target, rewriting))


def check(schema: Schema, derivation: Derivation, claim: Constraint) -> None:
    """Raises Forged unless the derivation proves the claim for every legal database."""
    require(derivation.lemmas and derivation.lemmas[-1].claim == claim, "the derivation ends in another claim")
    own: set[Source] = set()
    names: dict[str, Symbol] = {}
    for definition in derivation.definitions:
        symbol = definition.symbol
        require(symbol.name not in schema.symbol and symbol.name not in names, f"{symbol.name} is defined twice")
        for used in symbols(definition.expr):
            require(used == schema.symbol.get(used.name, names.get(used.name)), f"{used.name} is not defined yet")
        types = [[column.type for column in expr.columns] for expr in (symbol, definition.expr)]
        require(types[0] == types[1], f"{symbol.name} has other types than its definition")
        names[symbol.name] = symbol
        own.add(definition)

    for number, lemma in enumerate(derivation.lemmas, 1):

        def usable(source: Source, claim: Constraint = lemma.claim) -> bool:
            if isinstance(source, Denial):
                return source.claim is claim or source.claim == claim
            return source in schema.statements or source in own

        try:
            match lemma.claim, lemma.proof:
                case Equality(left, right), None:
                    halves = Inclusion(left, right), Inclusion(right, left)
                    require(all(map(usable, halves)), "one of its two inclusions has not been proved")
                case Equality() as equality, Chain() as chain:
                    check_chain(equality, chain, usable)
                case (Equality(), _) | (_, None | Chain()):
                    raise Forged("this kind of proof does not fit this kind of claim")
                case _, Refutation(steps):
                    replay(steps, usable)
        except Forged as error:
            raise Forged(f"lemma {number}, {error}") from None
        own.add(lemma.claim)


def replay(
    steps: Sequence[Step], usable: Callable[[Source], bool] = lambda _: True, branch: Branch | None = None, at: str = ""
) -> tuple[Checked, ...]:
    """Raises Forged unless the steps lead to a contradiction."""
    branch = branch or Branch()
    done: list[Checked] = []
    for number, step in enumerate(steps, 1):
        inner: tuple[Checked, ...] = ()
        support: Support = ()
        if isinstance(step, Suppose):
            require(is_literal(step.literal), f"step {at}{number}: it supposes no literal")
            case = branch.fork()
            case.assume(step.literal)
            inner = replay(step.steps, usable, case, f"{at}{number}.")
        else:
            try:
                require(not isinstance(step, Apply) or usable(step.rule.source), "what it cites is not in the file")
                support = justify(branch, step)
            except Forged as error:
                raise Forged(f"step {at}{number}: {error}") from None
        done.append(Checked(step, tuple(branch.stated[i] for i in sorted(set(support))), given(step), inner))
        if not done[-1].gives:
            require(number == len(steps), f"step {at}{number}: steps follow the contradiction")
            return tuple(done)
        for literal in done[-1].gives:
            branch.assume(literal)
    raise Forged(f"step {at}{len(steps)}: the steps end without a contradiction")


def given(step: Step) -> tuple[Literal, ...]:
    match step:
        case Apply(gives=gives):
            return gives
        case Suppose(literal):
            return (negation(literal),)
        case Sum(gives=literal) if literal is not None:
            return (literal,)
    return ()


def justify(branch: Branch, step: Apply | Sum | Clash | Solved) -> Support:
    """The facts by which the step follows. Raises Forged if it does not."""
    match step:
        case Apply():
            return _apply(branch, step)
        case Sum():
            return _sum(branch, step)
        case Clash(literal):
            return _all_hold(branch, [literal, negation(literal)])
        case Solved(conditions):
            typings = {variable: branch.type(variable) for variable in free_variables(And(conditions))}
            types = {variable: type_ for variable, (type_, _) in typings.items()}
            require(contradictory(conditions, types), "the solver finds no contradiction in its conditions")
            return (*_all_hold(branch, conditions), *(p for _, support in typings.values() for p in support))


def _all_hold(branch: Branch, literals: Sequence[Literal]) -> Support:
    places: list[int] = []
    for literal in literals:
        if not is_literal(literal) or (support := branch.holds(literal)) is None:
            raise Forged("it needs a fact that has not been derived")
        places += support
    return tuple(places)


def _apply(branch: Branch, step: Apply) -> Support:
    rule, count = step.rule, len(step.rule.universals)
    own = rules_of(rule.source)[rule.number : rule.number + 1]
    require(own and (own[0].premises, own[0].conclusions) == (rule.premises, rule.conclusions), "there is no such rule")
    require(len(step.values) == count + len(rule.witnesses), "it gives the wrong number of values")
    require(all(isinstance(value, Variable | Constant) for value in step.values), "a value is a computation")
    values = dict(zip(rule.universals + rule.witnesses, step.values, strict=True))
    premises = [substitute(premise, values) for premise in rule.premises]
    conclusions = [substitute(conclusion, values) for conclusion in rule.conclusions]

    if step.gives and set(step.gives) <= set(conclusions):
        witnesses = set(step.values[count:])
        require(
            len(witnesses) == len(rule.witnesses)
            and all(isinstance(witness, Variable) for witness in witnesses)
            and witnesses.isdisjoint(branch.variables)
            and witnesses.isdisjoint(step.values[:count]),
            "a witness is not a new variable",
        )
        return _all_hold(branch, premises)

    denied = [negation(literal) for literal in step.gives]
    require(len(denied) <= 1 and set(denied) <= set(premises), "the rule does not give that")
    support = _all_hold(branch, [premise for premise in premises if premise not in denied])
    if not conclusions:
        return support
    for i in rule.settled:
        if (refuted := branch.holds(negation(conclusions[i]))) is not None:
            return support + refuted
    raise Forged("no conclusion of the rule is known to fail")


def _sum(branch: Branch, step: Sum) -> Support:
    total, strict, places = ZERO, False, list[int]()
    for multiplier, literal in step.terms:
        inequality = branch.inequality(literal) if is_literal(literal) else None
        if inequality is None:
            raise Forged("a term is no inequality, or may hold a null")
        require(multiplier > 0 or inequality.operator == "=", "a multiplier is not positive")
        if step.gives is None or literal != negation(step.gives):
            places += _all_hold(branch, [literal])
        places += inequality.support
        total, strict = total.plus(inequality.form, multiplier), strict or inequality.operator == "<"
    require(step.gives is None or is_literal(step.gives), "it gives no literal")
    absurd = not total.coefficients and (total.constant > 0 or (strict and total.constant == 0))
    require(absurd, "the inequalities do not add up to a contradiction")
    return tuple(places)


def sources(derivation: Derivation) -> tuple[Constraint | Definition | Law, ...]:
    """All that the derivation cites, but for its own lemmas and definitions."""
    own = {*derivation.definitions, *(lemma.claim for lemma in derivation.lemmas)}
    cited = dict.fromkeys(source for lemma in derivation.lemmas for source in citations(lemma.proof))
    return tuple(source for source in cited if source not in own)


def citations(proof: Refutation | Chain | None) -> Iterator[Constraint | Definition | Law]:
    if isinstance(proof, Chain):
        yield from (link.by for link in proof.links)
    for step in proof.steps if isinstance(proof, Refutation) else ():
        if isinstance(step, Suppose):
            yield from citations(Refutation(step.steps))
        elif isinstance(step, Apply) and not isinstance(step.rule.source, Denial):
            yield step.rule.source
