"""Problems in Type RA: alone, with products, and with keys."""

from tests.generator.choices import LETTERS, declared, mostly, some, views


class TypeRA:
    def __init__(self, chance):
        self.chance = chance
        self.unary = list("ABC"[: chance.randint(2, 3)])
        self.width = chance.choice([2, 2, 2, 3])
        self.wide = list("RS"[: chance.randint(1, 2)])

    def concept(self, depth):
        chance = self.chance
        if depth == 0 or chance.random() < 0.3:
            return chance.choice(self.unary)
        if chance.random() < 0.45:
            return f"{self.rows(depth - 1)}[{chance.randint(1, self.width)}]"
        left, right = self.concept(depth - 1), self.concept(depth - 1)
        return left if left == right else f"({left} {chance.choice('|&-')} {right})"

    def typed(self, depth):
        return f"typed[{self.chance.randint(1, self.width)}/{self.width}]({self.concept(depth)})"

    def rows(self, depth):
        chance = self.chance
        if depth == 0 or chance.random() < 0.25:
            return chance.choice(self.wide)
        if chance.random() < 0.7 or len(self.wide) == 1:
            return f"({self.rows(depth - 1)} {chance.choice('&&-')} {self.typed(depth - 1)})"
        return f"({self.wide[0]} {chance.choice('|&-')} {self.wide[1]})"

    def product(self):
        return " & ".join(f"typed[{i + 1}/{self.width}]({self.concept(1)})" for i in range(self.width))

    def constraint(self):
        if self.chance.random() < 0.35:
            return f"constraint {self.rows(1)} <= {self.typed(1) if self.chance.random() < 0.7 else self.rows(1)}"
        left = self.concept(self.chance.randint(0, 2))
        right = self.concept(2) if self.chance.random() < 0.85 else "empty"
        return f"constraint {left} {self.chance.choice(['<=', '<=', '='])} {right}"

    def pieces(self, name):
        """Expressions that together hold the relation."""
        chance = self.chance
        other = self.typed(1) if name in self.wide else self.concept(2)
        designs = [[name], [f"{name} & {other}", f"{name} - {other}"]]
        if name in self.unary:
            designs += [[f"{name} | {other}", f"{other} - {name}"], [f"({name} - {other}) | ({other} - {name})", other]]
        return chance.choice(designs)

    def problem(self):
        chance = self.chance
        lines = declared(dict.fromkeys(self.wide, self.width) | dict.fromkeys(self.unary, 1))
        lines += [self.constraint() for _ in range(chance.randint(0, 2))]
        shown = list(self.wide + self.unary)
        if chance.random() < 0.6:  # a relation that only the constraints pin down
            hidden = self.unary.pop()
            shown.remove(hidden)
            meaning = self.concept(3)
            lines += mostly(chance, [f"constraint {hidden} <= {meaning}", f"constraint {meaning} <= {hidden}"], 0.9)
            self.unary.append(hidden)
        pieces = mostly(chance, [piece for name in shown for piece in self.pieces(name)], 0.8)
        return lines + views([*pieces, self.concept(2)]) + mostly(chance, [f"query Q = {self.concept(3)}"], 0.3)


def tangled(chance):
    """No design at all: many constraints, some of which demand endless paths."""
    maker = TypeRA(chance)
    lines = declared(dict.fromkeys(maker.wide, maker.width) | dict.fromkeys(maker.unary, 1))
    lines += [maker.constraint() for _ in range(chance.randint(2, 5))]
    for _ in range(chance.randint(0, 2)):
        lines.append(f"constraint {chance.choice(maker.unary)} <= {maker.rows(2)}[{chance.randint(1, 2)}]")
    shown = [maker.rows(2) for _ in range(chance.randint(1, 3))] + [
        maker.concept(3) for _ in range(chance.randint(0, 3))
    ]
    return [*lines, *views(shown), f"query Q = {maker.concept(3)}"]


def type_ra(chance):
    return TypeRA(chance).problem()


def type_ra_products(chance):
    maker = TypeRA(chance)
    maker.width = 2
    lines, product = maker.problem(), maker.product()
    return lines + chance.choice(
        [
            [f"constraint {product} <= R"],
            [f"constraint R = {product}"],
            [f"view P(a, b) = {product}"],
            [f"relation L(a, b)\nconstraint {product} <= L", f"view P = L - ({product})"],
        ]
    )


def type_ra_keys(chance):
    maker = TypeRA(chance)
    lines = maker.problem()
    lines += [f"key {name}({chance.choice('ab')})" for name in some(chance, maker.wide)]
    return lines + views(mostly(chance, ["R[a, b]", f"R[a, {LETTERS[maker.width - 1]}]"], 0.3), "K")
