"""The earliest schedule in which no path is slower than the clock, or as near to that as the loops allow."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from pixyhw.circuit.cost.delay import HIGH
from pixyhw.circuit.cost.timing import Arrivals, Timing
from pixyhw.core.ir.graph import Delay, gaps
from pixyhw.core.ir.order import components, is_cycle

SLACK = 1e-6
_MOST_MOVES = 64
_SEARCH_ROUNDS = 8
_SEARCH_WORK = 8000  # a larger loop gets fewer tries
_CLOSE_ENOUGH = 0.02
_WORTH_MENDING = 0.75  # of the bits in a loop's registers


class Bottleneck(NamedTuple):
    """A path that no placing of registers can bring within the budget."""

    time: float
    nodes: Sequence[int]
    is_loop: bool


class Pipeline:
    """`limits` has the time that each node is held to: the budget, unless the node or its loop cannot meet it.

    A late input moves only the end of a loop to the next cycle, which cuts it open. With `mends_loops` the whole loop
    moves, where that takes fewer registers.
    """

    def __init__(self, timing: Timing, budget: float, moves_loops: bool = True, mends_loops: bool = False) -> None:
        self._moves_loops = moves_loops
        self.has_mended = False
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
                if mends_loops and self.limits[component[0]] == budget:
                    self._mend(component, budget)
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
        inside = set(loop)
        for index in loop:
            outer = [self.offsets[source] + gap for source, gap in self.gaps[index] if source not in inside]
            self.offsets[index] = max([0, *outer])
        self._restore_gaps(loop)
        start = best = [self.offsets[index] for index in loop]
        if self._retime(loop, start, inf) and self._slowest(loop) <= budget + SLACK:
            return
        unreached, reached = budget, self._slowest(loop)
        if not self._moves_loops or self._retime(loop, start, budget):
            return
        for _ in range(min(_SEARCH_ROUNDS, 1 + _SEARCH_WORK // len(loop))):
            middle = (unreached + reached) / 2
            if self._retime(loop, start, middle):
                reached, best = self._slowest(loop), [self.offsets[index] for index in loop]
            else:
                unreached = middle
            if reached - unreached < _CLOSE_ENOUGH * reached:
                break
        self._retime(loop, best, inf)
        for index in loop:
            self.limits[index] = reached
        path = [index for index, _ in self.timing.path(max(loop, key=self._time), self._arrivals)]
        self.bottlenecks.append(Bottleneck(reached, path[::-1], True))

    def _mend(self, loop: list[int], budget: float) -> None:
        cut, bits = [self.offsets[index] for index in loop], self._register_bits(loop)
        if min(cut) == max(cut):
            return
        last = max(cut)
        for index in loop:
            self.offsets[index] = last
        is_legal = all(self.offsets[source] + gap <= last for index in loop for source, gap in self.gaps[index])
        if is_legal and self._register_bits(loop) < _WORTH_MENDING * bits:
            self.timing.update(loop, self.offsets, self._arrivals)
            if self._slowest(loop) <= budget + SLACK:
                self.has_mended = True
                return
        self._retime(loop, cut, inf)

    def _register_bits(self, loop: list[int]) -> int:
        taps = dict.fromkeys(loop, 0)
        for index in loop:
            for source, gap in self.gaps[index]:
                if source in taps:
                    taps[source] = max(taps[source], self.offsets[index] - gap - self.offsets[source])
        return sum(self.timing.packing.words[index].live_bits * tap for index, tap in taps.items())

    def _slowest(self, loop: list[int]) -> float:
        return max(map(self._time, loop))

    def _restore_gaps(self, loop: list[int]) -> None:
        offsets, changed = self.offsets, True
        while changed:
            changed = False
            for index in loop:
                for source, gap in self.gaps[index]:
                    if offsets[source] + gap > offsets[index]:
                        offsets[index], changed = offsets[source] + gap, True

    def _retime(self, loop: list[int], start: list[int], limit: float) -> bool:
        """Leiserson and Saxe's relaxation: move every late node to the next cycle until none is late."""
        offsets = self.offsets
        for index, offset in zip(loop, start):
            offsets[index] = offset
        registers = sum(isinstance(self.graph.nodes[index], Delay) for index in loop)
        for _ in range(min(registers, _MOST_MOVES, _SEARCH_WORK // len(loop)) + 3):
            self.timing.update(loop, offsets, self._arrivals)
            late = [index for index in loop if self._time(index) > limit + SLACK]
            if not late:
                return True
            # One move clears the paths from outside. If all nodes have made two, they are only chasing each other.
            if all(offsets[index] - offset >= 2 for index, offset in zip(loop, start)):
                break
            for index in late:
                offsets[index] += 1
            self._restore_gaps(loop)
        return False
