import pytest

import vualg
from vualg.answers import Counterexample
from vualg.rendering import tables
from vualg.rendering.derivations import derivation
from vualg.rendering.layout import CHANGED, recorded
from vualg.rendering.look import Look


def text(renderable, width=80):
    return recorded(renderable, Look(), width).export_text()


def test_a_chain_marks_what_changed():
    schema = vualg.parse("relation A(x)  relation B(x)  view Both = A & B  view Only = A - B")
    sheet = derivation(schema, schema.rewrite("A")["A"].derivation, Look())
    marked = {
        line.reason: [line.text.plain[span.start : span.end] for span in line.text.spans if span.style == CHANGED]
        for line in sheet.lines
    }
    assert (marked["definition of Both"], marked["definition of Only"]) == (["Both"], ["Only"])


def test_a_wide_row_shows_the_values_that_matter():
    schema = vualg.parse("relation R(a, b, c, d, e, f, g, h)  view V = R[a, g]  view W = R[g]")
    assert "R(a, …, g, _)" in str(schema.prove("V[g] <= W"))


def test_long_derivations_fold():
    views = "".join(f"view V{i} = select[a >= {i} and a < {i + 1}](R)\n" for i in range(40))
    answer = vualg.parse(f"relation R(a: real)  constraint R(a) -> a >= 0, a < 40\n{views}").rewrite()
    assert "more steps (--full shows them)" in str(answer)
    assert len(str(answer).splitlines()) < 60
    whole = text(answer.render(Look(), full=True))
    assert "more steps" not in whole
    assert all(f"definition of V{i} " in whole for i in range(40))


@pytest.mark.parametrize("width", [30, 50, 80, 200])
@pytest.mark.parametrize(("columns", "length"), [(2, 1), (12, 1), (3, 28)])
def test_a_counterexample_fits_and_loses_no_value(width, columns, length):
    schema = vualg.parse(f"relation R({', '.join(f'c{i}' for i in range(columns))})  view V = R[c0]")
    one, other = (("k", *(f"{side * length}{i}" for i in range(1, columns))) for side in "xy")
    example = Counterexample({"R": frozenset([one])}, {"R": frozenset([other])})
    shown = text(tables.counterexample(schema, "R", example, Look()), width)
    assert max(map(len, shown.splitlines())) <= width
    assert all(f'"{value}"' in "".join(shown.split()) for value in one + other)


def test_a_long_table_keeps_its_marked_rows():
    symbol = vualg.parse("relation R(a: int)")["R"]
    shown = text(tables.relation(symbol, [(n,) for n in range(100)], Look(), marked={(99,)}))
    assert shown.endswith("▸ │ 99\n… and 60 more rows\n")
