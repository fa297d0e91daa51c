"""A network of one-bit gates, in which equal gates are one.

A literal is twice a gate's number, plus one if it is inverted. Gate 0 is the constant, so literals 0 and 1 are those.
"""

from collections.abc import Callable, Hashable, Sequence
from enum import Enum, auto
from typing import NamedTuple

FALSE, TRUE = 0, 1


class Kind(Enum):
    SOURCE = auto()  # an input, or a flip-flop's output
    BLOCK_RAM = auto()
    DSP = auto()
    AND = auto()
    XOR = auto()
    MUX = auto()  # of a select, its value where that is true, and the other
    TABLE = auto()  # any function that fits in a LUT
    LUT_RAM = auto()
    SUM = auto()  # of two operands and a carry
    CARRY = auto()  # of the same


LOGIC = (Kind.AND, Kind.XOR, Kind.MUX, Kind.TABLE)


class FlipFlop(NamedTuple):
    """All but `initial` and `cleared_to` are literals."""

    output: int
    data: int
    enable: int
    reset: int = FALSE
    initial: int = 0
    cleared_to: int = 0


class Gates:
    """Each gate comes after those that it reads. `owners` has the netlist's cell that first asked for each."""

    def __init__(self) -> None:
        self.kinds, self.inputs, self.owners = [Kind.SOURCE], list[tuple[int, ...]]([()]), [0]
        self.owner = 0
        self.flip_flops: list[FlipFlop] = []
        self.outputs: list[int] = []
        self.block_inputs: list[int] = []
        self._known: dict[Hashable, int] = {}

    def source(self, kind: Kind = Kind.SOURCE, inputs: tuple[int, ...] = ()) -> int:
        """A gate that equals no other."""
        self.kinds.append(kind)
        self.inputs.append(inputs)
        self.owners.append(self.owner)
        return 2 * len(self.kinds) - 2

    def gate(self, kind: Kind, inputs: tuple[int, ...], function: Hashable = None) -> int:
        key = (kind._value_, inputs, function)
        if (known := self._known.get(key)) is None:
            known = self._known[key] = self.source(kind, inputs)
        return known

    def both(self, a: int, b: int) -> int:
        if a > b:
            a, b = b, a
        if a == FALSE or a == b ^ 1:
            return FALSE
        return b if a in (TRUE, b) else self.gate(Kind.AND, (a, b))

    def either(self, a: int, b: int) -> int:
        return self.both(a ^ 1, b ^ 1) ^ 1

    def differ(self, a: int, b: int) -> int:
        inverted = (a ^ b) & 1
        a, b = min(a, b) & ~1, max(a, b) & ~1
        return inverted ^ (FALSE if a == b else b if a == FALSE else self.gate(Kind.XOR, (a, b)))

    def mux(self, select: int, a: int, b: int) -> int:
        """One with a constant arm stays a mux, since a flip-flop's reset may take its place."""
        if a == b or select <= TRUE:
            return a if select else b
        if a == b ^ 1:
            return self.differ(select, b)
        return self.gate(Kind.MUX, (select ^ 1, b, a) if select & 1 else (select, a, b))

    def tree(self, join: Callable[[int, int], int], literals: Sequence[int]) -> int:
        while len(literals) > 1:
            odd = literals[-1:] if len(literals) % 2 else []
            literals = [*map(join, literals[::2], literals[1::2]), *odd]
        return literals[0]

    def all(self, literals: Sequence[int]) -> int:
        return self.tree(self.both, [literal for literal in literals if literal != TRUE] or [TRUE])

    def picked(self, address: Sequence[int], rows: Sequence[int]) -> int:
        for select in address:
            odd = rows[-1:] if len(rows) % 2 else []
            rows = [*[self.mux(select, high, low) for low, high in zip(rows[::2], rows[1::2])], *odd]
        return rows[0]

    def add(self, a: Sequence[int], b: Sequence[int], carry: int) -> tuple[list[int], int]:
        """The bits of a sum, and the last carry."""
        sums = []
        for x, y in zip(a, b):
            terms = (min(x, y), max(x, y), carry)
            if x == y or x == y ^ 1:
                sums.append(carry if x == y else carry ^ 1)
                carry = x if x == y else carry
            elif carry <= TRUE and terms[0] <= TRUE:  # the chain has not begun
                sums.append(terms[1] ^ terms[0] ^ carry)
                carry = carry if carry == terms[0] else terms[1]
            else:
                sums.append(self.gate(Kind.SUM, terms))
                carry = self.gate(Kind.CARRY, terms)
        return sums, carry

    def ends(self) -> list[int]:
        """The literals that leave the logic."""
        pins = [pin for one in self.flip_flops for pin in (one.data, one.enable, one.reset)]
        return [*self.outputs, *self.block_inputs, *pins]

    def readers(self) -> list[int]:
        """How many read each gate, of those that lead to an end."""
        counts = [0] * len(self.kinds)
        for literal in self.ends():
            counts[literal >> 1] += 1
        for gate in range(len(counts) - 1, 0, -1):
            if counts[gate]:
                for literal in self.inputs[gate]:
                    counts[literal >> 1] += 1
        return counts
