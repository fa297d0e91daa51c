"""Reads a stimulus from whichever kind of file holds it."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from pixyhw.core.errors import Code, Diagnostic, UsageError
from pixyhw.core.files import seekable
from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import BOOL, width_of
from pixyhw.core.rates import spell_rate
from pixyhw.running.traces.names import folded
from pixyhw.running.traces.resampling import Sampling, at_edges, at_rate, check_clock_is_meant, parse_sampling
from pixyhw.running.traces.stimulus import Stimulus, from_rows
from pixyhw.running.traces.table_reader import Table, open_table

Report = Callable[[Diagnostic], None]
_VCD_START = re.compile(rb"[\s\x80-\xff]*(META .*\s+)?\$(date|version|timescale|comment|scope|var)\s")


def read_stimulus(path: Path, ports: Sequence[Port], resample: str | None, step_hz: float, report: Report) -> Stimulus:
    """`resample` is the text of that flag, in which `clock` stands for `step_hz`."""
    sampling = parse_sampling(resample, step_hz) if resample else None
    with seekable(path) as file:
        head = file.read(256)
        file.seek(0)
        if path.suffix.lower() == ".wav" or head.startswith(b"RIFF"):
            from pixyhw.running.traces.wav import read_sound

            if sampling:
                raise UsageError("`--resample` needs a CSV or VCD file as `--input`")
            return read_sound(file, path, ports, report)
        if path.suffix.lower() == ".vcd" or _VCD_START.match(head.replace(b"\0", b"")):
            from pixyhw.running.traces.vcd_reader import read_vcd

            return read_vcd(file, path, ports, sampling, report)
        clock = sampling and sampling.signal
        extra = [Port(clock, BOOL, False)] if clock and all(port.name != clock for port in ports) else []
        with open_table(path, [*ports, *extra], opened=file) as table:
            table.follow_valid_columns(report)
            if clock:
                stimulus = _at_edges_of(clock, table, path, ports)
            else:
                stimulus = _by_rows_or_times(table, path, ports, sampling, step_hz, report)
            if table.short_row:
                row, port = table.short_row
                message = f"{path}:{row}: row {row} ends before the column of `{port.name}`, which is taken as `nil`"
                report(Code.STIMULUS.warning(message, notes=["write nil there, or remove the row if it is not a step"]))
            return stimulus


def _at_edges_of(clock: str, table: Table, path: Path, ports: Sequence[Port]) -> Stimulus:
    at = next((at for at, port in enumerate(ports) if port.name == clock), len(ports))
    if at < len(ports) and width_of(ports[at].type) > 1:
        raise UsageError(f"--resample {clock}: that input is a `{ports[at].type}`, so it is not a clock")
    stimulus = at_edges(ports, ((values[at], values[: len(ports)]) for _, _, values in table.rows()))
    if not stimulus.rows:
        advice = "give `--resample` another column, or a period such as `10ns`"
        raise Code.STIMULUS.error(f"{path}: `{clock}` never rises from 0 to 1, so there are no steps", notes=[advice])
    return stimulus


def _by_rows_or_times(
    table: Table, path: Path, ports: Sequence[Port], sampling: Sampling | None, step_hz: float, report: Report
) -> Stimulus:
    times = table.time_columns
    if sampling:
        if sampling.is_programs_clock and "clock" in map(folded, table.names):
            check_clock_is_meant(path, ports, sampling, report)
        if len(times) > 1:
            message = f"{path} is resampled by its column `{times[0]}`, and not by `{times[1]}`"
            report(Code.STIMULUS.warning(message, notes=["start a column's name with # to have it passed over"]))
        return at_rate(ports, table.timed_rows(), sampling.hz)
    stimulus = from_rows(ports, (values for _, _, values in table.rows()))
    if times and stimulus.rows > 1:
        message = f"each row of {path} is taken as one step, whatever its `{times[0]}` says"
        advice = f"`--resample clock` follows the times, with a step for each cycle of {spell_rate(step_hz)}"
        report(Code.STIMULUS.note(message, notes=[advice]))
    return stimulus
