"""Finds the sums that Yosys maps badly if they are written plainly. Both back ends write these in another way."""

from collections.abc import Sequence
from typing import TypeAlias

from pixyhw.core.ir.netlist import Netlist, Register, Resize, Shift
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import Add, Less, Mux, Sub
from pixyhw.core.ir.order import nearby, postorder
from pixyhw.core.ir.types import Shape

_Sum: TypeAlias = Add | Sub
_LOOKED_AT = 24
_STATE_BITS = 4
_FEW_BITS = 5


def inner_sums(netlist: Netlist, uses: Sequence[int]) -> set[int]:
    """The sums that only another sum reads. Yosys would merge the two into more LUTs, unless a bit below is unread.

    Adding one is better merged, since it becomes the carry into the chain. So are sums of very few bits.
    """
    cells, found = netlist.cells, set()
    for cell in cells:
        adds_one = isinstance(cell.op, Add) and any(netlist.constant(arg) == 1 for arg in cell.args)
        for arg in cell.args if isinstance(cell.op, _Sum) and not adds_one and cell.shape.width > _FEW_BITS else ():
            while isinstance(op := cells[arg].op, Resize) and uses[arg] == 1:
                arg = op.a
            if isinstance(op, _Sum) and uses[arg] == 1:
                found.add(arg)
    return found


def choices_as_gates(netlist: Netlist, uses: Sequence[int]) -> set[int]:
    """The muxes that are better written with ANDs and ORs.

    Yosys makes a reset of a choice of a constant, bit by bit. A tile has one reset for all its flip-flops, so a carry
    chain is cut wherever its bits get different ones.
    """
    cells, found = netlist.cells, set()
    for index, (op, shape, _) in enumerate(cells):
        if isinstance(op, Mux) and _picks_a_sum_or_less(netlist, op, shape):
            found.add(index)
        elif isinstance(op, Register):
            found.update(_loads_that_differ(netlist, op, shape))
            found.update(_late_choices(netlist, op.source) if shape.width <= _STATE_BITS else ())
            if _clears_a_shared_choice(netlist, uses, op.source):
                found.add(op.source)
    return found


def _picks_a_sum_or_less(netlist: Netlist, mux: Mux, shape: Shape) -> bool:
    """Then the top bits alone choose a constant."""
    narrow, wide = sorted((netlist.cells[arm] for arm in mux.arms), key=lambda arm: arm.shape.width)
    return (
        isinstance(wide.op, _Sum)
        and not isinstance(narrow.op, Const)
        and narrow.shape.width < shape.width
        and not narrow.shape.signed
    )


def _clears_a_shared_choice(netlist: Netlist, uses: Sequence[int], index: int) -> bool:
    """As gates it gets a LUT of its own in the register's cell, and the shared one can go into the other reader's."""
    mux = netlist.cells[index].op
    if not isinstance(mux, Mux) or all(netlist.constant(arm) is None for arm in mux.arms):
        return False
    return any(isinstance(netlist.cells[arm].op, Mux) and uses[arm] > 1 for arm in mux.arms)


def _late_choices(netlist: Netlist, source: int) -> list[int]:
    """The muxes before a narrow register, if one waits for a carry chain. The way to a reset is slower than a LUT."""
    cells = netlist.cells
    muxes = postorder([source], lambda at: op.arms if isinstance(op := cells[at].op, Mux) else ())
    muxes = [at for at in muxes if isinstance(cells[at].op, Mux)]
    cone = nearby([cells[at].args[0] for at in muxes], lambda at: cells[at].op.same_step_args, 2 * _LOOKED_AT)
    waits = any(isinstance(op := cells[at].op, Less) and netlist.constant(op.b) is None for at in cone)
    return muxes if waits else []


def _loads_that_differ(netlist: Netlist, register: Register, shape: Shape) -> list[int]:
    """The muxes between a sum and its register, from the first that loads another constant than those before it."""
    muxes: list[int] = []
    constants = {register.initial} if register.resets else set()
    waiting, has_sum = [register.source], False
    for index in waiting:  # grows as it goes
        op = netlist.cells[index].op
        has_sum |= isinstance(op, _Sum)
        if isinstance(op, Resize | Shift) and len(waiting) < _LOOKED_AT:
            waiting.append(op.a)
        elif isinstance(op, Mux) and len(waiting) < _LOOKED_AT:
            constants |= {shape.wrap(value) for arm in op.arms if (value := netlist.constant(arm)) is not None}
            muxes += [index] if len(constants) > 1 else []
            waiting += op.arms
    return muxes if has_sum else []
