"""Places and routes a module with a register on every port, for the benchmarks here."""

import json
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.circuit.backend.component import to_rtlil
from pixyhw.circuit.compilation import Compilation
from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.targets.families.ice40.tools import NEXTPNR

DEVICES = {
    "hx": ["--hx8k", "--package", "ct256"],
    "lp": ["--lp8k", "--package", "cm81"],
    "up": ["--up5k", "--package", "sg48"],
}


class Port(NamedTuple):
    is_input: bool
    width: int
    name: str


class Module(NamedTuple):
    reader: str
    file: str
    text: str


def ports_of(design: Compilation) -> list[Port]:
    sides = design.circuit().ports
    return [
        Port(True, 1, "rst"),
        *[Port(side is sides.inputs, one.shape.width, one.name) for side in sides for one in side],
    ]


def instance(module: str, ports: Sequence[Port], suffix: str = "") -> str:
    return f"{module} {module}_0(.clk(clk), " + ", ".join(f".{port.name}({port.name}{suffix})" for port in ports) + ");"


def on_pins(module: str, ports: Sequence[Port], registered: bool) -> str:
    """A top module in which each port has pins of its own."""
    declared = ", ".join(f"{'input' if port.is_input else 'output'} [{port.width - 1}:0] {port.name}" for port in ports)
    lines = [f"module wrap(input clk, {declared});"]
    for is_input, width, name in ports if registered else ():
        if is_input:
            lines.append(f"reg [{width - 1}:0] {name}_q; always @(posedge clk) {name}_q <= {name};")
        else:
            lines += [f"wire [{width - 1}:0] {name}_q;", f"reg [{width - 1}:0] {name}_r;"]
            lines += [f"always @(posedge clk) {name}_r <= {name}_q;", f"assign {name} = {name}_r;"]
    return "\n".join([*lines, instance(module, ports, "_q" if registered else ""), "endmodule\n"])


def on_one_pin(module: str, ports: Sequence[Port]) -> str:
    """A top module that fits any package: its inputs and its outputs pass through shift registers."""
    inputs = [port for port in ports if port.is_input]
    total = sum(port.width for port in inputs)
    lines = [
        "module wrap(input clk, input serial, output result);",
        f"reg [{total}:0] chain;",
        f"reg [{total - 1}:0] taken;",
    ]
    # Taking the inputs through a second row stops synthesis from sharing the design's own delays with the chain.
    lines += [
        f"always @(posedge clk) begin chain <= {{chain, serial}}; taken <= chain ^ {{{total}{{chain[{total}]}}}}; end"
    ]
    lines += [f"wire [{port.width - 1}:0] {port.name};" for port in ports]
    lines.append("assign {" + ", ".join(port.name for port in inputs) + "} = taken;")
    outputs = [port for port in ports if not port.is_input]
    top = sum(port.width for port in outputs) - 1
    lines += [f"reg [{top}:0] given, mixed;", f"assign result = mixed[{top}];"]
    lines.append("always @(posedge clk) given <= {" + ", ".join(port.name for port in outputs) + "};")
    lines.append("always @(posedge clk) mixed <= mixed << 1 ^ given;")
    return "\n".join([*lines, instance(module, ports), "endmodule\n"])


def verilog(text: str) -> Module:
    return Module("read_verilog", "design.v", text)


def component(design: Compilation, name: str) -> Module:
    """What `synth` builds."""
    return Module("read_rtlil", "design.il", to_rtlil(design.component(), name, design.options.chip))


def synthesise(work: WorkFolder, design: Module, top: str) -> None:
    work.write(design.file, design.text)
    work.write("wrap.v", top)
    work.yosys(f"{design.reader} {design.file}", "read_verilog wrap.v", "synth_ice40 -top wrap -json net.json")


def report(work: WorkFolder, family: str, *flags: str) -> dict:
    work.run(
        NEXTPNR,
        [*DEVICES[family], "--json", "net.json", "--report", "report.json", "--timing-allow-fail", *flags],
    )
    return json.loads(work.read("report.json"))


def routed_mhz(work: WorkFolder, family: str, seed: int, *flags: str) -> float:
    return min(clock["achieved"] for clock in report(work, family, f"--seed={seed}", *flags)["fmax"].values())


def size_and_rate(
    work: WorkFolder, design: Module, module: str, ports: Sequence[Port], seeds: Sequence[int]
) -> tuple[int, int, float]:
    """On an HX8K: the logic cells and block RAMs of the module alone, and its median rate between registers."""
    synthesise(work, design, on_pins(module, ports, registered=False))
    used = report(work, "hx", "--pack-only")["utilization"]
    synthesise(work, design, on_pins(module, ports, registered=True))
    rate = statistics.median(routed_mhz(work, "hx", seed) for seed in seeds)
    return used["ICESTORM_LC"]["used"], used["ICESTORM_RAM"]["used"], rate
