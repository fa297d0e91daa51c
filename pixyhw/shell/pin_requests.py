"""Reads `PORT=PIN`, as it is given to `--pin` or kept in a file."""

import re
from enum import Enum
from typing import NamedTuple

from pixyhw.board.board_file import PACKAGE_PIN
from pixyhw.errors import PixyError, UsageError, suggestion
from pixyhw.target.board import Board, Pin

_REQUEST = re.compile(r"\s*([^=\[\s]+)(?:\[(\d{1,5})\])?\s*=\s*(\S.*?)((?::[a-z]{3,})*)\s*")


class Drive(Enum):
    """How an output drives its pin. The value is the word that asks for it."""

    PLAIN = ""
    TRISTATE = "tristate"
    OPEN_DRAIN = "opendrain"
    DOUBLE_RATE = "ddr"

    @property
    def lets_go(self) -> bool:
        return self in (Drive.TRISTATE, Drive.OPEN_DRAIN)


class StoredPin(NamedTuple):
    """A request from a file, with the place for messages. A file that `may_be_spare` lists more than a program has."""

    text: str
    place: str
    may_be_spare: bool = False

    @property
    def port(self) -> str:
        return re.split(r"[=\[]", self.text)[0].strip()


class PinRequest(NamedTuple):
    what: str  # for messages
    port: str
    bit: int | None
    pins: list[Pin]
    drive: Drive = Drive.PLAIN


def named_pins(board: Board, name: str) -> list[Pin]:
    """The resource of this name, or the numbered ones that it is the stem of."""
    if name in board.resources:
        return [board.resources[name]]
    numbered = {
        int(key[len(name) :]): pin
        for key, pin in board.resources.items()
        if re.fullmatch(rf"{re.escape(name)}\d+", key)
    }
    return [numbered[number] for number in sorted(numbered)]


def parse_request(board: Board, text: str, what: str) -> PinRequest:
    match = _REQUEST.fullmatch(text)
    if not match:
        raise UsageError(
            f"{what}: write PORT=PIN", notes=["for example `--pin audio=pmod0.1` or `--pin key=42:pullup`"]
        )
    words, drives = match[4].split(":")[1:], [drive.value for drive in Drive if drive.value]
    known = ["pullup", "pulldown", "invert", *drives]
    if unknown := [word for word in words if word not in known]:
        notes = [*suggestion(unknown[0], known), "there are " + ", ".join(f"`:{word}`" for word in known)]
        raise PixyError(f"{what}: a pin cannot be `:{unknown[0]}`", notes=notes)
    chosen = sorted({word for word in words if word in drives})
    pulls = sorted({word for word in words if word.startswith("pull")})
    for rivals in (chosen, pulls):
        if len(rivals) > 1:
            raise PixyError(f"{what}: a pin cannot be both `:{rivals[0]}` and `:{rivals[1]}`", notes=["keep one"])
    if "pulldown" in pulls and not board.chip.pads.pull_downs:
        raise PixyError(f"{what}: the {board.chip.name} has no pull-downs", notes=["use a resistor on the board"])
    pins = [pin for place in match[3].split(",") for pin in pins_at(board, place.strip(), what)]
    pins = [pin._replace(invert=pin.invert != ("invert" in words)) for pin in pins]
    if pulls:
        pins = [pin._replace(pullup="pullup" in pulls, pulldown="pulldown" in pulls) for pin in pins]
    return PinRequest(what, match[1], int(match[2]) if match[2] else None, pins, Drive(chosen[0] if chosen else ""))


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
        raise PixyError(f"{what}: `{name}` has no signal pin {position}", notes=["it has " + ", ".join(connector)])
    if PACKAGE_PIN.fullmatch(place):
        return [Pin(place.upper())]
    notes = [*suggestion(place, [*board.resources, *board.connectors]), f"`pixyhw boards {board.name}` lists its pins"]
    raise PixyError(f"{what}: {board.name} has nothing called `{place}`", notes=notes)
