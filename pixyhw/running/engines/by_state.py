"""Partial evaluation: a netlist for each state of a state machine, without the logic that the state leaves idle."""

from collections import Counter
from typing import NamedTuple

from pixyhw.core.ir.interval import whole
from pixyhw.core.ir.netlist import Array, Cell, Netlist, Operation, Register, Resize, Shift
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import And, Equal, Mux, Or, Pure
from pixyhw.core.ir.types import Shape
from pixyhw.running.engines.branches import find_branches

_STATE = Shape(3)
_CANDIDATES = 4
_SIZES = range(100, 3000)
_MOST_LEFT = 0.8  # of the logic that every cycle needs


class States(NamedTuple):
    """The netlist for each value of one cell. Their cells keep their places, so some are unused."""

    cell: int
    netlists: list[Netlist]


def by_state(netlist: Netlist) -> States | None:
    cells = netlist.cells
    if len(cells) not in _SIZES:
        return None
    decoded = Counter(cell.op.a for cell in cells if isinstance(cell.op, Equal))
    candidates = [index for index, _ in decoded.most_common() if whole(cells[index].shape).fits(_STATE)]
    best, least = None, _MOST_LEFT * _work(netlist)
    for index in candidates[:_CANDIDATES]:
        netlists = [_knowing(netlist, index, value) for value in range(cells[index].shape.high + 1)]
        left = sum(_work(one) for one in netlists) / len(netlists)
        if left < least:
            best, least = States(index, netlists), left
    return best


def _work(netlist: Netlist) -> int:
    """The operations that every cycle does. A copy is none."""
    branches = find_branches(netlist)
    waiting, work = list(branches.always.cells), 0
    while waiting:
        index = waiting.pop()
        op = netlist.cells[index].op
        work += not isinstance(op, Resize)
        if isinstance(op, Mux) and index in branches.arms:
            first, second = branches.arms[index]
            if not branches.pays_to_jump(op.select, first.size + second.size):
                waiting += [*first.cells, *second.cells]
    return work


def _knowing(netlist: Netlist, state: int, value: int) -> Netlist:
    cells, known = list(netlist.cells), {state: value}
    for index, (op, shape, origin) in enumerate(netlist.cells):
        op = _folded(op, [known.get(arg) for arg in op.args], cells)
        if index == state and not isinstance(op, Register | Array):  # those still have their clock edge to make
            op = Const(value)
        if isinstance(op, Const):
            known[index] = shape.wrap(op.value)
            op = Const(known[index])
        cells[index] = Cell(op, shape, origin)
    return netlist._replace(cells=cells)


def _folded(op: Operation, known: list[int | None], cells: list[Cell]) -> Operation:
    values = [value for value in known if value is not None]
    if not values:
        return op
    match op:
        case Resize():
            return Const(values[0])
        case Shift():
            return Const(values[0] << op.left if op.left > 0 else values[0] >> -op.left)
        case Pure() if len(values) == len(known):
            return Const(op.value(values))
        case Mux() if known[0] is not None:
            chosen = 1 if known[0] else 2
            return Resize(op.args[chosen]) if (value := known[chosen]) is None else Const(value)
        case And() | Or():
            other = op.args[known.index(None)]
            is_bit = cells[other].shape.high == 1 and not cells[other].shape.signed
            if values[0] == 0 or (values[0] == 1 and is_bit):
                return Const(values[0]) if isinstance(op, Or) == bool(values[0]) else Resize(other)
    return op
