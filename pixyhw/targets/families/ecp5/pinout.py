"""What Project Trellis's database says of the package's pins."""

import json
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pixyhw.core.external.work_folder import package_folder
from pixyhw.targets.families._common.constraint_files import no_such_package
from pixyhw.targets.families.ecp5.tools import NEXTPNR
from pixyhw.targets.interface.board import Board

_PACKAGE_NAMES = {"BG": "CABGA", "MG": "CSFBGA", "TG": "TQFP"}  # in a part number, and in the tools
_TOP_BANKS, _BOTTOM_BANKS = (0, 1), (4, 8)


class Site(NamedTuple):
    row: int
    column: int
    letter: str
    bank: int
    function: str

    @property
    def is_at_a_side(self) -> bool:
        return self.bank not in (*_TOP_BANKS, *_BOTTOM_BANKS)


def package_in_tools(board: Board) -> str:
    name = board.package.upper()
    return _PACKAGE_NAMES[name[:2]] + name[2:] if name[:2] in _PACKAGE_NAMES else name


def _database() -> Path:
    return package_folder(NEXTPNR.package, NEXTPNR.extra) / "share/trellis/database/ECP5"


@cache
def _pins_of(device: str) -> Any:
    return json.loads((_database() / device / "iodb.json").read_bytes())


def sites(board: Board) -> dict[str, Site]:
    database = _pins_of(board.chip.name)
    if package_in_tools(board) not in database["packages"]:
        raise no_such_package(board, list(database["packages"]))
    facts = {(site["row"], site["col"], site["pio"]): site for site in database["pio_metadata"]}
    places = {
        pin: (at["row"], at["col"], at["pio"]) for pin, at in database["packages"][package_in_tools(board)].items()
    }
    return {pin: Site(*place, facts[place]["bank"], facts[place].get("function", "")) for pin, place in places.items()}


def choices(site: Site) -> Mapping[str, list[str]]:
    """The values that the packer knows for each setting of a pad. The pads of one edge are alike."""
    if site.is_at_a_side:
        return _choices("PICL1", site.letter)
    return _choices(f"{'PIOT' if site.bank in _TOP_BANKS else 'PICB'}{int(site.letter == 'B')}", site.letter)


@cache
def _choices(tile: str, letter: str) -> dict[str, list[str]]:
    text = (_database() / "tiledata" / tile / "bits.db").read_text(encoding="ascii")
    settings = re.findall(rf"(?m)^\.config_enum PIO{letter}\.(\w+).*\n((?:.+\n)*)", text)
    return {name: [line.split()[0] for line in lines.splitlines()] for name, lines in settings}
