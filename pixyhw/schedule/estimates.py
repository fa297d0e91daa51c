"""What the delay model says of a finished schedule: its size and its slowest path."""

from collections.abc import Sequence

from pixyhw.ir.graph import cycles_taken
from pixyhw.ir.offsets import Schedule, waits
from pixyhw.ir.operators import Shl, Shr, Wrap
from pixyhw.schedule.timing import HIGH, Timing


def estimated_cells(timing: Timing, schedule: Schedule) -> list[float]:
    """Roughly how many logic cells each node takes, with the registers after it."""
    graph, waiting = timing.graph, waits(timing.graph, schedule)
    cells = []
    for index, node in enumerate(graph.nodes):
        bits = timing.live_bits(index) if graph.constant(index) is None else 0
        registers = bits * max(waiting[index], default=0)
        if timing.is_wiring(index) or cycles_taken(node):
            cells.append(float(registers))
        elif _fits_in_the_cells_before(timing, schedule, index):
            cells.append(float(max(0, registers - bits)))
        else:
            shared = bits if min(waiting[index], default=0) > 0 else 0  # a LUT's own flip-flop
            cells.append(timing.luts(index) + registers - shared)
    return cells


def _fits_in_the_cells_before(timing: Timing, schedule: Schedule, index: int) -> bool:
    """Whether this is the enable of a register that takes what some LUTs make for it alone."""
    graph, source = timing.graph, timing.loaded_by(index)
    if source is None:
        return False
    while isinstance(graph.nodes[source], Wrap | Shl | Shr) and len(timing.users[source]) == 1:
        source = graph.args(source)[0]
    is_logic = not timing.is_wiring(source) and not cycles_taken(graph.nodes[source])
    return is_logic and len(timing.users[source]) == 1 and schedule.offsets[source] == schedule.offsets[index]


def slowest_path(timing: Timing, offsets: Sequence[int]) -> tuple[float, list[int]]:
    """The estimated clock rate, and the nodes of the path that sets it, first to last."""
    arrivals = timing.arrivals(offsets)
    end = max(arrivals, key=lambda index: arrivals[index][HIGH].time)
    return timing.model.rate(arrivals[end][HIGH].time), [index for index, _ in timing.path(end, arrivals)][::-1]
