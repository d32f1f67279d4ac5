"""Asking about the schema: an expression, the commands of the command line, :all, :why and :chase."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from rich.text import Text

from vualg.algebra.evaluation import State
from vualg.algebra.terms import Expr, Symbol
from vualg.budget import Interrupted
from vualg.chase.trace import chase_of
from vualg.egraph.costs import cost
from vualg.errors import InputError
from vualg.needs import needs
from vualg.rendering import answers, chase, tables
from vualg.rendering.layout import FAINT, YES, Line, Sheet, say
from vualg.results import Answer
from vualg.syntax.reader import parse_claim, parse_expression
from vualg.ui import cli
from vualg.ui.repl import arguments
from vualg.ui.repl.session import INPUT, Session
from vualg.ui.status import Status

_ALTERNATIVES = 10


def expression(session: Session, text: str) -> Expr:
    """A name may also be given without its backticks."""
    return session.schema.symbol.get(text.strip()) or parse_expression(session.schema, text, INPUT)


def evaluate(session: Session, text: str) -> None:
    """Rewrites a bare expression over the views, and shows its rows."""
    try:
        expr = parse_expression(session.schema, text, INPUT)
    except InputError as error:
        try:
            parse_claim(session.schema, text, INPUT)
        except InputError:
            raise error from None
        raise InputError("this is a claim", hint="put `:prove` before it to ask, or `constraint` to state it") from None
    answer = _rewrite(session, expr)
    look, rewriting = session.look, answer.targets[0].rewriting
    lines = answers.brief(answer, look)
    if rewriting == expr:
        lines = [Text(f"{look.show(expr)} is over the views already.")]
    elif rewriting:
        lines = [Text.assemble((look.sign("✓ "), YES), f"{look.show(expr)} = {look.show(rewriting)}")]
    elif answer.targets[0].counterexample:
        lines[0].append("  (:why shows how)", FAINT)
    session.output.show(Sheet([Line(line) for line in lines]))
    if session.schema.facts:
        rows = State(session.schema, session.schema.facts).rows(expr)
        session.output.show("", tables.relation(expr, rows, session.look, title=""))


def _rewrite(session: Session, expr: Expr, alternatives: int = 0) -> Answer:
    session.last = expr
    with session.output.progress("searching"):
        answer = session.schema.rewrite(expr, alternatives=alternatives, timeout=session.timeout)
    if answer.interrupted and answer.verdict == "unknown":
        raise Interrupted("the search was interrupted")
    return answer


def _execute(session: Session, name: str, words: list[str]) -> Status:
    return cli.execute(name, [f"--timeout={session.timeout}", *words], session.schema, session.output)


def command(name: str) -> Callable[[Session, str], Status]:
    """A command of the command line, on the schema at hand."""
    return lambda session, text: _execute(session, name, arguments.words(text))


def rewrite(session: Session, text: str) -> Status:
    names, options = arguments.text_and_options(text)
    return _execute(session, "rewrite", [*(f"--target={name}" for name in arguments.words(names)), *options])


def prove(session: Session, text: str) -> Status:
    claim, options = arguments.text_and_options(arguments.required(text, ":prove V: a -> b"))
    return _execute(session, "prove", [claim, *options] if claim else options)


def update(session: Session, text: str) -> Status:
    """An update that is accepted changes the facts."""
    actions, words = arguments.text_and_options(arguments.required(text, ':update insert V("a", 1)'))
    words = [f"--timeout={session.timeout}", *([actions] if actions else []), *words]
    if "--help" in words or (options := cli.parser_of("update", files=False).parse_args(words)).data is not None:
        return cli.execute("update", words, session.schema, session.output)
    with session.output.progress("translating"):
        translation = session.schema.showing(options.views, options.keep).update(actions, timeout=options.timeout)
    if options.json:
        session.output.json(translation.to_json())
    else:
        session.output.show(translation.render(session.look, full=options.full))
    if translation.accepted and (translation.insert or translation.delete):
        document = session.document.with_facts(translation.after(session.schema.facts))
        session.change(replace(session.state, document=document), f":update {actions}")
        if not options.json:
            session.output.show("", "The facts have changed. :undo takes it back.")
    return Status.YES if translation.accepted else Status.NO


def _subject(session: Session, text: str, example: str) -> Expr:
    """What is named; else what was last asked about, or the only target."""
    if text.strip():
        return expression(session, text)
    if session.last is None and len(session.schema.targets) == 1:
        return session.schema.targets[0]
    return expression(session, arguments.required(str(session.last or ""), example))


def alternatives(session: Session, text: str) -> None:
    text, options = arguments.text_and_options(text)
    if options and options[0] != "--most":
        arguments.flags(options, "--most N")
    most, look = arguments.number(" ".join(options[1:]), _ALTERNATIVES, 1000), session.look
    answer = _rewrite(session, expr := _subject(session, text, ":all R"), most)
    [target] = answer.targets
    if target.rewriting is None:
        session.output.show(Sheet([Line(line) for line in answers.brief(answer, look)]))
        return
    terms = target.alternatives or (target.rewriting,)
    lines = [say(f"Minimal rewritings of {look.show(expr)}, cheapest first", "bold")]
    lines += [Line(Text(f"{i}. {look.show(term)}"), 1, aside=f"cost {cost(term):g}") for i, term in enumerate(terms, 1)]
    lines += [say("There may be more: add --most N.", FAINT, 1)] * (len(terms) == most or answer.interrupted)
    session.output.show(Sheet(lines))


def why(session: Session, text: str) -> None:
    text, options = arguments.text_and_options(text)
    fold, look = not arguments.flags(options, "--full"), session.look
    answer = _rewrite(session, _subject(session, text, ":why R"))
    schema, [target] = answer.schema, answer.targets
    if target.verdict != "determined":
        session.output.show(answers.target(schema, target, look, fold=fold))
        return
    with session.output.progress("looking for a smallest set"):
        found = needs(schema, target, session.deadline())
    size = "no smaller set does" if found.smallest else "none can be left out" if found.minimal else "fewer may do"
    lines = [
        say(),
        say(f"It needs these, and {size}:" if found.members else "It needs no view and no constraint.", "bold"),
    ]
    for need in found.members:
        statement = schema.definition_of.get(need.name) if isinstance(need, Symbol) else need
        kept = statement is None or need in schema.kept
        where = f"line {statement.origin.line}" if statement and not kept else ""
        lines.append(Line(Text(f"keep {look.show(need)}" if kept else look.show(statement)), 1, aside=where))
    session.output.show(answers.target(schema, found.target, look, fold=fold), Sheet(lines))


def show_chase(session: Session, text: str) -> None:
    symbol = _subject(session, text, ":chase R")
    if not isinstance(symbol, Symbol):
        raise InputError("the chase starts from a row of a relation or view", hint="name the expression with `let`")
    with session.output.progress("chasing"):
        steps, plan, ended = chase_of(session.schema, symbol, session.deadline())
    look = session.look
    session.output.show(Sheet([say(f"The chase of a row of {look.name(symbol.name)}", "bold")]))
    session.output.show(chase.steps(session.schema, steps, look, plan))
    if not ended:
        session.output.show("", "The chase was still growing, and was stopped here. :check says whether it must end.")
