"""Whether the functions in a select list change which rows a query has."""

from __future__ import annotations

from collections.abc import Iterable

from sqlglot import exp

from vualg.sql.reading.cursor import NotUnderstood
from vualg.sql.reading.draft import Draft

# Built-in functions that sqlglot does not know.
_SCALAR = frozenset(
    """age array_dims array_lower array_ndims array_to_json array_upper btrim cardinality char char_length clock_timestamp
    conv convert_from crc32 datetime daterange elt field find_in_set format format_type host inet_aton inet_ntoa instr
    json json_array json_array_length json_build_array json_build_object json_quote json_type json_typeof json_unquote
    json_valid jsonb_array_length jsonb_build_array jsonb_build_object jsonb_pretty jsonb_set jsonb_typeof julianday
    lcase make_date make_timestamp mid now num_nonnulls num_nulls octet_length pg_size_pretty printf quote quote_ident
    quote_literal regexp_match regexp_split_to_array row row_to_json setweight substr time timezone to_json to_jsonb
    to_tsquery to_tsvector tsrange tstzrange typeof ucase unaccent unix_timestamp unixepoch weekday xpath xpath_exists
    all any some""".split()
)
_AGGREGATE = frozenset(
    """every json_arrayagg json_group_array json_group_object json_objectagg json_object_agg jsonb_agg jsonb_object_agg
    range_agg std total xmlagg""".split()
)


def aggregates(draft: Draft, nodes: Iterable[exp.Expr], *, grouped: bool, has_column: bool) -> bool:
    """Whether one of them aggregates. Refuses any that may turn a row into several, or into none."""
    dialect, found = draft.rules.name, False
    has_sets = dialect in ("postgres", "duckdb", "spark")
    for node in (part for node in nodes for part in node.walk(prune=lambda part: isinstance(part, exp.Query))):
        name = node.name.lower() if isinstance(node, exp.Anonymous) else ""
        kind = draft.functions.get(name or (node.sql_name().lower() if isinstance(node, exp.Func) else ""))
        if kind == "set" or isinstance(node, exp.UDTF | exp.Explode | exp.GenerateSeries | exp.Inline | exp.JSONKeys):
            if has_sets:
                raise NotUnderstood("a function in its select list returns a set of rows")
        elif _is_windowed(node):
            continue
        elif kind == "aggregate" or name in _AGGREGATE or isinstance(node, exp.AggFunc):
            found = found or not (isinstance(node, exp.Min | exp.Max) and node.expressions)
        elif name and not kind and name not in _SCALAR:
            # Where functions give no sets, only an aggregate could do harm, and only without GROUP BY.
            if has_sets or not (grouped or (dialect == "tsql" and has_column)):
                raise NotUnderstood(
                    f"the function {name} is not known, and may {'return a set of rows' if has_sets else 'aggregate'}"
                )
    return found


def _is_windowed(node: exp.Expr) -> bool:
    while isinstance(node.parent, exp.Filter | exp.IgnoreNulls | exp.RespectNulls | exp.WithinGroup | exp.Dot):
        node = node.parent
    return isinstance(node.parent, exp.Window) and node.parent.this is node
