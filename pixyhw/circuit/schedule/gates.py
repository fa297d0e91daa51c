"""Adds one-bit logic to a netlist. Constants are folded, and the same gate is made once."""

from collections.abc import Sequence

from pixyhw.core.ir.netlist import Cells, Netlist, Operation, Resize, Shift
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import And, Not, Or, Xor
from pixyhw.core.ir.types import BIT, Shape


class Gates:
    def __init__(self, netlist: Netlist) -> None:
        self._old, self._has_changed = netlist, False
        self.cells, self.names = Cells(netlist.cells), dict(netlist.names)
        self._made: dict[tuple[Operation, Shape], int] = {}
        self.false, self.true = self.add(Const(0)), self.add(Const(1))

    def add(self, op: Operation, shape: Shape = BIT) -> int:
        if (op, shape) not in self._made:
            self._made[op, shape] = self.cells.add(op, shape)
        return self._made[op, shape]

    def change(self, index: int, op: Operation) -> None:
        self.cells.replace(index, op)
        self._has_changed = True

    def replace(self, index: int, new: int) -> None:
        """A cell keeps its shape and its name, and takes its value from another."""
        self.change(index, Resize(new))

    def netlist(self) -> Netlist:
        old = self._old
        return self.cells.netlist(old.outputs, old.latency, self.names) if self._has_changed else old

    def number(self, value: int, shape: Shape) -> int:
        return self.add(Const(shape.wrap(value)), shape)

    def everywhere(self, bit: int) -> int:
        """A word that has this bit in every place."""
        return self.add(Resize(bit), Shape(1, signed=True))

    def constant(self, value: int) -> int:
        return self.true if value else self.false

    def no(self, a: int) -> int:
        if a in (self.false, self.true):
            return self.constant(a == self.false)
        op = self.cells[a].op
        return op.a if isinstance(op, Not) and self.cells[op.a].shape == BIT else self.add(Not(a))

    def both(self, a: int, b: int) -> int:
        if self.false in (a, b) or self._are_opposite(a, b):
            return self.false
        return b if a in (self.true, b) else a if b == self.true else self.add(And(min(a, b), max(a, b)))

    def either(self, a: int, b: int) -> int:
        if self.true in (a, b) or self._are_opposite(a, b):
            return self.true
        return b if a in (self.false, b) else a if b == self.false else self.add(Or(min(a, b), max(a, b)))

    def differ(self, a: int, b: int) -> int:
        for one, other in ((a, b), (b, a)):
            if one in (self.false, self.true):
                return self.no(other) if one == self.true else other
        return self.false if a == b else self.add(Xor(min(a, b), max(a, b)))

    def choose(self, select: int, a: int, b: int) -> int:
        """With no multiplexer, of which Yosys could make an enable or a reset."""
        if a == b:
            return a
        when_true = a if b == self.true else self.both(select, a)
        when_false = b if a == self.true else self.both(self.no(select), b)
        return self.either(when_true, when_false)

    def any(self, bits: Sequence[int]) -> int:
        if len(bits) < 2:
            return bits[0] if bits else self.false
        return self.either(self.any(bits[: len(bits) // 2]), self.any(bits[len(bits) // 2 :]))

    def bit(self, word: int, place: int) -> int:
        """A constant, where the wiring or the word's shape shows it to be one."""
        op, shape, _ = self.cells[word]
        if isinstance(op, Const):
            return self.constant(place >= 0 and op.value >> place & 1)
        if place < 0 or (place >= shape.width and not shape.signed):
            return self.false
        place = min(place, shape.width - 1)
        if isinstance(op, Resize | Shift):
            return self.bit(op.a, place - op.left if isinstance(op, Shift) else place)
        return word if shape == BIT else self.add(Shift(word, -place) if place else Resize(word))

    def word(self, bits: Sequence[int]) -> int:
        """The unsigned number that has these bits, lowest first."""
        whole = bits[0]
        for place, bit in enumerate(bits[1:], 1):
            if bit != self.false:
                shape = Shape(place + 1)
                whole = self.add(Or(self.add(Shift(bit, place), shape), whole), shape)
        return whole

    def _are_opposite(self, a: int, b: int) -> bool:
        return self.cells[a].op == Not(b) or self.cells[b].op == Not(a)
