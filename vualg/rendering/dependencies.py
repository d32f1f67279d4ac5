"""The dependency graph as DOT."""

from __future__ import annotations

from itertools import product

from vualg.algebra.schema import Schema
from vualg.algebra.terms import Symbol
from vualg.chase.flows import Flow, Required
from vualg.chase.graph import Position, bundles
from vualg.chase.termination import Termination
from vualg.proof.steps import Part
from vualg.rendering.graphviz import label

_MOST_EDGES = 36  # of one bundle; more are drawn through a point


def title(symbol: Symbol) -> str:
    if isinstance(symbol, Part):
        return "(case)"
    return f"{symbol.name} (required)" if isinstance(symbol, Required) else symbol.name


def column(position: Position) -> str:
    return position.symbol.heading[position.place].name


def _style(is_special: bool, is_blamed: bool, flow: Flow) -> str:
    attributes = ['style=dashed, label=" *"'] * is_special + [
        'color="#cc2222", fontcolor="#cc2222", penwidth=2'
    ] * is_blamed
    return ", ".join([*attributes, f"tooltip={label(str(flow.source))}"])


def dot(schema: Schema, termination: Termination) -> str:
    """A box for each relation and a node for each column. Special edges are dashed; a cycle through one is red."""
    every = list(bundles(termination.flows))
    symbols = dict.fromkeys([*schema.base, *(p.symbol for bundle in every for p in (*bundle.starts, *bundle.ends))])
    numbers = {symbol: number for number, symbol in enumerate(symbols)}
    blamed = {(edge.start, edge.end, edge.is_special): edge.flow for edge in termination.cycle}

    def node(position: Position) -> str:
        return f"n{numbers[position.symbol]}_{position.place}"

    lines = [
        'graph [rankdir=LR, fontname="Helvetica", style=rounded, color=gray50, nodesep=0.35, ranksep=1.1]',
        'node [fontname="Helvetica", shape=ellipse, height=0.35]',
        'edge [fontname="Helvetica", arrowsize=0.8]',
    ]
    for symbol, number in numbers.items():
        places = [Position(symbol, place) for place in range(symbol.arity)]
        lines += [f"subgraph cluster{number} {{", f"  label={label(title(symbol))}"]
        lines += [*(f"  {node(place)} [label={label(column(place))}]" for place in places), "}"]
    edges = dict(blamed)
    for number, (starts, ends, flow, is_special) in enumerate(every):
        if len(starts) * len(ends) <= _MOST_EDGES:
            for start, end in product(starts, ends):
                edges.setdefault((start, end, is_special), flow)
            continue
        lines.append(f"p{number} [shape=point]")
        lines += [
            f"{node(start)} -> p{number} [arrowhead=none, style={'dashed' if is_special else 'solid'}]"
            for start in starts
        ]
        lines += [f"p{number} -> {node(end)} [{_style(is_special, False, flow)}]" for end in ends]
    for (start, end, is_special), flow in edges.items():
        lines.append(f"{node(start)} -> {node(end)} [{_style(is_special, (start, end, is_special) in blamed, flow)}]")
    return "digraph dependencies {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"
