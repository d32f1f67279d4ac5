"""Translations, rejections and verdicts on updates, for a reader."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from rich.console import Group, RenderableType
from rich.text import Text

from vualg.algebra.formulas import nodes
from vualg.algebra.notation import show_claim
from vualg.algebra.schema import Action, Constraint, FunctionalDependency, Schema
from vualg.algebra.terms import FALSE, Atom, Constant, Symbol, Variable
from vualg.algebra.values import Database, Row, row_order
from vualg.rendering import tables
from vualg.rendering.layout import FAINT, NO, UNKNOWN, YES, Line, Sheet, say
from vualg.rendering.look import Look, harmless
from vualg.updates.embedding import ColumnType
from vualg.updates.translation import Translation, Violation
from vualg.wording import counted, listed

if TYPE_CHECKING:
    from vualg.updates.translatability import Ruling

_MOST_ROWS = 50  # of each sign, for one relation
_MOST_VIOLATIONS = 8
_BLANK = Sheet([say()])


def translation(found: Translation, look: Look, *, fold: bool = True) -> RenderableType:
    if not found.accepted:
        verdict = say(look.sign("✗ Rejected: no legal database has these views. Nothing changes."), NO)
        return Group(Sheet([verdict]), *_violations(found.schema, found.violations, look, fold, 0))
    changes = [
        f"{counted(count, 'row')} to {verb}"
        for verb, rows in (("insert", found.insert), ("delete", found.delete))
        if (count := sum(map(len, rows.values())))
    ]
    lines = [say(look.sign(f"✓ Accepted: {' and '.join(changes) or 'nothing changes'}."), YES)]
    for symbol in found.schema.base:
        if rows := [*_diff(symbol, found.delete, "-", look, fold), *_diff(symbol, found.insert, "+", look, fold)]:
            lines += [say(), *rows]
    return Sheet(lines)


def _diff(symbol: Symbol, database: Database, sign: str, look: Look, fold: bool) -> Iterator[Line]:
    rows = sorted(database.get(symbol.name, ()), key=row_order)
    shown = rows[:_MOST_ROWS] if fold else rows
    for row in shown:
        yield Line(Text(f"{sign} {_row(symbol, row, look)}", "green" if sign == "+" else "red"))
    if len(shown) < len(rows):
        yield say(look.sign(f"{sign} … and {counted(len(rows) - len(shown), 'more row')} (--full lists them)"), FAINT)


def _row(symbol: Symbol, row: Row, look: Look) -> str:
    return look.show(Atom(symbol, tuple(map(Constant, row))))


def wording(constraint: Constraint | ColumnType, *, unicode: bool = False) -> str:
    """A constraint as `vualg prove` takes it."""
    return str(constraint) if isinstance(constraint, ColumnType) else show_claim(constraint, unicode=unicode)


def _violations(
    schema: Schema, violations: Sequence[Violation], look: Look, fold: bool, depth: int
) -> Iterator[RenderableType]:
    shown = violations[:_MOST_VIOLATIONS] if fold else violations
    for violation in shown:
        constraint = violation.constraint
        is_key = isinstance(constraint, FunctionalDependency) and (key := look.show(constraint)).startswith("key ")
        broken = key if is_key else harmless(wording(constraint, unicode=look.unicode))
        lines = [say(), Line(Text.assemble("It would break ", (broken, "bold")), depth)]
        yield Sheet([*lines, say()] if violation.rows else lines)
        if violation.rows:
            yield tables.database(schema, violation.rows, look, indent=2 * depth + 2)
        if violation.needs:
            needs = [_need(actions, look) for actions in violation.needs]
            intro = say(f"The transaction would also need{' one of' * (len(needs) > 1)}:", depth=depth + 1)
            yield Sheet([say(), intro, *(Line(Text(need, "cyan"), depth + 2) for need in needs)])
    if len(shown) < len(violations):
        yield Sheet([say(), say(f"and {len(violations) - len(shown):,} more (--full lists them)", FAINT, depth)])


def _need(actions: Sequence[Action], look: Look) -> str:
    return "; ".join(map(look.show, actions))


def rulings(found: Sequence[Ruling], source: Schema, look: Look, *, evidence: bool, fold: bool) -> RenderableType:
    """A line for each update; or each with its evidence."""
    if evidence:
        return Group(*[part for one in found for part in (_BLANK, ruling(one, source, look, fold=fold))][1:])
    lines = [line for one in found for line in _verdict(one, look)]
    return Sheet([*lines, say(), say("Name an update to see its evidence; --full shows it for all.", FAINT)])


def _verdict(found: Ruling, look: Look) -> Iterator[Line]:
    call = look.name(f"{found.name}({', '.join(map(look.show, found.update.parameters))})")
    if found.verdict == "always":
        yield say(f"{look.sign('✓')} {call} is always translatable.", YES)
    elif found.verdict == "unknown":
        yield say(f"? It is not known whether {call} is always translatable.", UNKNOWN)
        yield say(f"The search stopped: {found.reason}.", depth=2)
    elif found.condition == FALSE:
        yield say(f"{look.sign('✗')} {call} is never translatable.", NO)
    else:
        yield say(f"{look.sign('✗')} {call} is not always translatable.", NO)
        if found.condition is not None:
            yield Line(Text.assemble("It succeeds exactly if ", (look.show(found.condition), "bold")), 2)
            uses = Counter(node for node in nodes(found.condition) if isinstance(node, Variable))
            if local := [look.show(v) for v, times in uses.items() if times > 1 and v not in found.update.parameters]:
                yield say(f"({listed(local)}: some value, as in the body of a rule)", FAINT, 2)


def ruling(found: Ruling, source: Schema, look: Look, *, fold: bool = True) -> RenderableType:
    from vualg.rendering.derivations import derivation

    parts: list[RenderableType] = [Sheet(list(_verdict(found, look)))]
    if found.derivation and found.derivation.lemmas:
        intro = "Each action makes a primed view of the one before"
        intro += f"; the row of {look.name(found.schema.base[-1].name)} holds the arguments" * bool(
            found.update.parameters
        )
        steps = (Line(Text(look.show(definition).removeprefix("let ")), 2) for definition in found.schema.definitions)
        then = say("The constraints on the views hold afterwards:", depth=1)
        parts.append(Sheet([say(), say(f"{intro}:", depth=1), say(), *steps, say(), then, say()]))
        parts.append(derivation(found.schema, found.derivation, look, fold=fold))
    elif found.derivation:
        parts.append(Sheet([say("No constraint bears on the views that it changes.", depth=2)]))
    elif failure := found.counterexample:
        call = look.name(f"{found.name}({', '.join(look.show(Constant(cell)) for cell in failure.arguments)})")
        parts.append(Sheet([say(), say(f"{call} is rejected on this database:", depth=1), say()]))
        parts += [tables.database(source, failure.database, look, indent=4)]
        parts += _violations(source, failure.violations, look, fold, 1)
    return Group(*parts)
