"""Boolean functions as networks of small truth tables, in which each function is stored once.

A table is stored with no constant, repeated, inverted or unused input, and with its inputs in order. So two netlists
that differ only by buffers, inverters, folded constants and the order of a LUT's inputs get the very same literals.
"""

from collections.abc import Hashable, Sequence
from functools import cache
from typing import NamedTuple

Literal = int  # twice a node's number, and one more if it is inverted
LOW, HIGH = 0, 1
_MUX, _MAJORITY, _AND, _XOR = 0xD8, 0xE8, 0x8, 0x6


class Table(NamedTuple):
    """The first row is the lowest bit, and the first input counts fastest. `inputs` are numbers of nodes."""

    rows: int
    inputs: tuple[int, ...]


class Variable(NamedTuple):
    key: Hashable


def inverse(literal: Literal, when: bool = True) -> Literal:
    return literal ^ when


@cache
def depends_on(rows: int, count: int, place: int) -> bool:
    return any(rows >> row & 1 != rows >> (row ^ 1 << place) & 1 for row in range(1 << count))


@cache
def _reduced(rows: int, pattern: tuple[Literal, ...]) -> tuple[int, tuple[int, ...]]:
    """`pattern` has the inputs as literals of nodes 1, 2, …. Returns the table over those that count, and which do."""

    def over(nodes: Sequence[int]) -> int:
        result = 0
        for row in range(1 << len(nodes)):
            levels = {node: row >> place & 1 for place, node in enumerate(nodes)}
            old_row = sum((levels.get(literal >> 1, 0) ^ literal & 1) << at for at, literal in enumerate(pattern))
            result |= (rows >> old_row & 1) << row
        return result

    nodes = sorted({literal >> 1 for literal in pattern} - {0})
    whole = over(nodes)
    needed = tuple(node for place, node in enumerate(nodes) if depends_on(whole, len(nodes), place))
    return over(needed), needed


class Functions:
    """Node 0 is the constant. A node's inputs come before it."""

    def __init__(self) -> None:
        self.nodes: list[Table | Variable] = [Table(0, ())]
        self._numbers: dict[Table | Variable, int] = {self.nodes[0]: 0}

    def _literal(self, node: Table | Variable) -> Literal:
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
        return 2 * number

    def variable(self, key: Hashable) -> Literal:
        return self._literal(Variable(key))

    def table(self, rows: int, inputs: Sequence[Literal]) -> Literal:
        nodes = sorted({0, *[literal >> 1 for literal in inputs]})
        rows, needed = _reduced(rows, tuple([2 * nodes.index(literal >> 1) + (literal & 1) for literal in inputs]))
        is_inverted = bool(rows & 1)
        if len(needed) == 1:
            return inverse(2 * nodes[needed[0]], is_inverted)
        if is_inverted:
            rows ^= (1 << (1 << len(needed))) - 1
        return inverse(self._literal(Table(rows, tuple([nodes[rank] for rank in needed]))), is_inverted)

    def mux(self, select: Literal, if_high: Literal, if_low: Literal) -> Literal:
        return self.table(_MUX, [select, if_high, if_low])

    def majority(self, a: Literal, b: Literal, c: Literal) -> Literal:
        return self.table(_MAJORITY, [a, b, c])

    def both(self, a: Literal, b: Literal) -> Literal:
        return self.table(_AND, [a, b])

    def either(self, a: Literal, b: Literal) -> Literal:
        return inverse(self.both(inverse(a), inverse(b)))

    def differ(self, a: Literal, b: Literal) -> Literal:
        return self.table(_XOR, [a, b])
