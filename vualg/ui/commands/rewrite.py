"""`vualg rewrite`: do the views determine each target?"""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TYPE_CHECKING

from vualg.ui import evidence
from vualg.ui.output import Output
from vualg.ui.status import Status
from vualg.wording import counted

if TYPE_CHECKING:
    from vualg.api import Schema
    from vualg.results import Answer, Target

_STATUS = {"determined": Status.YES, "not_determined": Status.NO, "unknown": Status.UNKNOWN}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--target", metavar="NAME", action="append", default=[], help="answer for this one only; may be repeated"
    )
    parser.add_argument("--all", metavar="N", type=_count, default=0, help="list up to N minimal rewritings")
    parser.add_argument("--brief", action="store_true", help="print one line for each target")
    evidence.add_options(parser)


def run(schema: Schema, options: Namespace, output: Output) -> Status:
    total = counted(len(set(options.target) or schema.targets), "target")
    answered: list[Target] = []
    with output.progress(f"searching: 0 of {total} answered") as say:

        def report(target: Target) -> None:
            answered.append(target)
            say(f"searching: {len(answered):,} of {total} answered")

        answer = schema.rewrite(*options.target, alternatives=options.all, timeout=options.deadline, progress=report)
    if options.json:
        output.json(answer.to_json())
    else:
        _show(answer, options, output)
    if answer.interrupted:
        output.note("Interrupted. These are the answers found so far.")
    elif any(target.verdict == "determined" for target in answer.targets):
        evidence.warn_if_vacuous(schema, options.deadline, output)
    if options.export:
        answer.export(options.export, full=options.full)
    return _STATUS[answer.verdict]


def _show(answer: Answer, options: Namespace, output: Output) -> None:
    from vualg.rendering import answers
    from vualg.rendering.layout import Unwrapped

    if options.brief:
        output.show(Unwrapped(answers.brief(answer, output.look)))
        return
    output.show(
        answers.answer(answer, output.look, fold=not options.full, evidence=bool(options.target or options.all))
    )
    if any(t.counterexample and t.name not in answer.schema.definition_of for t in answer.targets):
        command = "vualg complement" if options.files else ":complement"
        output.show("", f"`{command}` proposes what to keep so that nothing is lost.")


def _count(text: str) -> int:
    if not text.isascii() or not text.isdigit() or not 0 < len(text.lstrip("0")) < 10:
        raise ArgumentTypeError(f"`{text}` is not a number of rewritings, such as 5")
    return int(text)
