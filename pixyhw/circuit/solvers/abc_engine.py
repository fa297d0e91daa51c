"""Property-directed reachability and deep bounded search, with the ABC inside YoWASP's Yosys.

Both work on single bits, where they measure far faster than Z3's own PDR, and they run in parallel.
"""

import re
import time
from collections.abc import Callable
from contextlib import ExitStack

from pixyhw.circuit.backend.ports import Terminal, Terminals
from pixyhw.circuit.backend.verilog import verilog
from pixyhw.circuit.solvers.aiger import to_aiger
from pixyhw.circuit.solvers.question import FALSE, PROVEN, UNDECIDED, Answer, Frames, slot_name
from pixyhw.core.external.processes import Process
from pixyhw.core.external.work_folder import YOSYS, Progress, ToolFailed, WorkFolder, work_folder
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.node import Slot
from pixyhw.core.ir.types import BIT
from pixyhw.core.limits import deep_recursion

_CONSTANT_FALSE = re.compile(r"aig \d+ \d+ 0 1 0\n0\n")
_POLL_SECONDS = 0.02
_WIND_DOWN_SECONDS = 1.0
# Yosys runs an ABC script only on some logic of its own, so it is given one gate.
_CARRIER = "module carrier(input a, b, output y); assign y = a & b; endmodule\n"


def check(netlist: Netlist, deadline: float, progress: Progress, most_cycles: int | None = None) -> Answer:
    inputs = [Terminal(slot_name(slot), shape, slot) for slot, shape in netlist.input_shapes().items()]
    with deep_recursion():
        text = verilog(netlist, Terminals(inputs, [Terminal("bad", BIT, Slot(0))]), "question")
    with work_folder(progress) as work:
        work.write("question.v", text + "module top(input clk, " + _wrapper(inputs))
        work.write("carrier.v", _CARRIER)
        commands = "; ".join(["read_verilog question.v", *to_aiger("top", "model")])
        with work.start(YOSYS, ["-q", "-p", commands]) as (process, log):
            if not _wait(lambda: process.poll() is not None, deadline):
                return Answer(UNDECIDED)
            if status := process.wait():
                raise ToolFailed(YOSYS, status, work.read(log))
        return _race(work, inputs, deadline, most_cycles)


def _wrapper(inputs: list[Terminal]) -> str:
    """Ties the reset low, and has one flip-flop of its own because ABC's sequential commands insist on one."""
    ports = "".join(f"input [{port.shape.width - 1}:0] {port.name}, " for port in inputs)
    wires = "".join(f".{port.name}({port.name}), " for port in inputs)
    body = (
        f"wire now; question q(.clk(clk), .rst(1'b0), {wires}.bad(now)); "
        "reg seen = 0; always @(posedge clk) seen <= now;"
    )
    return f"{ports}output bad); {body} assign bad = now | seen; endmodule\n"


def _wait(done: Callable[[], bool], deadline: float) -> bool:
    while not done():
        if time.monotonic() >= deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True


def _race(work: WorkFolder, inputs: list[Terminal], deadline: float, most_cycles: int | None) -> Answer:
    seconds = max(1, int(deadline - time.monotonic() - _WIND_DOWN_SECONDS))
    scripts = {
        "search": f"bmc3 -v -T {seconds}" + (f" -F {min(most_cycles + 1, 1 << 30)}" if most_cycles else ""),
        "proof": "scorr; dc2; write_aiger merged.aig; scorr -F 2; write_aiger merged.aig; pdr",
    }
    with ExitStack() as stack:
        running: dict[str, tuple[Process, str]] = {}
        for name, script in scripts.items():
            work.write(f"{name}.abc", f"read_aiger model.aig; {script}; write_status {name}.status\n")
            commands = f"read_verilog carrier.v; techmap; abc -script {name}.abc"
            running[name] = stack.enter_context(work.start(YOSYS, ["-q", "-p", commands]))

        def status(name: str) -> list[str]:
            return work.read(f"{name}.status").split() if running[name][0].poll() is not None else []

        def folded() -> bool:
            """Merging equal signals can leave the constant false, with no state for PDR to work on."""
            return running["proof"][0].poll() is not None and bool(_CONSTANT_FALSE.match(work.read("merged.aig")))

        def proven() -> bool:
            return folded() or any(status(name)[:1] == ["snl_UNSAT"] for name in scripts)

        def settled() -> bool:
            return (
                proven()
                or status("search")[:1] == ["snl_SAT"]
                or bool(most_cycles and status("search"))
                or all(one.poll() is not None for one, _ in running.values())
            )

        _wait(settled, deadline)
        searched = re.findall(r"(?m)^\s*(\d+) \+ :", work.read(running["search"][1]))
        depth = int(searched[-1]) + 1 if searched else 0
        if proven():
            return Answer(PROVEN, "induction on equal signals" if folded() else "property-directed reachability", depth)
        for name, method in (("search", "bounded search"), ("proof", "property-directed reachability")):
            if (words := status(name))[:1] == ["snl_SAT"]:
                frames = _frames(work, inputs, int(words[4]) + 1, words[-1])
                return Answer(FALSE, method, depth, frames, shortest=name == "search" or len(frames) <= depth + 1)
        return Answer(UNDECIDED, depth=depth)


def _frames(work: WorkFolder, inputs: list[Terminal], count: int, bits: str) -> Frames:
    """ABC writes every input bit of every cycle in one row."""
    lines = [line.split() for line in work.read("model.map").splitlines()]
    places = {(name, int(bit)): int(position) for kind, position, bit, name in lines if kind == "input"}
    rows = [bits[start : start + len(bits) // count] for start in range(0, len(bits), len(bits) // count)]
    return [
        {
            port.slot: port.shape.wrap(sum(int(row[places[port.name, bit]]) << bit for bit in range(port.shape.width)))
            for port in inputs
        }
        for row in rows
    ]
