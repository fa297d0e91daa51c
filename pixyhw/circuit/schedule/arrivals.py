"""A quick timing of a netlist's words, in levels of LUTs, for the passes that must know what is on the slowest path.

Gates count as if they were regrouped into the best tree, as synthesis will try to.
"""

from math import log, log2

from pixyhw.core.ir.netlist import Array, Cell, Netlist, Register, Resize, Shift
from pixyhw.core.ir.operators import Add, Equal, Less, Neg, Sub

_LUT_INPUTS = 4
_FROM_A_BLOCK, _TO_AN_ENABLE, _THROUGH_A_CHAIN, _CARRY = 1.5, 1.0, 1.7, 0.13


def chain_levels(width: int) -> float:
    return _THROUGH_A_CHAIN + _CARRY * width


class Arrivals:
    """`before` and `after` have, for each cell, the longest way to its result and from it."""

    def __init__(self, netlist: Netlist) -> None:
        self._netlist, cells = netlist, netlist.cells
        self.before: list[float] = []
        self.after = [0.0] * len(cells)
        delays = []
        for cell in cells:
            operands = [arg for arg in cell.op.same_step_args if netlist.constant(arg) is None]
            start = max([self.before[arg] for arg in operands], default=0.0)
            delays.append(self._delay(cell, operands, start))
            self.before.append(start + delays[-1])
            if isinstance(cell.op, Register) and netlist.constant(cell.op.enable) is None:
                self.after[cell.op.enable] = _TO_AN_ENABLE
        for index in reversed(range(len(cells))):
            for arg in cells[index].op.same_step_args:
                self.after[arg] = max(self.after[arg], self.after[index] + delays[index])
        self.slowest = max(map(sum, zip(self.before, self.after)), default=0.0)

    def slack(self, index: int) -> float:
        return self.slowest - self.before[index] - self.after[index]

    def _delay(self, cell: Cell, operands: list[int], start: float) -> float:
        op = cell.op
        if isinstance(op, Array):
            return _FROM_A_BLOCK if op.storage.registered else log2(max(2, op.storage.depth))
        if not operands or isinstance(op, Resize | Shift):
            return 0.0
        widths = [self._netlist.cells[arg].shape.width for arg in operands]
        if isinstance(op, Add | Sub | Neg | Less) and sum(widths) > _LUT_INPUTS:
            return chain_levels(max(widths))
        bits = widths if isinstance(op, Equal | Less) else [1] * len(operands)
        inputs = sum(count * _LUT_INPUTS ** (self.before[arg] - start) for arg, count in zip(operands, bits))
        return log(max(1, inputs), _LUT_INPUTS)
