"""A board, and the clock that a design gets on it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.pins import Attribute

USUAL_VOLTS = 3.3


class Pin(NamedTuple):
    """`direction` is "in", "out" or "any". An inverted pin is low when its LED is lit or its button pressed."""

    number: str
    direction: str = "any"
    invert: bool = False
    pullup: bool = False
    pulldown: bool = False
    attributes: tuple[Attribute, ...] = ()
    negative: str = ""  # the other pin, if this is the positive one of a pair


class Board(NamedTuple):
    name: str
    title: str
    chip: Chip
    package: str
    clock_hz: float
    clock_pin: str | None  # None for the chip's own oscillator
    pll: str  # "core", "pad" if the clock comes in on the PLL's own pin, or "none"
    resources: Mapping[str, Pin]
    connectors: Mapping[str, Mapping[str, str]]
    programmer: Sequence[str] = ()
    openfpgaloader: str | None = None
    openfpgaloader_cable: str | None = None
    clock_tolerance: float = 0.0  # as a share of the rate
    idle: Mapping[str, bool] = {}  # the level to hold each of these pins at, unless the program uses it
    led_current_ma: int = 0  # if not 0, the limit for the pins that have a current driver
    notes: Sequence[str] = ()
    bank_volts: Mapping[int, float] = {}  # of each I/O bank that is not at `USUAL_VOLTS`
    standards: Mapping[str, str] = {}  # of each pin that does not have its bank's usual one
    unconfirmed: Sequence[str] = ()  # what could not be held against the maker's own files
    pairs: Mapping[str, Pin] = {}  # the resources that are differential


class Pll(NamedTuple):
    hz: float
    parameters: Mapping[str, int]  # in the family's own terms


class ClockPlan(NamedTuple):
    source_hz: float  # after the PLL, if there is one
    pll: Pll | None
    divider: int
    tolerance: float = 0.0  # how far off the board's clock may be, as a share

    @property
    def hz(self) -> float:
        return self.source_hz / self.divider

    @property
    def fastest_hz(self) -> float:
        return self.hz * (1 + self.tolerance)
