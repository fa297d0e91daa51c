"""Reads the file that describes a board. docs/boards.md gives the format."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pixyhw.core.errors import UsageError, suggestion
from pixyhw.core.settings_file import SettingsFile
from pixyhw.targets.families import all_chips, default_family, family_of
from pixyhw.targets.interface.board import Board, Pin
from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.pins import DRIVE, SLEW, STANDARD, Attribute

FORMAT = 2
PACKAGE_PIN = re.compile(r"[A-Za-z]{0,2}[0-9]{1,3}")
_KEYS: dict[str, Any] = {"format": int, "title": str, "base": str, "platform": str, "platform_extras": list}
_KEYS |= {"device": str, "package": str, "pll": str, "clock": dict, "pins": dict, "connectors": dict}
_KEYS |= {"programmer": list, "openfpgaloader": str, "openfpgaloader_cable": str}
_KEYS |= {"idle": dict, "led_current_ma": int, "notes": list}
_KEYS |= {"speed": str | int, "bank_volts": dict, "standards": dict, "unconfirmed": list}
_PLAIN_KEYS: tuple[str, ...] = (
    "package",
    "pll",
    "programmer",
    "openfpgaloader",
    "openfpgaloader_cable",
    "led_current_ma",
)
_PLAIN_KEYS += ("notes", "unconfirmed")
_QUIRKS = ("idle", "led_current_ma", "openfpgaloader_cable", "notes")
_PIN_KEYS: dict[str, Any] = {"pin": object, "direction": str, "invert": bool, "pullup": bool, "pulldown": bool}
_PIN_KEYS |= {DRIVE: int, SLEW: str, STANDARD: str}
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")


def board_files() -> dict[str, Path]:
    """The boards that come with pixyhw. A wheel has them inside the package, and a checkout beside it."""
    shipped = Path(__file__).with_name("data")
    folder = shipped if shipped.is_dir() else Path(__file__).parents[3] / "boards"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_board(name: str) -> Board:
    """A board by its name, or by the path of a board file."""
    known = board_files()
    if name.lower().endswith(".toml"):
        return _BoardFile(Path(name)).board()
    if (key := name.lower().replace("-", "_")) not in known:
        notes = [*suggestion(name, known), "`pixyhw boards` lists them, and `--board FILE.toml` describes your own"]
        raise UsageError(f"there is no board `{name}`", notes=notes)
    return _BoardFile(known[key]).board()


def _with_known_quirks(data: dict[str, Any]) -> dict[str, Any]:
    """Format 1 could not state a board's quirks. A file for the platform of one of our boards gets that board's."""
    for path in board_files().values() if "platform" in data and "base" not in data else ():
        ours = tomllib.loads(path.read_text(encoding="utf-8"))
        if ours.get("platform") == data["platform"] and not data.keys() & {"device", "package"}:
            quirks = {key: ours[key] for key in _QUIRKS if key in ours}
            tables = {key: ours.get(key, {}) | data.get(key, {}) for key in ("pins", "connectors")}
            return quirks | data | tables
    return data


def _has_same_pins(fields: Mapping[str, Any], base: Mapping[str, Any]) -> bool:
    """The sizes of a family that has speed grades share their pins."""
    if "chip" not in base or fields["package"] != base["package"]:
        return False
    ours, theirs = fields["chip"], base["chip"]
    return bool(ours.name == theirs.name or (ours.speed and ours.family == theirs.family))


def _with_own_standards(board: Board) -> Board:
    """A board file's `standards` and `bank_volts` replace what `amaranth-boards` says of the same."""

    def corrected(pin: Pin) -> Pin:
        def is_replaced(one: Attribute) -> bool:
            follows_bank = re.fullmatch(r"LVCMOS\d+", one.value) and (board.bank_volts or pin.negative)
            return one.name == STANDARD and not one.insists and bool(follows_bank or pin.number in board.standards)

        return pin._replace(attributes=tuple(one for one in pin.attributes if not is_replaced(one)))

    resources, pairs = ({name: corrected(pin) for name, pin in pins.items()} for pins in (board.resources, board.pairs))
    return board._replace(resources=resources, pairs=pairs)


class _BoardFile(SettingsFile):
    MANUAL = "docs/boards.md"

    def board(self) -> Board:
        data = self.data
        self.check_format(FORMAT, "board")
        self.check(data, _KEYS)
        if data.get("format", 1) == 1:
            data = _with_known_quirks(data)
        self._check_ancestry()
        inherited = self._inherited()
        fields: dict[str, Any] = inherited | {
            "name": self.path.stem,
            "title": data.get("title", self.path.stem),
        }
        fields |= {key: data[key] for key in _PLAIN_KEYS if key in data}
        if "device" in data:
            fields["chip"] = self._chip(data["device"])
        family = family_of(fields["chip"]) if "chip" in fields else default_family()
        if "speed" in data and "chip" in fields:
            fields["chip"] = self._graded(fields["chip"], str(data["speed"]))
        if "clock" in data:
            fields |= self._clock(data["clock"], fields.get("chip", family.any_chip))
        for field, key, example in (
            ("chip", "device", f'"{family.example_device}"'),
            ("package", "package", f'"{family.example_package}"'),
            ("clock_hz", "clock", '{ pin = "35", mhz = 12 }'),
        ):
            if field not in fields:
                raise self.fault(key, f"the key `{key}` is missing", f"write, for example, {key} = {example}")
        fields["resources"] = {
            **fields["resources"],
            **{self._name(k): self._pin(k, v, fields["resources"]) for k, v in data.get("pins", {}).items()},
        }
        added = {self._name(name): self._connector(name, pins) for name, pins in data.get("connectors", {}).items()}
        fields["connectors"] = {**fields["connectors"], **added}
        kept = inherited if _has_same_pins(fields, inherited) else {}
        fields["idle"] = self._idle(data.get("idle", {}), kept.get("idle", {}), fields["resources"])
        fields["bank_volts"] = {**kept.get("bank_volts", {}), **self._bank_volts(fields["chip"])}
        fields["standards"] = {**kept.get("standards", {}), **self._standards(fields["chip"], fields["resources"])}
        board = _with_own_standards(Board(**fields))
        for name, pin in board.resources.items():
            if pin.pulldown and (pin.pullup or not board.chip.pads.pull_downs):
                cause = "is pulled up too" if pin.pullup else f"is on an {board.chip.name}, which has no pull-downs"
                raise self.fault(name, f"`{name}` {cause}", "remove its `pulldown`")
        currents = board.chip.led_pins.currents_ma
        if "led_current_ma" in self.data and board.led_current_ma and not currents:
            raise self.fault("led_current_ma", f"the {board.chip.name} has no LED driver", "remove this key")
        if currents and board.led_current_ma not in (0, *currents):
            allowed = ", ".join(map(str, currents))
            raise self.fault("led_current_ma", f"`led_current_ma` must be one of {allowed}, or 0 for no limit")
        if board.pll not in ("core", "pad", "none"):
            raise self.fault("pll", '`pll` must be "core", "pad" or "none"')
        if not re.fullmatch(r"[A-Za-z0-9]{2,12}", board.package):
            raise self.fault(
                "package", "this is not the name of a package", f'they look like "{family.example_package}"'
            )
        if board.clock_pin is None and board.chip.oscillator is None:
            raise self.fault("clock", f"the {board.chip.name} has no oscillator of its own", "give the clock's `pin`")
        return board

    def _check_ancestry(self) -> None:
        if "base" in self.data and "platform" in self.data:
            raise self.fault("platform", "a board starts from a `base` or from a `platform`", "remove one of them")
        if self.data.get("platform_extras") and "platform" not in self.data:
            raise self.fault("platform_extras", "`platform_extras` needs a `platform`", "add that, or remove this key")

    def _inherited(self) -> dict[str, Any]:
        data = self.data
        if "base" in data:
            if data["base"] not in board_files():
                raise self.fault(
                    "base", f"there is no board `{data['base']}`", *suggestion(data["base"], board_files())
                )
            return load_board(data["base"])._asdict()
        if "platform" not in data:
            return {"pll": "core", "resources": {}, "connectors": {}}
        from pixyhw.targets.boards.platforms import platform_fields

        try:
            return platform_fields(data["platform"], data.get("platform_extras", []))
        except LookupError as error:
            raise self.fault("platform", f"amaranth-boards has no supported {error.args[0]}") from None

    def _chip(self, device: str) -> Chip:
        for chip in all_chips().values():
            if device.lower() in (chip.name.lower(), chip.flag):
                return chip
        raise self.fault("device", f"there is no device `{device}`", "the devices are " + ", ".join(all_chips()))

    def _graded(self, chip: Chip, speed: str) -> Chip:
        family = family_of(chip)
        if speed not in family.speeds:
            advice = "its grades are " + ", ".join(family.speeds) if family.speeds else "remove this key"
            raise self.fault("speed", f"the {chip.name} has no speed grade `{speed}`", advice)
        return family.graded(chip, speed)

    def _bank_volts(self, chip: Chip) -> dict[int, float]:
        allowed = family_of(chip).standards
        for bank, volts in self.data.get("bank_volts", {}).items():
            if not allowed:
                raise self.fault("bank_volts", f"the {chip.name} need not be told its voltages", "remove this key")
            if not re.fullmatch("[0-9]", bank) or not isinstance(volts, float) or volts not in allowed:
                advice = "write a bank's number and one of " + ", ".join(map(str, allowed)) + ", as in `3 = 1.8`"
                raise self.fault(bank, f"`{bank} = {volts}` is not a bank with its voltage", advice)
        return {int(bank): volts for bank, volts in self.data.get("bank_volts", {}).items()}

    def _standards(self, chip: Chip, resources: Mapping[str, Pin]) -> dict[str, str]:
        family, found = family_of(chip), {}
        allowed = [*family.standards.values(), *family.other_standards]
        for name, standard in self.data.get("standards", {}).items():
            if standard not in allowed:
                advice = "there are " + ", ".join(allowed) if allowed else "remove this table"
                raise self.fault(name, f"the {chip.name} has no I/O standard `{standard}`", advice)
            found[self._package_pin(name, resources)] = standard
        return found

    def _package_pin(self, name: str, resources: Mapping[str, Pin]) -> str:
        if name not in resources and not PACKAGE_PIN.fullmatch(name):
            raise self.fault(name, f"`{name}` is neither a resource nor a package pin", *suggestion(name, resources))
        return resources[name].number if name in resources else name.upper()

    def _clock(self, table: dict[str, Any], chip: Chip) -> dict[str, Any]:
        self.check(table, {"pin": str | int, "mhz": int | float, "oscillator": bool, "percent": int | float})
        mhz, oscillator = table.get("mhz", 0), chip.oscillator if table.get("oscillator") else None
        if table.get("oscillator") and oscillator is None:
            raise self.fault("clock", f"the {chip.name} has no oscillator of its own", "give the clock's `pin`")
        if oscillator:
            if "pin" in table or mhz not in oscillator.rates_mhz:
                *others, last = oscillator.rates_mhz
                rates = f"{', '.join(map(str, others))} or {last}" if others else last
                raise self.fault("clock", f"the chip's oscillator has no `pin`, and its `mhz` is {rates}")
        elif "pin" not in table or not 0.001 <= mhz <= 500:
            raise self.fault("clock", "a clock needs its `pin`, and its `mhz` from 0.001 to 500")
        percent = table.get("percent", 100 * oscillator.tolerance if oscillator else 0)
        if not 0 <= percent <= 50:
            raise self.fault("clock", "`percent` is how far off the clock may be, from 0 to 50")
        pin = self._number("pin", table["pin"]) if "pin" in table else None
        return {"clock_hz": mhz * 1e6, "clock_pin": pin, "clock_tolerance": percent / 100}

    def _idle(self, table: dict[str, Any], before: Mapping[str, bool], resources: Mapping[str, Pin]) -> dict[str, bool]:
        idle = dict(before)
        for name, level in table.items():
            pin = self._package_pin(name, resources)
            if level not in ("low", "high", "free"):
                raise self.fault(name, f'`{name}` must be held "low" or "high", or left "free"')
            if level == "free":
                idle.pop(pin, None)
            else:
                idle[pin] = level == "high"
        return idle

    def _name(self, name: str) -> str:
        if not _NAME.fullmatch(name):
            raise self.fault(name, f"`{name}` is not a name", "use letters, digits and `_`")
        return name

    def _number(self, key: str, number: object) -> str:
        if not PACKAGE_PIN.fullmatch(str(number).strip()):
            raise self.fault(key, f"`{number}` is not a package pin", 'pins look like "35" or "B5"')
        return str(number).strip().upper()

    def _pin(self, name: str, entry: object, inherited: Mapping[str, Pin]) -> Pin:
        """One that stays on its pin keeps the attributes that it inherits."""
        table: dict[str, Any] = entry if isinstance(entry, dict) else {"pin": entry}
        self.check(table, _PIN_KEYS)
        if "pin" not in table or table.get("direction", "any") not in ("in", "out", "any"):
            raise self.fault(name, f'`{name}` needs a `pin`, and its `direction`, if any, is "in" or "out"')
        usual = "out" if re.match(r"led|uart_tx", name) else "in" if re.match(r"button|switch|uart_rx", name) else "any"
        number = self._number(name, table["pin"])
        flags = {flag: table.get(flag, False) for flag in ("invert", "pullup", "pulldown")}
        if table.get(SLEW, "fast") not in ("fast", "slow"):
            raise self.fault(name, f'the `{SLEW}` of `{name}` must be "fast" or "slow"')
        kept = inherited[name].attributes if name in inherited and inherited[name].number == number else ()
        origin = f"{self.path.name}: `{name}`"
        own = [Attribute(key, str(table[key]), origin) for key in (STANDARD, DRIVE, SLEW) if key in table]
        return Pin(number, table.get("direction", usual), **flags, attributes=(*kept, *own))

    def _connector(self, name: str, pins: object) -> dict[str, str]:
        if not isinstance(pins, str):
            raise self.fault(name, f"`{name}` must list its pins", 'write them in order, as in "4 2 47 45 - -"')
        return {str(at): self._number(name, pin) for at, pin in enumerate(pins.split(), start=1) if pin != "-"}
