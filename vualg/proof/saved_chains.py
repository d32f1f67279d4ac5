"""Links as JSON."""

from __future__ import annotations

from collections.abc import Callable

from vualg.algebra.schema import Constraint, Definition, Law, Schema
from vualg.proof.chains import Instance
from vualg.proof.forgery import Forged
from vualg.proof.saved_terms import Json, TermReader, write_term
from vualg.proof.steps import Link


def link_to_json(link: Link, name_source: Callable[[Constraint | Definition], Json]) -> dict[str, Json]:
    record: Json = {"law": link.by.name} if isinstance(link.by, Law) else {"by": name_source(link.by)}
    if isinstance(link, Instance):
        record["values"] = {name: write_term(value) for name, value in link.values}
    return {**record, "in": write_term(link.context), "old": write_term(link.old), "new": write_term(link.new)}


def link_from_json(record: Json, schema: Schema, find_source: Callable[[Json], Constraint | Definition]) -> Link:
    """Raises Forged where the record is no link. Whether the link follows is for the checker to say."""
    from vualg.syntax.laws import built_in

    reader = TermReader(schema)
    try:
        context, old, new = (reader.expr(record[key]) for key in ("in", "old", "new"))
        if "law" not in record:
            return Link(find_source(record["by"]), context, old, new)
        if record["law"] not in built_in():
            raise Forged(f"there is no built-in law `{record['law']}`")
        values = tuple((name, reader.parameter(value)) for name, value in record["values"].items())
        return Instance(built_in()[record["law"]], context, old, new, values)
    except (KeyError, TypeError, ValueError, AttributeError, ZeroDivisionError, RecursionError):
        raise Forged("a link of the chain is not written as one") from None
