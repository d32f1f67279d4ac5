"""Random legal databases, for property tests.

Random rows are only wishes: the solver keeps as many as the constraints allow, and fills in the rest.
"""

import datetime
import random
from fractions import Fraction
from itertools import islice

import z3

from vualg.algebra.domains import domains
from vualg.algebra.evaluation import State
from vualg.algebra.values import Kind, Type, type_of
from vualg.budget import Deadline
from vualg.models.friendly import friendly
from vualg.models.script import Script, TooLarge, known, no
from vualg.models.symbolic import World
from vualg.models.unknowns import databases, unknown_rows


def legal_databases(schema, count, seed=0, size=4):
    """A list of `count` databases with up to `size` rows in each relation; fewer, only if the constraints allow none.

    Every base relation is a key of each. Values are few, so that rows meet, and lie at and around the constants.
    """
    sampler = _Sampler(schema, random.Random(seed), size)
    found = (sampler.sample() for _ in range(2 * count))
    return list(islice((database for database in found if database is not None), count))


def _around(constant):
    if type_of(constant).kind is Kind.DATE and "0001-01-01" < constant < "9999-12-31":
        return [(datetime.date.fromisoformat(constant) + datetime.timedelta(days)).isoformat() for days in (-1, 0, 1)]
    if isinstance(constant, str):
        return [constant]
    return [constant - 1, constant, constant + 1, constant + Fraction(1, 2), int(constant)]


def _pool(domain):
    if Kind.BOOL in domain.kinds:
        return [False, True]
    kinds = [kind for kind in Kind if kind in domain.kinds]
    new = [value for kind in kinds for value in islice(domain.new_values(kind), 4)]
    near = [v for constant in domain.constants for v in (_around(constant) if domain.ordered else [constant])]
    return [value for value in dict.fromkeys(near + new) if any(Type(kind).admits(value) for kind in kinds)]


class _Sampler:
    def __init__(self, schema, chance, size):
        self.schema, self.chance = schema, chance
        self.script = Script(5_000_000, Deadline.after(3600), z3.Context())
        self.rows = {symbol.name: unknown_rows(self.script, symbol, size) for symbol in schema.base}
        world = World(schema, self.script, lambda symbol: self.rows[symbol.name])
        for constraint in schema.constraints:
            self.script.require(no(world.breaks(constraint)))
        self.domains = domains(schema)
        self.pools = {domain: _pool(domain) for domain in dict.fromkeys(self.domains.values())}
        for domain, pool in self.pools.items():
            domain.constants |= dict.fromkeys(pool)  # so that they come back from the solver as they went
        self.flags = {}

    def wish(self, guard):
        if guard not in self.flags:
            self.flags[guard] = self.script.flag()
            self.script.require(self.script.any([no(self.flags[guard]), guard]))
        return self.flags[guard]

    def wishes(self):
        """Each with its strength."""
        chance, width, wishes = self.chance, self.chance.choice([2, 3, 3, 6]), {}
        few = {domain: chance.sample(pool, min(width, len(pool))) for domain, pool in self.pools.items()}
        for name, rows in self.rows.items():
            count = max(chance.randint(0, len(rows)), chance.randint(0, len(rows)))
            for number, (cells, present) in enumerate(rows.items()):
                wishes[self.wish(present if number < count else no(present))] = chance.random() + 0.7 * (number < count)
                for i, cell in enumerate(cells if number < count else ()):
                    options = [value for value in few[self.domains[name, i]] if cell.type.admits(value)]
                    null = cell.type.nullable and chance.random() < 0.25
                    if null or options:
                        value = None if null else chance.choice(options)
                        wishes[self.wish(self.script.equal(cell, known(value)))] = chance.random()
        return wishes

    def sample(self):
        wishes = self.wishes()
        try:
            while blamed := self.script.obstacles(list(wishes)):
                del wishes[min(blamed, key=wishes.get)]
        except TooLarge:
            return None
        if blamed is not None:
            return None
        sides = tuple(databases(self.script, [self.rows], self.domains))
        if not self.is_legal(sides):
            return None
        [database] = friendly(self.domains, self.schema, sides, self.is_legal)
        return {name: database.get(name, frozenset()) for name in self.rows}

    def is_legal(self, sides):
        return State(self.schema, sides[0]).is_legal()
