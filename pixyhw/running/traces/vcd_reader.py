"""Reads a stimulus from a waveform that a simulator or a logic analyser has saved as VCD."""

import io
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from math import ceil
from pathlib import Path
from typing import IO

from pixyhw.core.errors import Code, Diagnostic
from pixyhw.core.files import detect_encoding
from pixyhw.core.ir.program import Port
from pixyhw.running.traces.cells import BadCell
from pixyhw.running.traces.resampling import Row, Sampling, at_rate, check_clock_is_meant
from pixyhw.running.traces.stimulus import Stimulus, from_rows
from pixyhw.running.traces.vcd_inputs import Input, Values, level_of
from pixyhw.running.traces.vcd_signals import Signal, Signals
from pixyhw.running.traces.vcd_syntax import Change, Moment, Time, VcdFile

_CLOCKS = ("clk", "clock")


def read_vcd(
    raw: IO[bytes], path: Path, ports: Sequence[Port], sampling: Sampling | None, report: Callable[[Diagnostic], None]
) -> Stimulus:
    file = VcdFile(io.TextIOWrapper(raw, detect_encoding(raw, path), "replace"), path, report)
    signals = Signals(file)
    if sampling and sampling.is_programs_clock and signals.outermost("clock"):
        check_clock_is_meant(path, ports, sampling, report)
    if sampling is None and _is_ours(file):
        sampling = Sampling(1 / file.unit())
    if sampling and not sampling.signal:
        return at_rate(ports, _Sampler(file, signals, ports).rows_at_rate(sampling.hz), sampling.hz)
    clock = signals.find(sampling.signal) if sampling and sampling.signal else _likely_clock(path, signals, ports)
    sampler = _Sampler(file, signals, ports, clock)
    if sampling is None:
        report(Code.INFO.note(f"{path} is sampled at each rising edge of `{clock}`"))
    stimulus = from_rows(ports, sampler.rows_at_edges(clock))
    if not stimulus.rows:
        advice = "give `--resample` another signal, or a period such as `10ns`"
        raise file.fault(clock.line, f"`{clock}` never rises from 0 to 1, so there are no steps", advice)
    return stimulus


def _is_ours(file: VcdFile) -> bool:
    return file.version.startswith("pixyhw")


def _likely_clock(path: Path, signals: Signals, ports: Sequence[Port]) -> Signal:
    found = [(name, signals.outermost(name)) for name in _CLOCKS if all(port.name != name for port in ports)]
    # One that is spelt exactly so comes first, and then one that is alone.
    found = sorted((one for one in found if one[1]), key=lambda one: (one[1][0].name != one[0], len(one[1]) > 1))
    if found:
        return signals.find(found[0][0])
    advice = "give `--resample` a clock signal's name, a period such as `10ns`, a rate, or `clock` for the program's"
    raise Code.STIMULUS.error(f"{path} has no signal `clk`, so it is not clear when its steps are", notes=[advice])


class _Sampler:
    def __init__(self, file: VcdFile, signals: Signals, ports: Sequence[Port], clock: Signal | None = None) -> None:
        self._file = file
        self._inputs = []
        names = {port.name for port in ports}
        for port in ports:
            data = signals.find(port.name, clock)
            has_own_valid = not port.optional and f"{port.name}_valid" in names
            valid = None if has_own_valid else signals.beside(data, f"{data.name}_valid")
            self._inputs.append(Input(file, port, data, valid))
        self._codes = {code for one in [*self._inputs, clock] if one for code in one.codes}

    def _moments(self) -> Iterator[tuple[Moment, Values]]:
        """Each with every value once its changes are made."""
        values: Values = {}
        was_paused = None
        for moment in self._file.moments(self._codes):
            if was_paused and not moment.pause:
                cause = "the recording has a gap from this `$dumpoff`, in which every signal is undefined"
                self._file.warn_once("pause", was_paused, cause, "no clock edge in it makes a step")
            values = {} if moment.pause else {**values, **{change.code: change for change in moment.changes}}
            was_paused = moment.pause
            yield moment, values

    def _row(self, values: Values, time: Time) -> Row:
        return [one.read(values, time) for one in self._inputs]

    def rows_at_edges(self, clock: Signal) -> Iterator[Row]:
        """As a flip-flop does, a step takes the values from before its edge."""
        if clock.width > 1 and clock.pieces[0].kind not in ("real", "string"):
            cause = f"`{clock}` has {clock.width} bits, so it is not a clock"
            raise self._file.fault(clock.line, cause, "give `--resample` a signal of one bit")
        [code], before = clock.codes, dict[str, Change]()
        for moment, values in self._moments():
            changes = [change for change in moment.changes if change.code == code]
            if changes and not moment.pause and self._rises(clock, before.get(code), changes):
                yield self._row(before, moment.time)
            before = dict(values)

    def _rises(self, clock: Signal, before: Change | None, changes: Sequence[Change]) -> bool:
        """Whether the changes of one time take it from 0 to 1. A simulator may see other edges in them."""
        line = changes[-1].line
        try:
            levels = [level_of(clock, change) for change in (before, *changes)]
        except BadCell as error:
            raise self._file.fault(line, f"`{clock}`: {error.args[0]}", *error.args[1:]) from None
        rises = (levels[0], levels[-1]) == (0, 1)
        if list(pairwise(levels)).count((0, 1)) > rises:
            cause = f"`{clock}` has several values at one time here, and only the last counts"
            self._file.warn_once("glitch", line, cause, "a rise among the others makes no step")
        elif before and (levels[0], levels[-1]) == (None, 1):
            cause = f"`{clock}` goes from undefined to 1 here, which makes no step"
            self._file.warn_once("undefined", line, cause, "Verilog takes that for an edge; start the clock at 0")
        return rises

    def rows_at_rate(self, hz: Fraction) -> Iterator[tuple[Fraction, Row]]:
        """A value that no step sees is passed over, and so may be undefined."""
        unit, moments = self._file.unit(), self._moments()
        if (start := next(moments, None)) is None:
            raise Code.STIMULUS.error(f"{self._file.path} has signals, but no values", notes=["record it again"])
        first = time = start[0].time
        values, step = start[1], 0
        for moment, later_values in moments:
            if (later_step := ceil((moment.time - first) * unit * hz)) > step:
                yield time * unit, self._row(values, time)
            time, values, step = moment.time, later_values, later_step
        # Our own files end with the time just after their last step.
        end = time - 1 if _is_ours(self._file) and time != first else time
        yield end * unit, self._row(values, end)
