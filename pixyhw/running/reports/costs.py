"""Which streams take the most logic, and which lines the slowest path crosses, by the cost model's estimate."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from pixyhw.circuit.compiler import Scheduled
from pixyhw.circuit.cost.estimates import estimated_cells, slowest_path
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.cost.timing import Timing
from pixyhw.core.ir.call_sites import CallSites, Part
from pixyhw.core.ir.node import Origin, one_per_line
from pixyhw.core.ir.program import Program

_SHOWN = 8
_SHOWN_LINES = 12


class Estimates:
    def __init__(self, scheduled: Scheduled) -> None:
        self._program = scheduled.program
        self._regions = [
            (Timing(region.graph, CostModel.of(scheduled.chip), region.schedule.offsets), region.schedule)
            for region in scheduled.regions
        ]

    def cells(self) -> list[tuple[Origin, int]]:
        return [
            (origin, max(1, round(cells)))
            for timing, schedule in self._regions
            for origin, cells in zip(timing.graph.origins, estimated_cells(timing, schedule))
            if origin and cells
        ]

    def costliest_streams(self, at_most: int | None = None) -> list[dict[str, Any]]:
        """All the copies of a call count as one, and a call of the library counts whole.

        Streams share LUTs, so their own prices can come to more than the design's cells. Those are `at_most`.
        """
        sites, totals = CallSites(self._program), Counter[Part]()
        for origin, cells in self.cells():
            totals[sites.part(origin)] += cells
        share = min(1, at_most / totals.total()) if at_most and totals else 1
        return [
            {"stream": part.name, "estimated_cells": max(1, round(share * cells)), "calls": sites.copies(part)}
            for part, cells in totals.most_common(_SHOWN)
        ]

    def slowest_path(self) -> tuple[float, list[Origin]]:
        """As the scheduler times it."""
        paths = [(slowest_path(timing, schedule.offsets), timing) for timing, schedule in self._regions]
        (hz, nodes), timing = min(paths, key=lambda path: path[0])
        origins = [timing.graph.origins[index] for index in nodes if not timing.packing.is_wiring[index]]
        return hz, list(filter(None, origins))


def path_lines(origins: Iterable[Origin]) -> list[Origin]:
    lines = one_per_line(origins)
    return lines if len(lines) <= _SHOWN_LINES else lines[: _SHOWN_LINES // 2] + lines[-_SHOWN_LINES // 2 :]


def describe_path(origins: Iterable[Origin], program: Program) -> list[dict[str, str]]:
    """A stream in a call is named by the user's call of it."""
    sites = CallSites(program)
    return [
        {
            "place": str(span := origin.span),
            "stream": sites.part(origin).name,
            "source": " ".join(span.source.lines[span.line - 1].split())[:80],
        }
        for origin in path_lines(origins)
    ]
