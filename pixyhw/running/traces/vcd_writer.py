"""Writes waveforms for GTKWave and other viewers. One unit of time is one step."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from vcd import VCDWriter
from vcd.gtkw import GTKWSave

from pixyhw.circuit.backend.ports import in_ascii
from pixyhw.core.files import writing
from pixyhw.core.ir.types import DataType, Scalar, Shape, fraction_of, shape_of, spell, width_of
from pixyhw.running.traces.columns import Block, changes, unpacked
from pixyhw.running.traces.probes import Probe
from pixyhw.version import __version__

_DEEPEST_SCOPE = 32
_MARK = "made by pixyhw; a layout that you save over this one is kept"


def plain_name(name: str) -> str:
    """Viewers read only ASCII, and brackets would make one take the name for a bit of a vector."""
    return re.sub(r"[\[#.]", "_", in_ascii(name).replace("]", ""))


def _scope(probe: Probe, top: str) -> tuple[str, ...]:
    names, call = list[str](), probe.call
    while call and call.caller and len(names) < _DEEPEST_SCOPE:
        names.append(plain_name(call.name))
        call = call.caller
    # A second stream of one name in one call, from another `where`, gets a scope to itself.
    again = re.search(r"#(\d+)$", probe.path)
    return (top, *reversed(names), *([f"where_{again[1]}"] if again else []))


def _kind(type_: Scalar) -> tuple[str, int | None]:
    if isinstance(type_, DataType):
        return "string", None
    return ("real", 64) if fraction_of(type_) else ("wire", width_of(type_))


def _shown(value: int | None, type_: Scalar) -> int | float | str:
    if isinstance(type_, DataType):
        return in_ascii(spell(value, type_).replace(" ", ""))
    if fraction_of(type_):
        return math.nan if value is None else float(spell(value, type_))
    return "x" if value is None else value & (1 << width_of(type_)) - 1


class VcdWriter:
    """`nil` is `x`, which viewers draw in red. Constructors are text. Fractions are reals, with NaN for `nil`."""

    def __init__(self, file: IO[str], probes: Sequence[Probe], top: str, start: int) -> None:
        self._writer = VCDWriter(file, timescale="1 us", date="", version=f"pixyhw {__version__}", init_timestamp=start)
        self._probes, self._end = probes, start
        self._paths: dict[tuple[str, ...], Probe] = {}
        self._variables: list[Any] = []
        for probe in probes:
            scope, name = _scope(probe, plain_name(top)), plain_name(probe.name)
            while (*scope, name) in self._paths:
                name += "_"
            self._paths[(*scope, name)] = probe
            self._variables.append(self._writer.register_var(scope, name, *_kind(probe.type)))

    def add(self, block: Block) -> None:
        events: list[tuple[int, int, int | None]] = []
        for at in range(len(self._probes)) if block.length else ():
            data, present = block.streams[at]
            rows = np.flatnonzero(np.concatenate([[True], changes(data) | changes(present)]))
            found = zip(rows.tolist(), unpacked(data[rows]).tolist(), present[rows].tolist())
            events += [(row, at, value if there else None) for row, value, there in found]
        for row, at, value in sorted(events, key=lambda change: change[0]):
            self._writer.change(self._variables[at], block.start + row, _shown(value, self._probes[at].type))
        self._end = max(self._end, block.start + block.length) if block.length else self._end

    def close(self) -> None:
        self._writer.close(self._end)

    def save_layout(self, dump: Path) -> None:
        """Writes a GTKWave save file beside the dump, unless one is there that pixyhw did not make."""
        path = dump.with_suffix(".gtkw")
        if (
            path == dump
            or not dump.is_file()
            or (path.exists() and not (path.is_file() and _MARK.encode() in path.read_bytes()[:200]))
        ):
            return
        with writing(path) as file:
            save = GTKWSave(file)
            save.comment(_MARK)
            save.dumpfile(dump.name, abspath=False)
            save.savefile(path.name, abspath=False)
            for names, probe in self._paths.items():
                signed = isinstance(probe.type, Shape) and probe.type.signed
                is_vector = isinstance(probe.type, Shape) and probe.type.width > 1 and not probe.type.fraction
                bits = f"[{shape_of(probe.type).width - 1}:0]" if is_vector else ""
                save.trace(".".join(names) + bits, datafmt="signed" if signed else "dec")
