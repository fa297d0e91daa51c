"""The cheapest nodes that cut every path through a graph, by Edmonds and Karp's maximum flow."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from math import inf
from typing import TypeAlias

_Side: TypeAlias = tuple[int, str]  # a node's way in, or its way out
_START, _END = (-1, "out"), (-1, "in")


def minimum_cut(
    starts: Collection[int], following: Mapping[int, Collection[int]], ends: Collection[int], costs: Mapping[int, int]
) -> set[int]:
    """Of equal cuts, the one nearest `starts`. A node with no cost cannot be cut, and each of `ends` must have one."""
    room: dict[_Side, dict[_Side, float]] = defaultdict(dict)
    room[_START] = {(node, "in"): inf for node in starts}
    for node, others in following.items():
        room[node, "in"][node, "out"] = costs.get(node, inf)
        room[node, "out"] = {_END: inf} if node in ends else {(other, "in"): inf for other in others}
    while _END in (came_from := _reached(room)):
        path = [(came_from[_END], _END)]
        while (side := path[-1][0]) != _START:
            path.append((came_from[side], side))
        flow = min(room[a][b] for a, b in path)
        for a, b in path:
            room[a][b] -= flow
            room[b][a] = room[b].get(a, 0) + flow
    return {node for node in following if (node, "in") in came_from and (node, "out") not in came_from}


def _reached(room: Mapping[_Side, Mapping[_Side, float]]) -> dict[_Side, _Side]:
    came_from, waiting = {_START: _START}, [_START]
    for side in waiting:  # grows as it goes
        for other, left in room[side].items():
            if left and other not in came_from:
                came_from[other] = side
                waiting.append(other)
        if _END in came_from:
            break
    return came_from
