"""Random views, constraints and rows, over a few small tables."""

import itertools
from fractions import Fraction

TYPES = {"int": "integer", "text": "varchar(5)", "date": "date", "bool": "boolean"}
VALUES = {"int": [0, 1, 2], "text": ["a", "A", "b'c"], "date": ["2020-01-01", "2020-01-02"], "bool": [True, False]}
TABLES = {
    "r": {"id": "int", "a": "int", "s": "text"},
    "t": {"a": "int", "b": "int", "d": "date"},
    "u": {"id": "int", "s": "text", "f": "bool"},
}
NOT_NULL = {("r", "id"), ("t", "b")}


def literal(value):
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return "NULL" if value is None else str(float(value) if isinstance(value, Fraction) else value).upper()


def create_table(name, *clauses):
    columns = [f"{c} {TYPES[kind]}{' NOT NULL' * ((name, c) in NOT_NULL)}" for c, kind in TABLES[name].items()]
    return f"CREATE TABLE {name} ({', '.join([*columns, *clauses])})"


def row(random, name):
    return tuple(random.choice(VALUES[kind] + [None] * ((name, c) not in NOT_NULL)) for c, kind in TABLES[name].items())


def insert(name, rows):
    return f"INSERT INTO {name} VALUES {', '.join('(' + ', '.join(map(literal, row)) + ')' for row in rows)}"


class Generator:
    """Columns are pairs of SQL and kind."""

    def __init__(self, random, dialect):
        self.random, self.dialect = random, dialect
        self.sources = {name: list(columns.items()) for name, columns in TABLES.items()}
        self.numbers = itertools.count()

    def chance(self, probability):
        return self.random.random() < probability

    def constant(self, kind):
        return literal(self.random.choice(VALUES[kind]))

    def value(self, columns, kind, depth=1):
        own = [sql for sql, other in columns if other == kind]
        if not own or self.chance(0.25):
            return self.constant(kind)
        column = self.random.choice(own)
        if not depth or self.chance(0.75):
            return column
        forms = [f"COALESCE({column}, {self.value(columns, kind, 0)})", f"NULLIF({column}, {self.constant(kind)})"]
        forms.append(f"CASE WHEN {self.condition(columns, 0)} THEN {column} ELSE {self.value(columns, kind, 0)} END")
        forms.append(f"CASE {column} WHEN {self.constant(kind)} THEN {self.random.choice(own)} END")
        if kind == "int":
            forms += [f"{column} + {self.value(columns, kind, 0)}", f"2 * {column} - 1", f"-{column}"]
        return self.random.choice(forms)

    def condition(self, columns, depth=2, subqueries=0):
        choose, negated = self.random.choice, "NOT " * self.chance(0.4)
        if depth and self.chance(0.5):
            one, other = (self.condition(columns, depth - 1, subqueries) for _ in range(2))
            truth = f"({one}) IS {negated}{choose(['TRUE', 'FALSE', 'NULL'])}"
            both = [f"{one} AND {other}", f"({one} OR {other})", f"{one} OR {other}"]
            return choose([*both, *both, f"NOT ({one})", truth, f"({one}) = ({other})"])
        column, kind = choose(columns)
        other = self.value(columns, kind)
        ordered = kind in ("int", "date") or (kind == "text" and self.dialect in ("sqlite", "duckdb"))
        sign = choose(["=", "<>", "<", "<=", ">", ">="][: 6 if ordered else 2])
        if subqueries and self.chance(0.5):
            forms = [f"{negated}EXISTS", f"{column} {negated}IN", f"{column} {negated}IN"]
            if self.dialect != "sqlite":
                forms.append(f"{column} {sign} {choose(['ANY', 'ALL'])}")
            return f"{choose(forms)} ({self.query([kind], subqueries - 1, columns)})"
        options = ", ".join("NULL" if self.chance(0.15) else self.value(columns, kind, 0) for _ in range(2))
        same = f"{negated}({column} <=> {other})" if self.dialect == "mysql" else None
        forms = [f"{column} {sign} {other}", f"{other} {sign} {column}", f"{column} {negated}IN ({options})"]
        forms += [f"{column} IS {negated}NULL", same or f"{column} IS {negated}DISTINCT FROM {other}"]
        forms += [f"{column} {negated}BETWEEN {other} AND {self.constant(kind)}"] * ordered
        forms += [f"{negated}{column}"] * 2 * (kind == "bool")
        return choose(forms)

    def table(self, depth):
        alias = f"x{next(self.numbers)}"
        if depth and self.chance(0.25):
            kinds = ["int", self.random.choice(list(TYPES))]
            return f"({self.query(kinds, depth - 1)}) {alias}", [(f"{alias}.c{i}", k) for i, k in enumerate(kinds)]
        name = self.random.choice(list(self.sources))
        return f"{name} {alias}", [(f"{alias}.{column}", kind) for column, kind in self.sources[name]]

    def join(self, depth, size):
        if size == 1:
            return self.table(depth)
        split = 1 if self.chance(0.2) else size - 1
        (left, ours), (right, theirs) = self.join(depth, split), self.join(depth, size - split)
        right = f"({right})" if size - split > 1 else right
        side = self.random.choice(["INNER", "LEFT", "LEFT", "RIGHT", "FULL"][: 4 if self.dialect == "mysql" else 5])
        one, other = (self.random.choice([sql for sql, kind in c if kind == "int"]) for c in (ours, theirs))
        more = f" AND ({self.condition(ours + theirs, 0)})" if self.chance(0.3) else ""
        return f"{left} {side} JOIN {right} ON {one} = {other}{more}", ours + theirs

    def select(self, kinds, depth, outer):
        source, columns = self.join(depth, self.random.choice([1, 1, 2, 2, 3]))
        if self.chance(0.1):
            more, others = self.join(0, self.random.choice([1, 2]))
            source, columns = f"{source}, {more}", columns + others
        items = []
        for kind in kinds:
            own = [sql for sql, other in columns if other == kind]
            constant = f"DATE {self.constant(kind)}" if kind == "date" and self.dialect != "sqlite" else None
            items.append(self.random.choice(own) if own and self.chance(0.9) else constant or self.constant(kind))
        where = f" WHERE {self.condition(columns + list(outer), 1, depth)}" if self.chance(0.6) else ""
        grouped = self.chance(0.1) and all("." in item for item in items)
        listed = ", ".join(f"{item} AS c{i}" for i, item in enumerate(items))
        return (
            f"SELECT {'DISTINCT ' * self.chance(0.1)}{listed} FROM {source}{where}"
            + f" GROUP BY {', '.join(items)}" * grouped
        )

    def query(self, kinds, depth, outer=()):
        text = self.select(kinds, depth, outer)
        while self.chance(0.2):
            text += (
                f" {self.random.choice(['UNION', 'UNION ALL', 'EXCEPT', 'INTERSECT'])} {self.select(kinds, 0, outer)}"
            )
        return text

    def view(self, name):
        """Later views may read it."""
        kinds, common = ["int", self.random.choice(list(TYPES))], ""
        if self.chance(0.15):
            common = f"WITH w(p, q) AS ({self.query(['int', 'text'], 0)}) "
            self.sources["w"] = [("p", "int"), ("q", "text")]
        text = f"CREATE VIEW {name} AS {common}{self.query(kinds, 1)}"
        self.sources.pop("w", None)
        if len(self.sources) < 5:
            self.sources[name] = [(f"c{i}", kind) for i, kind in enumerate(kinds)]
        return text
