"""Turns a recording of changes, as an analyser or a simulator makes it, into a value for each step."""

import re
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from math import ceil
from typing import NamedTuple

import numpy as np

from pixyhw.errors import PixyError, UsageError
from pixyhw.ir.program import Port
from pixyhw.rates import parse_rate
from pixyhw.traces.columns import Columns, rows_of
from pixyhw.traces.stimulus import Stimulus, from_rows

Row = Sequence[int | None]
SECONDS = {unit: Fraction(1, 1000**power) for power, unit in enumerate(("s", "ms", "us", "ns", "ps", "fs"))}
SECONDS |= {"µs": SECONDS["us"], "μs": SECONDS["us"]}
_PERIOD = re.compile(r"([0-9]{1,15}(?:\.[0-9]{1,15})?) ?([munpfµμ]?s)")
_MOST_STEPS = 1 << 48


class Sampling(NamedTuple):
    """A step for each rising edge of a signal, or if none is named, so many steps a second."""

    hz: Fraction = Fraction(0)
    signal: str | None = None


def parse_sampling(text: str, clock_hz: float) -> Sampling:
    if text == "clock":
        return Sampling(Fraction(str(clock_hz)))
    if not text[0].isdigit() and text[0] != ".":
        return Sampling(signal=text)
    if (period := _PERIOD.fullmatch(text)) and Fraction(period[1]):
        return Sampling(1 / (Fraction(period[1]) * SECONDS[period[2]]))
    try:
        return Sampling(Fraction(f"{parse_rate(text):.15g}"))
    except UsageError:
        advice = "give `clock`, a rate such as `1MHz`, a period such as `10ns`, or the name of a clock signal"
        raise UsageError(f"--resample {text}: this is neither a rate nor a period", notes=[advice]) from None


def at_rate(ports: Sequence[Port], changes: Iterable[tuple[Fraction, Row]], hz: Fraction) -> Stimulus:
    """Each row holds from its time, in seconds, until the next. Step 0 is at the first time."""
    starts: list[int] = []

    def rows() -> Iterator[Row]:
        first = None
        for time, row in changes:
            first = time if first is None else first
            starts.append(ceil((time - first) * hz))
            if starts[-1] > _MOST_STEPS:
                raise PixyError(
                    "this recording has too many steps at that rate", notes=["give `--resample` a lower one"]
                )
            yield row

    recorded = from_rows(ports, rows())
    first_steps = np.array(starts, np.int64)

    def read(start: int, stop: int) -> list[Columns]:
        current = np.searchsorted(first_steps, np.arange(start, stop), side="right") - 1
        low, high = int(current[0]), int(current[-1])
        return [rows_of(stream, current - low) for stream in recorded.block(low, high - low + 1).streams]

    return Stimulus(ports, starts[-1] + 1 if starts else 0, read)


def at_edges(ports: Sequence[Port], moments: Iterable[tuple[int | None, Row]]) -> Stimulus:
    """From the clock's level and a row at each moment. As a flip-flop does, a step takes the row before the edge."""

    def rows() -> Iterator[Row]:
        was_low, before = False, None
        for level, row in moments:
            if was_low and level == 1 and before is not None:
                yield before
            was_low, before = level == 0, row

    return from_rows(ports, rows())
