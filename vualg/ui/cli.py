"""The command line.

A command is a module of `vualg.ui.commands`, imported when it is called, with two functions:

    configure(parser)              adds its own arguments, which come after the files
    run(schema, options, output)   answers, and returns a Status

The files are read here, so the REPL can run the same commands on the schema that it holds.
"""

from __future__ import annotations

import argparse
import gc
import importlib
import math
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple, NoReturn

from vualg.budget import DEFAULT_TIMEOUT, Deadline, Interrupted, OutOfBudget
from vualg.errors import InputError, InputWarning
from vualg.ui.output import Output
from vualg.ui.status import Status
from vualg.ui.watchdog import until

if TYPE_CHECKING:
    from vualg.algebra.schema import Schema


class Command(NamedTuple):
    module: str
    summary: str
    json: bool = True
    timed: bool = True  # whether reading its files counts toward the timeout


COMMANDS = {
    "rewrite": Command("rewrite", "rebuild each base relation from the views, or show what is lost"),
    "check": Command("check", "check a file, and say which setting it is in"),
    "prove": Command("prove", "decide whether a constraint follows from the others"),
    "verify": Command("verify", "replay a saved answer of rewrite or prove"),
    "embed": Command("embed", "print the constraints that the views alone must satisfy"),
    "update": Command("update", "translate an update of the views to the base relations"),
    "translatable": Command("translatable", "decide whether an update can be translated in every state"),
    "complement": Command("complement", "propose what to keep so that the views lose nothing"),
    "import": Command("import_", "print an SQL schema as a .ra file", timed=False),
    "sql": Command("sql", "print tables, views, triggers, the inverse or an audit as SQL", json=False, timed=False),
    "export": Command("export", "print the question for a first-order prover", json=False),
    "repl": Command("repl", "explore at a prompt (also: vualg alone)", json=False, timed=False),
}

_MOST_WARNINGS = 5
_FILES = "a .ra or .sql file, an SQLite database, a postgresql:// URL, or - for standard input; others add to the first"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        from vualg.sql.connections import shown

        raise InputError(" ".join(map(shown, message.split(" "))), hint=f"see `{self.prog} --help`")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv) or ["repl"]
    for stream in ("stdin", "stdout", "stderr"):
        if getattr(sys, stream) is None:  # closed by the caller
            setattr(sys, stream, open(os.devnull, "r+"))  # noqa: SIM115
    output = Output(ascii="--ascii" in arguments)
    gc.set_threshold(50_000)  # large answers are many objects, and no cycles
    try:
        return int(reporting(lambda: _start(arguments, output), output))
    except BrokenPipeError:
        _discard_output()
        return Status.BROKEN_PIPE


def execute(name: str, arguments: Sequence[str], schema: Schema | None, output: Output) -> Status:
    """Runs a command on the schema; without one, on the files that the arguments name. See `reporting` for errors."""
    from vualg import api

    try:
        options = parser_of(name, files=schema is None).parse_intermixed_args(arguments)
    except SystemExit:  # --help
        return Status.YES
    options.deadline = Deadline.after(options.timeout)
    if options.ascii:
        output = Output(ascii=True, stdout=output.stdout, stderr=output.stderr)
    try:
        if schema is None:
            with until(options.deadline, "reading") if COMMANDS[name].timed else nullcontext():
                schema = _read(options, output)
            if name != "import":  # which lists all that it leaves out
                _warn_of_unread(schema, output)
        status: Status = _module(name).run(api.Schema.of(schema).showing(options.views, options.keep), options, output)
    except OutOfBudget as error:
        if options.json and not isinstance(error, Interrupted):
            output.json({"verdict": "unknown", "reason": str(error), **({"targets": []} if name == "rewrite" else {})})
        raise
    return status


def reporting(work: Callable[[], Status], output: Output) -> Status:
    """Does the work, and turns whatever it raises into a message and a status. Only a broken pipe gets through."""
    try:
        with warnings.catch_warnings(action="default", category=InputWarning):
            warnings.showwarning = lambda message, *_, **__: output.warn(str(message))
            return work()
    except InputError as error:
        output.error(str(error))
        return Status.BAD_INPUT
    except (KeyboardInterrupt, Interrupted):
        output.note("Interrupted.")
        return Status.INTERRUPTED
    except OutOfBudget as error:
        output.note(f"Unknown: {error}.")
        return Status.UNKNOWN
    except MemoryError:
        output.note("Unknown: memory ran out.")
        return Status.UNKNOWN
    except BrokenPipeError:
        raise
    except BaseException as error:  # a panic in egglog is no Exception
        return _report_failure(error, output)


def parser_of(name: str, *, files: bool) -> argparse.ArgumentParser:
    command = COMMANDS[name]
    parser = _Parser(
        prog=f"vualg {name}" if files else f":{name}",
        description=f"{command.summary[0].upper()}{command.summary[1:]}.",
        allow_abbrev=False,
    )
    parser.set_defaults(json=False, source_dialect=None)
    if files:
        parser.add_argument("files", metavar="FILE", nargs="*" if name == "repl" else "+", help=_FILES)
    else:
        parser.set_defaults(files=[])
    _module(name).configure(parser)
    common = parser.add_argument_group("common options")
    if command.json:
        common.add_argument("--json", action="store_true", help="print one JSON object")
    common.add_argument(
        "--timeout",
        metavar="SECONDS",
        type=_seconds,
        default=DEFAULT_TIMEOUT,
        help="give up the search after this long (default: %(default)g)",
    )
    common.add_argument("--views", metavar="A,B", type=_names, action="extend", help="make only these views visible")
    common.add_argument(
        "--keep", metavar="R,S", type=_names, action="extend", default=[], help="add these to the constant complement"
    )
    common.add_argument("--ascii", action="store_true", help="print the algebra in ASCII")
    if files:
        flag = "--source-dialect" if name == "sql" else "--dialect"  # `sql --dialect` is that of the output
        common.add_argument(flag, dest="source_dialect", metavar="D", help="the dialect of SQL input (default: detect)")
    return parser


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"vualg.ui.commands.{COMMANDS[name].module}")


def _start(arguments: list[str], output: Output) -> Status:
    name, *rest = arguments
    if name in ("-h", "--help", "help"):
        if rest and rest[0] in COMMANDS:
            return execute(rest[0], ["--help"], None, output)
        output.write(_help())
    elif name == "--version":
        from importlib.metadata import version

        output.write(f"vualg {version('vualg')}")
    elif name in COMMANDS:
        return execute(name, rest, None, output)
    else:
        _refuse(name, rest)
    return Status.YES


def _help() -> str:
    return "\n".join(
        [
            "usage: vualg COMMAND FILE... [OPTIONS]",
            "",
            "Do these views hold everything in the database, and how do I write through them?",
            "",
            *(f"  {name:14}{command.summary}" for name, command in COMMANDS.items()),
            "",
            "`vualg COMMAND --help` gives a command's options; `vualg --version`, the version.",
            "Exit status: 0 yes, 1 no, 2 bad input, 3 unknown.",
        ]
    )


def _refuse(name: str, rest: Sequence[str]) -> NoReturn:
    from vualg.wording import did_you_mean

    if name.startswith("--"):
        later = next((word for word in rest if word in COMMANDS), "repl")
        raise InputError("the command comes before its options", hint=f"try `vualg {later} {name.split('=')[0]} ...`")
    if "://" in name or "=" in name:  # it may hold a password
        raise InputError("a command must come first", hint="try `vualg rewrite URL`")
    if os.path.isfile(name):
        raise InputError(f"`{name}` is a file, and no command", hint=f"try `vualg rewrite {name}`")
    hint = did_you_mean(name, COMMANDS) or "`vualg --help` lists them"
    raise InputError(f"there is no command `{name}`", hint=hint)


def _read(options: argparse.Namespace, output: Output) -> Schema:
    from vualg import api

    if hasattr(options, "names"):
        # In `FILE... [NAME]...`, a further file is known by its ending.
        first, further = options.files[:1], options.files[1:]
        options.files = first + [word for word in further if word == "-" or word.lower().endswith((".ra", ".sql"))]
        options.names = [word for word in further if word not in options.files[1:]] + list(options.names or [])
    if not options.files:
        return api.Schema()
    with output.progress("reading"):
        return api.load(*options.files, dialect=options.source_dialect)


def _warn_of_unread(schema: Schema, output: Output) -> None:
    unread = schema.unread
    for omission in unread[:_MOST_WARNINGS]:
        output.warn(f"left out: {omission}")
    if more := len(unread[_MOST_WARNINGS:]):
        output.warn(f"left out: {more:,} more, which `vualg import` lists")


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise argparse.ArgumentTypeError(f"`{text}` is not a positive number of seconds")
    return seconds


def _names(text: str) -> list[str]:
    """Split at commas. As in .ra, backticks quote a name."""
    import re

    words = [word.strip() for word in re.findall(r"(?:`[^`]*`|[^,])+", text)]
    return [word[1:-1].replace("``", "`") if re.fullmatch("`.+`", word) else word for word in words if word]


def _report_failure(error: BaseException, output: Output) -> Status:
    import errno
    import traceback

    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        output.error(f"cannot write: {error.strerror}")
        return Status.CANNOT_WRITE
    if os.environ.get("VUALG_DEBUG"):
        output.note("".join(traceback.format_exception(error)))
    output.error(
        f"this is a bug in vualg, and no answer: {type(error).__name__}: {error}\n"
        "  Please report it, with your input and what is printed when VUALG_DEBUG=1 is set."
    )
    return Status.BUG


def _discard_output() -> None:
    """Keeps Python from complaining when it flushes a dead stream on its way out."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
