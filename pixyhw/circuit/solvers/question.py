"""What the model checkers are asked, and what they answer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Array, Cell, Cells, Netlist, Register, Reset, Resize, Shift
from pixyhw.core.ir.node import Const, Signal, Slot
from pixyhw.core.ir.operators import And, Equal, Not, Or, Xor
from pixyhw.core.ir.types import Shape

PROVEN, FALSE, UNDECIDED = "proven", "false", "undecided"
Frames = Sequence[Mapping[Slot, int]]  # for each cycle, the value of each input that matters


class Answer(NamedTuple):
    """Whether a netlist's one output can ever be true. `depth` cycles are known to be clear of that."""

    verdict: str
    method: str = ""
    depth: int = 0
    frames: Frames = ()  # for FALSE: the output is true in the last of them
    shortest: bool = True


def slot_name(slot: Slot) -> str:
    return f"i{slot.stream}_valid" if slot.is_presence else f"i{slot.stream}"


class Splice:
    """Builds a miter or a product machine: joins netlists that share their inputs, and adds cells to them."""

    def __init__(self) -> None:
        self.cells = Cells()
        self._inputs: dict[Slot, int] = {}
        self._true = self.cells.const(1)

    def include(self, netlist: Netlist) -> list[int]:
        """Returns its outputs. The reset stays low."""
        cells, start = self.cells, len(self.cells)
        for index, cell in enumerate(netlist.cells, start=start):
            op = cell.op.with_args([arg + start for arg in cell.args])
            if isinstance(op, Input) and self._inputs.setdefault(op.slot, index) != index:
                op = Resize(self._inputs[op.slot])
            cells.append(cell._replace(op=Const(0) if isinstance(op, Reset) else op))
        for index in range(start, len(cells)):
            op, shape, _ = cells[index]
            if isinstance(op, Array) and op.storage.registered:  # the solvers take its read register apart from it
                unregistered = replace(op, storage=op.storage._replace(registered=False))
                array = self._in_lanes(unregistered, shape) if op.storage.lanes else cells.add(unregistered, shape)
                cells[index] = Cell(Register(array, op.enable), shape)
        return [output + start for output in netlist.outputs]

    def _in_lanes(self, packed: Array, word: Shape) -> int:
        """An array for each lane, which a proof can then pair with one of the program's memories."""
        cells, place, result = self.cells, 0, self.cells.const(0)
        for lane in map(Shape, packed.storage.lanes):
            contents = tuple(lane.wrap(value >> place) for value in packed.storage.contents)
            storage = packed.storage._replace(contents=contents, lanes=())
            writes = tuple(port._replace(data=cells.add(Shift(port.data, -place), lane)) for port in packed.writes)
            array = cells.add(replace(packed, writes=writes, storage=storage), lane)
            result = cells.add(Or(result, cells.add(Shift(array, place), word)), word)
            place += lane.width
        return result

    def delayed(self, index: int, cycles: int) -> int:
        for _ in range(cycles):
            index = self.cells.add(Register(index, self._true, resets=True), self.cells[index].shape)
        return index

    def any(self, bits: Sequence[int]) -> int:
        result = self.cells.const(0)
        for bit in bits:
            result = self.cells.add(Or(result, bit))
        return result

    def streams_differ(self, ours: Sequence[Signal[int]], theirs: Sequence[Signal[int]]) -> int:
        add, differences = self.cells.add, []
        for a, b in zip(ours, theirs):
            unequal = add(Not(add(Equal(a.data, b.data))))
            differences += [add(Xor(a.present, b.present)), add(And(a.present, unequal))]
        return self.any(differences)

    def never_yet(self, broken: Sequence[int]) -> int:
        """A bit that is true until the first cycle in which one of these is."""
        before = self.cells.const(0)
        by_now = self.any([before, *broken])
        self.cells.replace(before, Register(by_now, self._true, resets=True))
        return self.cells.add(Not(by_now))

    def question(self, bad: int, violations: Sequence[int], latency: int) -> Netlist:
        """Can `bad` be true in a run in which no assumption's bit in `violations` has been?"""
        if possible := [bit for bit in violations if self.cells[bit].op != Const(0)]:
            bad = self.cells.add(And(bad, self.never_yet(possible)))
        return self.cells.netlist([bad], latency)
