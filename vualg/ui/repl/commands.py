"""The commands, and what is done with one input."""

from __future__ import annotations

import re
from collections.abc import Callable
from difflib import get_close_matches
from typing import Literal, NamedTuple

from vualg.errors import InputError
from vualg.rendering.layout import FAINT, Sheet, say
from vualg.syntax.mistakes import Incomplete
from vualg.syntax.parser import STATEMENTS, parse_tree
from vualg.syntax.source import Source
from vualg.ui import cli
from vualg.ui.repl import arguments, editing, exploring, questions
from vualg.ui.repl.session import Session
from vualg.ui.status import Status
from vualg.wording import code, listed

Takes = Literal["nothing", "file", "law", "command", "names", "expression", "claim", "actions"]


class Command(NamedTuple):
    run: Callable[[Session, str], Status | None]
    usage: str
    summary: str
    takes: Takes = "nothing"  # what is completed, and what may go on over several lines


def _help(session: Session, text: str) -> None:
    if name := text.strip().removeprefix(":"):
        name = _resolved(name)
        session.output.show(f":{name} {COMMANDS[name].usage}".strip(), f"  {COMMANDS[name].summary}")
        if name in cli.COMMANDS:
            session.output.show("")
            session.output.write(cli.parser_of(name, files=False).format_help())
        return
    lines = [
        say("A .ra statement adds to the schema; a new definition replaces the old one."),
        say("An expression, such as R[a, b], is rewritten over the views."),
    ]
    for title, group in GROUPS.items():
        lines += [say(), say(title, "bold")]
        lines += [say(f"{f':{name} {command.usage}':22}{command.summary}", depth=1) for name, command in group.items()]
    keys = "Tab completes, also \\cup and its kin. Alt-Enter starts a further line. Ctrl-C stops a search."
    session.output.show(Sheet([*lines, say(), say(keys, FAINT)]))


def _quit(session: Session, _: str) -> None:
    session.over = True


GROUPS = {
    "The schema": {
        "load": Command(editing.load, "FILE", "start from a .ra or .sql file, or a database", "file"),
        "reload": Command(editing.reload, "", "read that file again"),
        "save": Command(editing.save, "[FILE]", "write a .ra file that loads back the same", "file"),
        "show": Command(editing.show_schema, "[NAME]", "list the statements; or one, with its rows", "names"),
        "drop": Command(editing.drop, "NAME|LINE", "remove a statement, and those that need it", "names"),
        "undo": Command(editing.undo, "", "take back the last change"),
    },
    "Questions": {
        "rewrite": Command(questions.rewrite, "[NAME]", "rebuild relations from the views, or show the loss", "names"),
        "why": Command(questions.why, "[NAME]", "the derivation, and a smallest set that it needs", "expression"),
        "all": Command(questions.alternatives, "[NAME]", "the minimal rewritings, with their costs", "expression"),
        "chase": Command(questions.show_chase, "[NAME]", "the chase of a row, and its universal plan", "names"),
        "prove": Command(questions.prove, "CLAIM", "does it follow from the constraints?", "claim"),
        "check": Command(questions.command("check"), "", "the setting, and whether the chase ends"),
        "verify": Command(questions.command("verify"), "FILE", "replay a saved answer", "file"),
        "export": Command(questions.command("export"), "--tptp", "the question, for a first-order prover"),
    },
    "Updates": {
        "update": Command(questions.update, "ACTIONS", "translate them, and change the facts", "actions"),
        "translatable": Command(questions.command("translatable"), "[NAME]", "is an update always accepted?", "names"),
        "embed": Command(questions.command("embed"), "", "the constraints on the views alone"),
        "complement": Command(questions.command("complement"), "", "what to keep so that nothing is lost"),
        "sql": Command(questions.command("sql"), "--dialect D", "tables, views and triggers as SQL"),
    },
    "The e-graph": {
        "step": Command(exploring.step, "[N]", "apply the laws for N rounds"),
        "class": Command(exploring.show_class, "EXPR", "what is known to equal it", "expression"),
        "laws": Command(exploring.laws, "[LAW]", "the laws, and how often each has fired", "law"),
        "off": Command(exploring.switch_off, "LAW|all", "do without a law", "law"),
        "on": Command(exploring.switch_on, "LAW|all", "use it again", "law"),
        "graph": Command(exploring.draw, "FILE", "draw it as .svg or .dot", "file"),
    },
    "Other": {
        "help": Command(_help, "[COMMAND]", "this list, or a command's options", "command"),
        "quit": Command(_quit, "", "leave; so does Ctrl-D"),
    },
}
COMMANDS = {name: command for group in GROUPS.values() for name, command in group.items()}
_ALIASES = {"exit": "quit", "q": "quit", "h": "help", "?": "help", "import": "load"}
_COMMENTS = re.compile(r"(?:\s+|#.*)*+")


def _resolved(name: str) -> str:
    """A command may be shortened as far as it stays the only one."""
    name = _ALIASES.get(name, name)
    fitting = [name] if name in COMMANDS else [other for other in COMMANDS if name and other.startswith(name)]
    if len(fitting) == 1:
        return fitting[0]
    close = [f":{other}" for other in fitting or get_close_matches(name[:40], COMMANDS, 1)]
    hint = f"did you mean {listed(close, last='or')}?" if close else ":help lists them"
    raise InputError(f"there is no command {code(':' + name)}", hint=hint)


def split(text: str) -> tuple[str, str] | None:
    """The word after the colon and the rest, if the input is a command."""
    found = re.match(r"\s*:(\S*)\s*", text)
    return found and (found[1], text[found.end() :])


def takes(name: str) -> Takes:
    try:
        return COMMANDS[_resolved(name)].takes
    except InputError:
        return "nothing"


def _code(text: str) -> str:
    return _COMMENTS.sub("", text, count=1)


def is_statement(text: str) -> bool:
    word = re.match(r"[\w']+", _code(text))
    return word is not None and word[0] in STATEMENTS


def is_unfinished(text: str) -> bool:
    """Whether more lines could still make it right."""
    start = "file" if is_statement(text) else "expression"
    if command := split(text):
        start, text = takes(command[0]), arguments.text_and_options(command[1])[0]
    if start not in ("file", "expression", "claim", "actions") or not _code(text):
        return False
    try:
        parse_tree(Source(text), start)
    except InputError as error:
        return isinstance(error, Incomplete)
    return False


def handle(session: Session, text: str) -> Status:
    """Carries out one input. Whatever goes wrong is reported, and the session goes on."""
    return cli.reporting(lambda: _dispatch(session, text) or Status.YES, session.output)


def _dispatch(session: Session, text: str) -> Status | None:
    word = text.strip()
    if word in ("help", "?", "quit", "exit") and word not in session.schema.symbol:
        text = f":{word}"
    if command := split(text):
        name, rest = _resolved(command[0]), command[1]
        if rest.strip() == "--help":
            name, rest = "help", name
        elif rest.strip() and not COMMANDS[name].usage and name not in cli.COMMANDS:
            raise InputError(f":{name} takes nothing after it")
        return COMMANDS[name].run(session, rest)
    if is_statement(text):
        editing.add(session, text)
    elif (first := (word.split() or [""])[0]) in COMMANDS and first not in session.schema.symbol:
        raise InputError("a command starts with a colon", hint=f"try :{word}")
    elif _code(text):
        questions.evaluate(session, text)
    return None
