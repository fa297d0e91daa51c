"""What the model checkers are asked, and what they answer."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pixyhw.ir.types import BIT, Shape
from pixyhw.schedule.netlist import Cell, Flop, Netlist, tidy

PROVEN, FALSE, UNDECIDED = "proven", "false", "undecided"
Frames = Sequence[Mapping[int, int]]  # for each cycle, the value of each input that matters


class Answer(NamedTuple):
    """Whether a netlist's one output can ever be true. `depth` cycles are known to be clear of that."""

    verdict: str
    method: str = ""
    depth: int = 0
    frames: Frames = ()  # for FALSE: the output is true in the last of them
    shortest: bool = True


class Splice:
    """Joins netlists that share their inputs, and adds cells to them."""

    def __init__(self) -> None:
        self.cells: list[Cell] = []
        self._inputs: dict[int, int] = {}
        self.true = self.add("const", (), 1)

    def add(self, op: str, args: Sequence[int], attr: object = None, shape: Shape = BIT) -> int:
        self.cells.append(Cell(op, tuple(args), attr, shape))
        return len(self.cells) - 1

    def include(self, netlist: Netlist) -> list[int]:
        """Returns its outputs. The reset stays low."""
        start = len(self.cells)
        for index, cell in enumerate(netlist.cells, start=start):
            cell = cell._replace(args=tuple(arg + start for arg in cell.args))
            if cell.op == "input" and self._inputs.setdefault(cell.attr, index) != index:
                cell = cell._replace(op="resize", args=(self._inputs[cell.attr],), attr=None)
            self.cells.append(cell._replace(op="const", attr=0) if cell.op == "reset" else cell)
        for index in range(start, len(self.cells)):
            cell = self.cells[index]
            if cell.op == "memory" and cell.attr.registered:  # the solvers take its read register apart from it
                array = self.add("memory", cell.args, cell.attr._replace(registered=False), cell.shape)
                self.cells[index] = Cell("register", (array, cell.args[1]), Flop(0, False), cell.shape)
        return [output + start for output in netlist.outputs]

    def delayed(self, index: int, cycles: int) -> int:
        for _ in range(cycles):
            index = self.add("register", (index, self.true), Flop(0, True), self.cells[index].shape)
        return index

    def any(self, bits: Sequence[int]) -> int:
        result = self.add("const", (), 0)
        for bit in bits:
            result = self.add("or", (result, bit))
        return result

    def streams_differ(self, ours: Sequence[int], theirs: Sequence[int]) -> int:
        """A bit for two lists of outputs, each of which is data and then its valid bit."""
        differences = []
        for data, valid, other_data, other_valid in zip(ours[0::2], ours[1::2], theirs[0::2], theirs[1::2]):
            unequal = self.add("not", (self.add("eq", (data, other_data)),))
            differences += [self.add("xor", (valid, other_valid)), self.add("and", (valid, unequal))]
        return self.any(differences)

    def never_yet(self, broken: Sequence[int]) -> int:
        """A bit that is true until the first cycle in which one of these is."""
        before = self.add("register", (), Flop(0, True))
        by_now = self.any([before, *broken])
        self.cells[before] = self.cells[before]._replace(args=(by_now, self.true))
        return self.add("not", (by_now,))

    def question(self, bad: int, broken: Sequence[int], latency: int) -> Netlist:
        """Can `bad` be true in a run in which no assumption has been broken?"""
        if assumed := [bit for bit in broken if self.cells[bit][:3] != ("const", (), 0)]:
            bad = self.add("and", (bad, self.never_yet(assumed)))
        return tidy(self.cells, [bad], latency, {})
