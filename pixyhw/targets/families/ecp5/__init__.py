"""Lattice ECP5 and ECP5-5G."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from pixyhw.core.errors import Diagnostic, Source
from pixyhw.targets.families.ecp5 import clocks, devices
from pixyhw.targets.interface.board import Board, Pll
from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.family import Family
from pixyhw.targets.interface.pins import PinLine, PinPlan

if TYPE_CHECKING:
    from pixyhw.targets.interface.flow import Flow
    from pixyhw.targets.interface.primitives import Primitives

_PROGRAMMERS = {"icesprog": "icesprog comes with the iCESugar's own tools"}


class Ecp5(Family):
    chips, any_chip = devices.CHIPS, devices.CHIPS[0]
    clock_limits = clocks.LIMITS
    suffixes = (".bit", ".config")
    programmers = _PROGRAMMERS
    example_device, example_package = "LFE5U-25F", "BG381"
    speeds = devices.SPEEDS
    standards, other_standards = devices.STANDARDS, ("LVTTL33", "LVDS", "SSTL15_I", "SSTL18_I")

    def graded(self, chip: Chip, speed: str) -> Chip:
        return devices.graded(chip, speed)

    def pll_settings(self, chip: Chip, input_hz: float) -> Iterable[Pll]:
        return clocks.pll_settings(input_hz)

    def read_pins(self, source: Source) -> Iterable[PinLine]:
        from pixyhw.targets.families.ecp5.pin_file import read_lpf

        return read_lpf(source)

    def pad_warnings(self, board: Board, pins: PinPlan) -> Sequence[Diagnostic]:
        from pixyhw.targets.families.ecp5.pins import Pads

        return Pads(board, pins).warnings

    @property
    def primitives(self) -> "Primitives":
        from pixyhw.targets.families.ecp5 import primitives

        return primitives

    @property
    def flow(self) -> "Flow":
        from pixyhw.targets.families.ecp5 import flow

        return flow


FAMILY = Ecp5()
