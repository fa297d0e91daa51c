"""Everything, beside the source, that decides which circuit is made."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pixyhw import limits
from pixyhw.chips import ANY_CHIP, Chip
from pixyhw.errors import UsageError

if TYPE_CHECKING:
    from pixyhw.board.board import Board

DEFAULT_CLOCK_HZ = 12_000_000
SCHEDULES = ("minimal", "registered")
_RATE = re.compile(r"\s*([0-9][0-9_]{0,14}(?:\.[0-9]{0,12})?|\.[0-9]{1,12})\s*(?:([kmg]?)hz|([kmg]))\s*", re.IGNORECASE)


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

    def check(self) -> None:
        if self.schedule not in SCHEDULES:
            raise UsageError(f"there is no schedule `{self.schedule}`", notes=["it is `minimal` or `registered`"])
        if not 1 <= self.unroll <= limits.UNROLL:
            raise UsageError(f"cannot unroll {self.unroll} times", notes=[f"give a number from 1 to {limits.UNROLL}"])
        if self.freq is not None and not 1 <= self.freq <= 1e10:
            raise UsageError("a clock rate must be from 1 Hz to 10 GHz", notes=["write it as in `48MHz`"])

    @property
    def chip(self) -> Chip:
        return self.board.chip if self.board else ANY_CHIP

    @property
    def clock_hz(self) -> float:
        """The rate that the circuit will really run at, as far as that is known."""
        if self.board is None:
            return self.freq or DEFAULT_CLOCK_HZ
        from pixyhw.board.clocks import plan_clock

        plan = plan_clock(self.board, self.freq)
        return plan.hz / self.divider if plan else self.freq or DEFAULT_CLOCK_HZ

    @property
    def target_hz(self) -> float | None:
        """The rate to pipeline for."""
        return self.freq and max(self.freq, self.fastest_hz)

    @property
    def fastest_hz(self) -> float:
        return self.clock_hz * (1 + self.board.clock_tolerance) if self.board else self.clock_hz


def parse_rate(text: str) -> float:
    match = _RATE.fullmatch(text)
    if not match or not float(match[1].replace("_", "")):
        raise UsageError(
            f"`{text}` is not a rate", notes=["give a number above zero and a unit, as in `48MHz` or `4Hz`"]
        )
    return float(match[1].replace("_", "")) * 1000 ** " kmg".index((match[2] or match[3] or " ").lower())


def spell_rate(hz: float) -> str:
    scale, unit = (1e6, "MHz") if hz >= 1e6 else (1e3, "kHz") if hz >= 1e3 else (1, "Hz")
    return f"{hz / scale:.5g} {unit}"
