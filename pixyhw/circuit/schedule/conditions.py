"""One-bit logic in a netlist that is being changed, known by its function, so that equal conditions are one cell."""

from collections.abc import Iterable, Sequence

from pixyhw.circuit.passes.bdd import FALSE, TRUE, Bdd
from pixyhw.core.ir.netlist import Cells, Netlist, Operation, Resize, Shift
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import And, Equal, Mux, Not, Or, Xor
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.types import BIT

_LARGEST_FUNCTION, _WIDEST_COMPARISON, _MOST_TRIED = 64, 12, 24


class Conditions:
    """A condition is a function of `Bdd`. Its cell is the first that was seen or made with that function."""

    def __init__(self, netlist: Netlist, cells: Cells) -> None:
        self._netlist, self._cells, self._bdd = netlist, cells, Bdd()
        self.cell = {FALSE: cells.const(0), TRUE: cells.const(1)}
        self._of_cell: dict[int, int] = {}
        self._of_bit: dict[tuple[int, int], int] = {}
        self._inputs: dict[int, frozenset[int]] = {}  # the variables that a condition of the netlist is made from

    def of(self, bit: int) -> int:
        for index in postorder([bit], self._operands, self._of_cell):
            self._of_cell[index] = self._function(index)
        return self._of_cell[bit]

    def no(self, a: int) -> int:
        return self._gate(self._bdd.choose(a, FALSE, TRUE), Not(self.cell[a]))

    def both(self, a: int, b: int) -> int:
        return self._gate(self._bdd.choose(a, b, FALSE), And(self.cell[a], self.cell[b]))

    def either(self, a: int, b: int) -> int:
        return self._gate(self._bdd.choose(a, TRUE, b), Or(self.cell[a], self.cell[b]))

    def any(self, conditions: Sequence[int]) -> int:
        if len(conditions) < 2:
            return conditions[0] if conditions else FALSE
        half = len(conditions) // 2
        return self.either(self.any(conditions[:half]), self.any(conditions[half:]))

    def exclude(self, a: int, b: int) -> bool:
        return self._bdd.choose(a, b, FALSE) == FALSE

    def simplest(self, wanted: int, ignored: int, selects: Iterable[int]) -> int:
        """A condition that is `wanted` except where `ignored`: one of `selects` or of their inputs, if that will do."""
        choose, selects = self._bdd.choose, sorted(selects)
        inputs = sorted({one for select in selects for one in self._inputs.get(select, ())})
        high, low = choose(ignored, FALSE, wanted), choose(ignored, FALSE, choose(wanted, FALSE, TRUE))
        for tried in [TRUE, *inputs[:_MOST_TRIED], *selects[:_MOST_TRIED]]:
            if choose(tried, low, high) == FALSE:
                return tried
            if choose(tried, high, low) == FALSE:
                return self.no(tried)
        return wanted

    def _gate(self, function: int, op: Operation) -> int:
        if function not in self.cell:
            function = self._bdd.variable() if self._bdd.larger_than(function, _LARGEST_FUNCTION) else function
            self.cell[function] = self._cells.add(op)
        return function

    def _operands(self, index: int) -> Sequence[int]:
        cells = self._netlist.cells
        op = cells[index].op
        is_gate = isinstance(op, And | Or | Xor | Not | Mux) and all(cells[at].shape == BIT for at in (index, *op.args))
        return op.args if is_gate else ()

    def _function(self, index: int) -> int:
        op, choose = self._netlist.cells[index].op, self._bdd.choose
        given = [self._of_cell[arg] for arg in self._operands(index)]
        found = None
        if isinstance(op, Const | Resize | Shift):
            return self._bit(index, 0)
        if isinstance(op, Equal) and (wanted := self._bits_compared(op)):
            given, found = [bit for bit, _ in wanted], TRUE
            for bit, is_set in wanted:
                found = choose(bit, found, FALSE) if is_set else choose(bit, FALSE, found)
        elif given:
            a, b = given[0], given[-1]
            arms = {And: (b, FALSE), Or: (TRUE, b), Xor: (choose(b, FALSE, TRUE), b), Not: (FALSE, TRUE)}
            found = choose(a, *(given[1:] if isinstance(op, Mux) else arms[type(op)]))
        if found is None or self._bdd.larger_than(found, _LARGEST_FUNCTION):
            return self._bit(index, 0)
        self.cell.setdefault(found, index)
        self._inputs.setdefault(found, frozenset().union(*[self._inputs.get(one, ()) for one in given]))
        return found

    def _bits_compared(self, test: Equal) -> list[tuple[int, int]]:
        """Of a narrow word that is compared with a constant: each bit, and the constant's."""
        for word, other in (test.args, test.args[::-1]):
            value, shape = self._netlist.constant(other), self._netlist.cells[word].shape
            if value is not None and shape.width <= _WIDEST_COMPARISON and shape.wrap(value) == value:
                return [(self._bit(word, place), value >> place & 1) for place in range(shape.width)]
        return []

    def _bit(self, word: int, place: int) -> int:
        op, shape, _ = self._netlist.cells[word]
        if place < 0 or (place >= shape.width and not shape.signed):
            return FALSE
        place = min(place, shape.width - 1)
        if isinstance(op, Const):
            return TRUE if op.value >> place & 1 else FALSE
        if isinstance(op, Resize | Shift):
            return self._bit(op.a, place - op.left if isinstance(op, Shift) else place)
        if (word, place) not in self._of_bit:
            self._of_bit[word, place] = made = self._bdd.variable()
            self.cell[made] = word if shape == BIT else self._cells.add(Shift(word, -place) if place else Resize(word))
            self._inputs[made] = frozenset([made])
        return self._of_bit[word, place]
