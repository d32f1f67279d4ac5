"""A table's constraints as dependencies, with what SQL makes of nulls."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from vualg.algebra import schema
from vualg.algebra.formulas import conjunction, conjuncts, disjunction, equal, exists, negation
from vualg.algebra.terms import NULL, TRUE, Atom, Constant, Expr, Formula, Project, Scalar, Select, position
from vualg.errors import Origin
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.draft import Check, Column, Condition, Constraint, ForeignKey, Index, Note, Table
from vualg.sql.reading.operands import Operand
from vualg.sql.reading.parsing import parse
from vualg.sql.reading.partitions import coverage
from vualg.sql.reading.phrasing import dependency
from vualg.sql.reading.relations import Relations
from vualg.sql.reading.scopes import Block
from vualg.sql.reading.tidying import simplified

_WITHOUT_FOREIGN_KEYS = {"MYISAM", "MEMORY", "ARIA", "CSV", "ARCHIVE", "MRG_MYISAM", "BLACKHOLE", "FEDERATED"}


class Constraints:
    """Of one table."""

    def __init__(self, relations: Relations, table: Table) -> None:
        self.relations, self.table, self.draft = relations, table, relations.draft
        self.queries = relations.queries(None)
        self.notes: list[Note] = []

    def translated(self) -> Iterator[schema.Constraint]:
        for constraint, condition in self._declared():
            self.queries.comparer.steps = 0
            try:
                if why := constraint.unenforced or (self.draft.rules.name == "spark" and "Spark does not enforce it"):
                    raise NotUnderstood(why)
                if isinstance(constraint, Index):
                    yield from self._unique(constraint)
                elif isinstance(constraint, ForeignKey):
                    yield from self._foreign_key(constraint)
                elif condition:
                    yield from self._check(constraint, condition)
            except NotUnderstood as reason:
                self._note(self._subject(constraint), str(reason), constraint.origin)
            except RecursionError:
                self._note(self._subject(constraint), "it is nested too deeply", constraint.origin)
        try:
            yield from self._implicit()
        except NotUnderstood as reason:
            self._note(f"partitioning of {self.table.path[-1]}", str(reason), self.table.origin)

    def _note(self, subject: str, reason: str, origin: Origin) -> None:
        self.notes.append(Note("constraint", subject, reason, origin, self.table))

    def _subject(self, constraint: Constraint) -> str:
        kind = {Check: "check", ForeignKey: "foreign key", Index: "key"}.get(type(constraint), "constraint")
        table, columns = self.table.path[-1], ", ".join(column.name for column in constraint.columns)
        if constraint.name:
            return f"{kind} {constraint.name} of {table}"
        return f"{kind} on {table}({columns})" if columns else f"{kind} on {table}"

    def _declared(self) -> Iterator[tuple[Constraint, Condition | None]]:
        """Its own, those of its columns' domains, and the checks that it inherits."""
        table, whole = self.table, self.table.partition_of
        repeated = list(map(_gist, whole.constraints if whole else ()))  # dumps say them again of each partition
        for own in table.constraints:
            if not (isinstance(own, Index) and not own.unique) and _gist(own) not in repeated:
                yield own, own.condition if isinstance(own, Check) else None
        for column in [] if whole else table.columns:
            for own in (constraint for domain in column.domains() for constraint in domain.constraints):
                yield own, Condition(own.condition.sql, (("value", column),)) if isinstance(own, Check) else None
        ancestors = list(table.parents)
        for ancestor in ancestors:
            ancestors += [parent for parent in ancestor.parents if parent not in ancestors]
            yield from ((c, c.condition) for c in ancestor.constraints if isinstance(c, Check) and c.inherited)

    def _rows(self, table: Table | None = None) -> Block:
        return self.relations.rows(table or self.table, self.queries.fresh)

    def _operands(self, block: Block, columns: Sequence[Column], table: Table | None = None) -> list[Operand]:
        return [block.fields[i].known() for i in _places(table or self.table, columns)]

    def _dependency(
        self, premise: Sequence[Formula], conclusion: Formula, origin: Origin
    ) -> Iterator[schema.Dependency]:
        if found := dependency(conjunction(premise), conclusion):
            yield schema.Dependency(*found, origin=origin)

    def _check(self, check: Constraint, condition: Condition) -> Iterator[schema.Constraint]:
        block, missed = self._rows(), list[str]()
        conditions = self.queries.conditions(self.relations.scope(condition, self.table, block))
        conclusion = conditions.implied(parse(condition.sql.text, self.draft.rules), missed)
        if missed:
            part = "" if simplified(conclusion) == TRUE else "part of "
            self._note(part + self._subject(check), missed[0], check.origin)
        yield from self._dependency([block.formula], conclusion, check.origin)

    def _unique(self, key: Index) -> Iterator[schema.Constraint]:
        table = self.table
        if key.coarser:
            self._note(f"part of {self._subject(key)}", "it also forbids values that are merely alike", key.origin)
        keys = self.relations.keys(table)
        if key.columns in keys and not table.partition_of:
            left = tuple(dict.fromkeys(_places(table, key.columns)))
            right = tuple(index for index in range(len(table.columns)) if index not in left)
            if right:  # a key of all columns says nothing of a set
                yield schema.FunctionalDependency(self.relations.symbol(table), left, right, origin=key.origin)
            return
        # Two rows that agree on it are one, and to say so it is enough that they agree on a true key.
        one, other = self._rows(), self._rows()
        shared = list(zip(self._operands(one, key.columns), self._operands(other, key.columns), strict=True))
        premise = [one.formula, other.formula, *(equal(a.term, b.term) for a, b in shared)]
        premise += [negation(test) for a, _ in shared for test in a.null_tests() if key.nulls_distinct]
        for block in (one, other) if key.where else ():
            assert key.where
            conditions = self.queries.conditions(self.relations.scope(key.where, table, block))
            premise.append(conditions.holds(parse(key.where.sql.text, self.draft.rules)))
        rest = (
            next((columns for columns in keys if columns != key.columns), table.columns)
            if not table.partition_of
            else table.columns
        )
        pairs = zip(self._operands(one, rest), self._operands(other, rest), strict=True)
        yield from self._dependency(premise, conjunction(equal(a.term, b.term) for a, b in pairs), key.origin)

    def _foreign_key(self, key: ForeignKey) -> Iterator[schema.Constraint]:
        if self.draft.rules.name == "mysql" and self.table.options & _WITHOUT_FOREIGN_KEYS:
            raise NotUnderstood("its table's engine ignores foreign keys")
        parent, columns = referenced(self.relations, key)
        child, other = self._rows(), self._rows(parent)
        pairs = list(zip(self._operands(child, key.columns), self._operands(other, columns, parent), strict=True))
        match = conjunction(self.queries.comparer.same(a, b) for a, b in pairs)
        nulls = [test for a, _ in pairs for test in a.null_tests()]
        if isinstance(child.formula, Atom) and isinstance(other.formula, Atom):
            given = self._projection(self.table, key.columns)
            present = [negation(equal(position(i), NULL)) for i, (a, _) in enumerate(pairs) if a.nullable]
            given = Select(given, conjunction(present)) if present else given
            yield schema.Inclusion(given, self._projection(parent, columns), origin=key.origin)
        else:
            conclusion = exists(other.variables, conjunction([other.formula, match]))
            yield from self._dependency([child.formula, *map(negation, nulls)], conclusion, key.origin)
        if key.full and len(pairs) > 1:
            every = [equal(a.term, NULL) for a, _ in pairs]
            alike = disjunction([conjunction(every), conjunction(map(negation, every))])
            yield from self._dependency([child.formula], alike, key.origin)

    def _projection(self, table: Table, columns: Sequence[Column]) -> Expr:
        return Project(self.relations.symbol(table), tuple(_places(table, columns)))

    def _implicit(self) -> Iterator[schema.Constraint]:
        """What its enums and its partitions say."""
        table = self.table
        for column in [] if table.partition_of else table.columns:
            if (labels := self.relations.type(table, column).labels) is not None:
                yield from self.about(column, partial(_among, labels))
            if column.generated:
                self._note(f"value of column {column.name} of {table.path[-1]}", "it is generated", column.origin)
        if table.partition_key:
            block = self._rows()
            inside = coverage(self.draft, table, lambda sql: self.relations.holds(sql, table, block))
            yield from self._dependency(conjuncts(block.formula), inside, table.origin)

    def about(self, column: Column, test: Callable[[Scalar], Formula]) -> Iterator[schema.Constraint]:
        """That the column is null, or passes the test."""
        self.queries.comparer.steps = 0
        block = self._rows()
        (operand,) = self._operands(block, [column])
        conclusion = disjunction([*operand.null_tests(), test(operand.term)])
        yield from self._dependency([block.formula], conclusion, column.origin)


def _among(labels: Sequence[str | int], term: Scalar) -> Formula:
    return disjunction(equal(term, Constant(label)) for label in labels)


def _gist(constraint: Constraint) -> tuple[object, ...]:
    """What it says, whichever table it is on."""
    common = [column.name for column in constraint.columns], constraint.unenforced
    if isinstance(constraint, Index):
        return *common, constraint.unique, constraint.nulls_distinct, constraint.where and constraint.where.sql.text
    if isinstance(constraint, ForeignKey):
        return *common, constraint.path, constraint.names
    return *common, constraint.condition.sql.text if isinstance(constraint, Check) else None


def _places(table: Table, columns: Sequence[Column]) -> list[int]:
    if missing := [column for column in columns if column not in table.columns]:
        raise NotUnderstood(f"column {missing[0].name} was dropped")
    return [table.columns.index(column) for column in columns]


def referenced(relations: Relations, key: ForeignKey) -> tuple[Table, tuple[Column, ...]]:
    draft, bound = relations.draft, key.parent if key.parent and not key.parent.relation.dropped else None
    parent = bound.relation if bound else draft.find(key.path)
    if not isinstance(parent, Table) or parent.unknown:
        raise NotUnderstood(f"there is no table {key.path[-1]}" if parent is None else f"{key.path[-1]} is left out")
    then = {draft.rules.key(name): column for name, column in (bound.columns if bound else ())}
    columns = tuple(then.get(draft.rules.key(name)) or draft.column(parent, name) for name in key.names)
    if not columns and parent.primary_key:
        columns = parent.primary_key.columns
    if not columns or len(columns) != len(key.columns):
        raise NotUnderstood(f"it matches no key of {parent.path[-1]}")
    return parent, columns
