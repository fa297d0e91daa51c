"""One program with its options, and each of its forms, made when first asked for."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from pixyhw.circuit import compiler
from pixyhw.circuit.backend.ports import identifier
from pixyhw.circuit.backend.verilog import verilog
from pixyhw.circuit.options import Options
from pixyhw.core.errors import Code, Diagnostic, Source, UsageError, not_allowed
from pixyhw.core.files import read_text
from pixyhw.core.ir.types import DataType, fraction_of
from pixyhw.core.limits import deep_recursion
from pixyhw.core.rates import FASTEST, spell_rate
from pixyhw.targets.boards.clocks import clock_warnings
from pixyhw.targets.families import family_of
from pixyhw.version import __version__

_MOST_READINGS = 6


class Compilation:
    def __init__(self, source: Source, path: Path | None, options: Options, specification: bool = False) -> None:
        self.wants_fastest = options.freq == FASTEST
        if self.wants_fastest:
            from pixyhw.circuit.fastest_rate import fastest_rate

            hz = fastest_rate(options, lambda tried: Compilation(source, path, tried, specification).scheduled)
            options = options._replace(freq=hz)
        self.source, self.path, self.options = source, path, options
        self._circuits: dict[bool, compiler.Circuit] = {}
        self._read(specification, options.latency or 0)
        if self.program.reads_pin_delay and options.board and options.latency is None:
            self._settle_pin_delay(specification)

    def _read(self, specification: bool, latency: int) -> None:
        self.program, warnings = compiler.read_program(self.source, self.path, self.options, specification, latency)
        self.program_warnings = [*clock_warnings(self.options.board, self.options.freq), *not_allowed(warnings)]

    def _settle_pin_delay(self, specification: bool) -> None:
        """`PIN_DELAY` follows the latency, which may follow it. So the latency is raised until it is enough."""
        latency = 0
        for _ in range(_MOST_READINGS):
            self.scheduled = compiler.schedule_program(self.program, self.options, latency)
            if self.latency == latency:
                return
            latency = self.latency
            self._read(specification, latency)
        notes = [
            "do not let `PIN_DELAY` set how far a `next` looks, or how deep the logic is; or fix it with `--latency`"
        ]
        raise Code.LATENCY.error(
            "`PIN_DELAY` has no steady value: the larger it is, the longer the latency gets", notes=notes
        )

    @classmethod
    def of_file(cls, path: Path, options: Options, specification: bool = False) -> "Compilation":
        return cls(Source(str(path), read_text(path)), path, options, specification)

    @property
    def stem(self) -> str:
        return self.path.stem if self.path else "top"

    @cached_property
    def scheduled(self) -> compiler.Scheduled:
        return compiler.schedule_program(self.program, self.options)

    @property
    def latency(self) -> int:
        return self.scheduled.timeline.latency

    @cached_property
    def warnings(self) -> Sequence[Diagnostic]:
        return [
            *self.program_warnings,
            *not_allowed(self.scheduled.warnings),
            *compiler.handshake_warnings(self.scheduled, self.options),
        ]

    def circuit(self, stalls: bool = False) -> compiler.Circuit:
        if stalls not in self._circuits:
            self._circuits[stalls] = compiler.build_circuit(self.scheduled, stalls)
        return self._circuits[stalls]

    def component(self, stalls: bool = False) -> Any:
        """The Amaranth component: what is simulated, what is built, and what users embed."""
        from pixyhw.circuit.backend.component import PixyComponent

        return PixyComponent(*self.circuit(stalls), family_of(self.options.chip))

    def verilog(self, name: str | None = None, stalls: bool = False) -> str:
        if name is not None and (not name or identifier("n" + name) != "n" + name or name[0].isdigit()):
            raise UsageError(f"`{name}` cannot name a Verilog module", notes=["use ASCII letters, digits and `_`"])
        netlist, ports = self.circuit(stalls)
        with deep_recursion():
            return verilog(netlist, ports, name or identifier(self.stem), self._header(stalls))

    def _header(self, stalls: bool) -> list[str]:
        lanes, freq = self.options.unroll, self.options.freq
        lines = [f"Made by pixyhw {__version__} from {Path(self.source.name).name}. Edit that file, not this one.", ""]
        lines.append(
            f"Latency {self.latency}: the outputs for the inputs of cycle k appear in cycle k + {self.latency}."
        )
        if lanes > 1:
            lines.append(f"Each cycle does {lanes} steps; lane 0 is the earliest.")
        lines += [f"Pipelined for {spell_rate(freq)} on {self.options.chip.name}."] if freq else []
        lines += ["rst is synchronous and active high. No reset is needed after power-up."]
        if stalls:
            lines.append("en stalls the whole circuit while it is low.")
        lines += ["A _valid port is low where its stream is nil, and an output's also until its first step.", ""]
        codes: dict[DataType, None] = {}
        for way, side in zip(("input ", "output"), self.circuit(stalls).ports):
            for terminal in side:
                if port := terminal.port:
                    lines.append(f"  {way} {terminal.name}: {port.type_name}")
                    codes |= {port.type: None} if isinstance(port.type, DataType) else {}
        if any(fraction_of(port.type) for port in (*self.program.inputs, *self.program.outputs)):
            lines.append("  A type such as s4.12 is a whole number whose low 12 bits lie after the point.")
        for type_ in codes:
            tags = ", ".join(f"{made.name} = {made.tag}" for made in type_.constructors)
            lines.append(
                f"  {type_} has its tag in the low {type_.tag_width} bits, then its fields, then zeros: {tags}"
            )
        return lines
