"""A Gowin design before and after nextpnr. The routed one is read as gowin_pack reads it."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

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
from pixyhw.targets.families.gowin.cell_models import BLOCK_RAMS
from pixyhw.targets.families.gowin.pinout import sites
from pixyhw.targets.families.gowin.routed_rams import is_plain, pin_on_chip, wired_on_chip
from pixyhw.targets.families.gowin.tools import database
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.routed import HardCell, PlacedPad, RoutedDesign, Setting, flip_flop
from pixyhw.targets.interface.truth_tables import HIGH, LOW, Functions, Literal, inverse

_FLIP_FLOP = re.compile(r"DFF(?P<falls>N?)(?P<reset>[RSCP]?)(?P<enable>E?)")
_RESET_PINS = {"R": "RESET", "S": "SET", "C": "CLEAR", "P": "PRESET", "": ""}
_LUTS = ("LUT1", "LUT2", "LUT3", "LUT4")
_PADS = ("IBUF", "OBUF", "TBUF", "IOBUF")
_SMALL_RAMS = ("RAM16SDP1", "RAM16SDP2", "RAM16SDP4")
_STAY_WHOLE = (*_PADS, *_SMALL_RAMS, "SP", "SDP", "DP", "MULT18X18", "rPLL")
_ADD_OR_SUBTRACT, _ADDERS_IN_A_TILE = 2, 6
# An ALU is a LUT that says whether the carry passes, and whose first four rows say what is generated if not.
_ALU_TABLES: Mapping[Setting, int] = {_ADD_OR_SUBTRACT: 0x609A, "C2L": 0x0000, "ONE2C": 0x000F}
_BUFFER_TABLES = {"A": 0xAAAA, "B": 0xCCCC, "C": 0xF0F0, "D": 0xFF00}
_ALL_ROWS = 0xFFFF


def routed_design(work: WorkFolder, top: str, board: Board, seed: int) -> RoutedDesign:
    chips = database(board.chip.flag)
    before = _Synthesised(synthesised_module(work, top), "NEED_SP_FIX" in chips.chip_flags)
    return _Placed(routed_module(work, seed), before, board, chips).design()


def _register_settings(reset: str) -> dict[str, Setting]:
    return {"starts high": reset in ("S", "P"), "reset is async": reset in ("C", "P")}


def _repeated(digits: str) -> int:
    """The packer repeats a short table."""
    return int((digits * 16)[-16:], 2)


class _Synthesised(Synthesised):
    """On a chip that `holds_reads`, a block RAM with one port is to get flip-flops that keep what it last read."""

    LOGIC = (*_LUTS, "VCC", "GND", "BUFG")

    def __init__(self, module: Json, holds_reads: bool) -> None:
        super().__init__(module, Functions())
        self._holds_reads = holds_reads

    def is_logic(self, name: str) -> bool:
        cell = self.cells[name]
        return super().is_logic(name) or (cell["type"] == "ALU" and number(cell, "ALU_MODE") == _ADD_OR_SUBTRACT)

    def output(self, name: str, pin: str) -> Literal:
        cell, functions = self.cells[name], self.functions
        if cell["type"] in BLOCK_RAMS:
            return self._read_bit(name, pin)
        if not self.is_logic(name):
            return self.state(name, pin)
        match cell["type"]:
            case "VCC" | "GND":
                return HIGH if cell["type"] == "VCC" else LOW
            case "BUFG":
                return self.pin(name, "I")
            case "ALU":
                a, b, adds = self.pin(name, "I0"), self.pin(name, "I1"), self.pin(name, "I3")
                passes = functions.table(0x69, [a, b, adds])  # `a xor b` to add, and its inverse to subtract
                if pin == "SUM":
                    return functions.differ(passes, self.pin(name, "CIN"))
                return self.carry(passes, a, lambda: self.pin(name, "CIN"))
        return self.lut(number(cell, "INIT"), self.nets(name, [f"I{at}" for at in range(int(cell["type"][-1]))]))

    def _is_held(self, name: str) -> bool:
        return self._holds_reads and self.cells[name]["type"].startswith("SP")

    def _read_bit(self, name: str, pin: str) -> Literal:
        fresh = self._fresh_bit(name, pin)
        if not self._is_held(name):
            return fresh
        return self.functions.mux(self.state(f"{name}_ce_pre_dff$", "Q"), fresh, self.state(_holder(name, pin), "Q"))

    def _fresh_bit(self, name: str, pin: str) -> Literal:
        return self.state(name, pin_on_chip(self.cells[name]["type"], self._settings[name], pin))

    @cached_property
    def _settings(self) -> dict[str, dict[str, Setting]]:
        return {name: settings_of(cell) for name, cell in self.cells.items() if cell["type"] in BLOCK_RAMS}

    def hard_cells(self, name: str) -> Mapping[str, HardCell]:
        kind = self.cells[name]["type"]
        if flop := _FLIP_FLOP.fullmatch(kind):
            clock, enable = inverse(self.pin(name, "CLK"), bool(flop["falls"])), self.pin(name, "CE", HIGH)
            reset = self.pin(name, _RESET_PINS[flop["reset"]])
            return {name: flip_flop(clock, self.pin(name, "D"), enable, reset, _register_settings(flop["reset"]))}
        if kind in _PADS and self._is_half_of_a_pair(name):
            return {}
        if kind in _PADS:
            pins = {"IBUF": [], "OBUF": ["I"]}.get(kind, ["I", "OEN"])
            return {name: HardCell({"kind": kind}, {pin: self.pin(name, pin) for pin in pins})}
        cell = self.as_it_is(name)
        if kind in BLOCK_RAMS and is_plain(cell):
            return self._with_holders(name, cell) if self._is_held(name) else {name: wired_on_chip(kind, cell)}
        if kind in _SMALL_RAMS:
            bits = range(int(kind[-1]))
            reads = {f"RAD{at} of bit {bit}": cell.inputs[f"RAD{at}"] for bit in bits for at in range(4)}
            contents = {f"INIT_{bit}": cell.settings.get(f"INIT_{bit}", 0) for bit in bits}
            return {name: HardCell(contents, {**cell.inputs, **reads})}
        if kind in ("MULT18X18", "ODDR", "rPLL"):
            # A constant cannot be routed to a product's shift inputs, and an ODDR's `TX` serves only a tristate pad.
            spare = [pin for pin, level in cell.inputs.items() if level == LOW and re.match("SI[AB]|TX", pin)]
            return {name: cell._replace(inputs={**cell.inputs, **dict.fromkeys(spare)})}
        return {}

    def _is_half_of_a_pair(self, pad: str) -> bool:
        """Yosys gives each pin of a differential cell a plain pad, and nextpnr merges the three."""
        pairs = [cell for cell in self.cells.values() if "LVDS" in cell["type"]]
        paired = {net for cell in pairs for nets in cell["connections"].values() for net in nets}
        return not paired.isdisjoint([*self.nets(pad, ["I"]), *self.outputs[pad].values()])

    def _with_holders(self, name: str, cell: HardCell) -> dict[str, HardCell]:
        clock, enable, writes = self.pin(name, "CLK"), self.pin(name, "CE"), self.pin(name, "WRE")
        controls = {"WRE": self.functions.both(enable, writes), "CE": self.functions.either(enable, writes)}
        has_read, plain = f"{name}_ce_pre_dff$", _register_settings("")
        cells = {
            name: wired_on_chip(self.cells[name]["type"], cell._replace(inputs={**cell.inputs, **controls})),
            has_read: flip_flop(clock, enable, HIGH, LOW if cell.settings.get("WRITE_MODE") else writes, plain),
        }
        read = {net for pins in self.inputs.values() for net in pins.values()}
        for pin in [pin for pin, net in self.outputs[name].items() if net in read]:
            fresh = self._fresh_bit(name, pin)
            cells[_holder(name, pin)] = flip_flop(clock, fresh, self.state(has_read, "Q"), LOW, plain)
        return cells


def _holder(block: str, pin: str) -> str:
    return f"{block}_cache_dff${int(pin.removeprefix('DO')) or ''}"


class _Placed(Placed):
    def __init__(self, module: Json, before: Synthesised, board: Board, chips: Any) -> None:
        super().__init__(module, before)
        self._board, self._chips = board, chips
        self._at = {site_of(cell): name for name, cell in self.cells.items() if "NEXTPNR_BEL" in cell["attributes"]}

    def _cell_at(self, x: int, y: int, name: str) -> Json | None:
        found = self._at.get(Site(x, y, name))
        return self.cells[found] if found else None

    def output(self, name: str, pin: str) -> Literal:
        cell, before = self.cells[name], self.before
        if cell["type"] in ("GOWIN_VCC", "GOWIN_GND"):
            return HIGH if cell["type"] == "GOWIN_VCC" else LOW
        if cell["type"] == "BUFG":
            return self.pin(name, "I")
        if cell["type"] in (*_LUTS, "ALU") and (name not in before.cells or before.is_logic(name)):
            x, y, n = _place(site_of(cell))
            return self._carry_out(x, y, n) if pin == "COUT" else self._logic(x, y, n)
        if _FLIP_FLOP.fullmatch(cell["type"]) or cell["type"] in _STAY_WHOLE:
            return self.state(name, pin)
        return self.by_name(name, pin)

    def _wire(self, x: int, y: int, name: str, unrouted: Net | None = None) -> Net:
        return self.net_at(f"X{x}Y{y}/{name}", unrouted)

    def _lut_inputs(self, x: int, y: int, n: int) -> list[Net]:
        return [self._wire(x, y, f"{pin}{n}") for pin in "ABCD"]

    def _table(self, x: int, y: int, n: int) -> int:
        """Each cell there clears rows, and so does a switch that takes a flip-flop's input from one of the LUT's."""
        rows = _BUFFER_TABLES.get(self.switches.get(f"X{x}Y{y}/XD{n}", "").rpartition("/")[2][:1], _ALL_ROWS)
        if lut := self._cell_at(x, y, f"LUT{n}"):
            rows &= _repeated(lut["parameters"]["INIT"])
        if alu := self._cell_at(x, y, f"ALU{n}"):
            raw = alu["parameters"].get("RAW_ALU_LUT")
            rows &= _repeated(raw) if raw else _ALU_TABLES.get(settings_of(alu)["ALU_MODE"], _ALL_ROWS)
        return rows

    def _is_adder(self, x: int, y: int, n: int) -> bool:
        """The two LUTs of a slice are adders together."""
        return bool(self._cell_at(x, y, f"ALU{n}") or self._cell_at(x, y, f"ALU{n ^ 1}"))

    def _logic(self, x: int, y: int, n: int) -> Literal:
        level = self.lut(self._table(x, y, n), self._lut_inputs(x, y, n))
        return self.functions.differ(level, self._carry_in(x, y, n)) if self._is_adder(x, y, n) else level

    def _carry_in(self, x: int, y: int, n: int) -> Literal:
        """Nothing can cut the wire from the neighbour."""
        return self._carry_out(x, y, n - 1) if n else self._carry_out(x - 1, y, _ADDERS_IN_A_TILE - 1)

    def _carry_out(self, x: int, y: int, n: int) -> Literal:
        def work_out() -> Literal:
            if not self._is_adder(x, y, n):
                return self.undriven(f"X{x}Y{y}/COUT{n}")
            rows, nets = self._table(x, y, n), self._lut_inputs(x, y, n)
            return self.carry(self.lut(rows, nets), self.lut(rows & 0xF, nets[:2]), lambda: self._carry_in(x, y, n))

        return self.once(Site(x, y, f"COUT{n}"), work_out)

    def hard_cell(self, name: str) -> HardCell | None:
        if name not in self.cells:
            return None
        kind, site = self.cells[name]["type"], site_of(self.cells[name])
        if _FLIP_FLOP.fullmatch(kind):
            return self._flip_flop(*_place(site))
        if kind in _PADS:
            return self._pad(name, site)
        cell = self.as_it_is(name)
        if kind in _SMALL_RAMS:
            bits = range(int(kind[-1]))
            reads = {
                f"RAD{at} of bit {bit}": self.value(net)
                for bit in bits
                for at, net in enumerate(self._lut_inputs(site.x, site.y, bit))
            }
            contents = {f"INIT_{bit}": self._table(site.x, site.y, bit) for bit in bits}
            return HardCell(contents, {**cell.inputs, **reads}, cell.site)
        added = ("OUTMODE", "INSEL", "FBSEL")  # they say which wires the router has taken
        return cell._replace(settings={key: value for key, value in cell.settings.items() if key not in added})

    def _flip_flop(self, x: int, y: int, n: int) -> HardCell:
        """The two of a slice share their clock, enable and reset, and how those act."""
        cells = [self._cell_at(x, y, f"DFF{at}") for at in (n, n ^ 1)]
        own, *_ = kinds = [kind for cell in cells if cell and (kind := _FLIP_FLOP.fullmatch(cell["type"]))]
        clock = inverse(self.value(self._wire(x, y, f"CLK{n // 2}")), any(kind["falls"] for kind in kinds))
        enable = self.value(self._wire(x, y, f"CE{n // 2}", "1"))
        reset = self.value(self._wire(x, y, f"LSR{n // 2}")) if any(kind["reset"] for kind in kinds) else LOW
        settings = _register_settings(own["reset"])
        settings["reset is async"] = any(kind["reset"] in ("C", "P") for kind in kinds)
        return flip_flop(clock, self._flip_flop_input(x, y, n), enable, reset, settings, f"X{x}Y{y}/DFF{n}")

    def _flip_flop_input(self, x: int, y: int, n: int) -> Literal:
        """It is the output of the LUT beside it, which may be a bit of distributed RAM."""
        ram = self._at.get(Site(x, y, "RAM16SDP4"))
        return self.value(self._wire(x, y, f"F{n}")) if ram else self._logic(x, y, n)

    def _pad(self, name: str, site: Site) -> HardCell:
        kind = self.cells[name]["type"]
        inputs = {pin: self.pin(name, pin) for pin in self.inputs[name] if kind != "IBUF" and pin in ("I", "OEN")}
        if number(self.cells[name], "IOLOGIC_IOB") and (logic := self._at.get(site._replace(name=_logic_of(site)))):
            outputs = {"I": "Q0"} if kind == "OBUF" else {"I": "Q0", "OEN": "Q1"}
            inputs = {pin: self.state(logic, output) for pin, output in outputs.items()} | inputs
        return HardCell({"kind": kind}, inputs, self.cells[name]["attributes"]["NEXTPNR_BEL"])

    def pads(self) -> Mapping[str, PlacedPad]:
        from apycula.chipdb import loc2pin_name

        pins, pads = {site: pin for pin, (site, _) in sites(self._board).items()}, {}
        for name, cell in self.cells.items():
            if "BUF" in cell["type"] and (port := self.port_of(name)):
                site = site_of(cell)
                attributes = dict(key[1:].split("=", 1) for key in cell["attributes"] if re.match("&.*=", key))
                pin = pins.get(loc2pin_name(self._chips, site.y, site.x) + site.name[-1], "")
                pads[port] = PlacedPad(pin, attributes)
        return pads

    def source_hz(self) -> float | None:
        """The dividers are stored less one."""
        pll = next((cell for cell in self.cells.values() if cell["type"] == "rPLL"), None)
        if pll is None or word(pll, "CLKOUT_BYPASS", "false").lower() == "true":
            return None
        return self._board.clock_hz * (number(pll, "FBDIV_SEL") + 1) / (number(pll, "IDIV_SEL") + 1)


def _place(site: Site) -> tuple[int, int, int]:
    return site.x, site.y, int(site.name[-1])


def _logic_of(pad: Site) -> str:
    return f"IOLOGIC{pad.name[-1]}O"
