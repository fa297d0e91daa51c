"""What a chip offers, in the terms that the compiler plans with."""

from collections.abc import Iterable, Mapping
from math import ceil
from typing import NamedTuple

from pixyhw.targets.interface.area_model import AreaModel, BreakEven
from pixyhw.targets.interface.delay_model import DelayModel


class BlockShape(NamedTuple):
    rows: int
    columns: int


class BlockRams(NamedTuple):
    available: int
    shapes: tuple[BlockShape, ...]  # that a block can be set to, shallowest first
    most_in_family: int = 0
    wake_seconds: float = 0.0  # after configuration, until they can be read
    deepest_in_luts: int = 0  # a `ram` with no more rows is better off in distributed RAM; 0 if the chip has none
    break_even: BreakEven = BreakEven()

    def needed(self, depth: int, width: int) -> int:
        return min(ceil(depth / rows) * ceil(width / columns) for rows, columns in self.shapes)

    def suit(self, depth: int, width: int, write_ports: int) -> bool:
        if write_ports:
            return write_ports == 1 and depth * width >= self.break_even.ram_bits  # a block has one write port
        return depth >= self.break_even.table_depth and depth * width >= self.break_even.table_bits


class Dsps(NamedTuple):
    available: int
    bits: int  # of each operand
    max_hz: float
    narrowest: int = 5  # a product with fewer bits in an operand is better off in logic


class Sprams(NamedTuple):
    """Large memories with one address. They hold anything at power-up, and show anything after a write."""

    available: int = 0
    rows: int = 1
    columns: int = 1
    masked_bits: int = 1  # how many share a write enable
    max_hz: float = 0

    def columns_for(self, width: int) -> int:
        return ceil(width / self.masked_bits) * self.masked_bits

    def needed(self, widths: Iterable[int]) -> int:
        """For lanes that share their address, and are written each by itself."""
        return ceil(sum(map(self.columns_for, widths)) / self.columns)


# Of a block of 2,048 bytes with nine bits each.
NINE_BIT_SHAPES = tuple(BlockShape(512 << doublings, width) for doublings, width in enumerate((36, 18, 9, 4, 2, 1)))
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


class PadKinds(NamedTuple):
    """What a build can ask of the pads."""

    registers: bool = True
    double_rate: bool = True
    pull_downs: bool = False
    flash_clocks: Mapping[str, str] = {}  # by package: an output with no pad of its own, which clocks the boot flash


class Chip(NamedTuple):
    """`family` names its folder in `targets/families`. `flag` is the chip's short name in that family's tools."""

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
    sprams: Sprams = Sprams()
    pads: PadKinds = PadKinds()
    speed: str = ""  # its grade, where the tools tell them apart
    start_cycles: int = 0  # of reset, for flip-flops that are let go at no particular point of a cycle
    areas: AreaModel = AreaModel()

    def flash_clock_pin(self, package: str) -> str | None:
        return self.pads.flash_clocks.get(package.upper())

    def sinking_pins(self, package: str) -> tuple[str, ...]:
        return self.led_pins.by_package.get(package.upper(), ())
