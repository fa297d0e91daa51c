"""Finds the sums that Yosys maps badly if they are written plainly. Both back ends write these in another way."""

from collections.abc import Sequence
from typing import TypeAlias

from pixyhw.ir.netlist import Netlist, Resize
from pixyhw.ir.node import Const
from pixyhw.ir.operators import Add, Mux, Sub
from pixyhw.ir.types import Shape

_Sum: TypeAlias = Add | Sub


def inner_sums(netlist: Netlist, uses: Sequence[int]) -> set[int]:
    """The sums that only another sum reads. Yosys would merge the two into more LUTs, unless a bit below is unread."""
    cells, found = netlist.cells, set()
    for cell in cells:
        for arg in cell.args if isinstance(cell.op, _Sum) else ():
            while isinstance(op := cells[arg].op, Resize) and uses[arg] == 1:
                arg = op.a
            if isinstance(op, _Sum) and uses[arg] == 1:
                found.add(arg)
    return found


def is_a_conditional_sum(netlist: Netlist, mux: Mux, shape: Shape) -> bool:
    """Whether a mux picks a sum or something narrower, and so is better written with ANDs and ORs.

    Written as a choice, the top bits become flip-flops with a reset of their own. These cannot share a tile with the
    other bits, so the carry chain would be cut there.
    """
    narrow, wide = sorted((netlist.cells[arm] for arm in mux.arms), key=lambda arm: arm.shape.width)
    return (
        isinstance(wide.op, _Sum)
        and not isinstance(narrow.op, Const)
        and narrow.shape.width < shape.width
        and not narrow.shape.signed
    )
