"""What an ECP5's pads can be set to, and the `.lpf` file that says so."""

import re
from collections.abc import Mapping

from pixyhw.targets.families._common.pad_rules import BankedPadRules, Settings, Unbuildable, check_choice
from pixyhw.targets.families.ecp5 import devices
from pixyhw.targets.families.ecp5.pinout import choices, package_in_tools, sites
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.pins import DRIVE, SLEW, STANDARD, Attribute, Direction, PinPlan

__all__ = ["Pads", "banks", "constraints", "package_in_tools", "pad_attributes", "without_registers"]

_BUFFERS = {Direction.INPUT: "INPUT", Direction.OUTPUT: "OUTPUT", Direction.BOTH: "BIDIR"}
# The standards that nextpnr builds in full, by the voltage of their bank.
_BY_VOLTS = {
    3.3: "LVCMOS33 LVTTL33 LVCMOS33D LVPECL33",
    2.5: "LVCMOS25 LVCMOS25D LVDS SLVS SUBLVDS MLVDS25 BLVDS25",
    1.8: "LVCMOS18 LVCMOS18D SSTL18_I SSTL18_II SSTL18D_I SSTL18D_II",
    1.5: "LVCMOS15 LVCMOS15D SSTL15_I SSTL15_II SSTL15D_I SSTL15D_II",
    1.35: "SSTL135_I SSTL135_II SSTL135D_I SSTL135D_II",
    1.2: "LVCMOS12 LVCMOS12D HSUL12 HSUL12D",
}
_VOLTS = {standard: volts for volts, standards in _BY_VOLTS.items() for standard in standards.split()}
_PAIR = re.compile(r".*\dD(_I+)?|.*LVDS.*|SLVS|LVPECL33")
_INPUT_IN_ANY_BANK = re.compile(r"LVCMOS33D|LVPECL33|.*LVDS.*|SLVS|LVCMOS12|HSUL12D?")
_INPUT_IN_ANY_BANK_AT_AN_END = ("LVCMOS33", "LVTTL33", "LVCMOS25")
_MEANINGLESS = {
    Direction.INPUT: ("DRIVE", "SLEWRATE", "OPENDRAIN", "DIFFDRIVE"),
    Direction.OUTPUT: ("HYSTERESIS",),
    Direction.BOTH: (),
}


def banks(board: Board) -> dict[str, int]:
    return {pin: site.bank for pin, site in sites(board).items()}


def without_registers(board: Board) -> set[str]:
    """The database does not know how to set those of one pad, and ecppack crashes if they are used."""
    return {pin for pin, site in sites(board).items() if site.function == "WRITEN"}


def _is_referenced(standard: str) -> bool:
    return standard.startswith(("SSTL", "HSUL"))


def _is_plain(standard: str) -> bool:
    return not _is_referenced(standard) and not _PAIR.fullmatch(standard)


class Pads(BankedPadRules):
    NAMES = (
        *("IO_TYPE", "PULLMODE", "DRIVE", "SLEWRATE", "OPENDRAIN", "HYSTERESIS", "CLAMP"),
        *("TERMINATION", "DIFFRESISTOR", "DIFFDRIVE", "BANK", "BANK_VCCIO", "VREF"),
    )
    ALIASES = {STANDARD: "IO_TYPE", DRIVE: "DRIVE", SLEW: "SLEWRATE", "SLEW": "SLEWRATE", "BANK_VCC": "BANK_VCCIO"}  # noqa: RUF012
    STANDARDS = devices.STANDARDS

    def __init__(self, board: Board, plan: PinPlan) -> None:
        self._sites = sites(board)
        super().__init__(board, plan, banks(board))
        for settings in self.settings.values():
            if settings["PULLMODE"] == "NONE" and not _is_plain(settings["IO_TYPE"]):
                del settings["PULLMODE"]  # nextpnr sees to it

    def usual(self, pin: str) -> Settings:
        return {"IO_TYPE": self.usual_standard(pin), "PULLMODE": self.pull(pin)}

    def implied(self, pin: str) -> list[Attribute]:
        if not self._is_pair(pin):
            return []
        standard = self.usual_standard(pin).replace("TTL", "CMOS")
        paired = standard if _PAIR.fullmatch(standard) else re.sub(r"\d+", r"\g<0>D", standard)
        return [Attribute("IO_TYPE", paired, f"the pair of {pin} and {self.plan.pairs[pin]}")]

    def _is_pair(self, pin: str) -> bool:
        """One buffer has both pins. A design that has a port on the other as well drives each by itself."""
        return pin in self.plan.pairs and self.plan.pairs[pin] not in self.plan.ports

    def apply(self, pin: str, name: str, value: str, settings: Settings) -> None:
        standard, known = settings["IO_TYPE"], choices(self._sites[pin])
        if name in _MEANINGLESS[self.direction(pin)]:
            return
        match name:
            case "IO_TYPE":
                self._check_standard(pin, value)
            case "BANK":
                return check_choice(value, [str(self.banks[pin])])
            case "BANK_VCCIO":
                return self.check_volts(pin, value)
            case "DRIVE" if standard not in ("LVCMOS33", "LVCMOS33D"):
                raise Unbuildable(f"nextpnr sets the drive of LVCMOS33 alone, and the pin is {standard}")
            case "SLEWRATE" if _is_referenced(standard):
                return check_choice(value, ["FAST"])
            case "HYSTERESIS" if not _is_plain(standard):
                return check_choice(value, ["OFF"])
            case "OPENDRAIN" if not _is_plain(standard):
                if value != "OFF":
                    raise Unbuildable(f"{standard} has no open drain", is_vital=True)
                return
            case "TERMINATION":
                resistances = known.get(f"TERMINATION_{str(_VOLTS[standard]).replace('.', 'V')}")
                check_choice(value, resistances or ["OFF"])
                if not resistances:
                    return
            case "DIFFRESISTOR" | "VREF" if name not in known:
                return check_choice(value, ["OFF"])
            case "DIFFDRIVE":
                return check_choice(value, ["3.5"] if standard == "LVDS" else [])
            case _:
                check_choice(value, sorted(known.get(name, ()), key=lambda choice: (len(choice), choice)))
        settings[name] = value

    def _check_standard(self, pin: str, standard: str) -> None:
        site, direction, is_pair = self._sites[pin], self.direction(pin), bool(_PAIR.fullmatch(standard))
        if is_pair:
            self._check_partner(pin)
        elif self._is_pair(pin):
            raise Unbuildable("the pin is one of a pair, and that standard is for a single pin", is_vital=True)
        offered = [one for one in _VOLTS if f"{_BUFFERS[direction]}_{one}" in choices(site)["BASE_TYPE"]]
        if standard not in offered:
            suited = ", ".join(one for one in offered if _VOLTS[one] == self.volts(pin))
            cause = f"as {'a' if direction == Direction.BOTH else 'an'} {direction.value}, it has no such standard"
            raise Unbuildable(cause, f"at the bank's {self.volts(pin)} V it has {suited}", is_vital=is_pair)
        suits_any_bank = _INPUT_IN_ANY_BANK.fullmatch(standard) or (
            standard in _INPUT_IN_ANY_BANK_AT_AN_END and not site.is_at_a_side
        )
        if direction != Direction.INPUT or not suits_any_bank:
            self.check_volts(pin, str(_VOLTS[standard]), is_vital=is_pair)

    def _check_partner(self, pin: str) -> None:
        site = self._sites[pin]
        letter = {"A": "B", "B": "A", "C": "D", "D": "C"}[site.letter]
        place = (site.row, site.column, letter)
        other = next((other for other, at in self._sites.items() if at[:3] == place), None)
        if other is None:
            raise Unbuildable("the package has no other pin for its pair", is_vital=True)
        if site.letter in "BD":
            raise Unbuildable(f"it is the negative pin of its pair, and {other} the positive", is_vital=True)
        if other in self.plan.ports:
            raise Unbuildable(f"the other pin of its pair, {other}, is in use", "a pair is one port", is_vital=True)
        if self.plan.pairs.get(pin, other) != other:
            raise Unbuildable(f"its pair is with {other}, not {self.plan.pairs[pin]}", is_vital=True)


def pad_attributes(board: Board, pins: PinPlan) -> dict[str, dict[str, str]]:
    """By package pin, in the tools' words."""
    return Pads(board, pins).settings


def constraints(board: Board, pins: PinPlan) -> Mapping[str, str]:
    lines = []
    for pin, attributes in pad_attributes(board, pins).items():
        port, settings = pins.ports[pin], " ".join(f"{name}={value}" for name, value in attributes.items())
        lines += [f'LOCATE COMP "{port}" SITE "{pin}";', f'IOBUF PORT "{port}" {settings};']
    for net, hz in pins.clocks.items():
        lines.append(f'FREQUENCY {"PORT" if net in pins.ports.values() else "NET"} "{net}" {hz / 1e6} MHZ;')
    return {"pins.lpf": "\n".join(lines) + "\n"}
