"""What each iCE40 device offers."""

from typing import NamedTuple

LUT_INPUTS = 4


class Chip(NamedTuple):
    """`flag` is nextpnr's name for the device, and `family` that of its delay model."""

    name: str
    flag: str
    family: str
    logic_cells: int
    block_rams: int
    dsps: int = 0


CHIPS = {
    chip.name: chip
    for chip in (
        Chip("iCE40LP384", "lp384", "lp", 384, 0),
        Chip("iCE40LP1K", "lp1k", "lp", 1280, 16),
        Chip("iCE40LP4K", "lp4k", "lp", 7680, 32),  # the 4K parts are 8K dies, and nextpnr uses all of them
        Chip("iCE40LP8K", "lp8k", "lp", 7680, 32),
        Chip("iCE40HX1K", "hx1k", "hx", 1280, 16),
        Chip("iCE40HX4K", "hx4k", "hx", 7680, 32),
        Chip("iCE40HX8K", "hx8k", "hx", 7680, 32),
        Chip("iCE40UP3K", "up3k", "up", 5280, 30, 8),
        Chip("iCE40UP5K", "up5k", "up", 5280, 30, 8),
    )
}
# With no board named, time for the slowest family and use nothing that some family lacks.
ANY_CHIP = Chip("any iCE40", "up5k", "up", 5280, 16)
# nextpnr times the paths to and from a DSP block but not the one through it. This is the data sheet's limit.
DSP_MAX_HZ = 50_000_000
