"""Whether the chase with the constraints ends on every database. Each test is one more way to say yes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from vualg.algebra.schema import Schema
from vualg.budget import Deadline, Interrupted, OutOfBudget, guarded
from vualg.chase.flows import Flow, flows_of
from vualg.chase.graph import Edge, special_cycle
from vualg.chase.strata import offending_cycle


@dataclass(frozen=True)
class Termination:
    """The result of each test; None where it was not needed, or ran out of time."""

    flows: Sequence[Flow]
    cycle: tuple[Edge, ...]  # with a special edge; where the flows are not stratified, one within a stratum
    stratified: bool | None
    model_faithful: bool | None

    @property
    def weakly_acyclic(self) -> bool:
        return not self.cycle

    @property
    def ends(self) -> bool:
        return bool(self.stratified or self.model_faithful)


def termination(schema: Schema, deadline: Deadline) -> Termination:
    flows = flows_of(schema)
    if not (cycle := special_cycle(flows)):
        return Termination(flows, (), True, None)
    result = Termination(flows, cycle, None, None)
    try:
        offending = offending_cycle(flows, deadline)
        result = replace(result, cycle=offending or cycle, stratified=not offending)

        def search() -> Iterator[bool]:
            from vualg.chase.faithful import begetting

            # What fails for some of the flows fails for all, and those of the cycle are quickly tried.
            suspects = list(dict.fromkeys(edge.flow for edge in result.cycle))
            yield not (begetting(suspects, deadline) or begetting(flows, deadline))

        return replace(result, model_faithful=all(list(guarded([search], deadline))))
    except Interrupted:
        raise
    except OutOfBudget:
        return result


def why_endless(schema: Schema) -> str | None:
    """Such as "line 7 is not weakly acyclic". None where the constraints are stratified. It needs no search."""
    flows = flows_of(schema)
    cycle = special_cycle(flows)
    with suppress(OutOfBudget):
        cycle = cycle and offending_cycle(flows, Deadline.after(0.5))
    if not cycle:
        return None
    sources = list(dict.fromkeys(edge.flow.source for edge in cycle))
    if not all(source.origin.line for source in sources):
        return f"`{sources[0]}` is not weakly acyclic"
    *others, last = sorted({source.origin.line for source in sources})
    if not others:
        return f"line {last} is not weakly acyclic"
    lines = ", ".join(map(str, others[:5])) + (f" and {len(others) - 4:,} more" if len(others) > 5 else f" and {last}")
    return f"lines {lines} are not weakly acyclic"
