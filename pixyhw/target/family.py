"""The one interface behind which a family of chips stands. Each folder of `pixyhw.families` has a `FAMILY`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from pixyhw.errors import PixyError, Source, Span
from pixyhw.target.board import Pll
from pixyhw.target.chip import Chip

if TYPE_CHECKING:
    from pixyhw.target.flow import Flow
    from pixyhw.target.primitives import Primitives


class ClockLimits(NamedTuple):
    slowest_pll_hz: float
    fastest_pll_hz: float
    fastest_divided_hz: float  # what a divider's counter is sure to keep up with


class PinLine(NamedTuple):
    """One line of a file that gives ports their pins. The port may end with the number of a bit, as in `led[3]`."""

    span: Span
    port: str
    pin: str
    is_pulled_up: bool


class Family(ABC):
    """Making one must be cheap, since every command does. So `primitives` and `flow` import their modules late."""

    chips: Sequence[Chip]
    any_chip: Chip  # what to plan for when no board is named
    clock_limits: ClockLimits
    suffixes: Sequence[str]  # of a build's files; the bitstream's is first
    programmers: Mapping[str, str]  # how to install each of the family's own
    example_device: str  # for messages about board files
    example_package: str

    @abstractmethod
    def pll_settings(self, input_hz: float) -> Iterable[Pll]: ...

    def read_pins(self, source: Source) -> Iterable[PinLine]:
        """From the family's usual file of pin constraints."""
        raise PixyError(f"{source.name} cannot be read for this chip", notes=["give the pins with `--pin`"])

    @abstractmethod
    def oscillator_hz(self, platform: Any) -> float:
        """The rate of the chip's own oscillator, as a platform of `amaranth-boards` sets it."""

    @property
    @abstractmethod
    def primitives(self) -> "Primitives": ...

    @property
    @abstractmethod
    def flow(self) -> "Flow": ...
