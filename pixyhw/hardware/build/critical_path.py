"""Says which lines of Pixy the routed design's slowest path runs through.

Synthesis renames the logic but keeps the registers. So this finds the registers at the path's two ends, and takes the
longest way between them in our own netlist.
"""

from collections.abc import Collection, Mapping

from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Netlist, Operation, Resize, Shift
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import Add, Less, Not, Sub
from pixyhw.core.ir.order import postorder
from pixyhw.targets.interface.flow import PathWires

_AT_THE_START, _ALONG_THE_WAY = 1_000_000, 1000


def critical_origins(wires: PathWires, netlist: Netlist, names: Mapping[int, str]) -> list[Origin]:
    """`names` gives the wire of each of the netlist's cells that has one."""
    cells = netlist.cells

    def cells_of(wanted: Collection[str]) -> list[int]:
        return [index for index, name in names.items() if name in wanted]

    starts = {index for index in cells_of(wires.start) if cells[index].is_clocked or isinstance(cells[index].op, Input)}
    ends = [index for index in cells_of(wires.end) if cells[index].is_clocked]
    seen = set(cells_of(wires.along))
    if not seen and not ends:
        return []
    last = [arg for end in ends for arg in cells[end].args] or list(netlist.outputs)
    lengths: dict[int, int] = {}
    came_from: dict[int, int | None] = {}
    for index in postorder(last, lambda at: cells[at].op.same_step_args):
        before = came_from[index] = max(cells[index].op.same_step_args, key=lengths.__getitem__, default=None)
        bonus = _AT_THE_START if index in starts else _ALONG_THE_WAY if index in seen else 0
        lengths[index] = _weight(cells[index].op) + bonus + (0 if before is None else lengths[before])
    step: int | None = max(last, key=lengths.__getitem__)
    path = [end for end in ends if step in cells[end].args][:1]
    while step is not None:
        path.append(step)
        step = came_from[step]
    return [origin for index in reversed(path) if (origin := cells[index].origin)]


def _weight(op: Operation) -> int:
    if isinstance(op, Resize | Shift | Not):
        return 0
    return 3 if isinstance(op, Add | Sub | Less) else 1
