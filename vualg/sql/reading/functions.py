"""Whether the functions in a select list change which rows a query has."""

from __future__ import annotations

import re

from sqlglot import exp

from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.draft import Draft

# Built-in functions that sqlglot does not know.
_SCALAR = re.compile(
    "age|array_(dims|lower|ndims|to_json|upper)|btrim|cardinality|char|char_length|clock_timestamp|conv|convert_from"
    "|crc32|datetime|(date|ts|tstz)range|elt|field|find_in_set|format|host|inet_(aton|ntoa)|instr|json|julianday|lcase"
    "|jsonb?_(array|array_length|build_array|build_object|pretty|quote|set|type|typeof|unquote|valid)|make_date|mid|now"
    "|make_timestamp|num_(non)?nulls|octet_length|pg_size_pretty|printf|quote(_ident|_literal)?|regexp_match|row|substr"
    "|regexp_split_to_array|row_to_json|setweight|time|timezone|to_(jsonb?|tsquery|tsvector)|typeof|ucase|unaccent"
    "|unix_timestamp|unixepoch|weekday|xpath(_exists)?|all|any|some"
)
_AGGREGATE = re.compile("every|json_group_(array|object)|jsonb?_(array|object)?_?agg|range_agg|std|total|xmlagg")
_SETS = exp.UDTF | exp.Explode | exp.GenerateSeries | exp.Inline | exp.JSONKeys


def aggregates(draft: Draft, query: exp.Select) -> bool:
    """Whether the query calls an aggregate. Refuses a function that may turn a row into several, or into none."""
    has_sets = draft.rules.name in ("postgres", "duckdb", "spark")
    # Elsewhere only an aggregate could do harm: not under GROUP BY, nor beside a plain column in SQL Server.
    has_column = any(isinstance(item.unalias(), exp.Column | exp.Star) for item in query.expressions)
    all_harmless = not has_sets and bool(query.args.get("group") or (draft.rules.name == "tsql" and has_column))
    clauses = [*query.expressions, *filter(None, map(query.args.get, ("order", "group", "having")))]
    found = False
    for node in (part for clause in clauses for part in clause.walk(prune=lambda part: isinstance(part, exp.Query))):
        unknown = node.name.lower() if isinstance(node, exp.Anonymous) else ""
        kind = draft.functions.get(unknown or (node.sql_name().lower() if isinstance(node, exp.Func) else ""))
        if has_sets and (kind == "set" or isinstance(node, _SETS)):
            raise NotUnderstood("a function in its select list returns a set of rows")
        if _is_windowed(node) or (isinstance(node, exp.Min | exp.Max) and node.expressions):  # max(a, b) is scalar
            continue
        if kind == "aggregate" or _AGGREGATE.fullmatch(unknown) or isinstance(node, exp.AggFunc):
            found = True
        elif unknown and not (kind or _SCALAR.fullmatch(unknown) or all_harmless):
            danger = "return a set of rows" if has_sets else "be an aggregate"
            raise NotUnderstood(f"the function {unknown} is not known, and may {danger}")
    return found


def _is_windowed(node: exp.Expr) -> bool:
    while isinstance(node.parent, exp.Filter | exp.IgnoreNulls | exp.RespectNulls | exp.WithinGroup | exp.Dot):
        node = node.parent
    return isinstance(node.parent, exp.Window) and node.parent.this is node
