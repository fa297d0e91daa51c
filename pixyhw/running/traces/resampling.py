"""Turns a recording of changes, as an analyser or a simulator makes it, into a value for each step."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from math import ceil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pixyhw.core.errors import Code, Diagnostic, UsageError
from pixyhw.core.ir.program import Port
from pixyhw.core.rates import parse_rate, spell_rate
from pixyhw.running.traces.columns import Columns, rows_of
from pixyhw.running.traces.stimulus import Stimulus, from_rows
from pixyhw.running.traces.times import SECONDS

Row = Sequence[int | None]
_PERIOD = re.compile(r"([0-9]{1,15}(?:\.[0-9]{1,15})?) ?([munpfµμ]?s)")
_EDGES_OF = "posedge:"
_MOST_STEPS = 1 << 48


class Sampling(NamedTuple):
    """A step for each rising edge of a signal, or if none is named, so many steps a second."""

    hz: Fraction = Fraction(0)
    signal: str | None = None
    is_programs_clock: bool = False


def parse_sampling(text: str, clock_hz: float) -> Sampling:
    if text == "clock":
        return Sampling(Fraction(str(clock_hz)), is_programs_clock=True)
    if text.startswith(_EDGES_OF) and text != _EDGES_OF:
        return Sampling(signal=text.removeprefix(_EDGES_OF))
    if not text[0].isdigit() and text[0] != ".":
        return Sampling(signal=text)
    if (period := _PERIOD.fullmatch(text)) and Fraction(period[1]):
        return Sampling(1 / (Fraction(period[1]) * SECONDS[period[2]]))
    try:
        return Sampling(Fraction(f"{parse_rate(text):.15g}"))
    except UsageError:
        advice = "give `clock`, a rate such as `1MHz`, a period such as `10ns`, or the name of a clock signal"
        raise UsageError(f"--resample {text}: this is neither a rate nor a period", notes=[advice]) from None


def check_clock_is_meant(
    path: Path, ports: Sequence[Port], sampling: Sampling, report: Callable[[Diagnostic], None]
) -> None:
    """For `--resample clock` on a file with a signal of that name. One that feeds an input is there for that."""
    rate = spell_rate(float(sampling.hz))
    edges = f"for a step at each rising edge of the signal, give `--resample {_EDGES_OF}clock`"
    if all(port.name.casefold() != "clock" for port in ports):
        cycles = f"for a step in each cycle of the program's clock, give `--resample {float(sampling.hz):.12g}Hz`"
        raise Code.STIMULUS.error(
            f"`--resample clock` is not clear, as {path} has a signal `clock`", notes=[edges, cycles]
        )
    report(Code.STIMULUS.note(f"`--resample clock` means the program's clock of {rate}, not the input", notes=[edges]))


def at_rate(ports: Sequence[Port], changes: Iterable[tuple[Fraction, Row]], hz: Fraction) -> Stimulus:
    """Each row holds from its time, in seconds, until the next. Step 0 is at the first time."""
    starts: list[int] = []

    def rows() -> Iterator[Row]:
        first = None
        for time, row in changes:
            first = time if first is None else first
            starts.append(ceil((time - first) * hz))
            if starts[-1] > _MOST_STEPS:
                raise Code.LIMIT.error(
                    "this recording has too many steps at that rate", notes=["give `--resample` a lower one"]
                )
            yield row

    recorded = from_rows(ports, rows())
    first_steps = np.array(starts, np.int64)

    def read(start: int, stop: int) -> list[Columns]:
        current = np.searchsorted(first_steps, np.arange(start, stop), side="right") - 1
        low, high = int(current[0]), int(current[-1])
        return [rows_of(stream, current - low) for stream in recorded.packed_block(low, high - low + 1).streams]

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
