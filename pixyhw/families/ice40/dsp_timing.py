"""Times the paths that start at a DSP block, from the delays that nextpnr writes as SDF.

nextpnr gives a block's outputs 0.1 ns after the clock. In IceStorm's timing data the slowest takes 2.009 ns.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from pixyhw.ir.order import postorder

_CLOCK_TO_OUTPUT_PS = 2009
_DELAY = r"\(\d+:\d+:(\d+)\)"
_WIRE = re.compile(rf"\(INTERCONNECT (\S+)/(\w+) (\S+)/(\w+) {_DELAY}")
_ARC = re.compile(rf"\(IOPATH (\w+) (\w+) {_DELAY}")
_SETUP = re.compile(rf"\(SETUPHOLD \(posedge (\w+)\) \(\w+ \w+\) {_DELAY}")
_CELL = re.compile(r'\(CELLTYPE "(\w+)"\)\s*\(INSTANCE (\S*)\)')

Pin = tuple[str, str]  # a cell, and a port of it


class SlowestPath(NamedTuple):
    hz: float
    nets: list[str]


def slowest_path_from_dsps(sdf: str, routed: Mapping[str, Any]) -> SlowestPath | None:
    """`routed` is the module that nextpnr wrote, which has the names of the nets."""
    numbers: dict[Pin, int] = {}
    arcs: dict[int, list[tuple[int, int]]] = {}
    setups: dict[int, int] = {}
    arrivals: dict[int, int] = {}

    def pin(cell: str, port: str) -> int:
        return numbers.setdefault((re.sub(r"\\(.)", r"\1", cell), port), len(numbers))

    for source, output, sink, port, delay in _WIRE.findall(sdf):
        arcs.setdefault(pin(source, output), []).append((pin(sink, port), int(delay)))
    parts = _CELL.split(sdf)
    for kind, cell, text in zip(parts[1::3], parts[2::3], parts[3::3]):
        for port, output, delay in _ARC.findall(text):
            if "CLK" not in port:
                arcs.setdefault(pin(cell, port), []).append((pin(cell, output), int(delay)))
            elif kind == "ICESTORM_DSP":
                arrivals[pin(cell, output)] = max(int(delay), _CLOCK_TO_OUTPUT_PS)
        setups |= {pin(cell, port): int(delay) for port, delay in _SETUP.findall(text)}
    came_from: dict[int, int] = {}
    for source in reversed(postorder(list(arrivals), lambda at: [sink for sink, _ in arcs.get(at, ())])):
        for sink, delay in arcs.get(source, ()):
            if arrivals[source] + delay > arrivals.get(sink, -1):
                arrivals[sink], came_from[sink] = arrivals[source] + delay, source
    periods = {at: time + setups[at] for at, time in arrivals.items() if at in setups}
    if not periods:
        return None
    path = [max(periods, key=periods.__getitem__)]
    while path[-1] in came_from:
        path.append(came_from[path[-1]])
    pins, names = list(numbers), {wire["bits"][0]: name for name, wire in routed["netnames"].items() if wire["bits"]}
    nets = [net for cell, port in (pins[at] for at in path) for net in routed["cells"][cell]["connections"][port]]
    return SlowestPath(1e12 / periods[path[0]], [names[net] for net in dict.fromkeys(reversed(nets)) if net in names])
