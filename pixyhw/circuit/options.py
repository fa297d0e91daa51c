"""Everything, beside the source, that decides which circuit is made."""

from collections.abc import Mapping, Sequence
from math import ceil
from pathlib import Path
from typing import NamedTuple

from pixyhw.core import limits
from pixyhw.core.errors import UsageError
from pixyhw.core.rates import FASTEST
from pixyhw.targets.boards.clocks import plan_clock
from pixyhw.targets.families import default_family
from pixyhw.targets.interface.board import Board
from pixyhw.targets.interface.chip import Chip

DEFAULT_CLOCK_HZ = 12_000_000
PIN_CYCLES = 3  # an output passes one flip-flop, and an input two
SCHEDULES = ("minimal", "registered")


class Options(NamedTuple):
    top: str | None = None
    schedule: str = "minimal"
    freq: float | None = None  # in hertz
    board: Board | None = None
    unroll: int = 1
    include: Sequence[Path] = ()
    defines: Mapping[str, str] = {}
    shares_options: bool = False  # with another program, so a `top` or a define that this one lacks is passed over
    divider: int = 1  # of the board's clock, for a program that is too slow for it
    latency: int | None = None
    margin: float = 1.0  # how much faster than the clock the pipeline is to be, by the delay model
    cycles_per_step: int = 1  # on a board, where `synth` is asked to slow the program
    test: str | None = None  # to be the entry, in place of `top`
    no_pass: Sequence[str] = ()  # the passes to leave out
    keeps_steps: bool = False  # the form after each pass, for `show`
    cache: bool = False  # whether what takes long is kept on disk

    def check(self) -> None:
        if self.schedule not in SCHEDULES:
            raise UsageError(f"there is no schedule `{self.schedule}`", notes=["it is `minimal` or `registered`"])
        if not 1 <= self.unroll <= limits.UNROLL:
            raise UsageError(f"cannot unroll {self.unroll} times", notes=[f"give a number from 1 to {limits.UNROLL}"])
        if self.freq is not None and self.freq != FASTEST and not 1 <= self.freq <= 1e10:
            raise UsageError("a clock rate must be from 1 Hz to 10 GHz", notes=["write it as in `48MHz`"])
        if self.latency is not None and not 0 <= self.latency <= limits.LATENCY:
            raise UsageError(f"cannot have a latency of {self.latency}", notes=[f"give 0 to {limits.LATENCY:,} cycles"])

    def pin_delay(self, latency: int) -> int:
        """The steps from an output to the first at which an instant answer shows on an input."""
        return self.unroll * (latency + ceil(PIN_CYCLES / self.cycles_per_step)) if self.board else 0

    @property
    def chip(self) -> Chip:
        return self.board.chip if self.board else default_family().any_chip

    @property
    def clock_hz(self) -> float:
        """The rate that the circuit will really run at, as far as that is known."""
        if self.board is None:
            return self.freq or DEFAULT_CLOCK_HZ
        plan = plan_clock(self.board, self.freq)
        return plan.hz / self.divider if plan else self.freq or DEFAULT_CLOCK_HZ

    @property
    def target_hz(self) -> float | None:
        """The rate to pipeline for."""
        return self.freq and self.margin * max(self.freq, self.fastest_hz)

    @property
    def fastest_hz(self) -> float:
        return self.clock_hz * (1 + self.board.clock_tolerance) if self.board else self.clock_hz
