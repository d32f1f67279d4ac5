"""Random choices, and the statements that all classes have."""

LETTERS = "abcdef"


def listed(items):
    return ", ".join(map(str, items))


def some(chance, items, least=1, most=None):
    """A random subset, in order."""
    count = chance.randint(least, min(most or len(items), len(items)))
    return [items[i] for i in sorted(chance.sample(range(len(items)), count))]


def mostly(chance, statements, kept=0.85):
    return [statement for statement in statements if chance.random() < kept]


def views(expressions, prefix="V"):
    return [f"view {prefix}{n} = {expr}" for n, expr in enumerate(expressions, 1)]


def declared(arities):
    return [f"relation {name}({listed(LETTERS[:arity])})" for name, arity in arities.items()]
