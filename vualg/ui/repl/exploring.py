"""The e-graph, laid open: :step, :class, :laws, :off, :on and :graph."""

from __future__ import annotations

from vualg.algebra.terms import Symbol
from vualg.errors import InputError
from vualg.exploration import find_laws, laws_of
from vualg.rendering import egraphs, graphviz
from vualg.ui.repl import arguments
from vualg.ui.repl.questions import expression
from vualg.ui.repl.session import Session
from vualg.wording import counted, listed

_MOST_ROUNDS = 100


def _targets(session: Session) -> list[Symbol]:
    if not session.schema.targets:
        raise InputError("the e-graph is empty", hint="declare a relation, such as `relation R(a, b)`")
    return list(session.schema.targets)


def step(session: Session, text: str) -> None:
    rounds, targets, graph = arguments.number(text, 1, _MOST_ROUNDS), _targets(session), session.egraph
    best = {target: graph.best(target) for target in targets}
    for number in range(rounds):
        with session.output.progress(f"round {graph.rounds + 1}"):
            done = graph.step()
            before, best = best, {target: graph.best(target) for target in targets}
        session.output.show(*[""] * bool(number), egraphs.growth(done, best, before, session.look))
        if done.stopped:
            if None in best.values():
                session.output.show("", "Laws alone go no further. :rewrite also tries the chase and the solvers.")
            return


def show_class(session: Session, text: str) -> None:
    text, options = arguments.text_and_options(text)
    expr, fold = expression(session, arguments.required(text, ":class R")), not arguments.flags(options, "--full")
    session.output.show(egraphs.members(session.egraph, expr, session.look, fold=fold))


def laws(session: Session, text: str) -> None:
    """All laws, the busiest first; or the named ones, with their reasons."""
    names, counts = arguments.words(text), session.egraph.counts
    listing = find_laws(session.schema, names) or sorted(
        laws_of(session.schema).values(), key=lambda law: -counts[law.name]
    )
    session.output.show(egraphs.laws(listing, counts, session.off, session.look, why=bool(names)))
    if not names:
        rounds = counted(session.egraph.rounds, "round")
        session.output.show("", f"The counts are firings in {rounds} of :step. `:laws NAME` says why one holds.")


def switch_off(session: Session, text: str) -> None:
    names = _named(session, arguments.required(text, ":off split, or :off all"))
    _switch(session, session.off | set(names), names, "off")


def switch_on(session: Session, text: str) -> None:
    names = _named(session, arguments.required(text, ":on split, or :on all"))
    _switch(session, session.off - set(names), names, "on")


def _named(session: Session, text: str) -> list[str]:
    names = arguments.words(text.replace(",", " "))
    return list(laws_of(session.schema)) if names == ["all"] else [law.name for law in find_laws(session.schema, names)]


def _switch(session: Session, off: set[str], names: list[str], state: str) -> None:
    session.switch(off)
    subject = (
        "Every law is"
        if len(names) == len(laws_of(session.schema))
        else f"{listed(names)} {'are' if names[1:] else 'is'}"
    )
    session.output.show(f"{subject} {state} for :step, which starts again. :rewrite always uses all.")


def draw(session: Session, text: str) -> None:
    path, targets = graphviz.check(arguments.path(arguments.required(text, ":graph egraph.svg"))), _targets(session)
    with session.output.progress("drawing"):
        dot, drawn, nodes = egraphs.dot(session.egraph, targets, session.look)
        graphviz.write(dot, path, session.timeout)
    part = counted(nodes, "node") if drawn == nodes else f"{drawn} of {nodes:,} nodes (the oldest, and the extracted)"
    session.output.show(f"Drew {part} in {path}.")
