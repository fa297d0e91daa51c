"""Reads a stimulus from whichever kind of file holds it."""

from collections.abc import Callable, Sequence
from pathlib import Path

from pixyhw.errors import Diagnostic
from pixyhw.files import seekable
from pixyhw.ir.program import Port
from pixyhw.ir.types import BOOL
from pixyhw.rates import spell_rate
from pixyhw.traces.resampling import Sampling, at_edges, at_rate, parse_sampling
from pixyhw.traces.stimulus import Stimulus, from_rows
from pixyhw.traces.table_reader import Table, open_table

Report = Callable[[Diagnostic], None]


def read_stimulus(path: Path, ports: Sequence[Port], resample: str | None, step_hz: float, report: Report) -> Stimulus:
    """`resample` is the text of that flag, in which `clock` stands for `step_hz`."""
    sampling = parse_sampling(resample, step_hz) if resample else None
    with seekable(path) as file:
        head = file.read(256)
        file.seek(0)
        if path.suffix.lower() == ".wav" or head.startswith(b"RIFF"):
            from pixyhw.traces.wav import read_sound

            return read_sound(file, path, ports, report)
        if path.suffix.lower() == ".vcd" or head.lstrip().startswith((b"$date", b"$version", b"$timescale")):
            from pixyhw.traces.vcd_reader import read_vcd

            return read_vcd(file, path, ports, sampling, report)
        clock = [Port(sampling.signal, BOOL, False)] if sampling and sampling.signal else []
        with open_table(path, [*ports, *[one for one in clock if one not in ports]], opened=file) as table:
            return _from_table(table, path, ports, sampling, step_hz, report)


def _from_table(
    table: Table, path: Path, ports: Sequence[Port], sampling: Sampling | None, step_hz: float, report: Report
) -> Stimulus:
    if sampling and sampling.signal:
        at = next((at for at, port in enumerate(ports) if port.name == sampling.signal), len(ports))
        return at_edges(ports, ((values[at], values[: len(ports)]) for _, _, values in table.rows()))
    if sampling:
        return at_rate(ports, table.timed_rows(), sampling.hz)
    stimulus = from_rows(ports, (values for _, _, values in table.rows()))
    if table.time_column and stimulus.rows > 1:
        message = f"each row of {path} is taken as one step, whatever its `{table.time_column}` says"
        advice = f"`--resample clock` follows the times, with a step for each cycle of {spell_rate(step_hz)}"
        report(Diagnostic("note", message, notes=[advice]))
    return stimulus
