"""What Apycula's database says of the package's pins."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pixyhw.targets.families._common.constraint_files import no_such_package
from pixyhw.targets.families.gowin.devices import part_number
from pixyhw.targets.families.gowin.tools import database
from pixyhw.targets.interface.board import Board


class Site(NamedTuple):
    name: str  # such as `IOB29A`: the edge, the place along it, and a letter
    uses: Sequence[str]  # other than as a plain pin


def sites(board: Board) -> dict[str, Site]:
    chips, start = database(board.chip.flag), part_number(board._replace(package="")).removesuffix(board.chip.speed)
    if part_number(board) not in chips.packages:
        known = [re.fullmatch(rf"{start}([A-Z]\w+){board.chip.speed}", part) for part in chips.packages]
        raise no_such_package(board, [found[1] for found in known if found])
    package, device, _ = chips.packages[part_number(board)]
    return {pin: Site(*site) for pin, site in chips.pinout[device][package].items()}


def pin_at_site(board: Board, name: str) -> str | None:
    name = re.sub(r"[\[\]]", "", name.upper())
    return next((pin for pin, site in sites(board).items() if site.name == name), None)


def _tile(board: Board, site: Site) -> tuple[int, int]:
    chips, along = database(board.chip.flag), int(site.name[3:-1]) - 1
    places = {"T": (0, along), "B": (chips.rows - 1, along), "L": (along, 0), "R": (along, chips.cols - 1)}
    return places[site.name[2]]


def is_true_lvds(board: Board, site: Site) -> bool:
    """Other pairs are two plain drivers."""
    return bool(database(board.chip.flag)[_tile(board, site)].bels["IOBA"].is_true_lvds)


def fuses(board: Board, site: Site, settings: Mapping[str, str]) -> set[tuple[int, int]]:
    """Those that the packer sets for a pad, from settings in its own words."""
    from apycula import attrids, chipdb

    chips, codes = database(board.chip.flag), set[int]()
    for name, value in settings.items():
        chipdb.add_attr_val(chips, "IOB", codes, attrids.iob_attrids[name], attrids.iob_attrvals[value])
    return set(chipdb.get_longval_fuses(chips, chips[_tile(board, site)].ttyp, codes, f"IOB{site.name[-1]}"))


def lacks_its_clock_wire(board: Board, pin: str) -> bool:
    """nextpnr buffers a clock from any pin but a clock pin, though some of those are not wired in its database."""
    site, chips = sites(board).get(pin), database(board.chip.flag)
    if site is None or not any(use.startswith("GCLKT") for use in site.uses):
        return False
    tile = _tile(board, site)
    output = (*tile, chips[tile].bels[f"IOB{site.name[-1]}"].portmap["O"])
    joined = [wire for _, wires in chips.nodes.values() if output in wires for wire in wires]
    return not any(name.startswith("PCLK") for _, _, name in joined)
