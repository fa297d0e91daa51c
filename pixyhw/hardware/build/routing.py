"""Tries placements until one meets the clock."""

import os

from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.core.rates import spell_rate
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.board import Board, ClockPlan
from pixyhw.targets.interface.flow import Routed

SEEDS = 8
_WORTH_RETRYING = 0.8  # of the clock rate; another placement moves it by about 5%


def route(work: WorkFolder, board: Board, clock: ClockPlan | None, retry: bool, harder: bool = False) -> Routed:
    """The first seed that meets the clock, else the best. Which that is does not depend on the number of cores."""
    work.progress("placing and routing")
    tried = _place(work, board, clock, [1], harder)
    if retry and _WORTH_RETRYING <= tried[0].headroom < 1:
        work.progress(f"reached {spell_rate(tried[0].fmax_hz or 0)}; trying other placements")
        at_once = min(os.cpu_count() or 1, 4)
        while len(tried) < SEEDS and all(routed.headroom < 1 for routed in tried):
            tried += _place(work, board, clock, list(range(1, SEEDS + 1))[len(tried) :][:at_once], harder)
    return max(tried, key=lambda routed: min(routed.headroom, 1))


def _place(work: WorkFolder, board: Board, clock: ClockPlan | None, seeds: list[int], harder: bool) -> list[Routed]:
    return family_of(board.chip).flow.place_and_route(work, board, clock, seeds, harder)
