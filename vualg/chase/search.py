"""The chase with cases. It ends in a refutation, or in facts that satisfy the rules as far as it went.

Rules without cases or arithmetic need egglog alone. Where a clause leaves a choice, z3 picks one that agrees with all
clauses so far; if that leads to a contradiction, the chase starts over, and z3 remembers why.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

from vualg.algebra.formulas import equal, free_variables, negation
from vualg.algebra.linear import Number, number_of
from vualg.algebra.terms import NULL, And, Atom, Constant, Not, Scalar, Variable
from vualg.algebra.values import Kind
from vualg.arithmetic import cases
from vualg.arithmetic.encoding import NULL_NUMBER
from vualg.arithmetic.solver import Clause, Solver, session
from vualg.arithmetic.trail import Refuted, Trail
from vualg.budget import Deadline, OutOfBudget
from vualg.chase.ground import Fresh, Ground
from vualg.chase.theory import Stage, Theory
from vualg.chase.world import World
from vualg.proof.branch import Branch, signed
from vualg.proof.steps import Literal, Step

_FORESIGHT = 5  # after each so many contradictions, it pays to look ahead


@dataclass(frozen=True)
class Effort:
    """How far one attempt may go, in each of its chases and in all. Each level is about twice the one before."""

    level: int
    deadline: Deadline
    spent: Counter[str] = field(default_factory=Counter)

    @property
    def rounds(self) -> int:
        """Of bringing in witnesses."""
        return 3 << self.level

    @property
    def facts(self) -> int:
        """Past this many atoms, no more witnesses are brought in."""
        return 150 << self.level

    def more(self) -> Effort:
        return replace(self, level=self.level + 1)

    def charge(self, world: World) -> None:
        """The first few chases are free, however large: a wide schema needs them even where nothing is hard."""
        self.spent["chases"] += 1
        self.spent["facts"] += 10 + len(world.trail.branch.stated) if self.spent["chases"] > 4 else 0
        if self.spent["facts"] > (most := 2000 * 3**self.level):
            raise OutOfBudget(f"the chase was still growing after {most} facts")


@dataclass(frozen=True)
class Model:
    branch: Branch
    numbers: dict[Variable, Number]  # for the roots on which there is arithmetic; any other may take a new value
    complete: bool  # no rule is left to fire
    certain: bool  # no case or number was chosen
    steps: tuple[Step, ...]


def chase(
    theory: Theory, assumptions: Sequence[Literal], effort: Effort, fresh: Fresh | None = None
) -> Refuted | Model:
    """The support of a refutation counts among the assumptions, which must be distinct."""
    with ExitStack() as scopes:
        outcome = _Search(theory, assumptions, effort, fresh or Fresh(), scopes).run()
    return cases.refute(Trail(assumptions), outcome, effort.deadline) if isinstance(outcome, list) else outcome


class _Search:
    def __init__(
        self, theory: Theory, assumptions: Sequence[Literal], effort: Effort, fresh: Fresh, scopes: ExitStack
    ) -> None:
        self.theory, self.assumptions, self.effort, self.scopes = theory, assumptions, effort, scopes
        self.ground = Ground(assumptions, fresh)
        self._solver: Solver | None = None
        self._told = 0

    @property
    def solver(self) -> Solver:
        """z3, up to date with all clauses. It is not started before a case needs it."""
        types = self.ground.types
        self._solver = self._solver or Solver(self.scopes.enter_context(session()), types)
        for clause in self.ground.clauses[self._told :]:
            self._solver.add(clause)
        self._told = len(self.ground.clauses)
        return self._solver

    def run(self) -> Refuted | Model | list[Clause]:
        tried = 0
        while True:
            tried += 1
            world = World(self.theory, self.assumptions, self.ground)
            model = self._explore(world)
            self.effort.charge(world)
            if model:
                return model
            if world.trail.ending and max((proof := world.trail.trimmed()).support, default=-1) < len(self.assumptions):
                return proof
            if tried % _FORESIGHT == 0:
                self.ground.foresee(self.theory, 20 * self.effort.facts)
            if not self.solver.satisfiable():
                return self.solver.core()

    def _explore(self, world: World) -> Model | None:
        rounds, stated, complete = 0, world.trail.branch.stated, False
        most = self.effort.facts + 2 * len(self.assumptions)
        while True:
            self.effort.deadline.check()
            world.close()
            count = len(stated)
            if world.trail.ending or (world.waiting and not self._choose(world)):
                return None
            if len(stated) > count:
                continue
            complete = rounds < self.effort.rounds and (not rounds or sum(isinstance(s, Atom) for s in stated) < most)
            if complete:
                world.fire(Stage.WITNESSES)
                if len(stated) > count or world.waiting or world.trail.ending:
                    rounds += 1
                    continue
            if (numbers := self._place(world)) is None:
                return None
            if len(stated) == count:
                return Model(world.trail.branch, numbers, complete, not (world.decisions or numbers), world.trail.steps)

    def _choose(self, world: World) -> bool:
        """Takes a case of each waiting clause. False if no choice agrees with the decisions so far."""
        solver = self.solver
        if not solver.satisfiable(world.decisions):
            return False
        waiting, world.waiting = world.waiting, []
        truth = solver.truths(list(dict.fromkeys(premise for clause in waiting for premise in clause.premises)))
        for clause in waiting:
            if missing := world.settle(clause):
                world.waiting.pop()
                # A false condition satisfies the clause without adding a fact.
                false = sorted((p for p in missing if not truth[p]), key=lambda p: isinstance(signed(p)[0], Atom))
                for literal in [negation(false[0])] if false else missing:
                    world.decide(literal)
                world.settle(clause)
        return True

    def _place(self, world: World) -> dict[Variable, Number] | None:
        """Numbers for the variables that arithmetic or a finite type restricts. None if there are none.

        Where two values coincide, that is decided first: they are kept apart if they can be, and else made one.
        """
        branch = world.trail.branch
        measured = free_variables(And(tuple(filter(cases.is_measuring, world.trail.conditions))))
        atoms = [core for core, _ in map(signed, branch.stated) if isinstance(core, Atom)]
        cells = dict.fromkeys(branch.root(argument) for atom in atoms for argument in atom.arguments)
        finite = [cell for cell in cells if branch.type(cell)[0].kind in (Kind.BOOL, Kind.NOTHING)]
        variables = [
            root for root in dict.fromkeys(map(branch.root, (*measured, *finite))) if isinstance(root, Variable)
        ]
        if not variables and not measured:
            return {}
        solver = self.solver
        for variable in variables:
            solver.declare(variable)
        constants = [NULL, Constant(True), Constant(False), *world.matcher.constants, *cells]
        apart: list[Literal] = []
        while solver.satisfiable([*world.decisions, *apart]):
            numbers = solver.numbers(variables)
            if not (same := _coincidences(branch, numbers, constants)):
                return numbers
            if len(same) > 1 and solver.satisfiable([*world.decisions, *apart, *map(Not, same)]):
                apart += map(Not, same)
            elif solver.satisfiable([*world.decisions, *apart, Not(same[0])]):
                apart.append(Not(same[0]))
            else:
                world.decide(same[0])
                return numbers
        return None


def _coincidences(branch: Branch, numbers: dict[Variable, Number], others: Sequence[Scalar]) -> list[Literal]:
    def place(value: Scalar, number: Number) -> tuple[object, Number]:
        kind = branch.type(value)[0].kind
        family = {Kind.INT: Kind.REAL, Kind.DATE: Kind.TEXT, Kind.PLAIN: Kind.TEXT}.get(kind, kind)
        return None if number == NULL_NUMBER else family, number

    first: dict[tuple[object, Number], Scalar] = {
        place(c, NULL_NUMBER if c.value is None else number_of(c.value)): c for c in others if isinstance(c, Constant)
    }
    pairs = ((variable, first.setdefault(place(variable, n), variable)) for variable, n in numbers.items())
    return [equal(variable, other) for variable, other in pairs if other is not variable]
