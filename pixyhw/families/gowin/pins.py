"""Writes and reads `.cst` files. A pin's bank, and its part in configuration, come from Apycula's database."""

import re
from collections.abc import Mapping
from typing import Any

from pixyhw.errors import PixyError, Source
from pixyhw.families._common.constraint_files import Dialect, no_such_package, pin_settings, read_pins
from pixyhw.families.gowin.devices import STANDARDS, part_number
from pixyhw.families.gowin.tools import database
from pixyhw.target.board import Board
from pixyhw.target.family import PinLine
from pixyhw.target.pins import PinPlan

FREED_FILE = "freed.txt"  # the configuration ports whose pins the design takes, as the tools name them
_JTAG = {"TCK", "TMS", "TDI", "TDO"}
_CONFIGURATION_PORTS = {
    "sspi": {"SCLK", "SI", "SO", "SSPI_CS_N", "CLKHOLD_N", "DIN", "DOUT"},
    "mspi": {"MCLK", "MCS_N", "MI", "MO", "FASTRD_N"},
    "ready": {"READY"},
    "done": {"DONE"},
    "reconfign": {"RECONFIG_N"},
}
_CST = Dialect(
    place=re.compile(r'(?i)IO_LOC\s+"([^"]+)"\s+([A-Z]{0,2}[0-9]{1,3})(?:\s*,\s*\w+)?(?:\s+exclusive)?'),
    settings=re.compile(r'(?is)IO_PORT\s+"([^"]+)".*'),
    passed_over=("INS_LOC", "CLOCK_LOC", "NET_LOC", "GROUP", "GRP_LOC", "LOC_RESERVE", "USE_VREF_DRIVER"),
    example='IO_LOC "led0" 10;',
)


def read_cst(source: Source) -> list[PinLine]:
    return read_pins(source, _CST)


def _pinout(board: Board) -> Mapping[str, Any]:
    """For each pin, its site and its other uses."""
    chips, start = database(board.chip.flag), part_number(board._replace(package="")).removesuffix(board.chip.speed)
    if part_number(board) not in chips.packages:
        known = [re.fullmatch(rf"{start}([A-Z]\w+){board.chip.speed}", part) for part in chips.packages]
        raise no_such_package(board, [found[1] for found in known if found])
    package, device, _ = chips.packages[part_number(board)]
    return dict(chips.pinout[device][package])


def banks(board: Board) -> dict[str, int]:
    return {pin: database(board.chip.flag).pin_bank[site] for pin, (site, _) in _pinout(board).items()}


def pad_attributes(board: Board, pins: PinPlan) -> dict[str, dict[str, str]]:
    """By package pin, in the tools' words."""
    return {
        pin: {"IO_TYPE": standard, "PULL_MODE": pull}
        for _, pin, standard, pull in pin_settings(board, pins, banks(board), STANDARDS.__getitem__)
    }


def constraints(board: Board, pins: PinPlan) -> Mapping[str, str]:
    lines, uses, pinout = [], set[str](), _pinout(board)
    for pin, attributes in pad_attributes(board, pins).items():
        port, settings = pins.ports[pin], " ".join(f"{name}={value}" for name, value in attributes.items())
        if _JTAG.intersection(pinout[pin][1]):
            notes = ["a bitstream that takes it cannot be replaced in the usual way; choose another"]
            raise PixyError(f"pin {pin} is one of those that the {board.chip.name} is programmed through", notes=notes)
        uses.update(pinout[pin][1])
        lines += [f'IO_LOC "{port}" {pin};', f'IO_PORT "{port}" {settings};']
    clocks = [
        f"create_clock -period {1e9 / hz:.4f} [get_{'ports' if net in pins.ports.values() else 'nets'} {{{net}}}]\n"
        for net, hz in pins.clocks.items()
    ]
    freed = [f"{name}_as_gpio" for name, roles in _CONFIGURATION_PORTS.items() if roles & uses]
    return {"pins.cst": "\n".join(lines) + "\n", "clocks.sdc": "".join(clocks), FREED_FILE: " ".join(freed)}
