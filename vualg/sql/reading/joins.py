"""Joining the parts of FROM."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from vualg.algebra.formulas import conjunction, disjunction, equal, exists, negation
from vualg.algebra.terms import NULL, Formula
from vualg.sql.reading.comparisons import Comparer
from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.operands import merged
from vualg.sql.reading.scopes import Block, Field, Fresh, Scope


def product(left: Block, right: Block) -> Block:
    formula = conjunction([left.formula, right.formula])
    variables, ranges = left.variables + right.variables, left.ranges + right.ranges
    return Block(left.fields + right.fields, formula, variables, ranges, left.unknown or right.unknown)


def joined(left: Block, side: str, right: Block, condition: Callable[[], Formula]) -> Block:
    """`side` is LEFT, RIGHT, FULL or empty."""
    kept, optional = (right, left) if side == "RIGHT" else (left, right)
    try:
        if unknown := left.unknown or right.unknown:
            raise NotUnderstood(unknown)
        test = condition()
    except NotUnderstood as reason:
        if side not in ("LEFT", "RIGHT") or kept.unknown:
            raise
        # Whatever they are joined with, an outer join has all the rows of its kept side.
        why = f"its outer join is left out: {reason}"
        blank = replace(optional.mapped(lambda field: field.without(why)), unknown="")
        both = product(blank, kept) if side == "RIGHT" else product(kept, blank)
        return replace(both, formula=kept.formula, variables=kept.variables)
    matched = conjunction([optional.formula, test])
    if side:
        matched = disjunction([matched, _unmatched(optional, test)])
    formula = conjunction([kept.formula, matched])
    if side == "FULL":
        formula = disjunction([formula, conjunction([optional.formula, _unmatched(kept, test)])])
    left = left.padded() if side in ("RIGHT", "FULL") else left
    right = right.padded() if side in ("LEFT", "FULL") else right
    return replace(product(left, right), formula=formula)


def _unmatched(block: Block, test: Formula) -> Formula:
    none = negation(exists(block.variables, conjunction([block.formula, test])))
    return conjunction([none, *(equal(variable, NULL) for variable in block.variables)])


def joined_using(
    left: Block,
    side: str,
    right: Block,
    names: list[str],
    scope: Scope,
    comparer: Comparer,
    fresh: Fresh,
) -> Block:
    """USING and NATURAL: each named column appears once."""

    def place(block: Block, name: str) -> int:
        if len(found := scope.named(block.fields, name)) != 1:
            raise NotUnderstood(f"each side of the join needs one column {name}")
        return block.fields.index(found[0])

    pairs = [(place(left, name), place(right, name)) for name in names]

    def condition() -> Formula:
        return conjunction(comparer.compare(left.fields[i].known(), "=", right.fields[j].known()) for i, j in pairs)

    block = joined(left, side, right, condition)
    common: dict[int, Field] = {}
    for i, j in pairs:
        one, other = block.fields[i], block.fields[len(left.fields) + j]
        common[i] = other if side == "RIGHT" else one
        if side == "FULL":
            variable, a, b = fresh(one.name), one.known(), other.known()
            first = conjunction([negation(equal(a.term, NULL)), equal(variable, a.term)])
            second = conjunction([equal(a.term, NULL), equal(variable, b.term)])
            formula = conjunction([block.formula, disjunction([first, second])])
            block = replace(block, formula=formula, variables=(*block.variables, variable))
            common[i] = Field(one.name, replace(merged(variable, [a, b]), direct=False))
    hidden = {len(left.fields) + j for _, j in pairs}
    rest = [(i, field) for i, field in enumerate(block.fields) if i not in hidden]
    if scope.rules.name in ("sqlite", "duckdb"):  # they leave the column where the left side has it
        return replace(block, fields=tuple(common.get(i, field) for i, field in rest))
    if scope.rules.name == "mysql":  # it goes by the order of the first table, which for RIGHT is the right one
        first_table = sorted(pairs, key=lambda pair: pair[side == "RIGHT"])
        common = {i: common[i] for i, _ in first_table}
        rest.sort(key=lambda entry: side == "RIGHT" and entry[0] < len(left.fields))
    return replace(block, fields=(*common.values(), *(field for i, field in rest if i not in common)))
