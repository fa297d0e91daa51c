"""The earliest schedule in which no path is slower than the clock, or as near to that as the loops allow."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from pixyhw.ir.differences import least_solution
from pixyhw.ir.graph import gaps
from pixyhw.ir.order import components, is_cycle
from pixyhw.schedule.delay_model import HIGH, Arrivals, Timing

SLACK = 1e-6
_MOST_MOVES = 64
_SEARCH_ROUNDS = 8


class Bottleneck(NamedTuple):
    """A path that no placing of registers can bring within the budget."""

    time: float
    nodes: Sequence[int]
    is_loop: bool


class Pipeline:
    """`limits` has the time that each node is held to: the budget, unless the node or its loop cannot meet it."""

    def __init__(self, timing: Timing, budget: float) -> None:
        self.timing, self.graph = timing, timing.graph
        count = len(self.graph.nodes)
        self.gaps = [gaps(self.graph, index) for index in range(count)]
        self.offsets = [0] * count
        self.limits = [budget] * count
        self.loops: list[list[int]] = []
        self.bottlenecks: list[Bottleneck] = []
        self._arrivals: Arrivals = {}
        for component in components(self.graph.outputs, self.graph.args):
            if is_cycle(component, self.graph.args):
                self._place_loop(component, budget)
            else:
                self._place(component[0], budget)

    def _time(self, index: int) -> float:
        return self._arrivals[index][HIGH].time

    def _place(self, index: int, budget: float) -> None:
        offsets = self.offsets
        offsets[index] = max([0] + [offsets[source] + gap for source, gap in self.gaps[index]])
        self._arrivals[index] = self.timing.arrival(index, offsets, self._arrivals)
        if self._time(index) > budget + SLACK and self._arrivals[index][HIGH].arc:
            offsets[index] += 1
            fresh = self.timing.arrival(index, offsets, self._arrivals)
            if fresh[HIGH].time < self._time(index):
                self._arrivals[index] = fresh
            else:
                offsets[index] -= 1
        if self._time(index) > budget + SLACK:
            self.limits[index] = self._time(index)
            self.bottlenecks.append(Bottleneck(self._time(index), [index], False))

    def _place_loop(self, loop: list[int], budget: float) -> None:
        self.loops.append(loop)
        if self._retime(loop, budget):
            return
        self._retime(loop, inf)
        unreached, reached = budget, max(map(self._time, loop))
        for _ in range(_SEARCH_ROUNDS):
            middle = (unreached + reached) / 2
            if self._retime(loop, middle):
                reached = max(map(self._time, loop))
            else:
                unreached = middle
        self._retime(loop, reached)
        slowest = max(loop, key=self._time)
        for index in loop:
            self.limits[index] = self._time(slowest)
        path = [index for index, _ in self.timing.path(slowest, self._arrivals)]
        self.bottlenecks.append(Bottleneck(self._time(slowest), path[::-1], True))

    def _retime(self, loop: list[int], limit: float) -> bool:
        """Leiserson and Saxe's relaxation: move every late node to the next cycle until none is late."""
        offsets, members = self.offsets, set(loop)
        floor = {
            index: max([0] + [offsets[source] + gap for source, gap in self.gaps[index] if source not in members])
            for index in loop
        }
        start = None
        for _ in range(_MOST_MOVES):
            # Node -1 stands at offset 0 and carries the floors.
            found = least_solution(
                loop,
                lambda at: [] if at < 0 else [(-1, floor[at]), *[gap for gap in self.gaps[at] if gap[0] in members]],
            )
            start = start or found
            for index in loop:
                offsets[index] = floor[index] = found[index]
            self.timing.update(loop, offsets, self._arrivals)
            late = [index for index in loop if self._time(index) > limit + SLACK]
            if not late:
                return True
            # One move clears the paths from outside. If all nodes have made two, they are only chasing each other.
            if all(found[index] - start[index] >= 2 for index in loop):
                break
            for index in late:
                floor[index] += 1
        return False
