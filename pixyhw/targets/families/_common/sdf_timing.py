"""Times paths from the delays that nextpnr writes as SDF, so that a family can add those which nextpnr leaves out."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from pixyhw.core.ir.order import postorder
from pixyhw.targets.families._common.nextpnr import net_names

_DELAY = r"\(-?\d+:-?\d+:(-?\d+)\)"
_WIRE = re.compile(rf"\(INTERCONNECT (\S+)/(\S+) (\S+)/(\S+) {_DELAY}")
_ARC = re.compile(rf"\(IOPATH (\S+) (\S+) {_DELAY}")
_SETUP = re.compile(rf"\(SETUPHOLD \(posedge (\S+)\) \(\w+ (\S+)\) {_DELAY}")
_CELL = re.compile(r'\(CELLTYPE "(\w+)"\)\s*\(INSTANCE (\S*)\)')


class Pin(NamedTuple):
    cell: str
    port: str


class Clocked(NamedTuple):
    """How long after the edge at one of its cell's ports an output changes, or before it an input must not."""

    clock_port: str
    picoseconds: int


class SlowestPath(NamedTuple):
    hz: float
    nets: list[str]


def _plain(name: str) -> str:
    return re.sub(r"\\(.)", r"\1", name)


class Delays:
    """`routed` is the module that nextpnr wrote, which has the cells' kinds and the names of the nets."""

    def __init__(self, sdf: str, routed: Mapping[str, Any]) -> None:
        self.routed = routed
        self.arcs: dict[Pin, list[tuple[Pin, int]]] = {}
        self.starts: dict[Pin, Clocked] = {}
        self.ends: dict[Pin, Clocked] = {}
        self.outputs: dict[str, set[Pin]] = {}
        self._inputs: dict[Pin, int] = {}  # with the delay of the wire to each
        for source, output, sink, port, delay in _WIRE.findall(sdf):
            start, end = Pin(_plain(source), _plain(output)), Pin(_plain(sink), _plain(port))
            self.arcs.setdefault(start, []).append((end, int(delay)))
            self.outputs.setdefault(start.cell, set()).add(start)
            self._inputs[end] = int(delay)
        parts = _CELL.split(sdf)
        for cell, text in zip(map(_plain, parts[2::3]), parts[3::3]):
            for port, output, delay in _ARC.findall(text):
                if "CLK" in port:
                    self.starts[Pin(cell, _plain(output))] = Clocked(port, int(delay))
                else:
                    self.arcs.setdefault(Pin(cell, _plain(port)), []).append((Pin(cell, _plain(output)), int(delay)))
            for port, clock_port, delay in _SETUP.findall(text):
                self.ends[Pin(cell, _plain(port))] = Clocked(clock_port, int(delay))

    def kind(self, pin: Pin) -> str:
        return str(self.routed["cells"].get(pin.cell, {}).get("type", ""))

    def untimed_inputs(self) -> list[Pin]:
        return [pin for pin in self._inputs if pin not in self.arcs and pin not in self.ends]

    def clock_skew(self) -> int:
        """The most by which one clock reaches two of its cells at different times."""
        arrivals: dict[int | None, list[int]] = {}
        for pin, (clock_port, _) in self.starts.items():
            if (clock := Pin(pin.cell, clock_port)) in self._inputs and pin in self.arcs:
                arrivals.setdefault(self._net(clock), []).append(self._inputs[clock])
        return max([max(times) - min(times) for times in arrivals.values()], default=0)

    def _net(self, pin: Pin) -> int | None:
        connections = self.routed["cells"].get(pin.cell, {}).get("connections", {})
        port, _, place = pin.port.rstrip("]").partition("[")
        wires = connections.get(pin.port) or connections.get(port, [])[int(place or 0) :]
        return int(wires[0]) if wires else None

    def slowest_paths(self, counts: Callable[[Pin], bool] = lambda start: True) -> dict[str, SlowestPath]:
        """For the net of each clock, among the paths that stay on it and whose start `counts`."""
        names, by_clock = net_names(self.routed), dict[int | None, dict[Pin, int]]()
        for pin, (clock_port, delay) in self.starts.items():
            if counts(pin):
                by_clock.setdefault(self._net(Pin(pin.cell, clock_port)), {})[pin] = delay
        return {
            names[clock]: path
            for clock, arrivals in by_clock.items()
            if clock is not None and clock in names
            for path in self._slowest(clock, arrivals, names)
        }

    def _slowest(self, clock: int, arrivals: dict[Pin, int], names: Mapping[int, str]) -> Iterator[SlowestPath]:
        pins = list({*arrivals, *self.arcs, *[sink for sinks in self.arcs.values() for sink, _ in sinks]})
        pins.sort()
        numbers, came_from = {pin: at for at, pin in enumerate(pins)}, dict[Pin, Pin]()
        order = postorder(
            [numbers[pin] for pin in arrivals], lambda at: [numbers[sink] for sink, _ in self.arcs.get(pins[at], ())]
        )
        for source in [pins[at] for at in reversed(order)]:
            for sink, delay in self.arcs.get(source, ()):
                if source in arrivals and arrivals[source] + delay > arrivals.get(sink, -1):
                    arrivals[sink], came_from[sink] = arrivals[source] + delay, source
        periods = {
            pin: arrivals[pin] + setup
            for pin, (clock_port, setup) in self.ends.items()
            if pin in arrivals and self._net(Pin(pin.cell, clock_port)) == clock
        }
        if periods:
            path = [max(periods, key=periods.__getitem__)]
            while path[-1] in came_from and came_from[path[-1]] not in path:
                path.append(came_from[path[-1]])
            nets = dict.fromkeys(self._net(pin) for pin in reversed(path))
            yield SlowestPath(1e12 / periods[path[0]], [names[net] for net in nets if net and net in names])
