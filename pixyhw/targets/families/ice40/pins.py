"""What an iCE40's pads can be set to, and the `.pcf` file that places them."""

import re
from collections.abc import Mapping

from pixyhw.targets.families._common.pad_rules import PadRules, Settings, Unbuildable, check_choice
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.pins import STANDARD, Direction, PinPlan

LVDS = "SB_LVDS_INPUT"
CELL_SETTINGS = ("GLOBAL", "NEG_TRIGGER")  # Amaranth builds these into the I/O cell
TRUTHS = {"0": False, "1": True, "FALSE": False, "TRUE": True}
_RESISTORS = ("3P3K", "6P8K", "10K", "100K")
_ONE_ENDED = re.compile(r"(SB_)?LV(CMOS|TTL)(33)?")


class Pads(PadRules):
    NAMES = ("IO_STANDARD", "PULLUP", "PULLUP_RESISTOR", *CELL_SETTINGS)
    ALIASES = {STANDARD: "IO_STANDARD"}  # noqa: RUF012

    def usual(self, pin: str) -> Settings:
        if pin in self.plan.instantiated:
            return {}
        is_pair = pin in self.plan.pairs and self.direction(pin) == Direction.INPUT
        return {"PULLUP": str(int(pin in self.plan.pulled_up))} | ({"IO_STANDARD": LVDS} if is_pair else {})

    def apply(self, pin: str, name: str, value: str, settings: Settings) -> None:
        if name == "IO_STANDARD":
            self._standard(pin, value, settings)
        elif name == "PULLUP_RESISTOR":
            if not self.board.chip.flag.startswith("up"):
                raise Unbuildable("only an UltraPlus has a choice of pull-ups")
            check_choice(value, _RESISTORS)
            if not self._is_pulled_up(pin):
                raise Unbuildable("the pin is not pulled up", "ask for the pull-up too")
            settings[name] = value
        else:
            check_choice(value, TRUTHS)
            if name == "PULLUP":
                settings[name] = str(int(TRUTHS[value]))
            elif not self.plan.has_own_buffers:
                raise Unbuildable("only an Amaranth design can ask for that")

    def _is_pulled_up(self, pin: str) -> bool:
        asked = [one.value.upper() for one in self.plan.attributes.get(pin, ()) if one.name == "PULLUP"]
        return TRUTHS.get(asked[-1], False) if asked else pin in {*self.plan.pulled_up, *self.plan.instantiated}

    def _standard(self, pin: str, value: str, settings: Settings) -> None:
        if value == LVDS:
            if not self.plan.has_own_buffers or self.direction(pin) == Direction.OUTPUT:
                raise Unbuildable("only an input of an Amaranth design can be such a pair", is_vital=True)
            settings["IO_STANDARD"] = value
        elif settings.get("IO_STANDARD") == LVDS:
            raise Unbuildable(f"the input is a pair, which needs {LVDS}", is_vital=True)
        elif not _ONE_ENDED.fullmatch(value):
            raise Unbuildable("an iCE40's pads have no such setting", "the bank's supply alone sets a pin's level")


def pad_attributes(board: Board, pins: PinPlan) -> dict[str, dict[str, str]]:
    """By package pin, in the tools' words. `PULLUP` and `IO_STANDARD` are parameters of the I/O cell."""
    return Pads(board, pins).settings


def constraints(board: Board, pins: PinPlan) -> Mapping[str, str]:
    lines = []
    for pin, attributes in pad_attributes(board, pins).items():
        # nextpnr takes the pull-up of a cell that Amaranth has made from that cell alone.
        options = ["-pullup yes"] if attributes.get("PULLUP") == "1" and not pins.has_own_buffers else []
        options += [f"-pullup_resistor {resistor}"] if (resistor := attributes.get("PULLUP_RESISTOR")) else []
        lines.append(" ".join(["set_io", *options, pins.ports[pin], pin]))
    lines += [f"set_frequency {net} {hz / 1e6}" for net, hz in pins.clocks.items()]
    return {"pins.pcf": "\n".join(lines) + "\n"}
