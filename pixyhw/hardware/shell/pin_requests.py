"""Reads `PORT=PIN`, as it is given to `--pin` or kept in a file."""

import re
from collections.abc import Collection, Sequence
from enum import Enum
from typing import NamedTuple

from pixyhw.core.errors import Code, UsageError, suggestion
from pixyhw.targets.boards.board_file import PACKAGE_PIN
from pixyhw.targets.interface.board import Board, Pin
from pixyhw.targets.interface.pins import DRIVE, SLEW, STANDARD, Attribute, PinLine

CLOCK, NO_PIN = "clk", "none"
_REQUEST = re.compile(r"\s*([^=\[\s]+)(?:\[(\d{1,5})\])?\s*=\s*(\S.*?)((?::[a-z]{3,}(?:=[\w.]*)?)*)\s*")
_PULLS, _SLEWS = ("pullup", "pulldown", "nopull"), ("fast", "slow")
_WITH_A_VALUE = {DRIVE: "8", STANDARD: "LVCMOS33"}  # with an example of each


class Drive(Enum):
    """How an output drives its pin. The value is the word that asks for it."""

    PLAIN = ""
    TRISTATE = "tristate"
    OPEN_DRAIN = "opendrain"
    DOUBLE_RATE = "ddr"

    @property
    def lets_go(self) -> bool:
        return self in (Drive.TRISTATE, Drive.OPEN_DRAIN)


class ProjectPin(NamedTuple):
    """A request from the project file, with the place for messages."""

    text: str
    place: str


StoredPin = ProjectPin | PinLine


class PinRequest(NamedTuple):
    """With no pins, the port is meant to have none."""

    what: str  # for messages
    port: str
    bit: int | None
    pins: list[Pin]
    drive: Drive = Drive.PLAIN
    pull: str = ""
    attributes: tuple[Attribute, ...] = ()


def with_settings(pin: Pin, *layers: PinLine | PinRequest) -> Pin:
    """Each layer overrides the board, and those before it."""
    for layer in layers:
        pin = pin._replace(attributes=(*pin.attributes, *layer.attributes))
        if layer.pull:
            pin = pin._replace(pullup=layer.pull == "pullup", pulldown=layer.pull == "pulldown")
    return pin


def named_pins(board: Board, name: str) -> list[Pin]:
    """The resource of this name, or the numbered ones that it is the stem of."""
    for resources in (board.resources, board.pairs):
        if name in resources:
            return [resources[name]]
        numbered = {
            int(key[len(name) :]): pin for key, pin in resources.items() if re.fullmatch(rf"{re.escape(name)}\d+", key)
        }
        if numbered:
            return [numbered[number] for number in sorted(numbered)]
    return []


def parse_request(board: Board, text: str, what: str) -> PinRequest:
    match = _REQUEST.fullmatch(text)
    if not match:
        raise UsageError(
            f"{what}: write PORT=PIN", notes=["for example `--pin audio=pmod0.1` or `--pin key=42:pullup`"]
        )
    words, drives = match[4].split(":")[1:], [drive.value for drive in Drive if drive.value]
    _check_words(words, [*_PULLS, "invert", *drives, *_SLEWS], what)

    def one_of(rivals: Collection[str]) -> str:
        chosen = sorted({word for word in words if word.partition("=")[0] in rivals})
        if len(chosen) > 1:
            raise Code.BAD_PIN.error(
                f"{what}: a pin cannot be both `:{chosen[0]}` and `:{chosen[1]}`", notes=["keep one"]
            )
        return "".join(chosen)

    drive, pull = Drive(one_of(drives)), one_of(_PULLS)
    if pull == "pulldown" and not board.chip.pads.pull_downs:
        raise Code.BAD_PIN.error(
            f"{what}: the {board.chip.name} has no pull-downs", notes=["use a resistor on the board"]
        )
    values = {name: one_of([name]).partition("=")[2] for name in _WITH_A_VALUE} | {SLEW: one_of(_SLEWS)}
    attributes = tuple(Attribute(name, value, what) for name, value in values.items() if value)
    places = [] if match[3] == NO_PIN and NO_PIN not in board.resources else match[3].split(",")
    pins = [pin for place in places for pin in pins_at(board, place.strip(), what)]
    pins = [pin._replace(invert=pin.invert != ("invert" in words)) for pin in pins]
    return PinRequest(what, match[1], int(match[2]) if match[2] else None, pins, drive, pull, attributes)


def _check_words(words: Sequence[str], plain: Sequence[str], what: str) -> None:
    for word in words:
        name, _, value = word.partition("=")
        if name in _WITH_A_VALUE and not value:
            raise Code.BAD_PIN.error(
                f"{what}: `:{name}` needs a value", notes=[f"as in `:{name}={_WITH_A_VALUE[name]}`"]
            )
        if name not in _WITH_A_VALUE and word not in plain:
            known = ", ".join(f"`:{one}`" for one in [*plain, *[f"{one}=…" for one in _WITH_A_VALUE]])
            notes = [*suggestion(name, [*plain, *_WITH_A_VALUE]), f"there are {known}"]
            raise Code.BAD_PIN.error(f"{what}: a pin cannot be `:{word}`", notes=notes)


def pins_at(board: Board, place: str, what: str) -> list[Pin]:
    if pins := named_pins(board, place) or named_pins(board, place.lower()):
        return pins
    # `j3` may be a connector and `J3` a ball of the package, so case matters here.
    parts = re.fullmatch(r"([A-Za-z]+)_?(\d+)(?:[.:_](\w+[+-]?))?|([\w-]+)(?:\.(\w+))?", place)
    name, position = (f"{parts[1]}{parts[2]}" if parts[1] else parts[4], parts[3] or parts[5]) if parts else ("", None)
    connector = board.connectors.get(name if PACKAGE_PIN.fullmatch(place) else name.lower()) or board.connectors.get(
        name
    )
    if connector and (position is None or position in connector):
        return [Pin(number) for key, number in connector.items() if position in (None, key)]
    if connector:
        raise Code.BAD_PIN.error(
            f"{what}: `{name}` has no signal pin {position}", notes=["it has " + ", ".join(connector)]
        )
    if PACKAGE_PIN.fullmatch(place):
        return [Pin(place.upper())]
    notes = [*suggestion(place, [*board.resources, *board.connectors]), f"`pixyhw boards {board.name}` lists its pins"]
    raise Code.BAD_PIN.error(f"{what}: {board.name} has nothing called `{place}`", notes=notes)
