"""The goals for large problems, in units of the E prover's time on a small one."""

from __future__ import annotations

from benchmarks.harness import Section, quick, table
from benchmarks.problems import E, by_e, by_vualg, disguised, workload

_LARGE = {"columns": 200, "snowflake": 300, "taxonomy": 128, "ranges": 2000, "gap": 2000}
_MEGABYTES = 1024
_GROWTH = 15


def run() -> Section:
    section = Section("Large problems")
    large = {family: size // 16 if quick() else size for family, size in _LARGE.items()}
    small = 10 if quick() else 20
    baseline = by_e(workload("columns", small), 120) if E else None
    unit = baseline.run.seconds if baseline and baseline.determined else None
    rows = []
    for family, size, most in [("columns", small, 1 / 3), *((family, size, 3) for family, size in large.items())]:
        text = workload(family, size)
        for name, result in ((f"`{family} {size}`", by_vualg(text)), ("… disguised", by_vualg(disguised(text)))):
            run = result.run
            met = result.determined == (family != "gap") and run.megabytes < _MEGABYTES
            verdict = section.goal(met and (not unit or run.seconds <= most * unit), f"{family} {size} ({name})")
            ratio = f"{run.seconds / unit:.2f} U" if unit else "–"
            rows.append([name, f"{run.seconds:.2f} s", ratio, f"{most:.2g} U", f"{run.megabytes:.0f} MB", verdict])
    section.add(
        "The whole process of `vualg rewrite --json`, with the checker on; each must stay under 1 GB. "
        + (f"U is E's time on `columns {small}`: {unit:.2f} s. " if unit else "There is no U, since E gave no time. ")
        + "A disguised problem has other names, its lines shuffled, and an unrelated table added.",
        table(["problem", "time", "ratio", "at most", "memory", "goal"], rows),
    )
    rows = []
    for family in ("snowflake", "ranges"):
        size = large[family]
        before = by_vualg(workload(family, size)).run.seconds
        after = by_vualg(workload(family, 10 * size), round(20 * before))
        factor = after.run.seconds / before
        met = bool(after.determined) and factor <= _GROWTH and after.run.megabytes < _MEGABYTES
        time = f"{after.run.seconds:.1f} s" + ("" if after.determined else ", no answer")
        verdict = section.goal(met, f"{family} {10 * size}")
        rows.append(
            [f"`{family} {10 * size}`", time, f"{factor:.1f}", _GROWTH, f"{after.run.megabytes:.0f} MB", verdict]
        )
    return section.add(
        "With ten times the tables or shards:", table(["problem", "time", "factor", "at most", "memory", "goal"], rows)
    )
