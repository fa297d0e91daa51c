"""Builds the shortest sums and comparisons from gates.

A carry chain takes a cell to enter and one to leave, and synthesis cannot merge it with the logic around it.
"""

from pixyhw.circuit.schedule.gates import Gates
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.operators import Add, Less, Sub

_NARROWEST_CHAIN = 3  # Yosys makes none for fewer bits
_WIDEST_COUNT, _WIDEST_SUM, _WIDEST_COMPARISON = 4, 3, 4


def shorten_chains(netlist: Netlist) -> Netlist:
    gates = Gates(netlist)
    for index, (op, shape, origin) in enumerate(netlist.cells):
        gates.cells.origin = origin
        if isinstance(op, Add | Sub):
            counts = any(netlist.constant(arg) is not None or netlist.cells[arg].shape.width == 1 for arg in op.args)
            if _NARROWEST_CHAIN <= shape.width <= (_WIDEST_COUNT if counts else _WIDEST_SUM):
                gates.replace(index, gates.word(_sum(gates, op, shape.width)))
        elif isinstance(op, Less) and all(netlist.constant(arg) is None for arg in op.args):
            width = netlist.common_shape(op).width
            if _NARROWEST_CHAIN <= width <= _WIDEST_COMPARISON:
                gates.replace(index, _sum(gates, Sub(op.a, op.b), width + 1)[-1])
    return gates.netlist()


def _sum(gates: Gates, op: Add | Sub, width: int) -> list[int]:
    bits, carry = [], gates.constant(isinstance(op, Sub))
    for place in range(width):
        a, b = gates.bit(op.a, place), gates.bit(op.b, place)
        b = gates.no(b) if isinstance(op, Sub) else b
        bits.append(gates.differ(gates.differ(a, b), carry))
        carry = gates.choose(carry, gates.either(a, b), gates.both(a, b))
    return bits
