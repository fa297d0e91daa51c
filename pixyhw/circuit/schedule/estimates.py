"""What the delay model says of a finished schedule: its size and its slowest path."""

from collections.abc import Sequence

from pixyhw.circuit.schedule.timing import HIGH, Timing
from pixyhw.core.ir.graph import Graph, Memory, cycles_taken
from pixyhw.core.ir.offsets import Schedule, waits
from pixyhw.core.ir.operators import Add, And, Equal, Less, Mux, Neg, Or, Shl, Shr, Sub, Wrap, Xor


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
        elif min(waiting[index], default=0) > 0:  # each bit takes a cell, whose LUT can do the work
            own = luts(timing, index)
            is_absorbed = isinstance(node, Mux) and not own
            cells.append((0 if is_absorbed else max(bits, own)) + registers - bits)
        else:
            cells.append(luts(timing, index) + registers)
    return cells


def luts(timing: Timing, index: int) -> float:
    """Roughly how many LUTs a node that is not wiring takes. Two gates fit in one."""
    graph, node, bits = timing.graph, timing.graph.nodes[index], timing.live_bits(index)
    read = (1 << timing.widths[index]) - 1
    match node:
        case Memory() if node.storage.distributed:
            return bits * max(1.5, node.storage.depth / 8)
        case Memory():
            return 0 if node.storage.registered else bits * node.storage.depth * (1.7 if node.writes else 0.1)
        case Less() | Equal():
            widest = max(timing.widths[node.a], timing.widths[node.b])
            if graph.constant(node.b) is not None:
                return widest / 3
            return widest * (2 if isinstance(node, Less) else 0.7)
        case Mux() if timing.shares_the_adders_lut(node) or _undoes_a_subtraction(graph, node):
            return 0
        case Mux():
            is_a_gate = any(graph.constant(arm) is not None for arm in node.arms)
            return bits / 2 if is_a_gate and not timing.feeds_an_adder(index) else bits
        case Add() | Sub() | Neg():
            inverters = (graph.ranges[node.b].mask & read).bit_count() / 2 if isinstance(node, Sub) else 0
            return max(0, min(bits, timing.widths[index] - timing.passed_bits(node))) + inverters
        case And() | Or() | Xor():
            return (graph.ranges[node.a].mask & graph.ranges[node.b].mask & read).bit_count() / 2
    return bits


def _undoes_a_subtraction(graph: Graph, mux: Mux) -> bool:
    """Whether it takes a difference back by its sign, as a divider's stage does. That fits in the difference's LUTs."""
    sign = mux.select
    while isinstance(graph.nodes[sign], Wrap | Shr):
        sign = graph.args(sign)[0]
    difference = graph.nodes[sign]
    return isinstance(difference, Sub) and set(mux.arms) == {sign, difference.a}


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
