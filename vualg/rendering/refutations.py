"""A refutation, told line by line.

Where the denied goal is needed only to close each case, the proof is told forward, and ends in the goal. Otherwise it
is told as a proof by contradiction.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from rich.text import Text

from vualg.algebra.formulas import conjuncts, disjuncts, free_variables, negation, nodes, substitute
from vualg.algebra.linear import ZERO, Linear
from vualg.algebra.logic import dependencies
from vualg.algebra.schema import Constraint
from vualg.algebra.terms import And, Atom, Compare, Constant, Formula, Not, Operator
from vualg.algebra.values import Kind
from vualg.proof.branch import Branch, signed
from vualg.proof.checker import Checked, replay
from vualg.proof.steps import Apply, Clash, Denial, Literal, Part, Refutation, Solved, Source, Sum, Suppose
from vualg.rendering.facts import Wording, spelled_out
from vualg.rendering.layout import REASON, Line
from vualg.rendering.look import Look

Cite = Callable[[Source], tuple[str, str]]  # a reason, and its place
_OPPOSITE: dict[Operator, Operator] = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


def refutation(claim: Constraint, proof: Refutation, cite: Cite, look: Look, depth: int) -> list[Line]:
    first, *rest = steps = replay(proof.steps)
    narrator, branch = Narrator(steps, cite, look), Branch()
    if not (isinstance(first.step, Apply) and isinstance(first.step.rule.source, Denial) and first.gives):
        return narrator.tell(steps, branch, depth)
    for fact in first.gives:
        branch.assume(fact)
    narrator.denied = _denied(claim, first.gives)
    narrator.assumed = set(first.gives) - narrator.denied
    narrator.forward = all(_reaches_goal(checked, narrator.denied) for checked in _everything(rest))
    lines = []
    for facts, reason in ((narrator.assumed, "assume"), (() if narrator.forward else narrator.denied, "deny the goal")):
        if facts:
            lines.append(Line(Text(narrator.words(branch, *(f for f in first.gives if f in facts))), depth, reason))
    return lines + narrator.tell(rest, branch, depth)


def _denied(claim: Constraint, facts: Sequence[Literal]) -> set[Literal]:
    """Those of the assumed facts that deny the claim's conclusion. They come last, one for each of its alternatives."""
    count = len(disjuncts(dependencies(claim)[0].conclusion))
    return {fact for fact in facts[max(len(facts) - count, 0) :] if isinstance(fact, Not) or _is_part(fact)}


def _is_part(fact: Literal) -> bool:
    return isinstance(fact, Atom) and isinstance(fact.symbol, Part)


def _reaches_goal(checked: Checked, denied: set[Literal]) -> bool:
    """Whether the step, if it uses the denied goal, can be told as a case that reaches the goal."""
    used, step = denied.intersection(checked.uses), checked.step
    if not used:
        return True
    if len(used) > 1 or not isinstance(step, Apply | Clash):
        return False
    if isinstance(step, Clash) or not step.gives:
        return True
    if len(step.gives) > 1 or any(map(_is_part, used)):
        return False
    is_backward = step.gives[0] not in _instance(step)[1]
    return is_backward or (isinstance(signed(step.gives[0])[0], Compare) and not step.rule.witnesses)


def _instance(step: Apply) -> tuple[list[Literal], list[Literal]]:
    """The rule's premises and conclusions, at the step's values."""
    values = dict(zip(step.rule.universals + step.rule.witnesses, step.values, strict=True))
    return [substitute(p, values) for p in step.rule.premises], [substitute(c, values) for c in step.rule.conclusions]


def _everything(steps: Iterable[Checked]) -> Iterator[Checked]:
    for checked in steps:
        yield checked
        yield from _everything(checked.inner)


def _stated(checked: Checked) -> Sequence[Literal]:
    if checked.gives or not isinstance(checked.step, Apply):
        return checked.gives
    premises, conclusions = _instance(checked.step)
    return [fact for fact in premises + conclusions if fact not in checked.uses]


def _is_exhausted(checked: Checked, left: Sequence[Literal]) -> bool:
    """Whether the step only says that the cases so far are all those of a disjunction."""
    others = set(checked.uses).difference(left)
    return isinstance(checked.step, Apply) and not checked.gives and len(others) == 1 and _is_part(others.pop())


def _only_unpacks(checked: Checked) -> bool:
    """Whether the step gives no more than the conjuncts of a fact that has been shown."""
    shown = {part for fact in checked.uses if _is_part(fact) for part in conjuncts(spelled_out(fact))}
    return all(spelled_out(fact) in shown for fact in checked.gives)


class Narrator:
    def __init__(self, steps: Sequence[Checked], cite: Cite, look: Look) -> None:
        self.cite, self.look = cite, look
        self.wording = Wording([fact for checked in _everything(steps) for fact in _stated(checked)], look)
        self.needed = {fact for checked in _everything(steps) for fact in checked.uses}
        self.assumed: set[Literal] = set()
        self.denied: set[Literal] = set()
        self.forward = False

    def words(self, branch: Branch, *facts: Formula) -> str:
        return self.wording(*(self._positive(branch, fact) for fact in facts))

    def tell(self, steps: Sequence[Checked], branch: Branch, depth: int) -> list[Line]:
        lines: list[Line] = []
        left: list[Literal] = []  # what holds outside the run of cases that is being told
        last_case = 0
        last_use = {fact: i for i, step in enumerate(steps) for inner in _everything([step]) for fact in inner.uses}
        for i, checked in enumerate(steps):
            if self._is_case(checked):
                title = Text.assemble(
                    ("else if " if left else "if ", "italic"), self.words(branch, negation(checked.gives[0]))
                )
                lines += [Line(title, depth), *self._case(checked, branch, depth + 1)]
                left += checked.gives
                last_case = i
            elif left and _is_exhausted(checked, left):
                lines.append(Line(Text("no case is left", "italic"), depth, *self._reason(checked)))
            elif told := list(self._step(checked, branch, depth)):
                if left:
                    needed = [fact for fact in left if last_use.get(fact, -1) > last_case]
                    lines.append(Line(Text(self.words(branch, *(needed or left))), depth, "otherwise"))
                    left = []
                lines += told
            for fact in checked.gives:
                branch.assume(fact)
        if len(lines) > 1 and lines[-1].reason == self.look.sign("∎") and lines[-1].text == lines[-2].text:
            lines[-2:] = [self._closing(lines[-2])]
        return lines

    def _goal(self, checked: Checked) -> Formula | None:
        """In a proof that is told forward, the goal that the step reaches."""
        return next((negation(fact) for fact in checked.uses if self.forward and fact in self.denied), None)

    def _is_case(self, checked: Checked) -> bool:
        if isinstance(checked.step, Suppose):
            first = checked.inner[0]
            return not isinstance(first.step, Clash) or self._goal(first) is not None
        return bool(checked.gives and self._goal(checked))

    def _case(self, checked: Checked, branch: Branch, depth: int) -> list[Line]:
        if goal := self._goal(checked):
            return [self._closing(Line(Text(self.words(branch, goal)), depth, *self._reason(checked)))]
        case = branch.fork()
        case.assume(negation(checked.gives[0]))
        return self.tell(checked.inner, case, depth)

    def _closing(self, line: Line) -> Line:
        return replace(line, text=Text.assemble(line.text, " ", (self.look.sign("∎"), REASON)))

    def _reason(self, checked: Checked) -> tuple[str, str]:
        assert isinstance(checked.step, Apply)
        if not isinstance(source := checked.step.rule.source, Denial):
            return self.cite(source)
        if not checked.uses:
            return "assume", ""
        parts = set(filter(_is_part, checked.uses))
        return (
            f"by the {'denied goal' if parts & self.denied else 'assumption' if parts & self.assumed else 'above'}",
            "",
        )

    def _step(self, checked: Checked, branch: Branch, depth: int) -> Iterator[Line]:
        match checked.step:
            case Sum() as step:
                yield from self._sum(step, branch, depth)
            case Suppose(literal):  # so plainly impossible that it needs no case
                grounds = _telling([fact for fact in checked.inner[0].uses if fact != literal], literal)
                reason = f"since {self.words(branch, *grounds)}" if grounds else "by its type"
                yield Line(Text(self.words(branch, *checked.gives)), depth, reason)
            case Apply() if checked.gives:
                if not _only_unpacks(checked):
                    facts = [fact for fact in checked.gives if fact in self.needed] or checked.gives
                    yield Line(Text(self.words(branch, *facts)), depth, *self._reason(checked))
            case Apply() as step:
                yield from self._broken(checked, step, branch, depth)
            case Clash(literal):
                if goal := self._goal(checked):
                    yield Line(Text(self.words(branch, goal)), depth, self.look.sign("∎"))
                else:
                    facts = _telling(checked.uses, literal) or [literal]
                    is_typed = len(facts) == 1 or all(_excludes_constant(fact) for fact in facts)
                    yield self._remark("impossible: ", facts, branch, depth, "by its type" if is_typed else "")
            case Solved(conditions):
                yield self._remark("impossible: ", conditions, branch, depth, "checked by the solver")

    def _broken(self, checked: Checked, step: Apply, branch: Branch, depth: int) -> Iterator[Line]:
        """A rule whose premises hold, and whose conclusions do not."""
        premises, conclusions = _instance(step)
        failing = next((c for c in conclusions if branch.holds(negation(c)) is not None), None)
        plain = [premise for premise in premises if not _is_part(premise)]
        goal, done = self._goal(checked), self.look.sign("∎")
        if goal and isinstance(step.rule.source, Denial):
            reached = [*plain, *([negation(failing)] if failing else [])] or [goal]
            yield Line(Text(self.words(branch, *reached)), depth, done)
        elif goal:
            yield Line(Text(self.words(branch, goal)), depth, *self._reason(checked))
            yield Line(Text(self.words(branch, goal)), depth, done)
        elif failing:
            yield Line(Text(self.words(branch, failing)), depth, *self._reason(checked))
            against = _telling([branch.stated[place] for place in branch.holds(negation(failing)) or ()], failing)
            yield self._remark("contradicts " if against else "impossible", against, branch, depth)
        elif not premises and isinstance(step.rule.source, Denial):
            yield self._remark("no row can break this", [], branch, depth, done)
        else:
            yield self._remark(
                "impossible: " if premises else "impossible", plain or premises, branch, depth, *self._reason(checked)
            )

    def _remark(
        self, words: str, facts: Sequence[Formula], branch: Branch, depth: int, reason: str = "", place: str = ""
    ) -> Line:
        return Line(Text.assemble((words, "italic"), self.words(branch, *facts)), depth, reason, place)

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
                yield self._remark(
                    "impossible: ", premises, branch, depth, f"no such {noun}{'s' * (len(variables) > 1)}"
                )
            elif (fact_text := self.words(branch, step.gives)) != (grounds := self.words(branch, *premises)):
                yield Line(Text(fact_text), depth, f"since {grounds}" if premises else "always")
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


def _telling(facts: Sequence[Literal], about: Literal) -> list[Literal]:
    """Where a comparison is at stake, the atoms among its grounds only give types, and go without saying."""
    is_test = isinstance(signed(about)[0], Compare)
    return [fact for fact in dict.fromkeys(facts) if not (is_test and isinstance(fact, Atom))]


def _excludes_constant(fact: Literal) -> bool:
    test, positive = signed(fact)
    return not positive and isinstance(test, Compare) and test.operator == "=" and isinstance(test.right, Constant)


def _is_rounded(fact: Formula, operator: str) -> bool:
    return isinstance(fact, Compare) and fact.operator in ("<", ">") and operator == "<="
