"""One folder for each family of chips. Each has a `FAMILY`, and is found by being here. They share `_common`."""

import importlib
from functools import cache
from pathlib import Path

from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.family import Family

_WITHOUT_A_BOARD = "ice40"


@cache
def _family(folder: str) -> Family:
    found: Family = importlib.import_module(f"{__name__}.{folder}").FAMILY
    return found


def family_of(chip: Chip) -> Family:
    return _family(chip.family)


def default_family() -> Family:
    return _family(_WITHOUT_A_BOARD)


def all_families() -> list[Family]:
    folders = sorted(file.parent.name for place in __path__ for file in Path(place).glob("[a-z]*/__init__.py"))
    return [_family(folder) for folder in folders]


def all_chips() -> dict[str, Chip]:
    return {chip.name: chip for family in all_families() for chip in family.chips}
