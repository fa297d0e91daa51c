"""The choices that make one machine differ from another for the same call."""

from enum import Enum, auto
from typing import NamedTuple

from pixyhw.circuit.cost.model import CostModel
from pixyhw.targets.interface.chip import BlockRams, Dsps

WHOLE = 1 << 20  # as a number of bits for each step: all of them


class Matching(Enum):
    """Which operations count as repeats of each other, beside being of one kind."""

    PLACE = auto()  # those from one place in the source, with like operands
    CALLS = auto()  # those of them that the same calls lead to
    SHAPE = auto()  # those whose operands and users are alike, wherever they are written
    NONE = auto()


class Strategy(NamedTuple):
    digit_bits: int | None = WHOLE  # of a multiplier that each step takes; with None, sums are left as they are
    lowest_digit_first: bool = False
    takes_signs: bool = False  # a term that is negated on a condition is added or subtracted instead
    makes_chains: bool = False  # of trees
    rounds: int = WHOLE  # the most operations for one unit; more of them get more units
    matching: Matching = Matching.CALLS
    state_in_memory: bool = True
    preloads: bool = True  # a loop's first values, which takes a step and saves a multiplexer
    starts_early: bool = False  # on what needs only the arguments, and keeps that in their place
    serial_division: bool = True
    serial_shifts: bool = False
    time_share: float = 0.85  # of a cycle that a chain of units may take


class Budget(NamedTuple):
    """What a machine may use, and the clock that it must meet."""

    block_rams: BlockRams
    dsps: Dsps
    costs: CostModel
    hz: float
    is_pipelined: bool

    @property
    def cycle_time(self) -> float:
        return self.costs.delay.budget(self.hz)
