"""Measures a module on an iCE40 HX8K, and keeps each figure under the hash of all that it depends on."""

import hashlib
import json
import os
import re
import statistics
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import flow

from pixyhw.core.external.work_folder import YOSYS, ToolFailed, WorkFolder, versions, work_folder
from pixyhw.core.files import write_text
from pixyhw.targets.families.ice40.tools import NEXTPNR

PINS = 200
MODULE = "measured"
ROUTER_TURNS = 200_000  # on some placements the router goes round for ever


class Design(NamedTuple):
    """Files which, once Yosys has read them by `script`, give the module `measured`, with `clk` and these ports."""

    files: Mapping[str, str]
    script: Sequence[str]
    ports: Sequence[flow.Port]


class Figures(NamedTuple):
    cells: int
    block_rams: int
    mhz: float | None = None
    seconds: float = 0.0  # of CPU that the tools took, when they did run
    details: str = ""
    unrouted: int = 0  # placements that were given up, and are not in the median


class Cache:
    """A file for each answer, written whole, so that several runs can share the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def answer(self, question: object, work_out: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        asked = json.dumps([versions([YOSYS, NEXTPNR]), flow.DEVICES["hx"], question], sort_keys=True)
        path = self.folder / f"{hashlib.sha256(asked.encode()).hexdigest()[:32]}.json"
        if not path.exists():
            start = _tool_seconds()
            found = work_out()
            write_text(path, json.dumps(found | {"seconds": _tool_seconds() - start}))
        return json.loads(path.read_text())


def _tool_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


@contextmanager
def folder_with(files: Mapping[str, str]) -> Iterator[WorkFolder]:
    with work_folder() as work:
        for name, text in files.items():
            (work.path / name).parent.mkdir(parents=True, exist_ok=True)
            work.write(name, text)
        yield work


def shell(ports: Sequence[flow.Port], inner: str, connections: Mapping[str, str]) -> str:
    """The module `measured`, which only holds `inner`."""
    declared = "".join(
        f", {'input' if is_input else 'output'} [{width - 1}:0] {name}" for is_input, width, name in ports
    )
    wired = ", ".join(f".\\{port} ({wire})" for port, wire in connections.items())
    return f"module {MODULE}(input clk{declared});\n{inner} core({wired});\nendmodule\n"


def between_registers(ports: Sequence[flow.Port]) -> str:
    """A top module with a register on every port. Ports that outnumber the pins go on shift registers."""
    if sum(port.width for port in ports) < PINS:
        return flow.on_pins(MODULE, ports, registered=True)
    inputs, outputs = [port for port in ports if port.is_input], [port for port in ports if not port.is_input]
    last_in, last_out = (max(sum(port.width for port in side), 1) - 1 for side in (inputs, outputs))
    given, taken = ("{" + ", ".join(f"{port.name}_q" for port in side) + "}" for side in (inputs, outputs))
    lines = [
        "module wrap(input clk, input serial, output result);",
        *(f"wire [{port.width - 1}:0] {port.name}_q;" for port in ports),
        f"reg [{last_in}:0] chain; reg [{last_out}:0] held, mixed;",
        f"assign {given} = chain;" if inputs else "",
        f"assign result = mixed[{last_out}];",
        f"always @(posedge clk) begin chain <= {{chain, serial}}; held <= {taken}; mixed <= mixed << 1 ^ held; end",
    ]
    return "\n".join([*lines, flow.instance(MODULE, ports, "_q"), "endmodule\n"])


def measure(design: Design, placements: int, cache: Cache) -> Figures:
    """The cells of the module alone, and the median rate of so many placements, if there are any."""
    alone, timed = flow.on_pins(MODULE, design.ports, registered=False), between_registers(design.ports)
    with folder_with(design.files) as work:
        size = cache.answer(["size", design, alone], lambda: _size(work, design, alone))
        tried = [
            cache.answer(["route", design, timed, seed], lambda seed=seed: _route(work, design, timed, seed))
            for seed in range(1, placements + 1)
        ]
    routes = [route for route in tried if route["mhz"]]
    details = [", ".join(f"{count} {kind}" for kind, count in sorted(size["kinds"].items()))]
    details += [f"{route['mhz']:.1f} MHz: {' > '.join(route['path'])}" for route in routes]
    mhz = statistics.median(route["mhz"] for route in routes) if routes else None
    seconds = sum(answer["seconds"] for answer in (size, *tried))
    return Figures(size["cells"], size["block_rams"], mhz, seconds, "\n".join(details) + "\n", len(tried) - len(routes))


def _synthesise(work: WorkFolder, design: Design, top: str) -> None:
    if work.read("wrap.v") != top:
        work.write("wrap.v", top)
        work.yosys(*design.script, "read_verilog wrap.v", "synth_ice40 -top wrap -json net.json")


def _size(work: WorkFolder, design: Design, top: str) -> dict[str, Any]:
    _synthesise(work, design, top)
    used = flow.report(work, "hx", "--pack-only")["utilization"]
    kinds = Counter(cell["type"] for cell in json.loads(work.read("net.json"))["modules"]["wrap"]["cells"].values())
    return {"cells": used["ICESTORM_LC"]["used"], "block_rams": used["ICESTORM_RAM"]["used"], "kinds": kinds}


def _route(work: WorkFolder, design: Design, top: str, seed: int) -> dict[str, Any]:
    _synthesise(work, design, top)
    flags = ["--json", "net.json", "--report", "report.json", "--timing-allow-fail", f"--seed={seed}"]
    with work.start(NEXTPNR, [*flow.DEVICES["hx"], *flags]) as (process, log):
        while process.poll() is None:
            if any(int(turns) > ROUTER_TURNS for turns in re.findall(r"(?m)^Info: +(\d+) \|", work.read(log))):
                return {"mhz": None}
            time.sleep(0.1)
        if process.returncode:
            raise ToolFailed(NEXTPNR, process.returncode, work.read(log))
    report = json.loads(work.read("report.json"))
    clocked = [path["path"] for path in report["critical_paths"] if "<async>" not in (path["from"], path["to"])]
    steps = max(clocked, key=lambda path: sum(step["delay"] for step in path))
    nets = [f"{step['net']} ({step['delay']:.1f} ns to {step['to']['port']})" for step in steps if "net" in step]
    return {"mhz": min(clock["achieved"] for clock in report["fmax"].values()), "path": nets}
