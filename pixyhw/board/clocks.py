"""Chooses how to make a clock rate from a board's clock: as it is, divided, or through the PLL."""

from collections.abc import Iterator
from typing import NamedTuple

from pixyhw.board.board import Board

# The limits of the iCE40 PLL with simple feedback, from Lattice's data sheets, in hertz.
_INPUT, _OSCILLATOR, _OUTPUT = (10e6, 133e6), (533e6, 1066e6), (16e6, 275e6)
_FILTER_STEPS = (17e6, 26e6, 44e6, 66e6, 101e6)
_FASTEST_DIVIDED = 48e6  # what a divider's counter is sure to keep up with on every family
_GOOD_ENOUGH = 0.002
_FURTHEST = 0.35


class Pll(NamedTuple):
    """The values of the primitive's DIVR, DIVF, DIVQ and FILTER_RANGE."""

    divr: int
    divf: int
    divq: int
    filter_range: int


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


def plan_clock(board: Board, wanted: float | None) -> ClockPlan | None:
    """The nearest rate, without the PLL if that comes near enough. None if the board can make nothing like it."""
    if wanted is None:
        return ClockPlan(board.clock_hz, None, 1, board.clock_tolerance)

    def error(plan: ClockPlan) -> float:
        return abs(plan.hz / wanted - 1)

    plans = [ClockPlan(board.clock_hz, None, max(1, round(board.clock_hz / wanted)))]
    if error(plans[0]) > _GOOD_ENOUGH and board.pll != "none":
        for hz, pll in _pll_settings(board.clock_hz):
            plans.append(
                ClockPlan(hz, pll, max(1, round(hz / wanted)) if hz <= _FASTEST_DIVIDED and wanted < _OUTPUT[0] else 1)
            )
    best = min(plans, key=lambda plan: round(error(plan), 9))._replace(tolerance=board.clock_tolerance)
    return best if error(best) <= _FURTHEST and wanted <= 1.02 * max(plan.source_hz for plan in plans) else None


def _pll_settings(input_hz: float) -> Iterator[tuple[float, Pll]]:
    for divr in range(16):
        compared = input_hz / (divr + 1)
        if input_hz > _INPUT[1] or compared < _INPUT[0]:
            return
        for divf in range(128):
            if _OSCILLATOR[0] <= compared * (divf + 1) <= _OSCILLATOR[1]:
                for divq in range(1, 7):
                    if _OUTPUT[0] <= (hz := compared * (divf + 1) / 2**divq) <= _OUTPUT[1]:
                        yield hz, Pll(divr, divf, divq, 1 + sum(compared >= step for step in _FILTER_STEPS))
