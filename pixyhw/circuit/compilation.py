"""One program with its options, and each of its forms, made when first asked for."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

from pixyhw.circuit import compiler
from pixyhw.circuit.backend.ports import identifier
from pixyhw.circuit.backend.verilog import verilog
from pixyhw.circuit.dependencies import Dependencies, Requests
from pixyhw.circuit.driver import Driver, Reading
from pixyhw.circuit.options import Options
from pixyhw.circuit.passes.manager import Step
from pixyhw.core.disk_cache import DiskCache
from pixyhw.core.errors import Diagnostic, Source, UsageError, not_allowed
from pixyhw.core.files import read_text
from pixyhw.core.ir.program import Program
from pixyhw.core.ir.types import DataType, fraction_of
from pixyhw.core.limits import deep_recursion
from pixyhw.core.rates import FASTEST, spell_rate
from pixyhw.frontend.flatten.sources import Sources
from pixyhw.targets.boards.clocks import clock_warnings
from pixyhw.targets.families import family_of
from pixyhw.version import __version__

Form = TypeVar("Form")


class Compilation:
    def __init__(
        self,
        source: Source,
        path: Path | None,
        options: Options,
        specification: bool = False,
        sources: Sources | None = None,
    ) -> None:
        """`sources` are the files, if they have been read already with these options."""
        options.check()
        self.source, self.path, self.wants_fastest = source, path, options.freq == FASTEST
        self._driver, self._cache = Driver(options.no_pass), DiskCache(options.cache)
        self._circuits: dict[bool, compiler.Circuit] = {}
        reading = self._read(sources or compiler.read_sources(source, path, options), options, specification)
        self.options, self.program = options._replace(freq=reading.freq), reading.program
        self.program_warnings = [*clock_warnings(options.board, reading.freq), *not_allowed(reading.warnings)]
        if reading.scheduled:
            self.scheduled = reading.scheduled

    def _read(self, sources: Sources, options: Options, specification: bool) -> Reading:
        inputs = Dependencies(sources.modules, options.include)

        @deep_recursion()
        def reader(tried: Options, latency: int) -> tuple[Program, list[Diagnostic]]:
            return compiler.program_of(sources, tried, specification, latency, inputs.data_files())

        def read() -> tuple[Reading, Requests | None]:
            return self._driver.read(reader, options), inputs.requests() if self._cache.is_on else None

        self._cache.depend_on(lambda: (options, specification, inputs.of_sources()), inputs.sources)
        reading, requests = self.kept("program", read, lambda entry: bool(entry[1] and inputs.still_answer(entry[1])))
        self._cache.depend_on(lambda: requests and requests.answers, [reading.program])
        return reading

    def kept(self, name: object, make: Callable[[], Form], is_current: Callable[[Form], bool] = lambda _: True) -> Form:
        """Something that follows from this program, its options and `name`. If it is slow to make, it goes to disk."""

        def made() -> Form:
            form = make()
            self._cache.is_on &= not self._driver.has_timed_out
            return form

        return self._cache.kept(name, made, is_current)

    @classmethod
    def of_file(cls, path: Path, options: Options, specification: bool = False) -> "Compilation":
        return cls(Source(str(path), read_text(path)), path, options, specification)

    @property
    def stem(self) -> str:
        return self.path.stem if self.path else "top"

    @cached_property
    def scheduled(self) -> compiler.Scheduled:
        return self.kept("schedule", lambda: self._driver.schedule(self.program, self.options))

    @property
    def latency(self) -> int:
        return self.scheduled.timeline.latency

    @cached_property
    def warnings(self) -> Sequence[Diagnostic]:
        scheduled = self.scheduled
        handshakes = self.kept("handshakes", lambda: self._driver.handshake_warnings(scheduled, self.options))
        return [*self.program_warnings, *not_allowed(scheduled.warnings), *handshakes]

    def circuit(self, stalls: bool = False) -> compiler.Circuit:
        if stalls not in self._circuits:
            build = partial(compiler.build_circuit, self.scheduled, stalls, self._driver.passes)
            self._circuits[stalls] = self.kept(("circuit", stalls), build)
        return self._circuits[stalls]

    def steps(self) -> list[list[Step]]:
        """For each region, every pass with the form after it. The options must ask to keep these."""

        def build() -> list[list[Step]]:
            steps: list[list[Step]] = []
            compiler.build_circuit(self.scheduled, False, self._driver.passes, steps)
            return steps

        regions = self.scheduled.regions
        return [[*region.steps, *later] for region, later in zip(regions, self.kept("steps", build))]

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
