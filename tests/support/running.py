"""Ways to get a program's output rows, each row a list with None for nil."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from pixyhw.circuit.backend.verilog import escaped
from pixyhw.core.ir.netlist import ENABLE
from pixyhw.running.simulate.run import Simulation
from pixyhw.running.traces.columns import by_slot
from pixyhw.running.traces.stimulus import from_rows


def needs(*tools):
    missing = [tool for tool in tools if not shutil.which(tool)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)} on PATH")


def simulate(design, rows, engine="reference", steps=None, warnings=None, direct=False):
    simulation = Simulation(design, from_rows(design.program.inputs, iter(rows)), engine, direct=direct)
    found = []
    for piece in simulation.slices(
        len(rows) if steps is None else steps, (warnings if warnings is not None else []).append
    ):
        found += map(list, zip(*[piece.outputs.values(at) for at in range(len(design.program.outputs))]))
    return found


def icarus(files, *flags):
    """Compiles and runs Verilog, given by file name. Returns what it prints."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        for command in (["iverilog", "-o", "run", *flags, *files], ["vvp", "-n", "run"]):
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


def run_verilog(design, runs, rng=None):
    """Runs the exported module on each list of rows: the first from power-up, the others after one cycle of reset.

    With `rng`, the module has an enable that is low at random, while the inputs show rubbish.
    """
    ports, lanes, latency = design.circuit(bool(rng)).ports, design.options.unroll, design.latency
    inputs, outputs = design.program.inputs, len(design.program.outputs)
    lines = ["module bench; reg clk = 0, rst = 0;"]
    lines += [f"reg [{port.shape.width - 1}:0] p_{port.name};" for port in ports.inputs]
    lines += [f"wire [{port.shape.width - 1}:0] p_{port.name};" for port in ports.outputs]
    wires = "".join(f", .{escaped(port.name)}(p_{port.name})" for side in ports for port in side)
    shown = ports.outputs_in_order()
    lines += [
        f"dut dut(.clk(clk), .rst(rst){wires});",
        "task tick; begin #1 clk = 1; #1 clk = 0; end endtask",
        "initial begin",
    ]
    display = f'#1 $display("{" ".join(["%h"] * len(shown))}", {", ".join(f"p_{port.name}" for port in shown)});'
    for number, rows in enumerate(runs):
        lines += ["rst = 1; tick; rst = 0;"] * bool(number)
        given = from_rows(inputs, iter(rows))
        for cycle in range(len(rows) // lanes + latency):
            columns = by_slot(given.block(cycle * lanes, lanes).streams, lanes)
            signals = {slot: int(column[0]) for slot, column in columns.items()} | {ENABLE: 1}
            while rng and rng.random() < 0.3:
                lines += [f"p_{port.name} = {rng.getrandbits(8) * (port.name != 'en')};" for port in ports.inputs] + [
                    "tick;"
                ]
            lines += [f"p_{p.name} = {p.shape.width}'h{signals[p.slot] % 2**p.shape.width:x};" for p in ports.inputs]
            lines.append(f"{display} tick;")
    printed = iter(
        icarus(
            {"bench.v": "\n".join([*lines, "end endmodule"]), "dut.v": design.verilog("dut", bool(rng))}
        ).splitlines()
    )
    results = []
    for rows in runs:
        steps = []
        for _ in range(len(rows) // lanes + latency):
            words = next(printed).split()
            values = [
                port.shape.wrap(int(data, 16)) if int(valid) else None
                for port, data, valid in zip(shown[::2], words[::2], words[1::2])
            ]
            steps += [values[lane * outputs : (lane + 1) * outputs] for lane in range(lanes)]
        assert all(value is None for row in steps[: latency * lanes] for value in row), "valid during the latency"
        results.append(steps[latency * lanes :])
    return results
