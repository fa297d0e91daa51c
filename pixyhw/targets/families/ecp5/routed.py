"""An ECP5 design before and after nextpnr. Its slices, pads and PLL are read from the text that goes to ecppack."""

import re
from collections.abc import Callable, Iterable, Mapping

from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.targets.families._common.cell_reader import Json, Net, number, word
from pixyhw.targets.families._common.netlist_views import (
    NetlistView,
    Placed,
    Site,
    Synthesised,
    site_of,
    synthesised_module,
)
from pixyhw.targets.families._common.nextpnr import routed_module
from pixyhw.targets.families.ecp5.pinout import sites
from pixyhw.targets.families.ecp5.text_config import Settings, TextConfig
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.routed import HardCell, Pair, PlacedPad, RoutedDesign, Setting, flip_flop
from pixyhw.targets.interface.truth_tables import HIGH, LOW, Functions, Literal, inverse

_STAY_WHOLE = ("DP16KD", "MULT18X18D", "EHXPLLL", "USRMCLK")
_LUTS_IN_A_TILE = 8
_RAM_BITS, _RAM_PART = 4, "$DPRAM_COMB"
_RAM_ADDRESS, _RAM_DATA = "DBCA", "CADB"  # the LUT input that carries each bit
_FLASH_CLOCK_PINS = {"PADDO": "USRMCLKI", "PADDT": "USRMCLKTS"}
# Each of a pad's registers: its prefix among the settings, the letter of its multiplexers, and its input.
_PAD_REGISTERS = {"I": ("OUTREG", "O", "TXDATA0"), "T": ("TSREG", "O", "TSDATA0"), "O": ("FF", "I", "PADDI")}


def routed_design(work: WorkFolder, top: str, board: Board, seed: int) -> RoutedDesign:
    before = _Synthesised(synthesised_module(work, top), Functions())
    return _Placed(routed_module(work, seed), before, TextConfig(work.read(f"seed{seed}.config")), board).design()


def _through(mux: str, level: Literal) -> Literal:
    """A control input has a multiplexer that passes it, inverts it, or gives a constant."""
    return {"0": LOW, "1": HIGH, "INV": inverse(level)}.get(mux, level)


def _adder(
    view: NetlistView, rows: int, nets: list[Net], is_cut: bool, carry_in: Callable[[], Literal], wants_sum: bool
) -> Literal:
    """Half a CCU2. The LUT says whether the carry passes, and its first four rows what is generated if not."""
    propagates = view.lut(rows, nets)
    if wants_sum:
        return propagates if is_cut else view.functions.differ(propagates, carry_in())
    return view.carry(propagates, LOW if is_cut else view.lut(rows & 0xF, nets[:2]), carry_in)


def _register_settings(level: str, mode: str, global_reset: str, loads: str = "LSR") -> dict[str, Setting]:
    return {"REGSET": level, "reset mode": mode, "reset loads": loads, "GSR": global_reset}


def _with_multiplexers(cell: HardCell, pins: Iterable[str]) -> HardCell:
    """A block's constant inputs are not routed. A setting gives the level, or inverts a pin that floats high."""
    inputs = dict(cell.inputs)
    for pin in pins:
        mux, level = cell.settings.get(f"{pin}MUX"), inputs.get(pin, HIGH)
        if mux is not None and level is not None:
            inputs[pin] = _through(str(mux), level)
    return HardCell({name: to for name, to in cell.settings.items() if name.removesuffix("MUX") not in inputs}, inputs)


class _Synthesised(Synthesised):
    LOGIC = ("LUT4", "CCU2C")

    def is_logic(self, name: str) -> bool:
        is_buffer = self.cells[name]["type"] == "DCCA" and self.inputs[name].get("CE", "1") == "1"
        return is_buffer or super().is_logic(name)

    def output(self, name: str, pin: str) -> Literal:
        cell = self.cells[name]
        if not self.is_logic(name):
            return self.state(name, pin)
        if cell["type"] == "DCCA":
            return self.pin(name, "CLKI")
        if cell["type"] == "LUT4":
            return self.lut(number(cell, "INIT"), self.nets(name, "ABCD"))
        return self._half(name, "1", wants_sum=False) if pin == "COUT" else self._half(name, pin[-1], wants_sum=True)

    def _half(self, name: str, half: str, wants_sum: bool) -> Literal:
        def carry_in() -> Literal:
            return self.pin(name, "CIN") if half == "0" else self._half(name, "0", wants_sum=False)

        cell, nets = self.cells[name], self.nets(name, [port + half for port in "ABCD"])
        is_cut = word(cell, f"INJECT1_{half}", "YES") == "YES"
        return _adder(self, number(cell, f"INIT{half}"), nets, is_cut, carry_in, wants_sum)

    def hard_cells(self, name: str) -> Mapping[str, HardCell]:
        cell = self.cells[name]

        def control(pin: str, usual: str) -> Literal:
            return _through(word(cell, f"{pin}MUX", usual), self.pin(name, pin, HIGH if pin == "CE" else LOW))

        match cell["type"]:
            case "TRELLIS_FF":
                level, mode = word(cell, "REGSET", "RESET"), word(cell, "SRMODE", "LSR_OVER_CE")
                settings = _register_settings(level, mode, word(cell, "GSR", "ENABLED"), word(cell, "LSRMODE", "LSR"))
                clock, enable, reset = control("CLK", "CLK"), control("CE", "1"), control("LSR", "LSR")
                return {name: flip_flop(clock, self.pin(name, "DI"), enable, reset, settings)}
            case "TRELLIS_DPR16X4":
                shared = {f"{port}{at}": self.pin(name, f"{port}{at}") for port in ("RAD", "WAD") for at in range(4)}
                shared |= {"WCK": control("WCK", "WCK"), "WRE": control("WRE", "WRE")}
                return {
                    f"{name}{_RAM_PART}{bit}": HardCell(
                        {"contents": sum((number(cell, "INITVAL") >> 4 * row + bit & 1) << row for row in range(16))},
                        shared | {"DI": self.pin(name, f"DI{bit}")},
                    )
                    for bit in range(_RAM_BITS)
                }
            case "TRELLIS_IO":
                direction = word(cell, "DIR", "INPUT")
                inputs = {} if direction == "INPUT" else {"I": self.pin(name, "I"), "T": self.pin(name, "T")}
                return {name: HardCell({"DIR": direction}, inputs)}
            case "ODDRX1F":
                return {name: HardCell({}, {pin: self.pin(name, pin) for pin in ("D0", "D1", "SCLK", "RST")})}
        return {name: _with_multiplexers(self.as_it_is(name), self.inputs[name])} if cell["type"] in _STAY_WHOLE else {}


class _Placed(Placed):
    def __init__(self, module: Json, before: Synthesised, config: TextConfig, board: Board) -> None:
        super().__init__(module, before)
        self._config, self._board = config, board
        places = {pin: Site(at.column, at.row, f"PIO{at.letter}") for pin, at in sites(board).items()}
        self._pins = {place: pin for pin, place in places.items()}
        self._at_the_sides = {places[pin] for pin, at in sites(board).items() if at.is_at_a_side}
        self._in_pads = self._packed_into_pads()

    def _packed_into_pads(self) -> dict[str, tuple[str, str]]:
        """For each cell of the netlist that is now in a pad's logic: that logic, and the pad's pin that it is on."""
        before, found = self.before, {}
        for pad in [name for name in before.cells if f"{name}$IOL" in self.cells]:
            logic = f"{pad}$IOL"
            for pin, output in (("I", "IOLDO"), ("T", "IOLTO")):
                if output in self.outputs[logic] and (driver := before.drivers.get(before.inputs[pad].get(pin, ""))):
                    found[driver.cell] = logic, pin
            if "INFF" in self.outputs[logic]:
                driver = before.drivers.get(self.same_net(self.outputs[logic]["INFF"]) or "")
                found |= {driver.cell: (logic, "O")} if driver else {}
        return found

    def output(self, name: str, pin: str) -> Literal:
        cell, before = self.cells[name], self.before
        if cell["type"] == "TRELLIS_COMB" and pin in ("F", "FCO"):
            x, y, n = _place(site_of(cell))
            if pin == "FCO":
                return self._carry_out(x, y, n)
            ram, _, bit = name.partition(_RAM_PART)
            is_ram = self._slice(x, y, n).get("MODE") == "DPRAM"
            return self.state(ram, f"DO{bit}") if is_ram else self._logic(x, y, n, wants_sum=True)
        if cell["type"] == "DCCA" and (name not in before.cells or before.is_logic(name)):
            return self.functions.both(self.pin(name, "CLKI"), self.pin(name, "CE", HIGH))
        if name in before.cells and pin in before.outputs[name]:
            return self.state(name, pin)
        if cell["type"] == "TRELLIS_IO" and name not in before.cells:
            return self.functions.variable(self.port_of(name))
        if name.endswith("$IOL") and pin in ("IOLDO", "IOLTO") and (pad := name.removesuffix("$IOL")) in before.cells:
            return before.pin(pad, "I" if pin == "IOLDO" else "T")  # whose driver is paired with this logic
        return self.by_name(name, pin)

    def _wire(self, x: int, y: int, name: str, unrouted: Net | None = None) -> Net:
        return self.net_at(f"X{x}/Y{y}/{name}", unrouted)

    def _slice(self, x: int, y: int, n: int) -> Settings:
        return self._config.logic_tile(x, y).part(f"SLICE{'ABCD'[n // 2]}")

    def _table(self, x: int, y: int, n: int) -> int:
        return int(self._slice(x, y, n).get(f"K{n % 2}.INIT", "1" * 16), 2)

    def _lut_inputs(self, x: int, y: int, n: int, order: str = "ABCD") -> list[Net]:
        settings = self._slice(x, y, n)
        return ["1" if settings.get(f"{pin}{n % 2}MUX") == "1" else self._wire(x, y, f"{pin}{n}") for pin in order]

    def _logic(self, x: int, y: int, n: int, wants_sum: bool) -> Literal:
        def carry_in() -> Literal:
            return self._carry_out(x, y, n - 1) if n else self._carry_out(x - 1, y, _LUTS_IN_A_TILE - 1)

        settings = self._slice(x, y, n)
        if settings.get("MODE") == "CCU2":
            is_cut = settings.get(f"CCU2.INJECT1_{n % 2}") != "NO"
            return _adder(self, self._table(x, y, n), self._lut_inputs(x, y, n), is_cut, carry_in, wants_sum)
        if wants_sum:
            return self.lut(self._table(x, y, n), self._lut_inputs(x, y, n))
        return self.undriven(f"X{x}/Y{y}/FCO{n}")

    def _carry_out(self, x: int, y: int, n: int) -> Literal:
        return self.once(Site(x, y, f"FCO{n}"), lambda: self._logic(x, y, n, wants_sum=False))

    def hard_cell(self, name: str) -> HardCell | None:
        if name in self._in_pads:
            return self._in_pad(name, *self._in_pads[name])
        if name not in self.cells:
            return None
        cell = self.cells[name]
        match cell["type"]:
            case "TRELLIS_FF":
                found = self._flip_flop(*_place(site_of(cell)))
            case "TRELLIS_COMB":
                found = self._ram_bit(*_place(site_of(cell)))
            case "TRELLIS_IO":
                found = self._pad(name)
            case "USRMCLK":
                found = HardCell({}, {ours: self.pin(name, theirs) for theirs, ours in _FLASH_CLOCK_PINS.items()})
            case _:
                pins = [port for port, direction in cell["port_directions"].items() if direction == "input"]
                found = _with_multiplexers(self.as_it_is(name), pins)
        return found._replace(site=cell["attributes"]["NEXTPNR_BEL"])

    def _shared_line(self, x: int, y: int, kind: str, n: int) -> tuple[Literal, Settings]:
        """A tile has two clocks and two resets, and each slice is switched to one. Its level, and its settings."""
        tile = self._config.logic_tile(x, y)
        line = tile.get(f"MUX{kind}{n // 2}")
        if not line:
            return LOW, Settings({})
        settings = tile.part(line)
        return _through(settings.get(f"{kind}MUX"), self.value(self._wire(x, y, line))), settings

    def _flip_flop(self, x: int, y: int, n: int) -> HardCell:
        shared = self._slice(x, y, n)
        own = shared.part(f"REG{n % 2}")
        data = self.value(self._wire(x, y, f"DI{n}" if own.get("SD") == "1" else f"M{n}"))
        enable = _through(shared.get("CEMUX", "CE"), self.value(self._wire(x, y, f"CE{n // 2}")))
        (clock, _), (reset, line) = self._shared_line(x, y, "CLK", n), self._shared_line(x, y, "LSR", n)
        settings = _register_settings(own.get("REGSET"), line.get("SRMODE"), shared.get("GSR"), own.get("LSRMODE"))
        return flip_flop(clock, data, enable, reset, settings)

    def _ram_bit(self, x: int, y: int, n: int) -> HardCell:
        """The first four LUTs hold the bits. The next two take the address and the data that are written."""
        tile, rows = self._config.logic_tile(x, y), self._table(x, y, n)
        places = [sum((row >> at & 1) << "ABCD".index(pin) for at, pin in enumerate(_RAM_ADDRESS)) for row in range(16)]
        nets = {f"RAD{at}": net for at, net in enumerate(self._lut_inputs(x, y, n, _RAM_ADDRESS))}
        nets |= {f"WAD{at}": net for at, net in enumerate(self._lut_inputs(x, y, 4, _RAM_ADDRESS))}
        nets["DI"] = self._lut_inputs(x, y, 5, _RAM_DATA)[n]
        inputs = {pin: self.value(net) for pin, net in nets.items()}
        inputs["WCK"] = _through(tile.get("CLK1.CLKMUX"), self.value(self._wire(x, y, "CLK1")))
        inputs["WRE"] = _through(tile.get("SLICEA.WREMUX"), self.value(self._wire(x, y, "LSR1")))
        return HardCell({"contents": sum((rows >> place & 1) << row for row, place in enumerate(places))}, inputs)

    def _pad_settings(self, name: str) -> Settings:
        site = site_of(self.cells[name])
        return self._config.pad(site, site in self._at_the_sides)

    def _pad(self, name: str) -> HardCell:
        cell, direction = self.cells[name], self._pad_settings(name).get("BASE_TYPE", "").partition("_")[0]
        if direction == "INPUT":
            return HardCell({"DIR": direction}, {})
        from_logic = [word(cell, f"DATAMUX_{kind}", "PADDO") == "IOLDO" for kind in ("OREG", "ODDR", "MDDR")]
        level = self.pin(name, "IOLDO" if any(from_logic) else "I")
        lets_go = self.pin(name, "IOLTO" if word(cell, "TRIMUX_TSREG", "PADDT") == "IOLTO" else "T")
        return HardCell({"DIR": direction}, {"I": level, "T": lets_go})

    def _in_pad(self, name: str, logic: str, side: str) -> HardCell | None:
        cell, (prefix, letter, data) = self.cells[logic], _PAD_REGISTERS[side]
        site = cell["attributes"]["NEXTPNR_BEL"]

        def control(pin: str, unused: str) -> Literal:
            shared = _through(word(cell, f"{pin}MUX", pin), self.pin(logic, pin, HIGH if pin == "CE" else LOW))
            return _through(word(cell, f"{pin}{letter}MUX", unused), shared)

        clock, reset = control("CLK", "0"), control("LSR", "0")
        if self.before.cells[name]["type"] == "ODDRX1F":
            inputs = {"D0": self.pin(logic, "TXDATA0"), "D1": self.pin(logic, "TXDATA1"), "SCLK": clock, "RST": reset}
            return HardCell({}, inputs, site) if word(cell, "MODE", "") == "IDDRX1_ODDRX1" else None
        if word(cell, f"{prefix}.{'IN' if side == 'O' else 'OUT'}REGMODE", "") != "FF":
            return None
        level, mode = word(cell, f"{prefix}.REGSET", ""), word(cell, "SRMODE", "")
        settings = _register_settings(level, mode, word(cell, "GSR", ""))
        return flip_flop(clock, self.pin(logic, data), control("CE", "1"), reset, settings, site)

    def added_pairs(self) -> Iterable[Pair]:
        return self.plain_outputs(lambda pad: self.pin(pad, "I"))

    def pads(self) -> Mapping[str, PlacedPad]:
        pads = {}
        for name, cell in self.cells.items():
            if cell["type"] == "TRELLIS_IO" and (port := self.port_of(name)):
                listed = self._pad_settings(name).listed()  # a termination's name ends with the bank's voltage
                settings = {re.sub(r"_1V\d+$", "", key): value for key, value in listed.items()}
                settings["IO_TYPE"] = settings.get("BASE_TYPE", "").partition("_")[2]
                pads[port] = PlacedPad(self._pins.get(site_of(cell), ""), settings)
        return pads

    def source_hz(self) -> float | None:
        """The output that is fed back runs at the compared rate times its divider. Each is stored less one."""
        if not self._config.plls:
            return None
        pll = self._config.plls[0]
        fed_back = pll["FEEDBK_PATH"].removeprefix("INT_").removeprefix("CLK")
        divider = {name: int(pll[f"CLK{name}_DIV"], 2) + 1 for name in ("I", "FB", "OS", fed_back)}
        return self._board.clock_hz / divider["I"] * divider["FB"] * divider[fed_back] / divider["OS"]


def _place(site: Site) -> tuple[int, int, int]:
    """Of a LUT or flip-flop, which is one of the eight of its tile."""
    return site.x, site.y, 2 * "ABCD".index(site.name[len("SLICE")]) + int(site.name[-1])
