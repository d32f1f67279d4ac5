"""Problems whose values are only compared for equality."""

from tests.generator.choices import LETTERS, declared, listed, mostly, some, views

# Projections under functional dependencies


def projections(chance):
    columns = list(LETTERS[: chance.randint(3, 5)])
    dependencies, parts, rest = [], [], columns
    for _ in range(chance.randint(1, 3)):
        if len(rest) > 2:  # split off what a few columns determine, as normalisation does
            left = some(chance, rest, most=min(2, len(rest) - 2))
            right = some(chance, [c for c in rest if c not in left], most=len(rest) - len(left) - 1)
            dependencies.append((left, right))
            parts.append(sorted(left + right))
            rest = [c for c in rest if c not in right]
    parts = [part if chance.random() < 0.9 else some(chance, columns, most=3) for part in [*parts, rest]]
    parts += [some(chance, columns, most=len(columns) - 1) for _ in range(chance.randint(0, 2))]
    dependencies = mostly(chance, dependencies, 0.7)
    for _ in range(chance.randint(0, 2)):
        left = some(chance, columns, most=2)
        dependencies.append((left, [chance.choice([c for c in columns if c not in left])]))
    chance.shuffle(parts)
    return [
        f"relation R({listed(columns)})",
        *(f"constraint R: {listed(left)} -> {listed(right)}" for left, right in dependencies),
        *views(f"R[{listed(part)}]" for part in parts),
    ]


# Conjunctive views with dependencies


def body(chance, arities, count, variables="xyzwu"):
    """Connected atoms, and their variables."""
    atoms, used = [], []
    for _ in range(count):
        name = chance.choice(list(arities))
        new = [v for v in variables if v not in used]
        cells = [
            new.pop(0) if new and chance.random() < 0.85 else chance.choice(variables) for _ in range(arities[name])
        ]
        if used:
            cells[chance.randrange(len(cells))] = chance.choice(used)
        used = list(dict.fromkeys(used + cells))
        atoms.append(f"{name}({listed(cells)})")
    return atoms, used


def atom_over(chance, name, arity, variables, others=("_",)):
    cells = [chance.choice(variables) if chance.random() < 0.6 else chance.choice(others) for _ in range(arity)]
    cells[chance.randrange(arity)] = chance.choice(variables)
    return f"{name}({listed(cells)})"


def rule(chance, arities, name, role="view"):
    atoms, used = body(chance, arities, chance.choice([1, 1, 2, 2, 3]))
    return f"{role} {name}({listed(some(chance, used, least=max(1, len(used) - 2)))}) :- {listed(atoms)}"


def keys(chance, arities, share):
    return mostly(chance, [f"key {name}(a)" for name, arity in arities.items() if arity > 1], share)


def splits(chance, arities, share):
    """Views that would hold each relation, if `a` were its key."""
    found = []
    for name, arity in arities.items():
        if chance.random() < share:
            found += [f"{name}[a, {column}]" for column in LETTERS[1:arity]] or [name]
    return found


def conjunctive(chance):
    arities = {name: chance.choice([1, 2, 2, 3]) for name in "RST"[: chance.randint(2, 3)]}
    first, *others = names = list(arities)
    lines = declared(arities) + keys(chance, arities, 0.6)
    for n, other in enumerate(others):
        column = chance.choice(LETTERS[: arities[first]])
        lines += mostly(chance, [f"constraint {first}[{column}] <= {other}[a]"], 0.8)
        lines += mostly(chance, [f"constraint {first}[{column}] >= {other}[a]"], 0.4)
        ours = list(LETTERS[: arities[first]])
        theirs = [column, *"pq"[: arities[other] - 1]]
        rule_body = f"{first}({listed(ours)}), {other}({listed(theirs)})"
        lines += mostly(chance, [f"view J{n + 1}({listed(ours + theirs[1:])}) :- {rule_body}"], 0.7)
    if chance.random() < 0.5:  # only toward the last relation, so that the chase ends
        atoms, used = body(chance, {name: arities[name] for name in names[:-1]}, chance.randint(1, 2))
        conclusion = atom_over(chance, names[-1], arities[names[-1]], used, ("n", '"k"'))
        lines.append(f"constraint {listed(atoms)} -> {conclusion}")
    lines += [rule(chance, arities, f"W{n + 1}") for n in range(chance.randint(1, 2))]
    return lines + views(splits(chance, arities, 0.3)) + mostly(chance, [rule(chance, arities, "Q", "query")], 0.4)


# Unions and negation


def unions(chance):
    lines = declared({"R": 2, "S": 2, "A": 1})
    lines += mostly(
        chance,
        [
            "constraint R(x, _), S(x, _) -> false",
            "constraint R(x, y), S(x, y) -> false",
            "constraint R(x, _) -> A(x)",
            "constraint S(x, _), A(x) -> false",
            "constraint A(x) -> R(x, _) or S(x, _)",
            "constraint R(x, y) -> S(x, y) or A(y)",
            "constraint R(x, y), not A(x) -> x = y",
            'constraint S(_, y) -> y in ("p", "q")',
            "key R(a)",
        ],
        0.25,
    )
    lines += ["view U(x, y) :- R(x, y)", f"view U(x, y) :- S({chance.choice(['x, y', 'x, y', 'y, x'])})"]
    choices = [
        ["(x) :- R(x, _)"],
        ["(x) :- A(x)"],
        ["(x) :- A(x), not R(x, _)"],
        ["(x) :- A(x)", "(x) :- S(x, _)"],
        ["(x, y) :- R(x, y), not S(x, y)"],
        ["(x, y) :- S(x, y), not R(x, y)"],
        ["(x, y) :- R(x, y), S(x, y)"],
        ["(x, y) :- R(x, y), A(x)"],
        ["(x, y) :- R(x, y), not A(x)"],
        ["(x, y) :- S(x, y), x != y"],
        ["(x) :- S(x, x)"],
        ['(x) :- S(x, "p")'],
        ['(x) :- S(x, "q")'],
    ]
    return lines + [f"view V{n}{r}" for n, rules in enumerate(some(chance, choices, 2, 6), 1) for r in rules]


# Chases that do not end


def endless(chance):
    arities = {"R": chance.choice([2, 3]), "S": 2}
    lines = declared(arities) + keys(chance, arities, 0.7)
    lines += chance.choice(
        [
            ["constraint R[b] <= R[a]"],
            ["constraint R[b] <= S[a]", "constraint S[b] <= R[a]"],
            ["constraint R[b] <= R[a]", "constraint S[a] <= R[a]"],
            ["constraint S(x, y) -> S(y, z), S(z, w)"],
            ["constraint S[b] <= S[a]", "constraint R[a] <= S[b]"],
        ]
    )
    third = ", c" * (arities["R"] == 3)
    lines += mostly(
        chance,
        [
            f"view J1(a, b{third}) :- R(a, b{third}), R(b, _{', _' * bool(third)})",
            f"view J2(a, b{third}, p) :- R(a, b{third}), S(b, p)",
            "view J3(a, b) :- S(a, b), S(b, _)",
            f"view J4(a, b) :- S(a, b), R({chance.choice('ab')}, _{', _' * bool(third)})",
        ],
        0.35,
    )
    return [*lines, rule(chance, arities, "W"), *views(splits(chance, arities, 0.45))]
