"""The Python interface. Everything that `pixyhw/__init__.py` exports is public, and nothing else is."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict, Unpack

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.errors import Source
from pixyhw.core.limits import long_numbers
from pixyhw.core.rates import parse_freq
from pixyhw.running.reports.usage import memory_warnings, overuse_warnings
from pixyhw.targets.families import family_of

if TYPE_CHECKING:
    import numpy as np

    from pixyhw.hardware.testbench.device import Device
    from pixyhw.hardware.testbench.testbench import Testbench


class CompileOptions(TypedDict, total=False):
    """The options of the command line, by the same names. `freq` is in hertz, or text such as "48MHz" or "max"."""

    top: str | None
    schedule: str
    freq: float | str | None
    board: str | os.PathLike[str] | None
    unroll: int
    latency: int | None
    include: Iterable[str | os.PathLike[str]]
    defines: Mapping[str, int | bool | str]
    no_pass: str | Iterable[str]
    cache: bool


class PortInfo(NamedTuple):
    name: str
    type: str
    width: int


class Trace(Mapping[str, "np.ma.MaskedArray[Any, Any]"]):
    """Each output by name, as a NumPy array that is masked where it is nil, so `.tolist()` gives None there.

    Numbers are int64, or Python integers if they are wider. Fractions are float64, or `fractions.Fraction` if asked
    for with `exact`. Booleans are bool, and constructors are text.
    """

    def __init__(self, outputs: Mapping[str, np.ma.MaskedArray[Any, Any]], warnings: Sequence[str]) -> None:
        self._outputs = outputs
        self.warnings = warnings

    def __getitem__(self, name: str) -> np.ma.MaskedArray[Any, Any]:
        return self._outputs[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._outputs)

    def __len__(self) -> int:
        return len(self._outputs)

    @long_numbers()
    def __repr__(self) -> str:
        return f"Trace({dict(self._outputs)!r})"


class Design:
    """A compiled program. Make one with `compile_file` or `compile_source`."""

    def __init__(self, compilation: Compilation) -> None:
        self._compilation = compilation

    @property
    def inputs(self) -> list[PortInfo]:
        return [PortInfo(port.name, port.type_name, port.width) for port in self._compilation.program.inputs]

    @property
    def outputs(self) -> list[PortInfo]:
        return [PortInfo(port.name, port.type_name, port.width) for port in self._compilation.program.outputs]

    @property
    @long_numbers()
    def latency(self) -> int:
        return self._compilation.latency

    @property
    @long_numbers()
    def warnings(self) -> list[str]:
        """Those that `pixyhw check` prints."""
        from pixyhw.circuit.checks.hazards import hazard_warnings
        from pixyhw.running.reports.totals import size_warnings, totals

        design = self._compilation
        found = [
            *design.warnings,
            *hazard_warnings(design.program),
            *memory_warnings(design),
            *overuse_warnings(design),
            *(size_warnings(design, totals(design)) if design.options.board else ()),
        ]
        return [str(warning) for warning in found]

    @long_numbers()
    def simulate(
        self,
        inputs: Mapping[str, Any] | None = None,
        *,
        steps: int | None = None,
        engine: str | None = None,
        exact: bool = False,
    ) -> Trace:
        """Runs the program. An input is an array, a sequence, or one value for all steps. None or a mask is nil.

        A float or a `Fraction` is rounded to the nearest value of its input. A pandas DataFrame or
        a structured array can stand for the mapping.

        `steps` defaults to the inputs' length. A failed assertion raises `PixyError`.
        """
        from pixyhw.running.simulate.arrays import simulate_arrays

        return Trace(*simulate_arrays(self._compilation, {} if inputs is None else inputs, steps, engine, exact))

    @long_numbers()
    def testbench(self, *devices: Device, pins: Mapping[str, str] | None = None) -> Testbench:
        """Runs the circuit cycle by cycle, among models from `pixyhw.devices`.

        With a board, every port passes the flip-flops of a pin, and `pins` binds ports as `--pin` does.
        """
        from pixyhw.hardware.testbench.testbench import Testbench

        return Testbench(self._compilation, devices, [f"{port}={pin}" for port, pin in (pins or {}).items()])

    @long_numbers()
    def verilog(self, *, name: str | None = None, enable: bool = False) -> str:
        return self._compilation.verilog(name, enable)

    @long_numbers()
    def component(self, *, enable: bool = False) -> Any:
        """A new `amaranth.lib.wiring.Component` in the `sync` domain, with the ports of the Verilog module.

        Its products go to DSP blocks if it is built on a platform whose chip has them.
        """
        return self._compilation.component(enable)

    @long_numbers()
    def stream_component(self) -> Any:
        """A new component whose inputs are the `amaranth.lib.stream` interface `i`, and whose outputs are `o`."""
        from pixyhw.circuit.backend.stream import PixyStream

        return PixyStream(*self._compilation.circuit(stalls=True), family_of(self._compilation.options.chip))


@long_numbers()
def compile_file(path: str | os.PathLike[str], **options: Unpack[CompileOptions]) -> Design:
    """Raises `PixyError` if the program is refused."""
    return Design(Compilation.of_file(Path(path), _options(options)))


@long_numbers()
def compile_source(text: str, *, name: str = "<source>", **options: Unpack[CompileOptions]) -> Design:
    """`name` stands for the file in messages. Imports are looked for in the current folder."""
    return Design(Compilation(Source(name, text), None, _options(options)))


@long_numbers()
def build_amaranth(
    top: Any, *, board: str | os.PathLike[str], folder: str | os.PathLike[str] = "build/top", name: str = "top"
) -> dict[str, Any]:
    """Builds an Amaranth design, which may embed components, into `folder`. Returns the build's report.

    Its platform has the board's resources and connectors. Raises `PixyError` if it does not fit or misses a clock.
    """
    from pixyhw.hardware.build.amaranth_design import build_design
    from pixyhw.targets.boards.board_file import load_board

    return build_design(top, load_board(os.fspath(board)), Path(folder), name)


def _options(given: CompileOptions) -> Options:
    if unknown := sorted(given.keys() - CompileOptions.__annotations__.keys()):
        raise TypeError(f"unknown option {unknown[0]!r}; the options are {', '.join(CompileOptions.__annotations__)}")
    freq, board = given.get("freq"), None
    if (board_name := given.get("board")) is not None:
        from pixyhw.targets.boards.board_file import load_board

        board = load_board(os.fspath(board_name))
    defines = {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in given.get("defines", {}).items()
    }
    no_pass = given.get("no_pass", ())
    return Options(
        top=given.get("top"),
        schedule=given.get("schedule", "minimal"),
        freq=parse_freq(freq) if isinstance(freq, str) else freq,
        board=board,
        unroll=given.get("unroll", 1),
        include=[Path(folder) for folder in given.get("include", ())],
        defines=defines,
        latency=given.get("latency"),
        no_pass=(no_pass,) if isinstance(no_pass, str) else tuple(no_pass),
        cache=given.get("cache", True),
    )
