"""Localisation: proves a claim from the nearest part of its cone of influence, with the state beyond as free inputs.

Free inputs can do all that the state could, so a proof holds for the whole. A failure may be spurious, and only widens
the cone.
"""

from collections.abc import Iterator

from pixyhw.circuit.solvers import z3_engine
from pixyhw.circuit.solvers.question import PROVEN, UNDECIDED, Answer
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Array, Cells, Netlist, Register
from pixyhw.core.ir.node import Slot
from pixyhw.core.ir.order import postorder

_SMALLEST = 200  # cells; a smaller question is as quickly asked whole
_DEEPEST = 8  # a claim that is false fails in every cone, and each takes longer to try than the last
_SPARE_CYCLES = 4


def check(netlist: Netlist, deadline: float) -> Answer:
    for depth, cone in cones(netlist) if len(netlist.cells) >= _SMALLEST else ():
        if (answer := z3_engine.check(cone, deadline, depth + _SPARE_CYCLES)).verdict == PROVEN:
            return answer._replace(method=f"{answer.method} on a cone of influence")
    return Answer(UNDECIDED)


def cones(netlist: Netlist) -> Iterator[tuple[int, Netlist]]:
    """With the state that is up to 1, 2, 4 and 8 cycles from the output, for as long as that halves the question."""
    cells, inside = netlist.cells, set[int]()
    unused_stream = 1 + max((slot.stream for slot in netlist.input_shapes()), default=0)

    def is_state(index: int) -> bool:
        op = cells[index].op
        return isinstance(op, Register) or (isinstance(op, Array) and not op.is_table)

    def state_read_by(roots: list[int]) -> list[int]:
        reached = postorder(roots, lambda index: () if is_state(index) else cells[index].args, inside)
        inside.update(reached)
        return [index for index in reached if is_state(index)]

    depth, edge = 0, state_read_by(list(netlist.outputs))
    while edge and depth < _DEEPEST:
        depth, edge = depth + 1, state_read_by([arg for index in edge for arg in cells[index].args])
        if 2 * len(inside) > len(cells):
            return
        if depth.bit_count() == 1:
            cut = Cells(cells)
            for index in edge:
                cut.replace(index, Input(Slot(unused_stream + index)))
            yield depth, cut.in_place_of(netlist)
