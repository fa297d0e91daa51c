"""What any_verilog.py measures: a Verilog module or a Pixy program, and the designs that each gives."""

import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import flow
from measurements import Cache, Design, Figures, folder_with, shell

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.errors import PixyError, Source
from pixyhw.core.external.work_folder import ToolFailed
from pixyhw.core.files import read_text
from pixyhw.frontend.syntax.tokens import KEYWORDS

_KEYS = {"files", "top", "parameters", "include", "source", "program", "cells", "block_rams", "mhz"}
_CLOCK_PINS = ("CLK", "RD_CLK", "WR_CLK")


class Program(NamedTuple):
    name: str
    path: Path
    stored: Figures | None = None


class Core(NamedTuple):
    name: str
    files: Sequence[Path]
    top: str
    parameters: Mapping[str, int | str]
    include: Sequence[Path]


class Export(NamedTuple):
    design: Design
    latency: int
    source: str
    compiled: Compilation


def read_list(path: Path) -> list[Program | Core]:
    try:
        tables = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise PixyError(f"{path}: {error}") from None
    return [_job(name, table, path) for name, table in tables.items()]


def _job(name: str, table: Any, path: Path) -> Program | Core:
    if not isinstance(table, dict) or ("files" in table) == ("program" in table):
        raise PixyError(f"{path}: `{name}` must be a table with either `files` or `program`")
    if unknown := sorted(table.keys() - _KEYS):
        raise PixyError(f"{path}: `{name}` has the key `{unknown[0]}`", notes=[f"keys are {', '.join(sorted(_KEYS))}"])
    folder = path.resolve().parent
    if "program" in table:
        stored = Figures(table["cells"], table.get("block_rams", 0), table.get("mhz")) if "cells" in table else None
        return Program(name, folder / table["program"], stored)
    files, include = ([folder / one for one in table.get(key, ())] for key in ("files", "include"))
    return Core(name, files, table.get("top", name), table.get("parameters", {}), include)


class Elaborated:
    """A core, with the ports and the clock that Yosys finds in it."""

    def __init__(self, core: Core, cache: Cache) -> None:
        self.core, self.texts = core, _texts(core)
        found = cache.answer(["ports", self.texts, self._instance_of()], self._survey)
        self.script, self.clocks = found["script"], found["clocks"]
        if both_ways := [name for name, way, _ in found["ports"] if way == "inout"]:
            raise PixyError(f"`{both_ways[0]}` is an `inout`", notes=["measure a module that has no such port"])
        if len(self.clocks) > 1:
            raise PixyError(f"it has the clocks {', '.join(self.clocks)}", notes=["measure a module that has one"])
        self.ports = {
            name: flow.Port(way == "input", width, re.sub(r"\W", "_", name) + ("_in" if way == "input" else "_out"))
            for name, way, width in found["ports"]
            if name not in self.clocks
        }

    def _instance_of(self) -> str:
        settings = ", ".join(f".\\{name} ({_literal(value)})" for name, value in self.core.parameters.items())
        return f"\\{self.core.top} " + (f"#({settings})" if settings else "")

    def _survey(self) -> dict[str, Any]:
        holder = f"module holder; {self._instance_of()} core(); endmodule\n"
        steps = ["read_verilog holder.v", "hierarchy -check -top holder", "delete holder", "hierarchy -auto-top"]
        steps += ["proc", "flatten", "opt_clean", "write_json ports.json"]
        failures = []
        with folder_with(self.texts | {"holder.v": holder}) as work:
            for dialect in ("-sv", ""):  # some Verilog has SystemVerilog's keywords as names
                script = [
                    f"read_verilog -defer {'-sv' if n.endswith('.sv') else dialect} {n}" for n in _copies(self.core)
                ]
                try:
                    work.yosys(*script, *steps)
                except ToolFailed as failure:
                    failures.append(failure)
                else:
                    return {"script": script} | _interface(json.loads(work.read("ports.json")))
        raise failures[0]

    def baseline(self) -> Design:
        wires = dict.fromkeys(self.clocks, "clk") | {name: port.name for name, port in self.ports.items()}
        ports = list(self.ports.values())
        files = self.texts | {"shell.v": shell(ports, self._instance_of(), wires)}
        return Design(files, [*self.script, "read_verilog shell.v"], ports)

    def imported(self) -> Export:
        """The core's own reset is one more input, and pixyhw's is tied low."""
        source = self._wrapper()
        include = dict.fromkeys([*(path.parent for path in self.core.files), *self.core.include])
        compiled = Compilation(Source("imported.px", source), None, Options(include=list(include)))
        return _export(compiled, list(self.ports.values()), {"rst": "1'b0"}, source)

    def _wrapper(self) -> str:
        inputs = {name: port for name, port in self.ports.items() if port.is_input}
        outputs = [port for port in self.ports.values() if not port.is_input]
        given = {name: json.dumps(value) for name, value in self.core.parameters.items()}
        given |= {name: port.name for name, port in inputs.items()}
        arguments = ", ".join(f"{name}{'_' if name in KEYWORDS else ''} = {value}" for name, value in given.items())
        results = _bundle([f"{port.name}'" for port in outputs])
        lines = [f"import verilog {json.dumps(path.name)}" for path in self.core.files]
        lines.append(f"main({', '.join(map(_typed, inputs.values()))}) =")
        lines.append(f"    {_bundle([port.name for port in outputs])} where {{")
        lines.append(f"    {results} = {self.core.top}({arguments})")
        lines += [f"    {_typed(port)} = {port.name}'" for port in outputs]
        return "\n".join([*lines, "}\n"])


def _copies(core: Core) -> list[str]:
    """The sources' names for Yosys, whose scripts could not take every name."""
    return [f"source{k}{'.sv' if path.suffix == '.sv' else '.v'}" for k, path in enumerate(core.files)]


def _texts(core: Core) -> dict[str, str]:
    """The sources, and each file that they name in quotes, as an `include` or a `$readmemh` does."""
    texts = dict(zip(_copies(core), map(read_text, core.files)))
    folders = [*(path.parent for path in core.files), *core.include]
    unread = [*texts.values(), *map(json.dumps, core.parameters.values())]
    while unread:
        for name in re.findall(r'"(\w[\w./-]{0,200})"', unread.pop()):
            found = [folder / name for folder in folders if (folder / name).is_file()]
            if found and name not in texts and ".." not in name:
                texts[name] = read_text(found[0])
                unread.append(texts[name])
    return texts


def _interface(netlist: Mapping[str, Any]) -> dict[str, Any]:
    (top,) = [module for module in netlist["modules"].values() if "top" in module["attributes"]]
    wired = [cell["connections"] for cell in top["cells"].values()]
    clock_bits = {bit for pins in wired for pin in _CLOCK_PINS for bit in pins.get(pin, ())}
    inputs = {name: port["bits"] for name, port in top["ports"].items() if port["direction"] == "input"}
    return {
        "ports": [(name, port["direction"], len(port["bits"])) for name, port in top["ports"].items()],
        "clocks": [name for name, bits in inputs.items() if clock_bits.intersection(bits)],
    }


def _literal(value: int | str) -> str:
    if isinstance(value, str):
        return json.dumps(value)
    return str(int(value)) if value < 1 << 31 else f"{value.bit_length()}'h{value:x}"


def _typed(port: flow.Port) -> str:
    return f"{port.name}: {'bool' if port.width == 1 else f'u{port.width}'}"


def _bundle(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"({', '.join(names)})"


def _export(compiled: Compilation, ports: Sequence[flow.Port], tied: Mapping[str, str], source: str) -> Export:
    wires = {"clk": "clk", **tied} | {port.name: port.name for port in ports}
    files = {"pixy.v": compiled.verilog(name="pixy"), "shell.v": shell(ports, "pixy", wires)}
    return Export(Design(files, ["read_verilog pixy.v shell.v"], ports), compiled.latency, source, compiled)


def exported(program: Program) -> Export:
    """With every port that the module has, the reset and the `_valid`s too."""
    compiled = Compilation.of_file(program.path, Options())
    return _export(compiled, flow.ports_of(compiled), {}, compiled.source.text)
