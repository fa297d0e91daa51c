"""When each node works: step k of a node is computed in cycle k + its offset."""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.core.ir.differences import PositiveCycle, least_solution
from pixyhw.core.ir.graph import Graph, analysis, gaps
from pixyhw.core.ir.node import Stage


class Schedule(NamedTuple):
    """Offsets that meet every gap of a graph. The slack on an edge is its number of registers."""

    offsets: Sequence[int]
    latency: int


@analysis
def earliest(graph: Graph) -> Schedule:
    found = least_solution(graph.outputs, lambda index: gaps(graph, index))
    return with_least_latency(graph, [found.get(index, 0) for index in range(len(graph.nodes))])


def with_least_latency(graph: Graph, offsets: Sequence[int]) -> Schedule:
    return Schedule(offsets, max((offsets[output] for output in graph.outputs), default=0))


def earliest_latency(graph: Graph) -> int | None:
    """None if a loop has too few delays for the cycles that its nodes take."""
    try:
        return earliest(graph).latency
    except PositiveCycle:
        return None


def unbuffered(graph: Graph, user: int, gap: int) -> int:
    """The part of a gap that takes no register of the source's. A stage's own register is one of those."""
    return 0 if isinstance(graph.nodes[user], Stage) else gap


def waits(graph: Graph, schedule: Schedule) -> list[list[int]]:
    """For each node, the tap of its shift register that each of its users reads."""
    offsets, taps = schedule.offsets, [list[int]() for _ in graph.nodes]
    for index in range(len(graph.nodes)):
        for source, gap in gaps(graph, index):
            taps[source].append(offsets[index] - offsets[source] - unbuffered(graph, index, gap))
    for output in graph.outputs:
        if graph.constant(output) is None:
            taps[output].append(schedule.latency - offsets[output])
    return taps
