"""Reads the text that ecppack takes: the switches and settings of each tile, in Project Trellis's words."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from pixyhw.targets.families._common.netlist_views import Site

_BLOCK = re.compile(r"(?m)^\.tile(?:_group)? (.*)\n((?:\w+: .*\n)*)")
_ENTRY = re.compile(r"\w+: (\S+) (\S+)")
_PLACE = re.compile(r"R(\d+)C(\d+):(\w+)")


class Settings(NamedTuple):
    """Those of a tile whose names begin with the prefix."""

    of_tile: Mapping[str, str]
    prefix: str = ""

    def get(self, name: str, missing: str = "") -> str:
        return self.of_tile.get(self.prefix + name, missing)

    def part(self, name: str) -> "Settings":
        return Settings(self.of_tile, f"{self.prefix}{name}.")

    def listed(self) -> dict[str, str]:
        return {name.removeprefix(self.prefix): to for name, to in self.of_tile.items() if name.startswith(self.prefix)}


class TextConfig:
    """A switch is listed under the wire that it drives, with its source as the value."""

    def __init__(self, text: str) -> None:
        self._logic: dict[tuple[int, int], dict[str, str]] = {}
        self._others: dict[tuple[int, int], dict[str, str]] = {}
        self.plls: list[Mapping[str, str]] = []
        for tiles, lines in _BLOCK.findall(text):
            (y, x, kind), settings = _PLACE.findall(tiles)[0], dict(_ENTRY.findall(lines))
            (self._logic if kind == "PLC2" else self._others).setdefault((int(x), int(y)), {}).update(settings)
            if "CLKI_DIV" in settings:
                self.plls.append(settings)

    def logic_tile(self, x: int, y: int) -> Settings:
        return Settings(self._logic.get((x, y), {}))

    def pad(self, site: Site, is_at_a_side: bool) -> Settings:
        """A side's four pads are set in the tile below their own. At the top and bottom, each has a column."""
        place = (site.x, site.y + 1) if is_at_a_side else (site.x + (site.name == "PIOB"), site.y)
        return Settings(self._others.get(place, {})).part(site.name)
