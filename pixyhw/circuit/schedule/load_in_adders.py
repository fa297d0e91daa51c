"""Puts the choice between a count and what is loaded into the adder's own LUTs, which halves a counter.

A LUT beside a carry has the adder's operands and the carry as three of its inputs, and a choice needs two more. But the
step matters only when the count is chosen, so its bits can be the select. That then has the whole chain ahead of it.
"""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

from pixyhw.circuit.schedule.arrivals import Arrivals, chain_levels
from pixyhw.circuit.schedule.gates import Gates
from pixyhw.core.ir.netlist import Netlist, Resize, Shift
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import Add, And, Mux, Or
from pixyhw.core.ir.types import Shape

_NARROWEST, _MOST_CHOICES = 5, 4


class _Choice(NamedTuple):
    """A multiplexer that passes a count on where `select` is `level`."""

    cell: int
    select: int
    level: bool
    other: int


def load_in_adders(netlist: Netlist) -> Netlist:
    counters = _Counters(netlist)
    for index, (op, shape, origin) in enumerate(netlist.cells):
        if isinstance(op, Add) and netlist.constant(op.b) and shape.width >= _NARROWEST:
            counters.gates.cells.origin = origin
            counters.merge(index, op)
    return counters.gates.netlist()


class _Counters:
    def __init__(self, netlist: Netlist) -> None:
        self.gates, self._netlist, self._times = Gates(netlist), netlist, Arrivals(netlist)
        uses = netlist.use_counts()
        self._only_reader = {arg: at for at, cell in enumerate(netlist.cells) for arg in cell.args if uses[arg] == 1}
        self._taken: set[int] = set()

    def merge(self, index: int, total: Add) -> None:
        choices, shape = self._choices(index)
        while choices and (self._netlist.constant(choices[-1].other) == 0 or not self._has_time(choices, shape)):
            choices.pop()  # a last choice of zero is the flip-flops' reset
        if not choices or not self._saves_luts(total, choices):
            return
        self._taken.update(choice.cell for choice in choices)
        gates, loaded, counts = self.gates, choices[0].other, self.gates.true
        for choice in choices:
            counts = gates.both(counts, choice.select if choice.level else gates.no(choice.select))
        for choice in choices[1:]:
            arms = (loaded, choice.other) if choice.level else (choice.other, loaded)
            loaded = gates.add(Mux(choice.select, *arms), shape)
        gates.replace(choices[-1].cell, self._count_or_load(total, shape, counts, loaded))

    def _choices(self, index: int) -> tuple[list[_Choice], Shape]:
        """Those that a sum goes through, while nothing else reads it. All have one width, which the sum fills."""
        cells, choices, width = self._netlist.cells, list[_Choice](), self._netlist.cells[index].shape.width
        while (reader := self._only_reader.get(index)) is not None and len(choices) < _MOST_CHOICES:
            op, shape, _ = cells[reader]
            fits = shape.width == width if choices else _NARROWEST <= shape.width <= width
            if not fits or not isinstance(op, Mux | Resize) or reader in self._taken:
                break
            if isinstance(op, Mux):
                choices.append(_Choice(reader, op.select, op.a == index, op.b if op.a == index else op.a))
            index, width = reader, shape.width
        return choices, Shape(width)

    def _has_time(self, choices: Sequence[_Choice], shape: Shape) -> bool:
        select = max(1, ceil(max(self._times.before[choice.select] for choice in choices)))
        return select + chain_levels(shape.width) + self._times.after[choices[-1].cell] <= self._times.slowest

    def _saves_luts(self, total: Add, choices: Sequence[_Choice]) -> bool:
        """Constants, and the count as it was, need only the LUT's spare input and the reset."""
        return any(choice.other != total.a and self._netlist.constant(choice.other) is None for choice in choices)

    def _count_or_load(self, total: Add, shape: Shape, counts: int, loaded: int) -> int:
        gates, step = self.gates, Shape(shape.width, signed=True).wrap(self._netlist.constant(total.b) or 0)
        if (other := self._other_step(total, shape, loaded)) is not None:
            steps = Mux(counts, gates.number(step, shape), gates.number(other, shape))
            return gates.add(Add(total.a, gates.add(steps, shape)), shape)
        if step < 0:
            addend = gates.add(And(gates.everywhere(counts), gates.number(step, shape)), shape)
            return gates.add(Mux(counts, gates.add(Add(total.a, addend), shape), loaded), shape)
        loads = gates.no(counts)
        above = gates.add(Shift(gates.everywhere(loads), step.bit_length()), shape)
        addend = gates.add(Or(above, gates.number(step, shape)), shape)
        return gates.add(Mux(loads, loaded, gates.add(Add(total.a, addend), shape)), shape)

    def _other_step(self, total: Add, shape: Shape, index: int) -> int | None:
        """The step, if a cell is the same count with another one. The two then share an adder."""
        cells = self.gates.cells
        while isinstance(op := cells[index].op, Resize) and cells[index].shape.width >= shape.width:
            index = op.a
        if isinstance(op, Add) and op.a == total.a and cells[index].shape.width >= shape.width:
            return step.value if isinstance(step := cells[op.b].op, Const) else None
        return None
