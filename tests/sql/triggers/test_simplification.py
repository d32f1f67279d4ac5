from vualg.algebra.differences import Change
from vualg.algebra.expressions import symbols
from vualg.algebra.logic import Names
from vualg.budget import Deadline
from vualg.sql.triggers.simplification import simplified
from vualg.syntax.reader import parse, parse_expression


def test_the_laws_remove_a_needless_lookup():
    schema = parse("relation V(x)  relation K(x)  relation L(x)")
    expr = parse_expression(schema, "V & (K | (K & L))")
    row = Names().row(expr)
    (case,) = Change([schema.symbol["V"]]).losses(expr, row)
    (shorter,) = simplified([(case, row)], Deadline.after(30))
    assert schema.symbol["L"] in symbols(case.rest)
    assert shorter.seed == case.seed and set(symbols(shorter.formula)) == {case.seed.symbol, schema.symbol["K"]}
