"""Random Verilog modules, and what Icarus Verilog makes of a module on given inputs."""

import tempfile
from pathlib import Path
from typing import NamedTuple

from tests.support.running import icarus
from tests.support.shrinking import at_most, note_program

_WIDTHS = (1, 1, 2, 3, 4, 5, 8, 8, 9, 12, 16, 33)
_BINARY = ["+", "-", "*", "&", "|", "^", "~^", "<", "<=", ">", ">=", "==", "!=", "===", "&&", "||"]
_UNARY = ["~", "-", "!", "&", "|", "^", "~&", "~|", "~^", "+", "$signed", "$unsigned"]
_PARTS = """
module delayed #(parameter W = 1, FIRST = 0) (input clk, input en, input [W-1:0] d, output reg [W-1:0] q = FIRST);
  always @(posedge clk) if (en) q <= d;
endmodule
"""


class Wire(NamedTuple):
    name: str
    width: int
    is_signed: bool = False

    @property
    def declared(self):
        return f"{'signed ' * self.is_signed}[{self.width - 1}:0] {self.name}"

    def value(self, bits):
        """As Pixy has it."""
        return bits - (bits >> self.width - 1 << self.width) if self.is_signed and self.width > 1 else bits


class Module(NamedTuple):
    name: str
    text: str
    inputs: list
    outputs: list

    def caller(self, file):
        def type_of(wire):
            return "bool" if wire.width == 1 else f"{'s' if wire.is_signed else 'u'}{wire.width}"

        ports = ", ".join(f"{wire.name}: {type_of(wire)}" for wire in self.inputs)
        given = ", ".join(f"{wire.name} = {wire.name}" for wire in self.inputs)
        return f'import verilog "{file}"\nmain({ports}) = {self.name}({given})\n'

    def random_rows(self, rng, steps):
        def bits(wire):
            if wire.name == "rst":
                return int(rng.random() < 0.04)
            edges = [0, 1, (1 << wire.width) - 1, 1 << wire.width - 1]
            return rng.choice(edges) if rng.random() < 0.3 else rng.getrandbits(wire.width)

        return [[wire.value(bits(wire)) for wire in self.inputs] for _ in range(steps)]

    def under_icarus(self, rows, data=()):
        """A value with an undefined bit is None. `data` has the text of the files that the module reads."""
        wires = ", ".join(f".{wire.name}({wire.name})" for wire in self.inputs + self.outputs)
        shown = f'"= {" ".join(["%b"] * len(self.outputs))}", {", ".join(wire.name for wire in self.outputs)}'
        lines = ["module bench; reg clk = 0;", *[f"reg {wire.declared};" for wire in self.inputs]]
        lines += [f"wire {wire.declared};" for wire in self.outputs]
        lines += [f"{self.name} dut(.clk(clk), {wires});", "initial begin #1;"]
        for row in rows:
            lines += [f"{w.name} = {w.width}'d{value % (1 << w.width)};" for w, value in zip(self.inputs, row)]
            lines.append(f"#1 $display({shown}); clk = 1; #1 clk = 0;")
        with tempfile.TemporaryDirectory() as folder:
            text = self.text
            for name in data:
                Path(folder, name).write_text(data[name])
                text = text.replace(f'"{name}"', f'"{Path(folder, name)}"')
            printed = icarus({"bench.v": "\n".join([*lines, "end endmodule"]), "dut.v": text}, "-g2012")
        return [
            [wire.value(int(word, 2)) if word.isdigit() else None for wire, word in zip(self.outputs, line.split()[1:])]
            for line in printed.splitlines()
            if line.startswith("= ")
        ]


class _Drawing:
    def __init__(self, rng):
        self.rng = rng
        self.inputs = [self.wire(f"i{at}") for at in range(1 + at_most(3, rng))]
        self.known = list(self.inputs)

    def wire(self, name):
        return Wire(name, self.rng.choice(_WIDTHS), self.rng.random() < 0.4)

    def constant(self):
        width = self.rng.choice(_WIDTHS)
        return f"{width}'{self.rng.choice(['', 's'])}h{self.rng.getrandbits(width):x}"

    def small(self, bits):
        """In braces, since Icarus can take a select of all of a signed wire to be signed."""
        wire = self.rng.choice(self.known)
        return f"{{{wire.name}[{min(bits, wire.width) - 1}:0]}}"

    def leaf(self):
        rng, wire = self.rng, self.rng.choice(self.known)
        low = rng.randrange(wire.width)
        choices = [wire.name] * 6 + [self.constant(), f"{{{wire.name}[{rng.randrange(low, wire.width)}:{low}]}}"]
        if wire.width >= 8:
            choices += [f"{wire.name}[{self.small(3)}]", f"{wire.name}[{self.small(2)} +: 3]"]
            choices.append(f"{wire.name}[4'd7 - {self.small(2)} -: 4]")
        return rng.choice(choices)

    def expression(self, depth=2):
        rng = self.rng
        if not depth or rng.random() < 0.1:
            return self.leaf()
        a, b, c = (self.expression(depth - 1) for _ in range(3))
        return rng.choice(
            [f"({a} {rng.choice(_BINARY)} {b})"] * 6
            + [f"({rng.choice(_UNARY)}({a}))"] * 2
            + [f"({a} {rng.choice(['<<', '>>', '>>>', '<<<'])} {rng.choice([self.small(4), self.leaf()])})"] * 2
            + [f"({a} ? {b} : {c})", f"{{{a}, {b}}}", f"{{2{{{self.leaf()}}}}}"]
            + [f"({self.leaf()} {rng.choice('/%')} ({self.leaf()} | 2'sd1))", f"(3'd2 ** {self.small(2)})"]
        )

    def statement(self, targets, arrow, depth=2):
        rng, target = self.rng, self.rng.choice(targets)
        kind = rng.choice(["set", "set", "bit", "if", "else", "case", "casez", "both"] if depth else ["set"])
        if kind == "set" or (kind == "bit" and target.width < 4):
            return f"{target.name} {arrow} {self.expression()};"
        if kind == "bit":
            return f"{target.name}[{self.small(2)}] {arrow} {self.expression(1)};"
        a, b, c = (self.statement(targets, arrow, depth - 1) for _ in range(3))
        return {
            "if": f"begin if ({self.expression(1)}) {a} end",
            "else": f"if ({self.expression(1)}) {a} else {b}",
            "case": f"case ({self.small(3)}) 0, 5: {a} 1: {b} default: {c} endcase",
            "casez": f"casez ({self.small(3)}) 3'b?1?: {a} 3'b??1: {b} 3'b100: {c} endcase",
            "both": f"begin {a} {b} end",
        }[kind]

    def memory(self, name):
        rng, first = self.rng, self.rng.choice([0, 0, 3])
        at = [f"{self.small(2)} + {first}" for _ in range(4)]
        writes = [f"if ({self.expression(1)}) {name}_cells[{at[0]}] <= {self.expression(1)};"]
        writes += [f"if ({self.small(1)}) {name}_cells[{at[1]}][5:2] <= {self.expression(1)};"] * rng.randrange(2)
        contents = " ".join(f"{name}_cells[{first + k}] = {rng.getrandbits(8)};" for k in range(4))
        lines = [f"reg [7:0] {name}_cells [{first}:{first + 3}]; initial begin {contents} end"]
        lines += [f"always @(posedge clk) begin {' '.join(writes)} end"] * (rng.random() < 0.8)
        return [*lines, f"wire [7:0] {name} = {name}_cells[{at[2]}] ^ {name}_cells[{at[3]}] >> 1;"]

    def signal(self, at):
        rng, lines = self.rng, []
        made, kind = self.wire(f"w{at}"), rng.choice(["wire"] * 5 + ["block", "block", "memory", "part"])
        if kind == "wire":
            lines.append(f"wire {made.declared} = {self.expression()};")
        elif kind == "block":  # it waits for the clock too, so that Icarus runs it even if it reads nothing
            waits = ", ".join(["clk", *[one.name for one in self.known]])
            body = f"{made.name} = {self.leaf()}; {self.statement([made], '=')}"
            lines.append(f"reg {made.declared}; always @({waits}) begin {body} end")
        elif kind == "memory":
            made = Wire(made.name, 8)
            lines += self.memory(made.name)
        else:
            lines.append(f"wire {made.declared}; wire [{made.width - 1}:0] d{at} = {self.expression()};")
            lines.append(f"wire e{at} = {self.leaf()};")
            lines.append(f"delayed #({made.width}, 1) u{at}(clk, e{at}, d{at}, {made.name});")
        self.known.append(made)
        return lines

    def module(self):
        rng, registers = self.rng, [self.wire(f"r{at}") for at in range(4)]
        lines = [f"reg {one.declared} = {self.constant()};" for one in registers]
        self.known += registers
        for at in range(at_most(14, rng)):
            lines += self.signal(at)
        for targets, edges in ((registers[:2], "posedge clk"), (registers[2:], "posedge clk or posedge rst")):
            resets = " ".join(f"{one.name} <= {self.constant()};" for one in targets)
            steps = " ".join(self.statement(targets, "<=") for _ in range(at_most(3, rng)))
            lines.append(f"always @({edges}) if (rst) begin {resets} end else begin {steps} end")
        inputs = [Wire("rst", 1), *self.inputs]
        outputs = [one._replace(name=f"o_{one.name}") for one in self.known[len(self.inputs) :]]
        ports = [f"input {one.declared}" for one in inputs] + [f"output {one.declared}" for one in outputs]
        lines += [f"assign {one.name} = {one.name[2:]};" for one in outputs]
        text = "\n".join([_PARTS, f"module drawn(input clk, {', '.join(ports)});", *lines, "endmodule\n"])
        return Module("drawn", text, inputs, outputs)


def draw_module(rng):
    module = _Drawing(rng).module()
    note_program(module.text, "Verilog")
    return module
