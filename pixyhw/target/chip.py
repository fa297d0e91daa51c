"""What a chip offers, in the terms that the compiler plans with."""

from collections.abc import Mapping
from math import ceil
from typing import NamedTuple

from pixyhw.target.delay_model import DelayModel


class BlockShape(NamedTuple):
    rows: int
    columns: int


class BlockRams(NamedTuple):
    available: int
    shapes: tuple[BlockShape, ...]  # that a block can be set to, shallowest first
    most_in_family: int = 0
    wake_seconds: float = 0.0  # after configuration, until they can be read

    def needed(self, depth: int, width: int) -> int:
        return min(ceil(depth / rows) * ceil(width / columns) for rows, columns in self.shapes)


class Dsps(NamedTuple):
    available: int
    bits: int  # of each operand
    max_hz: float


NO_BLOCK_RAMS, NO_DSPS = BlockRams(0, (BlockShape(1, 1),)), Dsps(0, 0, 0)


class Oscillator(NamedTuple):
    """A clock inside the chip."""

    rates_mhz: tuple[float, ...]
    tolerance: float  # as a share of the rate
    settle_seconds: float


class LedPins(NamedTuple):
    """Pins that can only pull low, and that have a driver which limits their current."""

    by_package: Mapping[str, tuple[str, ...]] = {}
    currents_ma: tuple[int, ...] = ()


class Chip(NamedTuple):
    """`family` names its folder in `pixyhw.families`. `flag` is the chip's short name in that family's tools."""

    name: str
    family: str
    flag: str
    logic_cells: int
    lut_inputs: int
    block_rams: BlockRams
    dsps: Dsps
    delays: DelayModel
    oscillator: Oscillator | None = None
    led_pins: LedPins = LedPins()

    def sinking_pins(self, package: str) -> tuple[str, ...]:
        return self.led_pins.by_package.get(package.upper(), ())
