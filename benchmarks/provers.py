"""vualg beside the E prover and z3, on problems of growing size."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from benchmarks.harness import ROOT, Section, quick, table
from benchmarks.problems import Z3, E, Result, by_e, by_vualg, by_z3, workload

SIZES = {
    "columns": (5, 10, 20, 50, 200),
    "snowflake": (3, 10, 30, 100, 300),
    "taxonomy": (2, 4, 16, 64, 128),
    "ranges": (8, 40, 400, 2000),
    "gap": (8, 40, 400, 2000),
}
_COLOURS = {"vualg": "#0072b2", "E": "#d55e00", "z3": "#009e73"}
Curves = dict[tuple[str, str], list[tuple[int, Result]]]  # by family and tool


def run() -> Section:
    limit = 2 if quick() else 10
    tools: dict[str, Callable[[str], Result]] = {"vualg": by_vualg}
    if E:
        tools["E"] = lambda text: by_e(text, limit)
    if Z3:
        tools["z3"] = lambda text: by_z3(text, limit)
    section, rows = Section("Beside general provers"), []
    curves: Curves = defaultdict(list)
    for family, sizes in SIZES.items():
        for size in sizes[:2] if quick() else sizes:
            cells, verdicts = [], set()
            for tool, solve in tools.items():
                curve = curves[family, tool]
                if tool != "vualg" and curve and curve[-1][1].determined is None:
                    cells.append("–")
                    continue
                curve.append((size, result := solve(workload(family, size))))
                cells.append(_cell(result, limit))
                if tool == "vualg" or result.determined is not None:
                    verdicts.add(result.determined)
            agreed = section.goal(verdicts == {family != "gap"}, f"the right verdict from all on {family} {size}")
            rows.append([f"`{family} {size}`", *cells, agreed])
    if not quick():
        plot(curves, ROOT / "docs" / "performance.svg")
    return section.add(
        "The problems are those of `benchmarks/workloads.py`. vualg runs `rewrite --json`, which builds and checks "
        "every rewriting. E (`eprover --auto`) gets the output of `vualg export --tptp`, and z3 the same quantified "
        "formulas in SMT-LIB; they say only yes or no, and writing their input is not counted. E has no arithmetic. "
        f"Each gets {limit} s, and no larger problem after one that it did not answer (–)."
        + ("" if E else " E was not installed."),
        "![Time and memory by size, for each family and tool](performance.svg)",
        table(["problem", *tools, "verdicts agree"], rows),
    )


def _cell(result: Result, limit: float) -> str:
    if result.determined is None:
        return f"over {limit} s" if result.run.status is None else "no answer"
    return f"{result.run.seconds:.2f} s, {result.run.megabytes:.0f} MB"


def plot(curves: Curves, path: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    figure = Figure(figsize=(11, 5), layout="constrained")
    panels = figure.subplots(2, len(SIZES), sharex="col", sharey="row")
    for (family, tool), curve in curves.items():
        column = panels[:, list(SIZES).index(family)]
        column[0].set_title(family)
        column[1].set_xlabel("size")
        for panel, quantity in zip(column, ("seconds", "megabytes"), strict=True):
            panel.set(xscale="log", yscale="log")
            panel.grid(alpha=0.25)
            for answered, style in ((True, "o-"), (False, "x")):
                shown = [(n, getattr(r.run, quantity)) for n, r in curve if (r.determined is not None) == answered]
                panel.plot([n for n, _ in shown], [y for _, y in shown], style, color=_COLOURS[tool], markersize=5)
    panels[0, 0].set_ylabel("seconds")
    panels[1, 0].set_ylabel("peak MB")
    keys = [Line2D([], [], color=_COLOURS[t], marker="o", label=t) for t in dict.fromkeys(tool for _, tool in curves)]
    keys.append(Line2D([], [], color="grey", marker="x", linestyle="", label="no answer"))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "vualg"}):
        figure.savefig(path, metadata={"Date": None})
