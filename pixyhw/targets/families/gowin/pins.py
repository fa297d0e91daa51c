"""What a Gowin chip's pads can be set to, and the `.cst` file that says so."""

from collections.abc import Mapping

from pixyhw.core.errors import Code
from pixyhw.targets.families._common.pad_rules import BankedPadRules, Settings, Unbuildable, check_choice
from pixyhw.targets.families.gowin import devices
from pixyhw.targets.families.gowin.pinout import fuses, is_true_lvds, sites
from pixyhw.targets.families.gowin.tools import database
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.pins import DRIVE, SLEW, STANDARD, Attribute, Direction, PinPlan

FREED_FILE = "freed.txt"  # the configuration ports whose pins the design takes, as the tools name them
_JTAG = {"TCK", "TMS", "TDI", "TDO"}
_CONFIGURATION_PORTS = {
    "sspi": {"SCLK", "SI", "SO", "SSPI_CS_N", "CLKHOLD_N", "DIN", "DOUT"},
    "mspi": {"MCLK", "MCS_N", "MI", "MO", "FASTRD_N"},
    "ready": {"READY"},
    "done": {"DONE"},
    "reconfign": {"RECONFIG_N"},
}
_VOLTS = {standard: volts for volts, standard in devices.STANDARDS.items()}
_TRUE_PAIR, _EMULATED_PAIR = "LVDS25", "LVCMOS33D"
_DRIVES_MA = {3.3: (4, 8, 12, 16, 24), 2.5: (4, 8, 12, 16), 1.8: (4, 8, 12), 1.5: (4, 8), 1.2: (4, 8)}
_CHOICES = {
    "PULL_MODE": ("UP", "DOWN", "KEEPER", "NONE"),
    "SLEW_RATE": ("FAST", "SLOW"),
    "HYSTERESIS": ("NONE", "H2L", "L2H", "HIGH"),
    "OPEN_DRAIN": ("OFF", "ON"),
}
_ALWAYS_OFF = ("PCI_CLAMP", "DIFF_RESISTOR", "SINGLE_RESISTOR", "VREF")  # the packer does not know these words
_MEANINGLESS = {
    Direction.INPUT: ("DRIVE", "SLEW_RATE", "OPEN_DRAIN"),
    Direction.OUTPUT: ("HYSTERESIS",),
    Direction.BOTH: (),
}


def banks(board: Board) -> dict[str, int]:
    return {pin: database(board.chip.flag).pin_bank[site.name] for pin, site in sites(board).items()}


def _known_to_the_packer(standard: str) -> str:
    """It has one setting for both, and fails on an output by the other name."""
    return standard.replace("LVTTL33", "LVCMOS33")


class Pads(BankedPadRules):
    NAMES = ("IO_TYPE", "DRIVE", "BANK_VCCIO", *_CHOICES, *_ALWAYS_OFF)
    ALIASES = {STANDARD: "IO_TYPE", DRIVE: "DRIVE", SLEW: "SLEW_RATE"}  # noqa: RUF012
    ALIASES |= {name.replace("_", ""): name for name in _CHOICES}
    STANDARDS = devices.STANDARDS

    def __init__(self, board: Board, plan: PinPlan) -> None:
        self._sites = sites(board)
        self._paired = {*plan.pairs, *plan.pairs.values()}
        if plan.pairs and not plan.has_own_buffers:
            pins = " and ".join(next(iter(plan.pairs.items())))
            notes = ["use it from Amaranth, as docs/python.md shows"]
            raise Code.BAD_PIN.error(
                f"pins {pins} are a pair, which a port cannot have on the {board.chip.name}", notes=notes
            )
        super().__init__(board, plan, banks(board))

    def usual(self, pin: str) -> Settings:
        return {"IO_TYPE": _known_to_the_packer(self.usual_standard(pin)), "PULL_MODE": self.pull(pin)}

    def implied(self, pin: str) -> list[Attribute]:
        return [Attribute("IO_TYPE", self._pair_standard(pin), f"the pair with {pin}")] if pin in self._paired else []

    def _pair_standard(self, pin: str) -> str:
        return _TRUE_PAIR if is_true_lvds(self.board, self._sites[pin]) else _EMULATED_PAIR

    def apply(self, pin: str, name: str, value: str, settings: Settings) -> None:
        if name in _MEANINGLESS[self.direction(pin)]:
            return
        match name:
            case "IO_TYPE":
                value = _known_to_the_packer(value)
                self._check_standard(pin, value)
            case "BANK_VCCIO":
                return self.check_volts(pin, value)
            case "DRIVE" if settings["IO_TYPE"] == _TRUE_PAIR:
                return check_choice(value, ["3.5"])
            case "DRIVE":
                drives = map(str, _DRIVES_MA[self.volts(pin)])
                check_choice(value, [one for one in drives if one == "8" or self._has_fuses(pin, DRIVE=one)])
            case "OPEN_DRAIN" if value == "ON" and not self._has_fuses(pin, OPENDRAIN="ON"):
                raise Unbuildable("the packer has no setting for it there", is_vital=True)
            case _ if name in _ALWAYS_OFF:
                return check_choice(value, ["OFF"])
            case _:
                check_choice(value, _CHOICES[name])
        settings[name] = value

    def _has_fuses(self, pin: str, **changed: str) -> bool:
        """The packer takes any value, and says nothing if its tables have none for this pad."""
        volts, site = self.volts(pin), self._sites[pin]
        usual = {"IO_TYPE": self.STANDARDS[volts], "BANK_VCCIO": str(volts), "DRIVE": "8", "OPENDRAIN": "OFF"}
        return fuses(self.board, site, usual | changed) != fuses(self.board, site, usual)

    def _check_standard(self, pin: str, standard: str) -> None:
        if standard in _VOLTS and pin not in self._paired:
            self.check_volts(pin, str(_VOLTS[standard]))
        elif standard not in _VOLTS and not standard.endswith(("D", "D_I", "D_II")) and "DS" not in standard:
            raise Unbuildable("the packer has no such standard", f"the bank's is {self.usual_standard(pin)}")
        elif not self.plan.has_own_buffers:
            advice = "use the pair from Amaranth, as docs/python.md shows"
            raise Unbuildable(f"a port cannot be a pair on the {self.board.chip.name}", advice, is_vital=True)
        elif standard != self._pair_standard(pin):
            raise Unbuildable(f"as one of a pair it can only be {self._pair_standard(pin)}", is_vital=True)
        elif standard == _EMULATED_PAIR and self.direction(pin) != Direction.INPUT:
            self.check_volts(pin, "3.3", is_vital=True)


def pad_attributes(board: Board, pins: PinPlan) -> dict[str, dict[str, str]]:
    """By package pin, in the tools' words."""
    return Pads(board, pins).settings


def constraints(board: Board, pins: PinPlan) -> Mapping[str, str]:
    lines, uses, pinout = [], set[str](), sites(board)
    for pin, attributes in pad_attributes(board, pins).items():
        port, settings = pins.ports[pin], " ".join(f"{name}={value}" for name, value in attributes.items())
        if _JTAG.intersection(pinout[pin].uses):
            notes = ["a bitstream that takes it cannot be replaced in the usual way; choose another"]
            raise Code.BAD_PIN.error(
                f"pin {pin} is one of those that the {board.chip.name} is programmed through", notes=notes
            )
        uses.update(pinout[pin].uses)
        lines += [f'IO_LOC "{port}" {pin};', f'IO_PORT "{port}" {settings};']
    clocks = [
        f"create_clock -period {1e9 / hz:.4f} [get_{'ports' if net in pins.ports.values() else 'nets'} {{{net}}}]\n"
        for net, hz in pins.clocks.items()
    ]
    freed = [f"{name}_as_gpio" for name, roles in _CONFIGURATION_PORTS.items() if roles & uses]
    return {"pins.cst": "\n".join(lines) + "\n", "clocks.sdc": "".join(clocks), FREED_FILE: " ".join(freed)}
