"""The iCE40's PLL, and the UltraPlus's oscillator. The limits are from Lattice's data sheets, in hertz."""

from collections.abc import Iterator

from pixyhw.targets.interface.board import Pll
from pixyhw.targets.interface.chip import Oscillator
from pixyhw.targets.interface.family import ClockLimits

OSCILLATOR_HZ = 48_000_000
OSCILLATOR = Oscillator(rates_mhz=(48, 24, 12, 6), tolerance=0.1, settle_seconds=100e-6)
LIMITS = ClockLimits(slowest_pll_hz=16e6, fastest_pll_hz=275e6, fastest_divided_hz=48e6)
_SLOWEST_INPUT, _FASTEST_INPUT = 10e6, 133e6
_SLOWEST_VCO, _FASTEST_VCO = 533e6, 1066e6
_FILTER_STEPS = (17e6, 26e6, 44e6, 66e6, 101e6)


def pll_settings(input_hz: float) -> Iterator[Pll]:
    """With simple feedback."""
    for divr in range(16):
        compared = input_hz / (divr + 1)
        if input_hz > _FASTEST_INPUT or compared < _SLOWEST_INPUT:
            return
        filter_range = 1 + sum(compared >= step for step in _FILTER_STEPS)
        for divf in range(128):
            if _SLOWEST_VCO <= compared * (divf + 1) <= _FASTEST_VCO:
                for divq in range(1, 7):
                    if LIMITS.slowest_pll_hz <= (hz := compared * (divf + 1) / 2**divq) <= LIMITS.fastest_pll_hz:
                        yield Pll(hz, {"divr": divr, "divf": divf, "divq": divq, "filter_range": filter_range})
