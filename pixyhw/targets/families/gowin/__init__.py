"""Gowin GW1N and GW2A."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from pixyhw.core.errors import Diagnostic, Source
from pixyhw.targets.families.gowin import clocks, devices
from pixyhw.targets.interface.board import Board, Pll
from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.family import Family, Part
from pixyhw.targets.interface.pins import PinLine, PinPlan

if TYPE_CHECKING:
    from pixyhw.targets.interface.flow import Flow
    from pixyhw.targets.interface.primitives import Primitives


class Gowin(Family):
    chips, any_chip = devices.CHIPS, devices.CHIPS[0]
    clock_limits = clocks.LIMITS
    suffixes = (".fs",)
    example_device, example_package = "GW1NR-9C", "QN88P"
    standards, other_standards = devices.STANDARDS, ("LVTTL33",)

    def part_of(self, platform: Any) -> Part | None:
        return devices.part_named(getattr(platform, "part", ""), getattr(platform, "family", ""))

    def pll_settings(self, chip: Chip, input_hz: float) -> Iterable[Pll]:
        return clocks.pll_settings(chip, input_hz)

    def read_pins(self, source: Source) -> Iterable[PinLine]:
        from pixyhw.targets.families.gowin.pin_file import read_cst

        return read_cst(source)

    def pin_at_site(self, board: Board, site: str) -> str | None:
        from pixyhw.targets.families.gowin.pinout import pin_at_site

        return pin_at_site(board, site)

    def mend_buffer(self, board: Board, fragment: Any) -> None:
        from pixyhw.targets.families.gowin.amaranth_buffers import mend_buffer

        mend_buffer(board, fragment)

    def pad_warnings(self, board: Board, pins: PinPlan) -> Sequence[Diagnostic]:
        from pixyhw.targets.families.gowin.pins import Pads

        return Pads(board, pins).warnings

    @property
    def primitives(self) -> "Primitives":
        from pixyhw.targets.families.gowin import primitives

        return primitives

    @property
    def flow(self) -> "Flow":
        from pixyhw.targets.families.gowin import flow

        return flow


FAMILY = Gowin()
