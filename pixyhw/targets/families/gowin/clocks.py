"""Gowin's PLL. The limits are in hertz, as Apycula's `gowin_pll` has them from the data sheets."""

from collections.abc import Iterator

from pixyhw.targets.interface.board import Pll
from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.family import ClockLimits

LIMITS = ClockLimits(slowest_pll_hz=4e6, fastest_pll_hz=400e6, fastest_divided_hz=50e6)
_SLOWEST_COMPARED, _FASTEST_COMPARED = 3e6, 400e6
_VCO = {"GW1N-1": (400e6, 900e6), "GW1N-9C": (400e6, 1200e6), "GW2A-18C": (500e6, 1250e6)}
_OUTPUT_DIVIDERS = (2, 4, 8, 16, 32, 48, 64, 80, 96, 112, 128)


def pll_settings(chip: Chip, input_hz: float) -> Iterator[Pll]:
    """The output divider does not change the rate. It puts the oscillator within its range."""
    slowest, fastest = _VCO[chip.flag]
    for idiv in range(64):
        compared = input_hz / (idiv + 1)
        for fbdiv in range(64) if _SLOWEST_COMPARED <= compared <= _FASTEST_COMPARED else ():
            hz = compared * (fbdiv + 1)
            fitting = [odiv for odiv in _OUTPUT_DIVIDERS if slowest < hz * odiv < fastest]
            if fitting and LIMITS.slowest_pll_hz <= hz <= LIMITS.fastest_pll_hz:
                yield Pll(hz, {"idiv_sel": idiv, "fbdiv_sel": fbdiv, "odiv_sel": fitting[0]})
