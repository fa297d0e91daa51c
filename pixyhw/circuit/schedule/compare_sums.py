"""Tests a count for equality without waiting for its carries.

If `a + b` is `c`, then the carry out of each place follows from that place alone, so all places are checked at once
(Cortadella and Llabería, *Evaluation of A + B = K conditions without carry propagation*, 1992).
"""

from pixyhw.circuit.schedule.arrivals import Arrivals
from pixyhw.circuit.schedule.gates import Gates
from pixyhw.core.ir.netlist import Netlist, Resize, Shift
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import Add, And, Equal, Invert, Mux, Or, Xor
from pixyhw.core.ir.types import Shape

_URGENT_SLACK = 1.0  # levels of LUTs
_MOST_CHOICES, _NARROWEST = 2, 3


def compare_sums(netlist: Netlist) -> Netlist:
    """Where the adder is needed anyway, the test takes more LUTs, so then it is only for the slowest paths."""
    gates, cells, uses, times = Gates(netlist), netlist.cells, netlist.use_counts(), Arrivals(netlist)

    def equals(word: int, other: int, is_urgent: bool, choices: int) -> int | None:
        """None if there is no sum to pass by."""
        shape, is_private, is_fixed = cells[word].shape, uses[word] == 1, netlist.constant(other) is not None
        while isinstance(op := cells[word].op, Resize) and cells[op.a].shape.width >= shape.width:
            word, is_private = op.a, is_private and uses[op.a] == 1
        if isinstance(op, Add) and (step := netlist.constant(op.b)) is not None and shape.width >= _NARROWEST:
            return _count_equals(gates, op.a, step, shape, other) if is_fixed or is_private or is_urgent else None
        if not (isinstance(op, Mux) and is_fixed and is_urgent and choices):
            return None
        if not all(_holds(shape, cells[arm].shape) for arm in op.arms):
            return None
        found = [equals(arm, other, is_urgent, choices - 1) for arm in op.arms]
        if found == [None, None]:
            return None
        a, b = [gates.add(Equal(arm, other)) if own is None else own for arm, own in zip(op.arms, found)]
        return gates.choose(op.select, a, b)

    for index, (op, _, origin) in enumerate(cells):
        gates.cells.origin = origin
        for word, other in (op.args, op.args[::-1]) if isinstance(op, Equal) else ():
            is_urgent = times.slack(index) < _URGENT_SLACK
            if (found := equals(word, other, is_urgent, _MOST_CHOICES)) is not None:
                gates.replace(index, found)
                break
    return gates.netlist()


def _holds(shape: Shape, other: Shape) -> bool:
    return shape.low <= other.low and other.high <= shape.high


def _count_equals(gates: Gates, count: int, step: int, shape: Shape, other: int) -> int:
    """Whether `count + step`, cut to `shape`, is `other`."""
    bits = Shape(shape.width)
    if isinstance(fixed := gates.cells[other].op, Const):
        same = gates.add(Equal(gates.add(Resize(count), bits), gates.number(fixed.value - step, bits)))
        return same if shape.wrap(fixed.value) == fixed.value else gates.false
    addend = gates.number(step, bits)
    differs = gates.add(Xor(count, addend), bits)
    made, passed_on = gates.add(And(count, addend), bits), gates.add(And(differs, gates.add(Invert(other), bits)), bits)
    carries = gates.add(Shift(gates.add(Or(made, passed_on), bits), 1), bits)
    same = gates.add(Equal(gates.add(Xor(differs, other), bits), carries))
    if _holds(shape, gates.cells[other].shape):
        return same
    return gates.both(same, gates.add(Equal(gates.add(Resize(other), shape), other)))
