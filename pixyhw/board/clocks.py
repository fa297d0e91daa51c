"""Chooses how to make a clock rate from a board's clock: as it is, divided, or through the PLL."""

from math import floor, log10

from pixyhw.families import family_of
from pixyhw.target.board import Board, ClockPlan

_GOOD_ENOUGH = 0.002
_FURTHEST = 0.35


def plan_clock(board: Board, wanted: float | None) -> ClockPlan | None:
    """The nearest rate, without the PLL if that comes near enough. None if the board can make nothing like it."""
    if wanted is None:
        return ClockPlan(board.clock_hz, None, 1, board.clock_tolerance)

    def error(plan: ClockPlan) -> float:
        return abs(plan.hz / wanted - 1)

    family = family_of(board.chip)
    plans = [ClockPlan(board.clock_hz, None, max(1, round(board.clock_hz / wanted)), board.clock_tolerance)]
    if error(plans[0]) > _GOOD_ENOUGH and board.pll != "none":
        limits = family.clock_limits
        for pll in family.pll_settings(board.chip, board.clock_hz):
            divides = pll.hz <= limits.fastest_divided_hz and wanted < limits.slowest_pll_hz
            plans.append(
                ClockPlan(pll.hz, pll, max(1, round(pll.hz / wanted)) if divides else 1, board.clock_tolerance)
            )
    best = min(plans, key=lambda plan: round(error(plan), 9))
    return best if error(best) <= _FURTHEST and wanted <= 1.02 * max(plan.source_hz for plan in plans) else None


def rate_at_most(board: Board | None, hz: float) -> float:
    """The fastest clock that the board can make which is never above this rate. With no board, a round rate."""
    if board is None:
        return hz - hz % 10.0 ** (floor(log10(hz)) - 2)
    wanted = hz
    while (plan := plan_clock(board, wanted)) is None or plan.fastest_hz > hz:
        wanted *= 0.99
    return plan.hz
