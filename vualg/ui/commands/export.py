"""`vualg export`: the determinacy question, for a first-order prover."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from vualg.errors import InputError
from vualg.ui.output import Output
from vualg.ui.status import Status
from vualg.ui.watchdog import until

if TYPE_CHECKING:
    from vualg.api import Schema


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--tptp", action="store_true", required=True, help="in TPTP, which E and Vampire read")
    parser.add_argument(
        "--target", metavar="NAME", action="append", default=[], help="ask about this one only; may be repeated"
    )


def run(schema: Schema, options: Namespace, output: Output) -> Status:
    from vualg.syntax.tptp import tptp
    from vualg.wording import did_you_mean

    for name in options.target:
        if name not in schema.symbol:
            raise InputError(f"there is no relation `{name}`", hint=did_you_mean(name, schema.symbol))
    with until(options.deadline, "translating"):
        text = tptp(schema, [schema[name] for name in options.target] or schema.targets)
    output.write(text)
    return Status.YES
