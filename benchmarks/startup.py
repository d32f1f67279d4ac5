"""Small problems, where a user waits mostly for the program to start."""

from __future__ import annotations

from benchmarks.harness import ROOT, VUALG, Section, import_baseline, measure, quick, table

_GOALS = {"the paper's examples": ("core/paper_*.ra", 3, 300), "all cases": ("*/*.ra", 6, 400)}


def run() -> Section:
    section, cases, unit = Section("Small problems"), ROOT / "tests" / "cases", import_baseline().seconds
    paths = sorted(cases.glob("*/*.ra"))[:: 6 if quick() else 1]
    runs = {path: measure([*VUALG, "rewrite", path], repeat=1 if quick() else 2) for path in paths}
    rows = []
    for name, (pattern, most, megabytes) in _GOALS.items():
        group = sorted((path for path in cases.glob(pattern) if path in runs), key=lambda path: runs[path].seconds)
        median, worst = (runs[path].seconds / unit for path in (group[len(group) // 2], group[-1]))
        peak = max(runs[path].megabytes for path in group)
        met = worst <= most and peak < megabytes and all(runs[path].status in (0, 1) for path in group)
        figures = [f"{median:.1f}", f"{worst:.1f} (`{group[-1].stem}`)", most, f"{peak:.0f} MB", f"{megabytes} MB"]
        rows.append([f"{name} ({len(group)})", *figures, section.goal(met, f"the start-up goal for {name}")])
    return section.add(
        "`vualg rewrite` on the files of `tests/cases`, with its output for readers, as a multiple of "
        f'`python -c "import egglog, z3"` ({unit:.2f} s).',
        table(["files", "median", "slowest", "at most", "memory", "under", "goal"], rows),
    )
