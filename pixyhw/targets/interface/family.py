"""The one interface behind which a family of chips stands. Each folder of `pixyhw.targets.families` has a `FAMILY`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from pixyhw.core.errors import Code, Diagnostic, Source
from pixyhw.targets.interface.board import Board, Pll
from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.pins import PinLine, PinPlan

if TYPE_CHECKING:
    from pixyhw.targets.interface.flow import Flow
    from pixyhw.targets.interface.primitives import Primitives


class ClockLimits(NamedTuple):
    slowest_pll_hz: float
    fastest_pll_hz: float
    fastest_divided_hz: float  # what a divider's counter is sure to keep up with


class Part(NamedTuple):
    chip: Chip
    package: str


class Family(ABC):
    """Making one must be cheap, since every command does. So `primitives` and `flow` import their modules late."""

    chips: Sequence[Chip]
    any_chip: Chip  # what to plan for when no board is named
    clock_limits: ClockLimits
    suffixes: Sequence[str]  # of a build's files; the bitstream's is first
    programmers: Mapping[str, str] = {}  # how to install each of the family's own
    example_device: str  # for messages about board files
    example_package: str
    speeds: Sequence[str] = ()  # the grades that a board file can name
    standards: Mapping[float, str] = {}  # the usual I/O standard for each voltage that a bank can have
    other_standards: Sequence[str] = ()  # that single pins can have

    @abstractmethod
    def pll_settings(self, chip: Chip, input_hz: float) -> Iterable[Pll]: ...

    def read_pins(self, source: Source) -> Iterable[PinLine]:
        """From the family's usual file of pin constraints."""
        raise Code.PIN_FILE.error(f"{source.name} cannot be read for this chip", notes=["give the pins with `--pin`"])

    def pin_at_site(self, board: Board, site: str) -> str | None:
        """The package's pin, where such a file can name a pad by its place on the die."""
        return None

    def pad_warnings(self, board: Board, pins: PinPlan) -> Sequence[Diagnostic]:
        """Of the attributes that are asked for and left out."""
        return ()

    def mend_buffer(self, board: Board, fragment: Any) -> None:  # noqa: B027
        """Changes the cells that Amaranth has made for a buffer, where the tools need others."""

    def graded(self, chip: Chip, speed: str) -> Chip:
        """The chip in one of the `speeds`."""
        return chip._replace(speed=speed)

    def part_of(self, platform: Any) -> Part | None:
        """What a class of `amaranth-boards` has on it, if that is of this family."""
        chip = next((chip for chip in self.chips if chip.name == getattr(platform, "device", None)), None)
        if chip and self.speeds:
            chip = self.graded(chip, platform.speed)
        return chip and Part(chip, platform.package)

    def oscillator_hz(self, platform: Any) -> float:
        """The rate of the chip's own oscillator, as a platform of `amaranth-boards` sets it. 0 if it cannot be used."""
        return 0

    @property
    @abstractmethod
    def primitives(self) -> "Primitives": ...

    @property
    @abstractmethod
    def flow(self) -> "Flow": ...
