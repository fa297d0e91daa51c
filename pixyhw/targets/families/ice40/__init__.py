"""Lattice iCE40 LP, HX and UltraPlus."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from pixyhw.core.errors import Diagnostic, Source
from pixyhw.targets.families.ice40 import clocks, devices
from pixyhw.targets.interface.board import Board, Pll
from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.family import Family
from pixyhw.targets.interface.pins import PinLine, PinPlan

if TYPE_CHECKING:
    from pixyhw.targets.interface.flow import Flow
    from pixyhw.targets.interface.primitives import Primitives

_PROGRAMMERS = {
    "iceprog": "iceprog is part of Project IceStorm: `apt install fpga-icestorm`",
    "tinyprog": "`pip install tinyprog`",
    "icesprog": "icesprog comes with the iCESugar's own tools",
    "iCEburn": "iCEburn is a separate Python tool for the iCEblink40",
}


class Ice40(Family):
    chips, any_chip = devices.CHIPS, devices.ANY_CHIP
    clock_limits = clocks.LIMITS
    suffixes = (".bin", ".asc")
    programmers = _PROGRAMMERS
    example_device, example_package = "iCE40UP5K", "SG48"

    def pll_settings(self, chip: Chip, input_hz: float) -> Iterable[Pll]:
        return clocks.pll_settings(input_hz)

    def read_pins(self, source: Source) -> Iterable[PinLine]:
        from pixyhw.targets.families.ice40.pin_file import read_pcf

        return read_pcf(source)

    def pad_warnings(self, board: Board, pins: PinPlan) -> Sequence[Diagnostic]:
        from pixyhw.targets.families.ice40.pins import Pads

        return Pads(board, pins).warnings

    def oscillator_hz(self, platform: Any) -> float:
        return clocks.OSCILLATOR_HZ / (1 << getattr(platform, "hfosc_div", 0))

    @property
    def primitives(self) -> "Primitives":
        from pixyhw.targets.families.ice40 import primitives

        return primitives

    @property
    def flow(self) -> "Flow":
        from pixyhw.targets.families.ice40 import flow

        return flow


FAMILY = Ice40()
