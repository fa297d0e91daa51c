"""Runs the synthesised iCE40 netlist, so that the toolchain is checked too.

Yosys replaces each cell by its own simulation model of it, block RAM and DSP blocks included, and reduces the whole to
and-gates and flip-flops. A few lines of WebAssembly then walk that table.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from pixyhw.backend.ports import Terminal, Terminals
from pixyhw.backend.verilog import escaped
from pixyhw.build.aiger import to_aiger
from pixyhw.build.tools import Progress, workshop
from pixyhw.design import Compilation
from pixyhw.simulate.columns import Column, column
from pixyhw.simulate.jit_engine import instantiate

# Each gate is three addresses: its two inputs, and its output, which its complement follows.
_WALK = """(module (memory (export "memory") {pages})
  (func (export "run") (param $at i32) (param $end i32) (local $bit i32)
    (block $done (loop $next
      (br_if $done (i32.ge_u (local.get $at) (local.get $end)))
      (local.set $bit
        (i32.and (i32.load8_u (i32.load (local.get $at))) (i32.load8_u (i32.load offset=4 (local.get $at)))))
      (i32.store16 (i32.load offset=8 (local.get $at)) (select (i32.const 1) (i32.const 256) (local.get $bit)))
      (local.set $at (i32.add (local.get $at) (i32.const 12)))
      (br $next)))))"""


def _wrapper(ports: Terminals) -> str:
    """Gives the ports plain names. Mixing in a zero keeps constant outputs, which Yosys would leave out of its map."""
    heads, body, wires = ["input clk", "input zero"], [], [".clk(clk)", ".rst(zero)"]
    for name, (width, _), position, _ in ports.inputs:
        heads.append(f"input [{width - 1}:0] i{position}")
        wires.append(f".{escaped(name)}(i{position})")
    for name, (width, _), position, _ in ports.outputs:
        heads.append(f"output [{width - 1}:0] o{position}")
        body.append(f"wire [{width - 1}:0] w{position}; assign o{position} = w{position} ^ {{{width}{{zero}}}};")
        wires.append(f".{escaped(name)}(w{position})")
    return "\n".join([f"module wrapper({', '.join(heads)});", *body, f"core core({', '.join(wires)});", "endmodule\n"])


class GateEngine:
    block = 256

    def __init__(self, design: Compilation, progress: Progress) -> None:
        progress("synthesising")
        with workshop(progress) as shop:
            shop.write("core.v", design.verilog("core", primitives=True))
            shop.write("wrapper.v", _wrapper(design.circuit().ports))
            shop.yosys(
                "read_verilog core.v",
                "synth_ice40 -top core",
                "write_verilog -noattr cells.v",
                "design -reset",
                "read_verilog -defer +/ice40/cells_sim.v",
                "read_verilog cells.v wrapper.v",
                *to_aiger("wrapper", "gates", as_text=True),
            )
            self._load(shop.read("gates.aig"), shop.read("gates.map"), design)

    def _load(self, text: str, names: str, design: Compilation) -> None:
        lines = text.splitlines()
        variables, inputs, latches, outputs, gates = map(int, lines[0].split()[1:6])
        rows = iter(
            [[int(word) for word in line.split()] for line in lines[1 : 1 + inputs + latches + outputs + gates]]
        )
        literals = {"input": [next(rows)[0] for _ in range(inputs)]}
        state = np.array([next(rows)[:2] for _ in range(latches)], np.int64).reshape(-1, 2)
        literals["output"] = [next(rows)[0] for _ in range(outputs)]
        table = np.array(list(rows), np.int32).reshape(-1, 3)[:, [1, 2, 0]]
        self._present, self._following = state.T
        self._start = -(-2 * (variables + 1) // 8) * 8
        self._end = self._start + table.nbytes
        self._walk, words = instantiate(_WALK.format(pages=self._end // 65536 + 1))
        self._bits = words.view(np.uint8)
        self._bits[1 : self._start : 2] = 1
        self._bits[self._start : self._end] = np.ascontiguousarray(table).view(np.uint8).ravel()
        found = {
            (name, int(bit)): literals[kind][int(position)]
            for kind, position, bit, name in (line.split()[:4] for line in names.splitlines())
            if kind in literals
        }

        def wires(side: Sequence[Terminal], letter: str) -> list[tuple[Terminal, Column]]:
            ports = sorted(side, key=lambda port: port.position)
            return [
                (port, np.array([found[f"{letter}{port.position}", bit] for bit in range(port.shape.width)]))
                for port in ports
            ]

        self._inputs, self._outputs = map(wires, design.circuit().ports, "io")

    def _put(self, literals: Column, bits: Column) -> None:
        self._bits[literals], self._bits[literals + 1] = bits, bits ^ 1

    def run(self, inputs: Mapping[int, Column], cycles: int) -> list[Column]:
        rows: list[list[int]] = [[] for _ in self._outputs]
        for cycle in range(cycles):
            for port, literals in self._inputs:
                value = int(inputs[port.position][cycle])
                self._put(literals, np.array([value >> bit & 1 for bit in range(len(literals))], np.uint8))
            self._walk(self._start, self._end)
            for values, (port, literals) in zip(rows, self._outputs):
                packed = np.packbits(self._bits[literals], bitorder="little").tobytes()
                values.append(port.shape.wrap(int.from_bytes(packed, "little")))
            self._put(self._present, self._bits[self._following])
        return [column(values, port.shape) for values, (port, _) in zip(rows, self._outputs)]
