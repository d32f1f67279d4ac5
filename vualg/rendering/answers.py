"""The answers of `rewrite` and `prove`, for a reader."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.text import Text

from vualg.algebra.evaluation import State
from vualg.algebra.schema import Schema
from vualg.answers import Answer, Judgement, Target
from vualg.rendering import tables
from vualg.rendering.derivations import derivation
from vualg.rendering.layout import FAINT, NO, UNKNOWN, YES, Line, Sheet, Unwrapped, say, shortened, wrapped
from vualg.rendering.look import Look, harmless
from vualg.rendering.losses import Losses
from vualg.rendering.records import ignoring
from vualg.wording import counted, listed

_MOST_TARGETS = 8  # with more, a report takes the place of the evidence
_MOST_OMISSIONS = 8
_LONGEST_TERM = 600  # characters
_DETAILS = [(12, 2), (12, 1), *((columns, 0) for columns in range(12, 0, -1))]  # of a loss, fullest first
_METHODS = {
    "saturation": "laws of the algebra",
    "chase": "chase and backchase",
    "arithmetic": "arithmetic",
    "typera": "Type RA",
    "models": "finite models",
}
_MARKS = {"determined": ("✓", YES), "not_determined": ("✗", NO), "unknown": ("?", UNKNOWN)}
_LONG_BRACKET = re.compile(r"\[[^][]{12,}\]")  # the columns of a projection, or a condition
_BLANK = Sheet([say()])


def answer(found: Answer, look: Look, *, fold: bool = True, evidence: bool = False) -> RenderableType:
    """The verdict, then each target's evidence; or, for many targets, a report. `evidence` forbids the report."""
    losses = Losses(found.schema) if _with(found, "not_determined") else None
    parts: list[RenderableType] = [Sheet([_headline(found, look)])]
    kept = [t for t in found.targets if t.rewriting in found.schema.kept and t.rewriting == found.schema.symbol[t.name]]
    if fold and not evidence and len(found.targets) - len(kept) > _MOST_TARGETS:
        return Group(*parts, *_report(found, losses, look))
    for one in found.targets:
        if one not in kept:
            parts += [_BLANK, target(found.schema, one, look, fold=fold, losses=losses)]
    if kept:
        names = listed([look.name(one.name) for one in kept], len(kept))
        parts.append(Sheet([say(), say(f"{names} {'are' if kept[1:] else 'is'} kept, and so known.")]))
    return Group(*parts)


def brief(found: Answer, look: Look) -> list[Text]:
    """One line for each target, however long."""
    losses = Losses(found.schema) if _with(found, "not_determined") else None
    lines = []
    for one in found.targets:
        if one.rewriting is not None:
            rest = " = " + "   or   ".join(map(look.show, dict.fromkeys((one.rewriting, *one.alternatives))))
        elif losses and one.counterexample:
            rest = f" {losses.of(one.name, one.counterexample).predicate(look)}"
            if left_out := ignoring(found.schema, one):
                rest += f" (ignoring {counted(len(left_out), 'thing')} left out)"
        else:
            rest = f" is unknown: {look.name(one.reason or '')}"
        lines.append(Text.assemble(_mark(one.verdict, look), look.name(one.name), rest, _keyless(found.schema, one)))
    return lines


def target(
    schema: Schema, found: Target, look: Look, *, fold: bool = True, losses: Losses | None = None
) -> RenderableType:
    name = look.name(found.name)
    cautions = schema.catalog.warnings(found.name) if schema.catalog else ()
    notes = [say(f"{caution}.", "yellow", 1) for caution in cautions]
    if found.rewriting is not None and found.derivation:
        term = shortened(look.show(found.rewriting), _LONGEST_TERM if fold else None, look)
        head = Line(
            Text(f"{look.show(schema.symbol[found.name])} = {term}", "bold"), aside=_METHODS[found.method or "chase"]
        )
        parts = [Sheet([head, *notes, say()]), derivation(schema, found.derivation, look, fold=fold)]
        if found.alternatives:
            terms = (Line(Text(f"{i}. {look.show(term)}"), 2) for i, term in enumerate(found.alternatives, 1))
            parts.append(Sheet([say(), say("Minimal rewritings, cheapest first:", depth=1), *terms]))
        return Group(*parts)
    if example := found.counterexample:
        loss = (losses or Losses(schema)).of(found.name, example).predicate(look)
        lead = (
            f"These two databases satisfy the constraints and differ on {name}, but the views cannot tell them apart."
        )
        return Group(
            Sheet([say(f"{name} {loss}.", "bold"), *notes, say(), say(lead, depth=1), say()]),
            tables.counterexample(schema, found.name, example, look),
            _omissions(ignoring(schema, found), fold),
        )
    return Sheet([say(f"{name} is unknown: {found.reason}.", "bold"), *notes])


def judgement(found: Judgement, look: Look, *, fold: bool = True) -> RenderableType:
    schema = found.schema
    claim = Sheet([say(), Line(Text(look.claim(found.claim), "bold")), say()])
    if found.derivation:
        verdict = say(look.sign("✓ The claim holds in every legal database."), YES)
        heading = claim if found.derivation.lemmas[1:] else _BLANK  # a single lemma states the claim itself
        return Group(Sheet([verdict]), heading, derivation(schema, found.derivation, look, fold=fold))
    if found.counterexample is None:
        return Group(
            Sheet([say("? It is not known whether the claim holds.", UNKNOWN)]),
            claim,
            Sheet([say(f"The search stopped: {found.reason}.", depth=1)]),
        )
    state = State(schema, found.counterexample)
    broken = state.violation(found.claim) or {}
    marks = " at the marked rows" if any(broken.values()) else ""
    parts = [
        Sheet([say(look.sign("✗ The claim does not follow from the constraints."), NO)]),
        claim,
        Sheet([say(f"This database satisfies the constraints, and breaks the claim{marks}.", depth=1), say()]),
        tables.database(
            schema,
            {**found.counterexample, **{name: state.rows(schema.symbol[name]) for name in broken}},
            look,
            marked=broken,
        ),
    ]
    return Group(*parts, _omissions(list(map(str, schema.catalog.omissions)) if schema.catalog else [], fold))


def verification(verdict: str, findings: Sequence[tuple[str, str, str | None]], look: Look) -> Sheet:
    """Each finding is a name, the verdict that was saved for it, and what is wrong with its evidence."""
    headline = {
        "verified": say(look.sign("✓ The saved answer holds for this file."), YES),
        "refuted": say(look.sign("✗ The saved answer does not hold for this file."), NO),
        "unknown": say("? The saved answer has no evidence to replay.", UNKNOWN),
    }[verdict]
    lines = [headline, say()]
    for name, saved, fault in findings:
        mark = _mark("not_determined" if fault else "unknown" if saved == "unknown" else "determined", look)
        checked = "the derivation replays" if saved in ("determined", "holds") else "the counterexample is confirmed"
        words = fault or (
            "unknown: nothing to replay" if saved == "unknown" else f"{saved.replace('_', ' ')}: {checked}"
        )
        lines.append(Line(Text.assemble(mark, (look.name(name), "bold"), "  ", harmless(words)), 1))
    return Sheet(lines)


def _with(found: Answer, verdict: str) -> list[Target]:
    return [one for one in found.targets if one.verdict == verdict]


def _mark(verdict: str, look: Look) -> tuple[str, str]:
    sign, style = _MARKS[verdict]
    return look.sign(sign) + " ", style


def _keyless(schema: Schema, found: Target) -> Text:
    table = schema.catalog.tables.get(found.name) if schema.catalog else None
    return Text(" (no key)" if table and not table.keyed else "", "yellow")


def _headline(found: Answer, look: Look) -> Line:
    names = [one.name for one in _with(found, found.verdict)]
    base = {symbol.name for symbol in found.schema.base}
    if found.verdict == "unknown" and not names:
        sentence = "The views determine the tables that could be read, but a part of the SQL could not be."
        return say(f"? {sentence} Ask with --target for the tables that matter.", UNKNOWN)
    if found.verdict == "determined" and base <= set(names):
        subjects = [
            "the tables that could be read" if found.schema.unread else "the database",
            *(name for name in names if name not in base),
        ]
    elif len(names) > 3:
        every = "these" if found.verdict == "determined" else "any of the"
        share = f"{len(names):,} of the" if len(names) < len(found.targets) else every
        subjects = [f"{share} {counted(len(found.targets), 'table' if found.schema.catalog else 'target')}"]
    else:
        subjects = names
    subject = listed([*map(look.name, subjects)], 4, "or" if found.verdict == "not_determined" else "and")
    sentence = {
        "determined": f"The views determine {subject}.",
        "not_determined": f"The views do not determine {subject}.",
        "unknown": f"It is not known whether the views determine {subject}.",
    }[found.verdict]
    sign, style = _mark(found.verdict, look)
    return say(sign + sentence, style)


def _omissions(left_out: Sequence[str], fold: bool) -> Sheet:
    if not left_out:
        return Sheet([])
    shown = left_out[:_MOST_OMISSIONS] if fold else left_out
    lines = [say(), say("This ignores what was left out of the SQL, which could overturn it:", "yellow", 1)]
    lines += [Line(Text(harmless(omission)), 2) for omission in shown]
    if len(shown) < len(left_out):
        lines.append(say(f"and {len(left_out) - len(shown):,} more (--full lists them)", FAINT, 2))
    return Sheet(lines)


def _report(found: Answer, losses: Losses | None, look: Look) -> Iterator[RenderableType]:
    groups = {"not_determined": "lost", "unknown": "unknown", "determined": "determined"}
    tally = ", ".join(f"{len(_with(found, v)):,} {word}" for v, word in groups.items() if _with(found, v))
    yield Sheet([say(f"{tally}.", depth=1)])
    if catalog := found.schema.catalog:
        grades = Counter(view.understood for view in catalog.views.values())
        views = f"{counted(len(catalog.views), 'view')}: {grades['full']} understood in full, {grades['part']} in part"
        yield Sheet([say(f"{views}, {grades['none']} not at all.", depth=1)])
    for verdict, title in zip(groups, ("What is lost", "Unknown", "Determined"), strict=True):
        if targets := _with(found, verdict):
            yield Sheet([say(), say(title, "bold")])
            yield _Rows(found.schema, targets, losses, look) if verdict != "unknown" else _by_reason(targets, look)
    notes = []
    if any(ignoring(found.schema, one) for one in found.targets):
        notes.append("* Something that was left out of the SQL bears on this, and could overturn it.")
    if any(_keyless(found.schema, one) for one in found.targets):
        notes.append("(no key) The table may hold duplicates: the verdict is about its distinct rows.")
    if catalog:
        keyed = (one for one in found.targets if not _keyless(found.schema, one))
        cautions = list(dict.fromkeys(caution for one in keyed for caution in catalog.warnings(one.name)))
        notes += [f"Note: {caution}." for caution in cautions]
    notes.append("--target NAME shows the evidence for one; --full, for all.")
    yield Sheet([say(), *(say(note, FAINT) for note in notes)])


def _by_reason(targets: Sequence[Target], look: Look) -> Sheet:
    """When the time runs out, it does so for many targets at once."""
    names = defaultdict(list)
    for one in targets:
        names[look.name(one.reason or "")].append(look.name(one.name))
    mark = _mark("unknown", look)
    return Sheet([Line(Text.assemble(mark, f"{listed(same, len(same))}: {why}")) for why, same in names.items()])


@dataclass(frozen=True)
class _Rows:
    """A line of the report for each target that is decided, said as briefly as the width demands."""

    schema: Schema
    targets: Sequence[Target]
    losses: Losses | None
    look: Look

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        look, width = self.look, options.max_width
        column = min(max(cell_len(look.name(one.name)) for one in self.targets) + 1, width // 3)
        for one in self.targets:
            name = look.name(one.name) + "*" * bool(ignoring(self.schema, one))
            start = Text.assemble(_mark(one.verdict, look), name, " " * (column - cell_len(name)), " ")
            end = _keyless(self.schema, one)
            room = width - start.cell_len - end.cell_len
            if one.rewriting is not None:
                words = f"= {look.show(one.rewriting)}"
                if cell_len(words) > room:
                    words = shortened(_LONG_BRACKET.sub(look.sign("[…]"), words), max(room, 20), look)
            else:
                assert self.losses and one.counterexample
                loss = self.losses.of(one.name, one.counterexample)
                forms = [loss.describe(look, *most) for most in _DETAILS]
                words = next((form for form in forms if cell_len(form) <= room), forms[-1])
            yield Unwrapped(wrapped(console, Text.assemble(start, words, end), width, 0, column + 3))
