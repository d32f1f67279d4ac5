"""A refutation, told line by line.

Where the denied goal is needed only to close each case, the proof is told forward, and ends in the goal. Otherwise it
is told as a proof by contradiction.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

from rich.text import Text

from vualg.algebra.formulas import disjuncts, free_variables, negation, nodes, substitute
from vualg.algebra.linear import ZERO, Linear
from vualg.algebra.logic import dependencies
from vualg.algebra.schema import Constraint
from vualg.algebra.terms import And, Atom, Compare, Constant, Formula, Not, Operator
from vualg.algebra.values import Kind
from vualg.proof.branch import Branch
from vualg.proof.checker import Checked, replay
from vualg.proof.steps import Apply, Clash, Denial, Literal, Part, Refutation, Solved, Source, Sum, Suppose
from vualg.rendering.facts import Wording
from vualg.rendering.layout import Line
from vualg.rendering.look import Look

Cite = Callable[[Source], tuple[str, str]]  # a reason, and its place
_OPPOSITE: dict[Operator, Operator] = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


def refutation(claim: Constraint, proof: Refutation, cite: Cite, look: Look, depth: int) -> list[Line]:
    first, *rest = steps = replay(proof.steps)
    narrator = Narrator(steps, cite, look)
    if not (isinstance(first.step, Apply) and isinstance(first.step.rule.source, Denial) and first.gives):
        return list(narrator.tell(steps, Branch(), depth))
    denied = _denied(claim, first.gives)
    assumed = [fact for fact in first.gives if fact not in denied]
    branch = Branch()
    for fact in first.gives:
        branch.assume(fact)
    lines = [Line(Text(narrator.words(branch, *assumed)), depth, "assume")] if assumed else []
    if denied and _closes_only(rest, set(denied)):
        narrator.denied = denied
    elif denied:
        lines.append(Line(Text(narrator.words(branch, *denied)), depth, "suppose, for a contradiction"))
    return [*lines, *narrator.tell(rest, branch, depth)]


def _denied(claim: Constraint, facts: Sequence[Literal]) -> tuple[Literal, ...]:
    """Those of the assumed facts that deny the claim's conclusion. They come last, one for each of its alternatives."""
    count = len(disjuncts(dependencies(claim)[0].conclusion))
    last = facts[max(len(facts) - count, 0) :]
    return tuple(fact for fact in last if isinstance(fact, Not) or _is_part(fact))


def _is_part(fact: Literal) -> bool:
    return isinstance(fact, Atom) and isinstance(fact.symbol, Part)


def _closes_only(steps: Iterable[Checked], denied: set[Literal]) -> bool:
    """Whether each use of the denied goal is one fact of it, at the end of a case that has reached the opposite."""
    for checked in steps:
        used = denied.intersection(checked.uses)
        if used and (checked.gives or len(used) > 1 or not isinstance(checked.step, Apply | Clash)):
            return False
        if not _closes_only(checked.inner, denied):
            return False
    return True


def _everything(steps: Iterable[Checked]) -> Iterator[Checked]:
    for checked in steps:
        yield checked
        yield from _everything(checked.inner)


class Narrator:
    def __init__(self, steps: Sequence[Checked], cite: Cite, look: Look) -> None:
        self.cite, self.look = cite, look
        self.wording = Wording((fact for checked in _everything(steps) for fact in checked.gives), look)
        self.needed = {fact for checked in _everything(steps) for fact in checked.uses}
        self.denied: tuple[Literal, ...] = ()  # when the proof is told forward

    def words(self, branch: Branch, *facts: Formula) -> str:
        return self.wording(*(self._positive(branch, fact) for fact in facts))

    def tell(self, steps: Sequence[Checked], branch: Branch, depth: int) -> Iterator[Line]:
        for checked in steps:
            match checked.step:
                case Suppose(literal):
                    yield Line(Text.assemble(("case ", "italic"), self.words(branch, literal)), depth)
                    case = branch.fork()
                    case.assume(literal)
                    yield from self.tell(checked.inner, case, depth + 1)
                    yield Line(Text(self.words(branch, *checked.gives)), depth, "otherwise")
                case Sum() as step:
                    yield from self._sum(step, branch, depth)
                case Apply(rule) if checked.gives:
                    facts = [fact for fact in checked.gives if fact in self.needed] or checked.gives
                    yield Line(Text(self.words(branch, *facts)), depth, *self.cite(rule.source))
                case _:
                    yield from self._ending(checked, branch, depth)
            for fact in checked.gives:
                branch.assume(fact)

    def _ending(self, checked: Checked, branch: Branch, depth: int) -> Iterator[Line]:
        step, done = checked.step, self.look.sign("∎")
        goal = next((fact for fact in checked.uses if fact in self.denied), None)
        if isinstance(step, Apply):
            rule = step.rule
            values = dict(zip(rule.universals + rule.witnesses, step.values, strict=True))
            premises = [substitute(premise, values) for premise in rule.premises]
            conclusions = [substitute(conclusion, values) for conclusion in rule.conclusions]
            failing = next((c for c in conclusions if branch.holds(negation(c)) is not None), None)
            if goal and isinstance(rule.source, Denial):
                reached = [premise for premise in premises if not _is_part(premise)]
                shown = [*reached, *([negation(failing)] if failing else [])] or [negation(goal)]
                yield Line(Text(self.words(branch, *shown)), depth, done)
            elif failing:
                yield Line(Text(self.words(branch, failing)), depth, *self.cite(rule.source))
                yield self._clash(failing, goal, branch, depth)
            elif goal:
                yield Line(Text(self.words(branch, negation(goal))), depth, *self.cite(rule.source))
                yield self._clash(negation(goal), goal, branch, depth)
            else:
                facts = [premise for premise in premises if not _is_part(premise)] or premises
                reason, place = self.cite(rule.source)
                reason = "against the assumption" if isinstance(rule.source, Denial) else f"against {reason}"
                yield Line(Text.assemble(("impossible: ", "italic"), self.words(branch, *facts)), depth, reason, place)
        elif isinstance(step, Clash):
            yield self._clash(step.literal, goal, branch, depth)
        elif isinstance(step, Solved):
            facts_text = self.words(branch, *step.conditions)
            yield Line(Text.assemble(("impossible: ", "italic"), facts_text), depth, "checked by the solver")

    def _clash(self, fact: Literal, goal: Literal | None, branch: Branch, depth: int) -> Line:
        if goal:
            return Line(Text(self.words(branch, negation(goal))), depth, self.look.sign("∎"))
        stated = [[branch.stated[i] for i in branch.holds(side) or ()] for side in (fact, negation(fact))]
        facts = dict.fromkeys(stated[0] + stated[1]) or [fact]
        return Line(Text.assemble(("impossible: ", "italic"), self.words(branch, *facts)), depth, "they contradict")

    def _sum(self, step: Sum, branch: Branch, depth: int) -> Iterator[Line]:
        terms = [(times, fact, read) for times, fact in step.terms if (read := branch.inequality(fact))]
        variables = free_variables(And(tuple(fact for _, fact, _ in terms)))
        kinds = {branch.type(variable)[0].kind for variable in variables}
        premises = [fact for _, fact, _ in terms if step.gives is None or fact != negation(step.gives)]
        constants = (node.value for _, fact, _ in terms for node in nodes(fact) if isinstance(node, Constant))
        numeric = kinds <= {Kind.INT, Kind.REAL} and not any(isinstance(value, str) for value in constants)
        if not numeric or (len(terms) <= 2 and len(variables) <= 1):
            noun = "date" if kinds == {Kind.DATE} else "integer" if kinds == {Kind.INT} else "value"
            if step.gives is None:
                text = Text.assemble(("impossible: ", "italic"), self.words(branch, *premises))
                yield Line(text, depth, f"no such {noun}{'s' * (len(variables) > 1)}")
            else:
                reason = f"since {self.words(branch, *premises)}" if premises else "always"
                yield Line(Text(self.words(branch, step.gives)), depth, reason)
            return
        if step.gives is None:
            yield Line(Text("impossible", "italic"), depth, "for these would add up:")
        else:
            yield Line(Text(self.words(branch, step.gives)), depth, "or these would add up:")
        total, strict = ZERO, False
        for times, fact, read in terms:
            total, strict = total.plus(read.form, times), strict or read.operator == "<"
            reason = self.words(branch, fact)
            reason = reason if times == 1 else f"{times} {self.look.sign('×')} ({reason})"
            if _is_rounded(self._positive(branch, fact), read.operator):
                reason += ", in integers"
            yield Line(Text(self._inequality(read.form.scaled(times), read.operator)), depth + 1, reason)
        yield Line(Text(self._inequality(total, "<" if strict else "<=")), depth + 1, "their sum, which is false")

    def _inequality(self, form: Linear, operator: str) -> str:
        left = ""
        for variable, coefficient in form.coefficients.items():
            sign = ("-" if coefficient < 0 else "") if not left else " - " if coefficient < 0 else " + "
            factor = "" if abs(coefficient) == 1 else str(abs(coefficient)) + self.look.sign("·")
            left += sign + factor + self.look.show(self.wording.variable(variable))
        return f"{left or 0} {self.look.sign('≤') if operator == '<=' else operator} {-form.constant}"

    @staticmethod
    def _positive(branch: Branch, fact: Formula) -> Formula:
        """`not x < 3` is `x >= 3` where x cannot be null."""
        match fact:
            case Not(Compare(left, operator, right)) if operator != "=" and branch.inequality(fact):
                return Compare(left, _OPPOSITE[operator], right)
        return fact


def _is_rounded(fact: Formula, operator: str) -> bool:
    return isinstance(fact, Compare) and fact.operator in ("<", ">") and operator == "<="
