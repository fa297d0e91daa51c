"""The ECP5's PLL. The limits are in hertz."""

from collections.abc import Iterator
from math import ceil, floor

from pixyhw.targets.interface.board import Pll
from pixyhw.targets.interface.family import ClockLimits

LIMITS = ClockLimits(slowest_pll_hz=3.125e6, fastest_pll_hz=400e6, fastest_divided_hz=100e6)
_SLOWEST_INPUT, _FASTEST_INPUT, _SLOWEST_COMPARED = 8e6, 400e6, 10e6
_SLOWEST_VCO, _FASTEST_VCO, _LARGEST_DIVIDER = 400e6, 800e6, 128


def pll_settings(input_hz: float) -> Iterator[Pll]:
    """The first output only closes the loop, and the second is the clock. That leaves both dividers free."""
    if not _SLOWEST_INPUT <= input_hz <= _FASTEST_INPUT:
        return
    for clki in range(1, max(1, floor(input_hz / _SLOWEST_COMPARED)) + 1):
        compared = input_hz / clki
        for clkop in range(ceil(_SLOWEST_VCO / compared), floor(_FASTEST_VCO / compared) + 1):
            for clkos in range(1, _LARGEST_DIVIDER + 1):
                if LIMITS.slowest_pll_hz <= (hz := compared * clkop / clkos) <= LIMITS.fastest_pll_hz:
                    yield Pll(hz, {"clki_div": clki, "clkfb_div": 1, "clkop_div": clkop, "clkos_div": clkos})
