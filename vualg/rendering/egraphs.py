"""An e-graph for a reader: its rounds, its classes, its laws and its picture."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from vualg.algebra.expressions import symbols
from vualg.algebra.patterns import Op, put_together
from vualg.algebra.schema import Law
from vualg.algebra.terms import Expr, Symbol
from vualg.egraph.costs import cost
from vualg.egraph.terms import Node, Terms
from vualg.exploration import EGraph, Growth
from vualg.rendering.graphviz import label
from vualg.rendering.layout import CHANGED, FAINT, REASON, YES, Line, Sheet, say, shortened
from vualg.rendering.look import Look
from vualg.syntax.laws import BuiltIn
from vualg.wording import counted, listed

MOST_DRAWN = 40  # nodes, beside those of the extracted terms
_MOST_LAWS, _MOST_MERGES, _MOST_TARGETS, _MOST_TERMS = 5, 3, 8, 12
_LONGEST = 150  # characters of a term
_Best = Mapping[Symbol, Expr | None]


def growth(done: Growth, best: _Best, before: _Best, look: Look) -> RenderableType:
    if done.stopped:
        return Sheet([say(f"Round {done.number}: {done.stopped}.", "bold"), *_best(best, before, look)])
    arrow = look.sign("→")
    sizes = (
        f"{done.nodes[0]:,} {arrow} {done.nodes[1]:,} nodes, {done.classes[0]:,} {arrow} {done.classes[1]:,} classes"
    )
    head = Sheet([Line(Text(f"Round {done.number}", "bold"), aside=sizes), say("fired", FAINT, 1)])
    fired = _grid()
    for firing in done.fired[:_MOST_LAWS]:
        example = "regroups" if firing.left == firing.right else _equation(firing.left, firing.right, look)
        fired.add_row(Text(f"{firing.times:>5}"), Text(look.name(firing.law), REASON), Text(example))
    lines = []
    if others := [look.name(firing.law) for firing in done.fired[_MOST_LAWS:]]:
        lines.append(say(f"also {listed(others, 3)}", FAINT, 2))
    if done.merged:
        lines.append(say("merged", FAINT, 1))
        lines += [Line(Text(_equation(*pair, look)), 2) for pair in done.merged[:_MOST_MERGES]]
        lines += _more(len(done.merged) - _MOST_MERGES)
    return Group(head, fired, Sheet([*lines, *_best(best, before, look)]))


def _grid() -> Table:
    """A count, a law, and a text that wraps within its column."""
    grid = Table.grid(padding=(0, 2))
    grid.add_column(justify="right", no_wrap=True)
    grid.add_column(max_width=28, overflow="fold")
    grid.add_column(overflow="fold")
    return grid


def _best(best: _Best, before: _Best, look: Look) -> Iterator[Line]:
    yield say("best so far", FAINT, 1)
    found = {symbol: term for symbol, term in best.items() if term is not None and term != symbol}
    for symbol, term in islice(sorted(found.items(), key=lambda item: item[1] == before.get(item[0])), _MOST_TARGETS):
        new = term != before.get(symbol)
        text = Text(_equation(symbol, term, look), CHANGED if new else "")
        yield Line(text, 2, aside="new, " * new + f"cost {cost(term):g}")
    yield from _more(len(found) - _MOST_TARGETS)
    if missing := [look.name(symbol.name) for symbol, term in best.items() if term is None]:
        yield say(f"no view-only term for {listed(missing, last='or')}", depth=2)


def _more(count: int, depth: int = 2) -> list[Line]:
    return [say(f"and {count:,} more", FAINT, depth)] if count > 0 else []


def _equation(left: Expr, right: Expr, look: Look) -> str:
    return f"{shortened(look.show(left), _LONGEST, look)} = {shortened(look.show(right), _LONGEST, look)}"


def members(graph: EGraph, expr: Expr, look: Look, *, fold: bool = True) -> Sheet:
    terms = graph.equal(expr)
    rounds = f"after {counted(graph.rounds, 'round')}" if graph.rounds else "before any law is applied"
    lines = [Line(Text(f"The class of {look.show(expr)}", "bold"), aside=f"{counted(len(terms), 'term')} {rounds}")]
    mark = look.sign("✓ ")
    for term in terms[: _MOST_TERMS if fold else None]:
        visible = graph.schema.is_visible.issuperset(symbols(term))
        text = Text.assemble((mark, YES) if visible else " " * len(mark), shortened(look.show(term), _LONGEST, look))
        lines.append(Line(text, 1, aside="view-only, " * visible + f"cost {cost(term):g}"))
    if fold and len(terms) > _MOST_TERMS:
        lines.append(say(f"and {len(terms) - _MOST_TERMS:,} more (--full shows them)", FAINT, 2))
    return Sheet(lines)


def laws(listing: Sequence[Law], counts: Mapping[str, int], off: Collection[str], look: Look, *, why: bool) -> Table:
    grid = _grid()
    for law in listing:
        if isinstance(law, BuiltIn):
            equation, reason = law.equation(unicode=look.unicode), law.reason
        else:
            equation, reason = _equation(law.left, law.right, look), f"Your own law, on line {law.origin.line}."
        count = Text(
            "off" if law.name in off else f"{counts.get(law.name, 0):,}", "" if counts.get(law.name) else FAINT
        )
        text = Text.assemble((equation, FAINT if law.name in off else ""), (f"\n{reason}" * why, "italic"))
        grid.add_row(count, Text(look.name(law.name), REASON), text)
    return grid


def dot(graph: EGraph, targets: Sequence[Expr], look: Look) -> tuple[str, int, int]:
    """The picture, with how many nodes it shows, and of how many. The oldest nodes are drawn, and the extracted."""
    saturation = graph.saturation
    roots = [saturation.class_of(target) for target in targets]
    held, extraction = saturation.graph, saturation.extraction()
    chosen = {node for root in roots for node in extraction.chosen(root)}
    classes = defaultdict(list)
    for number, (node, term) in enumerate(held.nodes.items()):
        if number < MOST_DRAWN or node in chosen:
            classes[held.least[term]].append((f"n{number}", node))
    lines = [
        'digraph egraph {\n  compound=true; ranksep=0.6; nodesep=0.2; fontname="Helvetica"; fontsize=11',
        f"  label={label('Each dashed box is a class of equal terms. Green: visible. Orange: the extracted terms.')}",
        '  node [shape=box, style="rounded,filled", fontname="Helvetica", height=0.35, width=0.4]',
        '  edge [arrowsize=0.6, color="#999999", fontname="Helvetica", fontsize=9]',
    ]
    for place, inside in classes.items():
        lines.append(f'  subgraph cluster_{place} {{\n    label=""; style="dashed,rounded,filled"; fillcolor="#f5f5f5"')
        for name, node in inside:
            parameter = held.terms.parameters[node.parameter]
            fill = "#cdebc5" if node.op is Op.SYMBOL and parameter in graph.schema.is_visible else "white"
            outline = ', color="#e66100", penwidth=3' if node in chosen else ""
            lines.append(f'    {name} [label={label(_caption(node, held.terms, look))}, fillcolor="{fill}"{outline}]')
        lines.append("  }")
    for place, inside in classes.items():
        for name, node in inside:
            for side, operand in enumerate(node.operands, 1):
                heads = classes[operand]
                head = next((other for other, member in heads if member in chosen and node in chosen), heads[0][0])
                styles = ['color="#e66100", penwidth=2.5'] if node in chosen else []
                styles += [f"lhead=cluster_{operand}"] if operand != place and node not in chosen else []
                styles += [f'taillabel="{side}"'] if node.op in (Op.DIFFERENCE, Op.JOIN) else []
                lines.append(f"  {name} -> {head} [{', '.join(styles)}]")
    return "\n".join([*lines, "}\n"]), sum(map(len, classes.values())), len(held.nodes)


def _caption(node: Node, terms: Terms, look: Look) -> str:
    parameter, side = terms.parameters[node.parameter], int(look.unicode)
    match node.op:
        case Op.UNION | Op.INTERSECTION | Op.DIFFERENCE:
            return {Op.UNION: "|∪", Op.INTERSECTION: "&∩", Op.DIFFERENCE: "-\\"}[node.op][side]
        case Op.JOIN if parameter.on:
            return f"{('join', '⋈')[side]}[{', '.join(f'{i + 1}={j + 1}' for i, j in parameter.on)}]"
        case Op.JOIN:
            return "*×"[side]
        case Op.PROJECT:
            return f"{('project', 'π')[side]}[{', '.join(str(i + 1) for i in parameter.indices)}]"
        case Op.SELECT:
            return f"{('select', 'σ')[side]}[{look.show(parameter)}]"
        case Op.TYPED:
            return f"{('typed', 'σ')[side]}[{parameter.indices[0] + 1}/{parameter.width}]"
    return look.show(put_together(node.op, parameter, ()))
