"""Writes and reads `.lpf` files. Which bank a pin is in comes from Project Trellis's database."""

import json
import re
from collections.abc import Mapping
from typing import Any

from pixyhw.errors import Source
from pixyhw.families._common.constraint_files import Dialect, no_such_package, pin_settings, read_pins
from pixyhw.families.ecp5.devices import STANDARDS
from pixyhw.families.ecp5.tools import NEXTPNR
from pixyhw.target.board import Board
from pixyhw.target.family import PinLine
from pixyhw.target.pins import PinPlan
from pixyhw.tools.workshop import package_folder

_PACKAGE_NAMES = {"BG": "CABGA", "MG": "CSFBGA", "TG": "TQFP"}  # in a part number, and in the tools
_LPF = Dialect(
    place=re.compile(r'(?i)LOCATE\s+COMP\s+"([^"]+)"\s+SITE\s+"([A-Z]{0,2}[0-9]{1,3})"'),
    settings=re.compile(r'(?is)IOBUF\s+PORT\s+"([^"]+)".*'),
    passed_over=("FREQUENCY", "BLOCK", "SYSCONFIG", "BANK", "IOBUF", "COMMERCIAL", "INDUSTRIAL"),
    example='LOCATE COMP "led0" SITE "B2";',
)


def read_lpf(source: Source) -> list[PinLine]:
    return read_pins(source, _LPF)


def package_in_tools(board: Board) -> str:
    name = board.package.upper()
    return _PACKAGE_NAMES[name[:2]] + name[2:] if name[:2] in _PACKAGE_NAMES else name


def _pinout(board: Board) -> dict[str, Mapping[str, Any]]:
    folder = package_folder(NEXTPNR.package, NEXTPNR.extra) / "share/trellis/database/ECP5" / board.chip.name
    database = json.loads((folder / "iodb.json").read_bytes())
    if package_in_tools(board) not in database["packages"]:
        raise no_such_package(board, list(database["packages"]))
    by_site = {(site["row"], site["col"], site["pio"]): site for site in database["pio_metadata"]}
    sites = database["packages"][package_in_tools(board)]
    return {pin: by_site[site["row"], site["col"], site["pio"]] for pin, site in sites.items()}


def banks(board: Board) -> dict[str, int]:
    return {pin: site["bank"] for pin, site in _pinout(board).items()}


def without_registers(board: Board) -> set[str]:
    """The database does not know how to set those of one pad, and ecppack crashes if they are used."""
    return {pin for pin, site in _pinout(board).items() if site.get("function") == "WRITEN"}


def pad_attributes(board: Board, pins: PinPlan) -> dict[str, dict[str, str]]:
    """By package pin, in the tools' words. Only LVCMOS and LVTTL have pulls."""
    return {
        pin: {"IO_TYPE": standard} | ({"PULLMODE": pull} if standard.startswith(("LVCMOS", "LVTTL")) else {})
        for _, pin, standard, pull in pin_settings(board, pins, banks(board), STANDARDS.__getitem__)
    }


def constraints(board: Board, pins: PinPlan) -> Mapping[str, str]:
    lines = []
    for pin, attributes in pad_attributes(board, pins).items():
        port, settings = pins.ports[pin], " ".join(f"{name}={value}" for name, value in attributes.items())
        lines += [f'LOCATE COMP "{port}" SITE "{pin}";', f'IOBUF PORT "{port}" {settings};']
    for net, hz in pins.clocks.items():
        lines.append(f'FREQUENCY {"PORT" if net in pins.ports.values() else "NET"} "{net}" {hz / 1e6} MHZ;')
    return {"pins.lpf": "\n".join(lines) + "\n"}
