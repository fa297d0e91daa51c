"""What the cost model says of a finished schedule: its size and its slowest path."""

from collections.abc import Sequence

from pixyhw.circuit.cost.delay import HIGH
from pixyhw.circuit.cost.packing import Packing
from pixyhw.circuit.cost.timing import Timing
from pixyhw.core.ir.graph import cycles_taken
from pixyhw.core.ir.offsets import Schedule, waits
from pixyhw.core.ir.operators import Invert, Mux, Shl, Shr, Wrap


def estimated_cells(timing: Timing, schedule: Schedule) -> list[float]:
    """Roughly how many logic cells each node takes, with the registers after it."""
    graph, packing, area, waiting = timing.graph, timing.packing, timing.costs.area, waits(timing.graph, schedule)
    cells = []
    for index, node in enumerate(graph.nodes):
        bits = packing.words[index].live_bits if graph.constant(index) is None else 0
        registers = max(waiting[index], default=0)
        if packing.is_wiring[index] or cycles_taken(node):
            cells.append(area.register(bits * registers))
        elif _fits_in_the_cells_before(packing, schedule, index):
            cells.append(area.register(bits * max(0, registers - 1)))
        elif min(waiting[index], default=0) > 0:  # only a register reads it, which sits in the cells of its LUTs
            luts = _luts(timing, index)
            first = area.register(bits, luts) if luts or not isinstance(node, Mux) else 0
            cells.append(luts + first + area.register(bits * (registers - 1)))
        else:
            cells.append(_luts(timing, index) + area.register(bits * registers))
    return cells


def _luts(timing: Timing, index: int) -> float:
    """The operator's own price, unless a neighbour's LUTs take it in, or it can share a LUT with nothing."""
    packing, sized = timing.packing, timing.packing.sized[index]
    if isinstance(sized.operator, Mux) and packing.takes_no_luts(sized.operator):
        return 0
    if isinstance(sized.operator, Invert) or (sized.is_a_gate and packing.feeds_an_adder(index)):
        return sized.result.live_bits
    return timing.costs.area.cells(sized)


def _fits_in_the_cells_before(packing: Packing, schedule: Schedule, index: int) -> bool:
    """Whether this is the enable of a register that takes what some LUTs make for it alone."""
    graph, users, source = packing.graph, packing.users, packing.loaded_by(index)
    if source is None:
        return False
    while isinstance(graph.nodes[source], Wrap | Shl | Shr) and len(users[source]) == 1:
        source = graph.args(source)[0]
    is_logic = not packing.is_wiring[source] and not cycles_taken(graph.nodes[source])
    return is_logic and len(users[source]) == 1 and schedule.offsets[source] == schedule.offsets[index]


def slowest_path(timing: Timing, offsets: Sequence[int]) -> tuple[float, list[int]]:
    """The estimated clock rate, and the nodes of the path that sets it, first to last."""
    arrivals = timing.arrivals(offsets)
    end = max(arrivals, key=lambda index: arrivals[index][HIGH].time)
    path = [index for index, _ in timing.path(end, arrivals)]
    return timing.costs.delay.rate(arrivals[end][HIGH].time), path[::-1]
