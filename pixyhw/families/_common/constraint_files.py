"""What the ECP5's and Gowin's files of pin constraints have in common: statements that end with `;`."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from pixyhw.errors import PixyError, Source, Span, error_at
from pixyhw.families._common.nextpnr import no_such_pin
from pixyhw.target.board import USUAL_VOLTS, Board
from pixyhw.target.family import PinLine
from pixyhw.target.pins import PinPlan

_STATEMENT = re.compile(r"(?:\s|(?:#|//).*)*+([^;]*)(?:;|\Z)")
_PULL = re.compile(r"(?i)\bPULL_?MODE\s*=\s*(UP|DOWN)\b")


class Dialect(NamedTuple):
    """The patterns have the port as their first group, and `place` the pin as its second."""

    place: re.Pattern[str]
    settings: re.Pattern[str]
    passed_over: tuple[str, ...]
    example: str


class PinSetting(NamedTuple):
    port: str
    pin: str
    standard: str
    pull: str  # "UP", "DOWN" or "NONE"


def pin_settings(
    board: Board, pins: PinPlan, banks: Mapping[str, int], standard_for: Callable[[float], str]
) -> Iterator[PinSetting]:
    """Each pin has the usual standard of its bank's voltage, unless the board names another."""
    for pin, port in pins.ports.items():
        if pin not in banks:
            raise no_such_pin(board, pin)
        standard = board.standards.get(pin) or standard_for(board.bank_volts.get(banks[pin], USUAL_VOLTS))
        yield PinSetting(
            port, pin, standard, "UP" if pin in pins.pulled_up else "DOWN" if pin in pins.pulled_down else "NONE"
        )


def no_such_package(board: Board, known: list[str]) -> PixyError:
    return PixyError(f"the {board.chip.name} has no package {board.package}", notes=["it has " + ", ".join(known)])


def read_pins(source: Source, dialect: Dialect) -> list[PinLine]:
    """Voltages come from the board, so only the places and the pulls are taken."""
    lines, pulls = [], {}
    for found in _STATEMENT.finditer(source.text):
        statement = re.sub(r"(#|//).*", "", found[1]).strip()
        span = Span(source, found.start(1), found.start(1) + len(found[1].split("\n")[0].rstrip()))
        if placed := dialect.place.fullmatch(statement):
            lines.append(PinLine(span, placed[1], placed[2].upper()))
        elif settings := dialect.settings.fullmatch(statement):
            if pull := _PULL.search(statement):
                pulls[settings[1]] = f"pull{pull[1].lower()}"
        elif statement and not statement.upper().startswith(dialect.passed_over):
            raise error_at(span, "this is not a constraint on a pin", "", f"write it as in `{dialect.example}`")
    return [line._replace(pull=pulls.get(line.port, "")) for line in lines]
