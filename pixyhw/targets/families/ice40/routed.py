"""An iCE40 design before and after nextpnr. The tables and flags of the routed one are read from its `.asc` file."""

import re
from collections.abc import Iterable, Iterator, Mapping

from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.targets.families._common.cell_reader import Json, Net, number, word
from pixyhw.targets.families._common.netlist_views import (
    Placed,
    Site,
    Synthesised,
    settings_of,
    site_of,
    synthesised_module,
)
from pixyhw.targets.families._common.nextpnr import routed_module
from pixyhw.targets.families.ice40.clocks import OSCILLATOR_HZ
from pixyhw.targets.families.ice40.tile_bits import TileBits
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.routed import HardCell, Pair, PlacedPad, RoutedDesign, Unpaired, flip_flop
from pixyhw.targets.interface.truth_tables import HIGH, LOW, Functions, Literal, inverse

_FLIP_FLOP = re.compile(r"SB_DFF(?P<falls>N?)(?P<enable>E?)(?P<reset>SR|SS|R|S|)")
_PLLS = ("SB_PLL40_CORE", "SB_PLL40_PAD")
_PLL_SETTINGS, _PLL_PINS = ("DIVR", "DIVF", "DIVQ", "FILTER_RANGE"), ("REFERENCECLK", "RESETB", "BYPASS")
_FEEDBACK_PATHS = {"DELAY": 0, "SIMPLE": 1, "PHASE_AND_DELAY": 2, "EXTERNAL": 6}
# The cells that stay whole, and what nextpnr adds to their names.
_ENDINGS = {"SB_RAM40_4K": "_RAM", "SB_SPRAM256KA": "_RAM", "SB_MAC16": "_DSP", "SB_HFOSC": "_OSC"}
_ENDINGS |= {"SB_IO": "", "SB_RGBA_DRV": ""} | dict.fromkeys(_PLLS, "_PLL")
_HIGH_IF_UNCONNECTED = ("CE", "CLOCK_ENABLE", "RCLKE", "WCLKE")
_HELD_TO_THE_PLAN = ("PULLUP", "IO_STANDARD")  # a file of constraints overrides these
_CELLS_IN_A_TILE = 8


def routed_design(work: WorkFolder, top: str, board: Board, seed: int) -> RoutedDesign:
    before = _Synthesised(synthesised_module(work, top), Functions())
    return _Placed(routed_module(work, seed), before, TileBits(work.read(f"seed{seed}.asc")), board).design()


def _without_pad_attributes(cell: HardCell) -> HardCell:
    return cell._replace(settings={name: to for name, to in cell.settings.items() if name not in _HELD_TO_THE_PLAN})


class _Synthesised(Synthesised):
    LOGIC = ("SB_LUT4", "SB_CARRY", "SB_GB")

    def output(self, name: str, pin: str) -> Literal:
        match self.cells[name]["type"]:
            case "SB_LUT4":
                return self.lut(number(self.cells[name], "LUT_INIT"), self.nets(name, ["I0", "I1", "I2", "I3"]))
            case "SB_CARRY":
                return self.functions.majority(self.pin(name, "I0"), self.pin(name, "I1"), self.pin(name, "CI"))
            case "SB_GB":
                return self.pin(name, "USER_SIGNAL_TO_GLOBAL_BUFFER")
        return self.state(name, pin)

    def hard_cells(self, name: str) -> Mapping[str, HardCell]:
        cell = self.cells[name]
        if kind := _FLIP_FLOP.fullmatch(cell["type"]):
            clock, reset = inverse(self.pin(name, "C"), bool(kind["falls"])), self.pin(name, kind["reset"][-1:])
            settings = {"reset sets": kind["reset"].endswith("S"), "reset is async": len(kind["reset"]) == 1}
            return {name: flip_flop(clock, self.pin(name, "D"), self.pin(name, "E", HIGH), reset, settings)}
        if cell["type"] in _PLLS:
            settings_wanted = {setting: number(cell, setting) for setting in _PLL_SETTINGS}
            settings_wanted["FEEDBACK_PATH"] = _FEEDBACK_PATHS[word(cell, "FEEDBACK_PATH", "SIMPLE")]
            return {name: HardCell(settings_wanted, {pin: self.pin(name, pin) for pin in _PLL_PINS})}
        return {name: _without_pad_attributes(self.as_it_is(name))} if cell["type"] in _ENDINGS else {}


class _Placed(Placed):
    def __init__(self, module: Json, before: Synthesised, bits: TileBits, board: Board) -> None:
        super().__init__(module, before)
        self._bits, self._board = bits, board
        self._placed_as = {
            name: name + _ENDINGS[cell["type"]] for name, cell in before.cells.items() if cell["type"] in _ENDINGS
        }
        # A flip-flop loses its name to the LUT before it, but its output keeps that of the net.
        for name, cell in self.cells.items():
            if cell["type"] == "ICESTORM_LC" and number(cell, "DFF_ENABLE") and "O" in self.outputs[name]:
                driver = before.drivers.get(self.same_net(self.outputs[name]["O"]) or "")
                if driver and _FLIP_FLOP.fullmatch(before.cells[driver.cell]["type"]):
                    self._placed_as[driver.cell] = name
        self._made_from = {placed: name for name, placed in self._placed_as.items()}

    def output(self, name: str, pin: str) -> Literal:
        cell, origin = self.cells[name], self._made_from.get(name)
        if cell["type"] == "ICESTORM_LC":
            x, y, z = _place(site_of(cell))
            if pin == "COUT":
                return self._carry_out(x, y, z)
            if pin == "LO" or not self._bits.logic_cell(x, y, z).has_flip_flop:
                return self._lut(x, y, z)
            return self.state(origin, "Q") if origin else self.functions.variable(Unpaired(name))
        if cell["type"] == "SB_GB" and self.inputs[name]:
            return self.pin(name, "USER_SIGNAL_TO_GLOBAL_BUFFER")
        if origin and pin in self.before.outputs[origin]:
            return self.state(origin, pin)
        if cell["type"] == "SB_IO" and name not in self.before.cells and pin == "D_IN0":
            return self.functions.variable(self.port_of(name))
        return self.by_name(name, pin)

    def _wire(self, x: int, y: int, name: str, unrouted: Net = "0") -> Net:
        return self.net_at(f"X{x}/Y{y}/{name}", unrouted)

    def _lut(self, x: int, y: int, z: int) -> Literal:
        inputs = [self._wire(x, y, f"lutff_{z}:in_{at}") for at in range(4)]
        return self.lut(self._bits.logic_cell(x, y, z).table, inputs)

    def _carry_out(self, x: int, y: int, z: int) -> Literal:
        def work_out() -> Literal:
            if not (self._bits.is_tile(x, y) and self._bits.logic_cell(x, y, z).has_carry):
                return self.undriven(f"X{x}/Y{y}/lutff_{z}:cout")
            a, b = [self.value(self._wire(x, y, f"lutff_{z}:in_{at}")) for at in (1, 2)]
            return a if a == b else self.functions.majority(a, b, self._carry_in(x, y, z))

        return self.once(Site(x, y, f"cout{z}"), work_out)

    def _carry_in(self, x: int, y: int, z: int) -> Literal:
        if z:
            return self._carry_out(x, y, z - 1)
        if self._bits.takes_carry_from_below(x, y):
            return self._carry_out(x, y - 1, _CELLS_IN_A_TILE - 1)
        return HIGH if self._bits.first_carry(x, y) else LOW

    def hard_cell(self, name: str) -> HardCell | None:
        placed = self._placed_as.get(name)
        if placed is None or placed not in self.cells:
            return None
        cell = self.cells[placed]
        if cell["type"] == "ICESTORM_LC":
            return self._flip_flop(*_place(site_of(cell)))
        found = _without_pad_attributes(self.as_it_is(placed))
        if cell["type"] == "ICESTORM_PLL":
            settings = self._bits.pll_dividers(site_of(cell)) | {"FEEDBACK_PATH": number(cell, "FEEDBACK_PATH")}
            return HardCell(settings, {pin: self.pin(placed, pin) for pin in _PLL_PINS}, found.site)
        if cell["type"] == "SB_IO":
            found = found._replace(settings={**found.settings, "PIN_TYPE": self._bits.pin_type(site_of(cell))})
        if cell["type"] == "ICESTORM_HFOSC":
            found = found._replace(settings={key: found.settings[key] for key in self.before.cells[name]["parameters"]})
        unconnected = {pin: HIGH if pin in _HIGH_IF_UNCONNECTED else LOW for pin in self.before.inputs[name]}
        return found._replace(inputs={**unconnected, **found.inputs})

    def _flip_flop(self, x: int, y: int, z: int) -> HardCell | None:
        """A tile has one clock, one enable and one reset."""
        cell = self._bits.logic_cell(x, y, z)
        if not cell.has_flip_flop:
            return None
        clock = inverse(self.value(self._wire(x, y, "lutff_global:clk")), self._bits.takes_falling_edge(x, y))
        enable = self.value(self._wire(x, y, "lutff_global:cen", "1"))
        reset = self.value(self._wire(x, y, "lutff_global:s_r"))
        settings = {"reset sets": cell.reset_sets, "reset is async": cell.reset_is_async}
        return flip_flop(clock, self._lut(x, y, z), enable, reset, settings, f"X{x}/Y{y}/lc{z}")

    def added_pairs(self) -> Iterable[Pair]:
        return [*self._route_throughs(), *self.plain_outputs(lambda pad: self.pin(pad, "D_OUT0"))]

    def _route_throughs(self) -> Iterator[Pair]:
        """The router may take a net through a logic cell that is otherwise unused."""
        for wire, switch in self.switches.items():
            if switch and wire.endswith(":out"):
                x, y, z = map(int, re.findall(r"\d+", wire))
                found = {"has a flip-flop": self._bits.logic_cell(x, y, z).has_flip_flop}
                yield Pair(
                    f"the LUT that `{self.net_names[self.routes[wire]]}` is routed through",
                    HardCell({}, {"output": self.value(self.routes[wire])}),
                    HardCell(found, {"output": self._lut(x, y, z)}, f"X{x}/Y{y}/lc{z}"),
                )

    def pads(self) -> Mapping[str, PlacedPad]:
        """The LED driver's pins have no I/O cell, and nothing to set."""
        pads = {}
        for name, cell in self.cells.items():
            if cell["type"] == "SB_IO" and (port := self.port_of(name)):
                settings = {**cell["attributes"], "PULLUP": 0, "IO_STANDARD": "SB_LVCMOS", **settings_of(cell)}
                pads[port] = PlacedPad(None, {key: str(value).strip() for key, value in settings.items()})
        for name, cell in self.before.cells.items():
            if cell["type"] == "SB_RGBA_DRV":
                ports = filter(None, map(self.before.ports.get, self.before.outputs[name].values()))
                pads |= dict.fromkeys(ports, PlacedPad(None, {"PULLUP": "0"}))
        return pads

    def source_hz(self) -> float | None:
        """By Lattice's formula for simple feedback."""
        by_kind = {cell["type"]: cell for cell in self.cells.values()}
        oscillator, pll = by_kind.get("ICESTORM_HFOSC"), by_kind.get("ICESTORM_PLL")
        hz = OSCILLATOR_HZ / 2 ** int(word(oscillator, "CLKHF_DIV", "0b00"), 0) if oscillator else None
        if pll is None:
            return hz
        dividers = self._bits.pll_dividers(site_of(pll))
        oscillates = (hz or self._board.clock_hz) * (dividers["DIVF"] + 1) / (dividers["DIVR"] + 1)
        return float(oscillates / 2 ** dividers["DIVQ"])


def _place(site: Site) -> tuple[int, int, int]:
    return site.x, site.y, int(site.name.removeprefix("lc"))
