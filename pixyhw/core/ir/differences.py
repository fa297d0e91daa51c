"""Difference constraints, which both the loop rule and the schedule come down to."""

from collections.abc import Callable, Iterable, Sequence

from pixyhw.core.ir.order import components

Constraints = Callable[[int], Sequence[tuple[int, int]]]


class PositiveCycle(Exception):
    """The constraints cannot be met. Each node of `cycle` is constrained by the one after it."""

    def __init__(self, cycle: list[int]) -> None:
        super().__init__(cycle)
        self.cycle = cycle


def least_solution(roots: Iterable[int], constraints: Constraints) -> dict[int, int]:
    """The least t ≥ 0 with t[node] ≥ t[source] + gap for each (source, gap) in constraints(node)."""
    edges: dict[int, Sequence[tuple[int, int]]] = {}

    def sources(node: int) -> list[int]:
        edges[node] = constraints(node)
        return [source for source, _ in edges[node]]

    time: dict[int, int] = {}
    for component in components(roots, sources):
        if len(component) == 1 and all(source in time for source, _ in edges[component[0]]):
            time[component[0]] = max([0] + [time[source] + gap for source, gap in edges[component[0]]])
        else:
            _relax(component, edges, time)
    return time


def _relax(component: list[int], edges: dict[int, Sequence[tuple[int, int]]], time: dict[int, int]) -> None:
    """Bellman-Ford. A cycle among the reasons for each raise shows up long before the worst-case round."""
    time.update(dict.fromkeys(component, 0))
    reason: dict[int, int] = {}
    changed = True
    while changed:
        changed = False
        for node in component:
            for source, gap in edges[node]:
                if time[source] + gap > time[node]:
                    time[node], reason[node], changed = time[source] + gap, source, True
        visited: dict[int, int] = {}
        for start in reason:
            node = start
            while node in reason and node not in visited:
                visited[node] = start
                node = reason[node]
            if visited.get(node) == start:
                cycle = [node]
                while reason[cycle[-1]] != node:
                    cycle.append(reason[cycle[-1]])
                raise PositiveCycle(cycle)
