"""Problems with types, order and arithmetic."""

from tests.generator.choices import listed, mostly, some, views

# Horizontal decompositions

COLUMNS = {"n": "int", "m": "int", "r": "real", "d": "date", "t": "text", "f": "bool"}


def literal(chance, kind):
    match kind:
        case "int":
            return str(chance.randint(-1, 5))
        case "real":
            return chance.choice(["0", "0.5", "1", "2.5"])
        case "date":
            return chance.choice(['"2024-02-28"', '"2024-02-29"', '"2024-03-01"', '"2024-12-31"'])
        case "bool":
            return chance.choice(["true", "false"])
    return chance.choice(['"red"', '"green"', '"blue"'])


def opposites(chance, columns):
    """A condition and another that is its opposite, or nearly: nulls, or one value, may fall between."""
    column = chance.choice(columns)
    kind, value = COLUMNS[column], literal(chance, COLUMNS[column])
    if kind in ("text", "bool"):
        other = literal(chance, kind)
        return f"{column} = {value}", chance.choice([f"{column} != {value}"] * 3 + [f"{column} in ({other})"])
    term = column
    if kind != "date" and (more := [c for c in columns if c != column and COLUMNS[c] in ("int", "real")]):
        term = chance.choice([column, f"{column} + {more[0]}", f"{column} - {more[0]}", f"2 * {column} - {more[0]}"])
    above = [f"{term} > {value}"] * 3 + [f"not {term} <= {value}", f"{term} > {literal(chance, kind)}"]
    if kind != "date":
        above += [f"{term} >= {value} + 1"] * 2
    return f"{term} <= {value}", chance.choice(above)


def partition(chance, columns, parts):
    cases = [[]]
    while len(cases) < parts:
        case = cases.pop(chance.randrange(len(cases)))
        cases += [[*case, condition] for condition in opposites(chance, columns)]
    return [" and ".join(case) for case in cases]


def typed_columns(chance, columns, nullable=0.15):
    return listed(f"{c}: {COLUMNS[c]}{'?' if chance.random() < nullable else ''}" for c in columns)


def horizontal(chance):
    columns = some(chance, list(COLUMNS), most=3)
    heading, row = typed_columns(chance, columns), f"R(_, {listed(columns)})"
    lines, shown = [f"relation R(id, {heading})", *mostly(chance, ["key R(id)"], 0.3)], []
    for case in partition(chance, columns, chance.randint(2, 5)):
        if chance.random() < 0.75 or not shown:
            shown.append(case)
        elif chance.random() < 0.7:  # a case needs no view if it cannot happen
            *premises, last = case.split(" and ")
            lines.append(f"constraint {listed([row, *premises])} -> not {last}")
    for _ in range(chance.randint(0, 2)):
        premise, conclusion = (chance.choice(opposites(chance, columns)) for _ in range(2))
        lines.append(f"constraint {row}, {premise} -> {conclusion}")
    shown += [f"{part.split(':')[0]} is null" for part in heading.split(", ") if "?" in part and chance.random() < 0.6]
    return lines + views(f"select[{case}](R)" for case in shown)


# Arithmetic with dependencies


def arithmetic(chance):
    bound, null = chance.randint(0, 4), "?" if chance.random() < 0.25 else ""
    near = bound + chance.choice([0, 0, 0, -1, 1])
    lines = [f"relation R(k: int, p: int{null}, f: bool)", "relation S(p: int, n: int)"]
    lines += mostly(
        chance, ["key R(k)", "key S(p)", f"constraint R(_, p, _){', p is not null' * bool(null)} -> S(p, _)"]
    )
    lines += mostly(
        chance,
        [
            f"constraint S(p, _) -> p > {bound}",
            f"constraint S(p, n) -> n {chance.choice(['>=', '=', '<'])} p + {chance.randint(0, 2)}",
            f"constraint R(k, p, _) -> k {chance.choice(['>', '<=', '!='])} p",
            f"constraint R(_, p, true), S(p, n) -> n > {bound}",
        ],
        0.45,
    )
    for_r = [
        [f"(k, p, f) :- R(k, p, f), p > {near}"],
        ["(k, p) :- R(k, p, true)", "(k, p) :- R(k, p, false)"],
        [f"(k, p, f) :- R(k, p, f), S(p, n), n > {bound}", f"(k, p, f) :- R(k, p, f), S(p, n), n <= {near}"],
        [f"(k, p) :- R(k, p, true), S(p, n), n > {near}", "(k, p) :- R(k, p, false)"],
        ["(k, p) :- R(k, p, _)", "(k) :- R(k, _, true)"],
    ]
    for_s = [
        ["(p, n) :- S(p, n)"],
        [f"(p, n) :- S(p, n), p > {near}"],
        [f"(p, n) :- S(p, n), n > {near}"],
        ["(p, n) :- S(p, n), n >= p", "(p, n) :- S(p, n), n < p"],
        ["(p, n) :- S(p, n), R(_, p, _)", "(p, n) :- S(p, n), not R(_, p, _)"],
    ]
    rules = chance.choice(for_r) + chance.choice(for_s) + ["(k, f) :- R(k, p, f), p is null"] * bool(null)
    return lines + [f"view V{n}{text}" for n, text in enumerate(rules, 1)]


# Composition


def composition(chance):
    columns = some(chance, list(COLUMNS), least=2, most=3)
    lines = [f"relation R(id, {typed_columns(chance, columns, 0.08)})"]
    leaves = [("R", columns)]
    lines += chance.choice([["key R(id)"]] * 4 + [[], ["key L1(id)"]])
    count = 0
    for _ in range(chance.randint(2, 3)):
        name, held = leaves.pop(chance.randrange(len(leaves)))
        if len(held) > 1 and chance.random() < 0.5:
            parts = [(f"{name}[id, {listed(part)}]", part) for part in (held[:1], held[1:])]
        else:
            parts = [(f"select[{condition}]({name})", held) for condition in opposites(chance, held)]
        for expr, part in parts:
            count += 1
            lines.append(f"let L{count} = {expr}")
            leaves.append((f"L{count}", part))
    shown = {name for name, _ in mostly(chance, leaves, 0.95)} or {"L1"}
    return [line.replace("let", "view", 1) if line.split()[1] in shown else line for line in lines]


# Mixtures


def mixture(chance):
    """Two tables with a foreign key, each cut in a way of its own."""
    column, null = chance.choice(list(COLUMNS)), "?" if chance.random() < 0.3 else ""
    lines = [f"relation R(id, up{null}, {typed_columns(chance, [column])})", "relation S(id, name)", "relation A(id)"]
    lines += mostly(
        chance, ["key R(id)", "key S(id)", f"constraint R(_, u, _){', u is not null' * bool(null)} -> S(u, _)"]
    )
    one, other = opposites(chance, [column])
    extras = ["constraint A <= S[id]", "constraint S[id] <= R[up]", "constraint A & R[up] = empty", "key R(up)"]
    lines += mostly(chance, [*extras, f"constraint R(_, u, {column}), {one} -> A(u)"][: 5 - bool(null)], 0.25)
    row = f"R(i, u, {column})"
    for_r = [
        [f"(i, u, {column}, s) :- {row}, S(u, s)"] + [f"(i, {column}) :- {row}, u is null"] * bool(null),
        [" = R[id, up]", *(f" = select[{condition}](R)[id, {column}]" for condition in (one, other))],
        [" = R & typed[2/3](A)", " = R - typed[2/3](A)"],
        [f"(i, u, {column}) :- {row}, {one}, A(u)", f" = select[{other}](R)"],
    ]
    for_s = [[" = S"], ["(i, s) :- S(i, s), not R(_, i, _)"], [" = S join A", "(i, s) :- S(i, s), not A(i)"]]
    for_a = [[" = A"], [" = S[id] - A"], [" = A | R[id]", " = R[id] - A"], [" = A - R[up]", " = A & R[up]"]]
    shown = mostly(chance, [text for options in (for_r, for_s, for_a) for text in chance.choice(options)], 0.95)
    return lines + [f"view V{n}{text}" for n, text in enumerate(shown, 1)]
