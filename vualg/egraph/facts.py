"""The facts of one chase, in egglog: values are e-classes, an equality is a union, and the rules' bodies are queries.

Only numbers cross over. Facts that become congruent collapse into the oldest of them, and a match is reported as the
numbers of its facts, so that the chase can cite each fact as it was first stated.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from vualg.algebra.terms import Atom, Scalar, Symbol, Variable
from vualg.egraph.loading import fill, new_egraph

_BULK = 400  # cells; from here on, a file is quicker than commands


class Facts:
    def __init__(self) -> None:
        self.atoms: list[Atom] = []
        self._graph = new_egraph()
        self._values: dict[Scalar, int] = {}
        self._symbols: dict[Symbol, int] = {}
        self._declared: set[str] = set()
        self._commands: list[str] = []
        self._rows: dict[int, list[list[int]]] = {}  # not yet sent, by arity
        self._merges: list[list[int]] = []
        self._queries = 0
        self._watching: dict[Symbol, set[int]] = {}  # the groups that a new fact may give a new match
        self._stale: set[int] = set()
        self._declare("(datatype Value (V i64))", "(ruleset load)", "(ruleset clear)")

    def add(self, atom: Atom) -> None:
        row = [len(self.atoms), self._symbol(atom.symbol), *map(self._value, atom.arguments)]
        self._rows.setdefault(len(atom.arguments), []).append(row)
        self.atoms.append(atom)
        self._stale.update(self._watching.get(atom.symbol, ()))

    def merge(self, left: Scalar, right: Scalar) -> None:
        self._merges.append([self._value(left), self._value(right)])
        self._stale.update(*self._watching.values())

    def watch(self, group: int, atoms: Sequence[Atom]) -> int:
        """From now on, `matches(group)` reports where all the atoms match. Returns the number of this query."""
        names: dict[Scalar, str] = {}
        body = [f"(= f{i} {self._pattern(atom, names)})" for i, atom in enumerate(atoms)]
        return self._query(group, atoms, body)

    def watch_pairs(self, group: int, atom: Atom, key: Sequence[int]) -> int:
        """Like `watch` for two facts that agree on the key, but pairs each only with the oldest: n matches, not n²."""
        names: dict[Scalar, str] = {}
        pattern, table = self._pattern(atom, names), f"Oldest{len(key)}"
        oldest = f"({table} {self._queries} {' '.join(names[atom.arguments[i]] for i in key)})"
        self._declare(f"(function {table} (i64 {'Value ' * len(key)}) i64 :merge (min old new))", "(ruleset oldest)")
        self._commands.append(f"(rule ((= f {pattern})) ((set {oldest} f)) :ruleset oldest)")
        return self._query(group, [atom, atom], [f"(= f1 {pattern})", f"(= f0 {oldest})", "(!= f0 f1)"])

    def matches(self, group: int) -> list[tuple[int, ...]]:
        """The matches since the last call, oldest facts first: the number of a query, then those of its facts."""
        if group not in self._stale:
            return []
        self._stale.remove(group)
        self._send()
        self._run([f"{'(run oldest 1)' * ('(ruleset oldest)' in self._declared)} (run group{group} 1)"])
        number = self._graph.value_to_i64
        tables = self._graph.freeze().functions
        found = [
            tuple(map(number, row.inputs)) for name in tables if name.startswith("Match") for row in tables[name].rows
        ]
        if found:
            self._run(["(run clear 1)"])
        return sorted(found, key=lambda match: (max(match[1:]), match))

    def _query(self, group: int, atoms: Sequence[Atom], body: list[str]) -> int:
        for atom in atoms:
            self._watching.setdefault(atom.symbol, set()).add(group)
        self._stale.add(group)
        width = len(atoms)
        number, facts = self._queries, " ".join(f"f{i}" for i in range(width))
        self._queries += 1
        self._declare(
            f"(ruleset group{group})",
            f"(relation Match{width} (i64 {'i64 ' * width}))",
            f"(rule ((Match{width} q {facts})) ((delete (Match{width} q {facts}))) :ruleset clear)",
        )
        action = f"(Match{width} {number} {facts})"
        self._commands.append(f'(rule ({" ".join(body)}) ({action}) :ruleset group{group} :name "{number}")')
        return number

    def _pattern(self, atom: Atom, names: dict[Scalar, str]) -> str:
        for argument in atom.arguments:
            if argument not in names:
                names[argument] = f"x{len(names)}" if isinstance(argument, Variable) else f"(V {self._value(argument)})"
        cells = " ".join(names[argument] for argument in atom.arguments)
        return f"({self._table(len(atom.arguments))} {self._symbol(atom.symbol)} {cells})"

    def _table(self, arity: int) -> str:
        self._declare(f"(function Fact{arity} (i64 {'Value ' * arity}) i64 :merge (min old new))")
        return f"Fact{arity}"

    def _send(self) -> None:
        for arity, rows in self._rows.items():
            cells = " ".join(f"(V {{{i + 2}}})" for i in range(arity))
            self._load(f"Rows{arity}", f"(set ({self._table(arity)} {{1}} {cells}) {{0}})", rows)
        if self._merges:
            self._load("Merges", "(union (V {0}) (V {1}))", self._merges)
        self._rows, self._merges = {}, []
        self._run([])

    def _load(self, table: str, action: str, rows: list[list[int]]) -> None:
        """Runs the action on each row, whose cells it cites as {0}, {1}, …"""
        width = len(rows[0])
        if len(rows) * width < _BULK:
            self._commands += (action.format(*row) for row in rows)
            return
        names = [f"n{i}" for i in range(width)]
        row = f"({table} {' '.join(names)})"
        self._declare(
            f"(relation {table} ({'i64 ' * width}))",
            f"(rule ({row}) ({action.format(*names)} (delete {row})) :ruleset load)",
        )
        self._run([])
        fill(self._graph, table, rows)
        self._run(["(run load 1)"])

    def _declare(self, *commands: str) -> None:
        self._commands += (command for command in commands if command not in self._declared)
        self._declared.update(commands)

    def _run(self, commands: Iterable[str]) -> None:
        queued, self._commands = [*self._commands, *commands], []
        for command in queued:  # one by one: egglog 13.2 copies the whole text for each token
            self._graph.run_program(*self._graph.parse_program(command))

    def _value(self, scalar: Scalar) -> int:
        return self._values.setdefault(scalar, len(self._values))

    def _symbol(self, symbol: Symbol) -> int:
        return self._symbols.setdefault(symbol, len(self._symbols))
