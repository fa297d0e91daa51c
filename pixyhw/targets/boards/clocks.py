"""Chooses how to make a clock rate from a board's clock: as it is, divided, or through the PLL."""

from math import floor, log10

from pixyhw.core.errors import Code, Diagnostic
from pixyhw.core.rates import spell_rate
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.board import Board, ClockPlan

_GOOD_ENOUGH = 0.002
_NOTICEABLE = 0.01
_FURTHEST = 0.35
# A divider up to this has a counter of a few bits, which keeps up with a source that is so much faster.
_SHORT_DIVIDER, _SHORT_DIVIDERS_LEAD = 8, 1.6


def plan_clock(board: Board, wanted: float | None) -> ClockPlan | None:
    """The nearest rate, by the simplest means that come near enough. None if the board can make nothing like it."""
    if wanted is None:
        return ClockPlan(board.clock_hz, None, 1, board.clock_tolerance)
    plans = _simple_plans(board, wanted)
    if all(_error(plan, wanted) > _NOTICEABLE for plan in plans):
        plans += _divided_plls(board, wanted)
    return _nearest(plans, wanted)


def clock_warnings(board: Board | None, wanted: float | None) -> list[Diagnostic]:
    """Says so if the board misses the wanted rate by more than 1%."""
    if board is None or wanted is None:
        return []
    plan = plan_clock(board, wanted)
    if plan is None or round(_error(plan, wanted), 9) <= _NOTICEABLE:
        return []
    message = (
        f"the nearest clock to {spell_rate(wanted)} that {board.name} can make is {spell_rate(plan.hz)}, "
        f"which is {_error(plan, wanted):.1%} {'faster' if plan.hz > wanted else 'slower'}"
    )
    notes = ["it has no PLL, so it can only divide its own clock"] if board.pll == "none" else []
    notes.append(
        f"`CLOCK_HZ` is the rate that is made; ask for it with `--freq {spell_rate(plan.hz).replace(' ', '')}`"
    )
    return [Code.CLOCK_RATE.warning(message, notes=notes)]


def _error(plan: ClockPlan, wanted: float) -> float:
    return abs(plan.hz / wanted - 1)


def _nearest(plans: list[ClockPlan], wanted: float) -> ClockPlan | None:
    """Of those that are equally near, the first."""
    best = min(plans, key=lambda plan: round(_error(plan, wanted), 9))
    is_in_reach = wanted <= 1.02 * max(plan.source_hz for plan in plans)
    return best if _error(best, wanted) <= _FURTHEST and is_in_reach else None


def _simple_plans(board: Board, wanted: float) -> list[ClockPlan]:
    """The board's clock, divided; then the PLL's rates, divided only if it cannot run as slowly as is wanted."""
    family = family_of(board.chip)
    plans = [ClockPlan(board.clock_hz, None, max(1, round(board.clock_hz / wanted)), board.clock_tolerance)]
    if _error(plans[0], wanted) > _GOOD_ENOUGH and board.pll != "none":
        limits = family.clock_limits
        for pll in family.pll_settings(board.chip, board.clock_hz):
            divides = pll.hz <= limits.fastest_divided_hz and wanted < limits.slowest_pll_hz
            plans.append(
                ClockPlan(pll.hz, pll, max(1, round(pll.hz / wanted)) if divides else 1, board.clock_tolerance)
            )
    return plans


def _divided_plls(board: Board, wanted: float) -> list[ClockPlan]:
    """Each rate of the PLL that a divider keeps up with, from the slowest."""
    family, plans = family_of(board.chip), []
    for pll in family.pll_settings(board.chip, board.clock_hz) if board.pll != "none" else ():
        divider = round(pll.hz / wanted)
        lead = _SHORT_DIVIDERS_LEAD if divider <= _SHORT_DIVIDER else 1
        if divider > 1 and pll.hz <= lead * family.clock_limits.fastest_divided_hz:
            plans.append(ClockPlan(pll.hz, pll, divider, board.clock_tolerance))
    return sorted(plans, key=lambda plan: plan.source_hz)


def rate_at_most(board: Board | None, hz: float) -> float:
    """The fastest clock that the board can simply make which is never above this rate. With no board, a round rate."""
    if board is None:
        return hz - hz % 10.0 ** (floor(log10(hz)) - 2)
    wanted = hz
    while (plan := _nearest(_simple_plans(board, wanted), wanted)) is None or plan.fastest_hz > hz:
        wanted *= 0.99
    return plan.hz
