"""Reads a stimulus from a waveform that a simulator or a logic analyser has saved as VCD."""

import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from math import ceil
from pathlib import Path
from typing import IO, Any, NamedTuple

from vcd.reader import TokenKind, VCDParseError, tokenize

from pixyhw.errors import Diagnostic, PixyError, suggestion
from pixyhw.ir.program import Port
from pixyhw.ir.types import BOOL, DataType, Shape, shape_of
from pixyhw.traces.cells import BadCell, check_range, read_cell
from pixyhw.traces.resampling import SECONDS, Row, Sampling, at_rate
from pixyhw.traces.stimulus import Stimulus, from_rows
from pixyhw.traces.vcd_writer import plain_name

_CLOCKS = ("clk", "clock")
_CHANGES = (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR, TokenKind.CHANGE_STRING, TokenKind.CHANGE_REAL)
Values = dict[str, int | str | float]  # by each signal's code


class _Signal(NamedTuple):
    path: tuple[str, ...]
    code: str
    width: int


def read_vcd(
    file: IO[bytes], path: Path, ports: Sequence[Port], sampling: Sampling | None, report: Callable[[Diagnostic], None]
) -> Stimulus:
    try:
        dump = _Dump(file, path, ports)
        if sampling is None and dump.is_ours:
            sampling = Sampling(1 / dump.unit)
        if sampling is None:
            sampling = Sampling(signal=dump.likely_clock())
            report(Diagnostic("note", f"{path} is sampled at each rising edge of `{sampling.signal}`"))
        if sampling.signal:
            return from_rows(ports, dump.rows_at_edges(dump.find(sampling.signal)))
        return at_rate(ports, dump.rows_at_rate(sampling.hz), sampling.hz)
    except VCDParseError as error:
        raise PixyError(f"{path}:{error}", notes=["this is not valid VCD"]) from None
    except (ValueError, AssertionError, RuntimeError) as error:
        raise PixyError(f"{path} is not valid VCD: {error}") from None


class _Dump:
    def __init__(self, file: IO[bytes], path: Path, ports: Sequence[Port]) -> None:
        self._path, self._ports = path, ports
        self._tokens: Iterator[Any] = tokenize(io.BufferedReader(_WithFinalNewline(file)))
        self._signals: list[_Signal] = []
        self.unit, self.is_ours = SECONDS["s"], False
        self._read_header()
        self._data = [self.find(port.name) for port in ports]
        self._valid = [self._beside(signal, port) for signal, port in zip(self._data, ports)]

    def _read_header(self) -> None:
        scopes: list[str] = []
        for token in self._tokens:
            if token.kind is TokenKind.SCOPE:
                scopes.append(token.data.ident)
            elif token.kind is TokenKind.UPSCOPE:
                scopes = scopes[:-1]
            elif token.kind is TokenKind.VAR:
                name = re.sub(r"\[\d+:\d+\]$", "", token.data.reference).lstrip("\\")
                self._signals.append(_Signal((*scopes, name), token.data.id_code, token.data.size))
            elif token.kind is TokenKind.TIMESCALE:
                self.unit = token.data.magnitude.value * SECONDS.get(token.data.unit.value, SECONDS["fs"])
            elif token.kind is TokenKind.VERSION:
                self.is_ours = token.data.strip().startswith("pixyhw")
            elif token.kind is TokenKind.ENDDEFINITIONS:
                return
        raise PixyError(f"{self._path} is not valid VCD: its list of signals does not end")

    def _outermost(self, name: str) -> list[_Signal]:
        """The signals of that name, or with a path that ends so, in the outermost scope that has one."""
        for wanted in (tuple(name.split(".")), (plain_name(name),)):
            if found := [signal for signal in self._signals if signal.path[-len(wanted) :] == wanted]:
                depth = min(len(signal.path) for signal in found)
                return list({signal.code: signal for signal in found if len(signal.path) == depth}.values())
        return []

    def find(self, name: str) -> _Signal:
        found = self._outermost(name)
        if len(found) > 1:
            paths = " and ".join(".".join(signal.path) for signal in found[:2])
            raise PixyError(
                f"{self._path}: it is not clear which signal is `{name}`", notes=[f"it has {paths}; save one"]
            )
        if not found:
            names = list(dict.fromkeys(signal.path[-1] for signal in self._signals))
            notes = [*suggestion(name, names), "its signals are " + (", ".join(names[:20]) or "none")]
            raise PixyError(f"{self._path} has no signal `{name}`", notes=notes)
        return found[0]

    def _beside(self, data: _Signal, port: Port) -> _Signal | None:
        """An optional input's `_valid` signal, as the Verilog module has it."""
        path = (*data.path[:-1], f"{data.path[-1]}_valid")
        return next((signal for signal in self._signals if port.optional and signal.path == path), None)

    def likely_clock(self) -> str:
        for name in _CLOCKS:
            if len(self._outermost(name)) == 1 and all(port.name != name for port in self._ports):
                return ".".join(self.find(name).path)
        advice = (
            "give `--resample` a clock signal's name, a period such as `10ns`, a rate, or `clock` for the program's"
        )
        raise PixyError(f"{self._path} has no signal `clk`, so it is not clear when its steps are", notes=[advice])

    def _moments(self) -> Iterator[tuple[int, Values]]:
        """Each time in the file, with every value once the changes of that time are made."""
        values: Values = {}
        time = None
        for token in self._tokens:
            if token.kind is TokenKind.CHANGE_TIME and token.data != time:
                if time is not None and token.data < time:
                    raise PixyError(f"{self._path}:{token.span.start.line}: time goes backwards here")
                if time is not None:
                    yield time, values
                time = token.data
            elif token.kind in _CHANGES:
                values[token.data.id_code] = token.data.value
        yield time or 0, values

    def rows_at_edges(self, clock: _Signal) -> Iterator[Row]:
        codes = [signal.code for signal in (clock, *self._data, *self._valid) if signal]
        before: Values = {}
        for time, values in self._moments():
            if before.get(clock.code) in (0, "0") and values.get(clock.code) in (1, "1"):
                yield self._row(before, time)
            before = {code: values[code] for code in codes if code in values}

    def rows_at_rate(self, hz: Fraction) -> Iterator[tuple[Fraction, Row]]:
        """A value that no step sees is passed over, and so may be undefined."""
        codes = [signal.code for signal in (*self._data, *self._valid) if signal]
        first, last_time, last = None, 0, Values()
        for time, values in self._moments():
            first = time if first is None else first
            if ceil((time - first) * self.unit * hz) > ceil((last_time - first) * self.unit * hz) and time > first:
                yield last_time * self.unit, self._row(last, last_time)
            last_time, last = time, {code: values[code] for code in codes if code in values}
        # Our own files end with the time just after their last step.
        end = last_time - 1 if self.is_ours and last_time != first else last_time
        yield end * self.unit, self._row(last, end)

    def _row(self, values: Values, time: int) -> Row:
        row = []
        for port, data, valid in zip(self._ports, self._data, self._valid):
            try:
                absent = valid and not _value(values.get(valid.code, "x"), valid, Port(valid.path[-1], BOOL, False))
                row.append(None if absent else _value(values.get(data.code, "x"), data, port))
            except BadCell as error:
                place = f"{self._path}: `{'.'.join(data.path)}` at time {time}"
                raise PixyError(f"{place}: {error.args[0]}", notes=error.args[1:]) from None
        return row


def _is_undefined(value: int | str | float) -> bool:
    if isinstance(value, str):
        return bool(re.fullmatch("[01xzuw-]*[xzuw-][01xzuw-]*", value.lower()))
    return isinstance(value, float) and math.isnan(value)


def _value(value: int | str | float, signal: _Signal, port: Port) -> int | None:
    if _is_undefined(value):
        if port.optional:
            return None
        raise BadCell("it is undefined", f"give it a value, or make the input optional: `{port.name}: {port.type}?`")
    if isinstance(value, float) or (isinstance(value, str) and value not in ("0", "1")):
        return read_cell(str(value), port)
    shape = shape_of(port.type)
    if isinstance(port.type, DataType) and signal.width != shape.width:
        raise BadCell(f"it has {signal.width} bits, and a `{port.type}` has {shape.width}", "change one of them")
    return check_range(Shape(signal.width, shape.signed and signal.width >= shape.width).wrap(int(value)), shape)


class _WithFinalNewline(io.RawIOBase):
    """The tokeniser drops a last word that nothing follows."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._ending = file, b"\n"

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(len(buffer))
        if not data:
            data, self._ending = self._ending, b""
        buffer[: len(data)] = data
        return len(data)
