"""Gives a plain netlist a ring in place of each long shift register that its circuit may have put into a memory.

The lemma: after n loads, a line of L stages shows its initial value if n < L, and otherwise the value of load n - L,
which a ring has in its cell n mod L. Nothing here is shared with the pass that makes the circuit's ring, so that pass
is checked like any other.
"""

from typing import NamedTuple

from pixyhw.core.ir.graph import Storage
from pixyhw.core.ir.interval import between
from pixyhw.core.ir.netlist import Array, Cells, Netlist, Register
from pixyhw.core.ir.node import WritePort
from pixyhw.core.ir.operators import Add, And, Equal, Mux, Not
from pixyhw.core.ir.types import Shape

_MOST_KEPT = 8  # stages at the end of a line, which a pipelined circuit may have left as registers


class _Stage(NamedTuple):
    """A register that loads `source` where `select` is `loads_when`. It has `own_uses` of its value to hold it."""

    source: int
    select: int
    loads_when: bool
    initial: int
    shape: Shape
    own_uses: int


def ring_lengths(circuit: Netlist) -> set[int]:
    written = [op.storage for op, _, _ in circuit.cells if isinstance(op, Array) and op.writes]
    return {storage.depth for storage in written if not storage.outlives_reset}


def with_rings(plain: Netlist, lengths: set[int]) -> Netlist:
    """For the lines of these lengths. The reset stays low."""
    uses = plain.use_counts()
    stages = {index: stage for index in range(len(plain.cells)) if (stage := _stage(plain, index, uses))}
    before = {
        index: stage.source
        for index, stage in stages.items()
        if stage.source in stages
        and stages[stage.source]._replace(source=stage.source) == stage
        and uses[stage.source] == 1 + stage.own_uses
    }
    cells = Cells(plain.cells)
    for end in sorted(stages.keys() - before.values()):
        line = [end]
        while line[-1] in before:
            line.append(before[line[-1]])
        fitting = [length for length in lengths if length > 1 and 0 <= len(line) - length <= _MOST_KEPT]
        if fitting:
            last = line[-max(fitting)]
            cells.origin = cells[last].origin
            cells.replace(last, _ring(cells, stages[line[-1]], max(fitting)))
    return cells.in_place_of(plain)


def _stage(netlist: Netlist, index: int, uses: list[int]) -> _Stage | None:
    op, shape, _ = netlist.cells[index]
    if not isinstance(op, Register) or not netlist.constant(op.enable):
        return None
    choice, choice_shape, _ = netlist.cells[op.source]
    if isinstance(choice, Mux) and index in choice.arms and choice_shape == shape and uses[op.source] == 1:
        loads_when = choice.b == index
        return _Stage(choice.a if loads_when else choice.b, choice.select, loads_when, op.initial, shape, 1)
    return _Stage(op.source, op.enable, True, op.initial, shape, 0)


def _ring(cells: Cells, first: _Stage, length: int) -> Mux:
    """What the line's last stage shows."""
    places, true, zero = between(0, length - 1), cells.const(1), cells.const(0)
    loads = first.select if first.loads_when else cells.add(Not(first.select))
    place = cells.add(Register(zero, loads), places.shape)
    is_last = cells.add(Equal(place, cells.const(length - 1)))
    following = cells.add(Mux(is_last, zero, cells.add(Add(place, true), places.shape)), places.shape)
    cells.replace(place, Register(following, loads, likely=places))
    is_full = cells.add(Register(true, cells.add(And(loads, is_last))))
    write = WritePort(place, first.source, loads)
    oldest = cells.add(Array(place, true, (write,), Storage(length, registered=False)), first.shape)
    return Mux(is_full, oldest, cells.const(first.shape.wrap(first.initial)))
