"""An update on SQLite or PostgreSQL. The work starts from the changed rows, and only those leave the database."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from vualg.algebra.differences import Case, Change
from vualg.algebra.evaluation import value
from vualg.algebra.expressions import symbols
from vualg.algebra.formulas import free_variables, substitute
from vualg.algebra.logic import Names, dependencies, violation
from vualg.algebra.schema import Action, Constraint, FunctionalDependency, mentioned
from vualg.algebra.terms import And, Atom, Constant, Exists, Formula, Or, Variable
from vualg.algebra.values import Database, Row, Value
from vualg.sql.audit import Auditor
from vualg.sql.blocks import bound_by
from vualg.sql.connections import PATIENCE, connect
from vualg.updates.data.faults import already_broken
from vualg.updates.data.sessions import Session
from vualg.updates.data.staging import Staging
from vualg.updates.data.writing import write
from vualg.updates.embedding import ColumnType, Embedding
from vualg.updates.translation import Translation, Violation, explain, mistyped, not_null

Binding = Mapping[Variable, Value]


def update_database(
    embedding: Embedding, actions: Sequence[Action], source: str, *, apply: bool, audit: bool
) -> Translation:
    with connect(source, write=apply) as connection:
        session = Session(connection, embedding.source)
        _begin(session, apply)
        if audit:
            _audit(session)
        staging = Staging(session)
        staging.perform(actions)
        translation = _translated(embedding, staging)
        if apply and (translation.insert or translation.delete):
            write(session, translation, staging.moves)
            connection.execute("COMMIT")
        return translation


def _begin(session: Session, apply: bool) -> None:
    """One snapshot for all questions. To apply, other writers are kept out from before it is taken."""
    execute = session.connection.execute
    if session.dialect == "sqlite":
        execute("BEGIN IMMEDIATE" if apply else "BEGIN")
        return
    # Even a temporary table cannot be made in a read-only transaction. Without `apply`, this one is never committed.
    execute(f"BEGIN ISOLATION LEVEL REPEATABLE READ READ WRITE; SET LOCAL lock_timeout = '{PATIENCE}s'")
    if apply and session.stored:
        names = sorted(stored.name for stored in session.stored.values())
        execute(f"LOCK TABLE {', '.join(names)} IN SHARE ROW EXCLUSIVE MODE")


def _audit(session: Session) -> None:
    auditor, source = Auditor(session.dialect, session.source), session.connection.name
    for symbol, stored in session.stored.items():
        clear = session.layout.transparent(symbol)
        unsure = any(not (c.type.nullable or f.required) for c, f in zip(symbol.heading, stored.fields, strict=True))
        for query in filter(
            None, [auditor.nulls(symbol) if unsure else None, auditor.mistyped(clear, session.tables[symbol])]
        ):
            for row in session.fetch(query, symbol.heading, " LIMIT 1"):
                i = next((i for i, column in enumerate(clear.heading) if not column.type.admits(row[i])), 0)
                broken = not_null(symbol, i) if row[i] is None else ColumnType(symbol, i)
                raise already_broken(broken, {symbol.name: frozenset([row])}, source)
    for constraint in session.schema.constraints:
        if (rows := _stored_violation(session, auditor, constraint)) is not None:
            raise already_broken(constraint, rows, source)


def _stored_violation(session: Session, auditor: Auditor, constraint: Constraint) -> Database | None:
    if not any(session.fetch(query, (), " LIMIT 1") for query in auditor.offenders(constraint)):
        return None
    binding: Binding = {}
    if isinstance(constraint, FunctionalDependency):  # grouping finds the place faster than a join
        left, row = dict.fromkeys(constraint.left), Names().row(constraint.symbol)
        found = session.fetch(auditor.ambiguous(constraint), [constraint.symbol.heading[i] for i in left], " LIMIT 1")
        binding = dict(zip((row[i] for i in left), found[0], strict=True))
    witnesses = (_Witness(session).of(violation(dependency), binding) for dependency in dependencies(constraint))
    return next(filter(None, witnesses), {})


def _translated(embedding: Embedding, staging: Staging) -> Translation:
    schema, session, change = embedding.source, staging.session, staging.change
    changed = set(change.changing)
    violations = [*staging.violations]
    for constraint in embedding.constraints if not violations else ():
        if (
            changed.intersection(mentioned(constraint))
            and (rows := _violation(session, change, constraint)) is not None
        ):
            violations.append(explain(embedding, constraint, rows, *staging.net()))
    if violations:
        return Translation(schema, violations=tuple(violations))
    insert, delete = {}, {}
    for symbol in schema.base:
        if changed.intersection(symbols(inverse := embedding.inverse[symbol.name])):
            row = Names().row(symbol)
            if gained := _solutions(session, row, change.gains(inverse, row, symbol)):
                insert[symbol.name] = gained
            if lost := _solutions(session, row, change.losses(inverse, row)):
                delete[symbol.name] = lost
    wrong: tuple[Violation, ...] = tuple(mistyped(schema.base, insert))
    return Translation(schema, violations=wrong) if wrong else Translation(schema, insert, delete)


def _possible(session: Session, cases: Iterable[Case]) -> Iterator[Formula]:
    return (case.formula for case in cases if case.seed.symbol not in session.empty)


def _solutions(session: Session, row: Sequence[Variable], cases: Iterable[Case]) -> frozenset[Row]:
    return frozenset(found for formula in _possible(session, cases) for found in session.rows(row, formula))


def _violation(session: Session, change: Change, constraint: Constraint) -> Database | None:
    for dependency in dependencies(constraint):
        variables = free_variables(broken := violation(dependency))
        for formula in _possible(session, change.rising(broken)):
            for row in session.rows(variables, formula, first=True):
                return _Witness(session, change.after).of(dependency.premise, dict(zip(variables, row, strict=True)))
    return None


class _Witness:
    """Collects the rows that make a formula true."""

    def __init__(self, session: Session, now: Callable[[Formula], Formula] = lambda formula: formula) -> None:
        self.session, self.now = session, now
        self.rows: dict[str, frozenset[Row]] = {}

    def of(self, formula: Formula, binding: Binding) -> Database:
        self._collect(formula, binding)
        return self.rows

    def _collect(self, formula: Formula, binding: Binding) -> bool:
        if isinstance(formula, Exists):
            return self._collect(formula.body, {v: x for v, x in binding.items() if v not in formula.variables})
        if isinstance(formula, Or):
            return any(self._collect(part, binding) for part in formula.parts)
        if not isinstance(formula, And | Atom):
            return bool(self._solution(formula, binding) is not None)
        if (found := self._solution(formula, binding)) is None:
            return False
        if isinstance(formula, Atom):
            row = tuple(value(argument, found) for argument in formula.arguments)
            self.rows[formula.symbol.name] = self.rows.get(formula.symbol.name, frozenset()) | {row}
        else:
            for part in formula.parts:
                self._collect(part, found)
        return True

    def _solution(self, formula: Formula, binding: Binding) -> Binding | None:
        formula = substitute(formula, {variable: Constant(cell) for variable, cell in binding.items()})
        bound = bound_by(formula, ())
        variables = [variable for variable in free_variables(formula) if variable in bound]
        found = self.session.rows(variables, self.now(formula), first=True)
        return {**binding, **dict(zip(variables, found[0], strict=True))} if found else None
