"""Reads the netlists before and after nextpnr as Boolean functions of their hard cells' outputs.

The routed one is read as the chip would run it. A logic cell's inputs are the nets that are routed to its wires, its
table is the one that goes to the packer, and its carry comes from whichever cell is its neighbour.
"""

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple

from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.core.limits import deep_recursion
from pixyhw.targets.families._common.cell_reader import Json, Net
from pixyhw.targets.interface.gates import WrongCircuit
from pixyhw.targets.interface.routed import CellPin, HardCell, Pair, PlacedPad, RoutedDesign, Setting, Unpaired
from pixyhw.targets.interface.truth_tables import HIGH, LOW, Functions, Literal, depends_on

_UNDEFINED = "x"
_IN_PROGRESS = -1


class Site(NamedTuple):
    x: int
    y: int
    name: str


def synthesised_module(work: WorkFolder, top: str) -> Json:
    module: Json = json.loads(work.read("net.json"))["modules"][top]
    return module


def site_of(cell: Json) -> Site:
    x, y, name = re.findall(r"X(\d+)/?Y(\d+)/(.*)", cell["attributes"]["NEXTPNR_BEL"])[0]
    return Site(int(x), int(y), name)


def settings_of(cell: Json) -> dict[str, Setting]:
    """As for nextpnr, an undefined bit is 0."""
    return {
        name: int(re.sub("[xz]", "0", text), 2) if re.fullmatch("[01xz]+", text) else text.strip()
        for name, text in cell["parameters"].items()
    }


@cache
def _pin_name(port: str) -> str:
    """The tools write one bit of a port as `A[3]`, `A_3` or `A3`."""
    return re.sub(r"[_\[](\d+)\]?$", r"\1", port)


def _pins(cell: Json, direction: str) -> dict[str, Net]:
    return {
        _pin_name(port) if len(nets) == 1 else f"{port}{at}": net
        for port, nets in cell["connections"].items()
        if cell["port_directions"][port] == direction
        for at, net in enumerate(nets)
    }


class NetlistView(ABC):
    def __init__(self, module: Json, functions: Functions) -> None:
        self.module, self.functions = module, functions
        self.cells: Mapping[str, Json] = {
            name: cell for name, cell in module["cells"].items() if cell["type"] != "$scopeinfo"
        }
        self.inputs = {name: _pins(cell, "input") for name, cell in self.cells.items()}
        self.outputs = {name: _pins(cell, "output") for name, cell in self.cells.items()}
        self.drivers = {net: CellPin(name, pin) for name, pins in self.outputs.items() for pin, net in pins.items()}
        self.ports: dict[Net, str] = {
            net: name if len(port["bits"]) == 1 else f"{name}[{at}]"
            for name, port in module["ports"].items()
            for at, net in enumerate(port["bits"])
        }
        self._values: dict[Net | Site, Literal] = {"0": LOW, "1": HIGH, _UNDEFINED: LOW}

    @abstractmethod
    def output(self, name: str, pin: str) -> Literal:
        """What an output of a cell shows."""

    @abstractmethod
    def undriven(self, net: Net) -> Literal: ...

    def once(self, key: Net | Site, work_out: Callable[[], Literal]) -> Literal:
        if key not in self._values:
            self._values[key] = _IN_PROGRESS
            self._values[key] = work_out()
        if self._values[key] == _IN_PROGRESS:
            raise WrongCircuit("the routed circuit has a loop with no register on it")
        return self._values[key]

    def value(self, net: Net) -> Literal:
        driver = self.drivers.get(net)
        return self.once(net, lambda: self.output(driver.cell, driver.pin) if driver else self.undriven(net))

    def pin(self, name: str, pin: str, unconnected: Literal = LOW) -> Literal:
        net = self.inputs[name].get(pin, _UNDEFINED)
        return unconnected if net == _UNDEFINED else self.value(net)

    def nets(self, name: str, pins: Iterable[str]) -> list[Net]:
        return [self.inputs[name].get(pin, _UNDEFINED) for pin in pins]

    def lut(self, rows: int, nets: Sequence[Net]) -> Literal:
        """An input that the table passes over is not followed, since it may close a loop that does not matter."""
        inputs = [self.value(net) if depends_on(rows, len(nets), at) else LOW for at, net in enumerate(nets)]
        return self.functions.table(rows, inputs)

    def carry(self, propagates: Literal, generates: Literal, carry_in: Callable[[], Literal]) -> Literal:
        return generates if propagates == LOW else self.functions.mux(propagates, carry_in(), generates)

    def state(self, name: str, pin: str) -> Literal:
        """The output of a hard cell of the synthesised netlist."""
        return self.functions.variable(CellPin(name, pin))

    def port_of(self, name: str) -> str | None:
        """The top module's port that a cell is the pad of."""
        connected = [net for nets in self.cells[name]["connections"].values() for net in nets]
        return next((self.ports[net] for net in connected if net in self.ports), None)


class Synthesised(NetlistView):
    LOGIC: Sequence[str]  # the kinds of cell whose outputs follow from their inputs

    @abstractmethod
    def hard_cells(self, name: str) -> Mapping[str, HardCell]:
        """What a cell that is no logic is to become. Nothing, if there is no model of its kind."""

    def is_logic(self, name: str) -> bool:
        return self.cells[name]["type"] in self.LOGIC

    def undriven(self, net: Net) -> Literal:
        return self.functions.variable(self.ports[net]) if net in self.ports else LOW

    def as_it_is(self, name: str) -> HardCell:
        inputs = {pin: None if net == _UNDEFINED else self.value(net) for pin, net in self.inputs[name].items()}
        return HardCell(settings_of(self.cells[name]), inputs)

    @cached_property
    def nets_by_name(self) -> dict[str, Net]:
        """As nextpnr names them."""
        found = {}
        for name, wire in self.module["netnames"].items():
            bits, offset = wire["bits"], wire.get("offset", 0)
            for at, net in enumerate(reversed(bits) if wire.get("upto") else bits):
                found[name if len(bits) == 1 and not offset else f"{name}[{offset + at}]"] = net
        return found

    def label(self, name: str) -> str:
        return f"the {self.cells[name]['type']} `{name}`" if name in self.cells else f"`{name}`"


class Placed(NetlistView):
    def __init__(self, module: Json, before: Synthesised) -> None:
        super().__init__(module, before.functions)
        self.before = before
        self.net_names: dict[Net, str] = {}
        self.routes: dict[str, Net] = {}  # the net on each wire
        self.switches: dict[str, str] = {}  # the one that drives each wire, if any does
        for name, wire in module["netnames"].items():
            for net in wire["bits"]:
                self.net_names[net] = name
                steps = wire["attributes"].get("ROUTING", "").split(";")
                self.routes.update(dict.fromkeys(steps[0::3], net))
                self.switches.update(zip(steps[0::3], steps[1::3]))

    @abstractmethod
    def hard_cell(self, name: str) -> HardCell | None:
        """What has become of one of those that the netlist is to have."""

    @abstractmethod
    def pads(self) -> Mapping[str, PlacedPad]: ...

    @abstractmethod
    def source_hz(self) -> float | None: ...

    def added_pairs(self) -> Iterable[Pair]:
        """What must hold of the cells that only routing has added."""
        return ()

    def undriven(self, net: Net) -> Literal:
        """It floats, so nothing may depend on it."""
        return self.functions.variable(("floating", net))

    def net_at(self, wire: str, unrouted: Net | None = None) -> Net:
        return self.routes.get(wire, unrouted or wire)

    def same_net(self, net: Net) -> Net | None:
        """In the netlist. A net that meets a pad which nextpnr has added gets an ending."""
        name = re.sub(r"\$\w+_IO_(IN|OUT)$", "", self.net_names.get(net, ""))
        return self.before.nets_by_name.get(name)

    def by_name(self, name: str, pin: str) -> Literal:
        """For the output of a cell that is known only by the net which it drives."""
        net = self.outputs[name][pin]
        same = self.same_net(net)
        return self.functions.variable(Unpaired(self.net_names[net])) if same is None else self.before.value(same)

    def as_it_is(self, name: str) -> HardCell:
        """A pin that is not connected is left out."""
        inputs = {pin: self.value(net) for pin, net in self.inputs[name].items()}
        return HardCell(settings_of(self.cells[name]), inputs, self.cells[name]["attributes"].get("NEXTPNR_BEL", ""))

    def design(self) -> RoutedDesign:
        before, pairs, unmodelled = self.before, list[Pair](), dict[str, str]()
        with deep_recursion():
            for name in [name for name in before.cells if not before.is_logic(name)]:
                wanted = before.hard_cells(name)
                if not wanted:
                    unmodelled[name] = before.cells[name]["type"]
                pairs += [Pair(before.label(part), cell, self.hard_cell(part)) for part, cell in wanted.items()]
            pairs += self.added_pairs()
        return RoutedDesign(self.functions, pairs, unmodelled, self.pads(), self.source_hz())

    def plain_outputs(self, level: Callable[[str], Literal]) -> Iterable[Pair]:
        """For each output of the netlist that has no pad of its own. `level` is what the added pad shows."""
        nets = {port: net for net, port in self.before.ports.items()}
        for name in self.cells:
            port = self.port_of(name)
            if port in nets and name not in self.before.cells and nets[port] in self.before.drivers:
                wanted = HardCell({}, {"level": self.before.value(nets[port])})
                yield Pair(f"the pad of `{port}`", wanted, HardCell({}, {"level": level(name)}))
