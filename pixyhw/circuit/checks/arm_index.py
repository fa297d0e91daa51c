"""An interval index of the arms of a `case`, so that a solver compares each with few others."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate
from operator import or_

from pixyhw.core.ir.conditions import Conditions
from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.interval import TRUE, Range


class _Intervals:
    """The values that some arms need of one node. A set of arms is a number, with a bit for each."""

    def __init__(self, needed: dict[int, Range]) -> None:
        self._highs, by_high = zip(*sorted((values.high, arm) for arm, values in needed.items()))
        self._lows, by_low = zip(*sorted((values.low, arm) for arm, values in needed.items()))
        self._lowest = list(accumulate([1 << arm for arm in by_high], or_, initial=0))
        self._highest = list(accumulate([1 << arm for arm in reversed(by_low)], or_, initial=0))[::-1]

    def apart_from(self, values: Range) -> int:
        return self._lowest[bisect_left(self._highs, values.low)] | self._highest[bisect_right(self._lows, values.high)]


class ArmIndex:
    """`taken` has a bit of the graph for each arm. Two arms are apart if they need different values of one node."""

    def __init__(self, graph: Graph, taken: Sequence[int]) -> None:
        conditions = Conditions(graph.nodes, dict(enumerate(graph.ranges)))
        self._needs = [conditions.implied_by(bit, TRUE) or {} for bit in taken]
        by_node: dict[int, dict[int, Range]] = {}
        for arm, needs in enumerate(self._needs):
            for node, values in needs.items():
                by_node.setdefault(node, {})[arm] = values
        self._intervals = {node: _Intervals(needed) for node, needed in by_node.items()}

    def overlapping_before(self, at: int, most: int) -> list[int] | None:
        """The earlier arms that are not seen to be apart from this one. None if there are more than `most`."""
        arms, found = (1 << at) - 1, list[int]()
        for node, values in self._needs[at].items():
            arms &= ~self._intervals[node].apart_from(values)
        while arms and len(found) < most:
            found.append(arms.bit_length() - 1)
            arms ^= 1 << found[-1]
        return None if arms else found
