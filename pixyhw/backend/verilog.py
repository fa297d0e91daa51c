"""Writes a netlist as Verilog-2005 that a person can read.

Every operand is written at exactly the width of the operator that reads it, so Verilog's rules for widening and
signedness never come into play.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.backend.keywords import KEYWORDS
from pixyhw.backend.ports import Names, Terminal, Terminals
from pixyhw.errors import Diagnostic
from pixyhw.ir.types import Shape, shape_for
from pixyhw.schedule.netlist import Cell, Netlist

_SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "and": "&", "or": "|", "xor": "^", "lt": "<", "eq": "=="}
_WIRING = ("resize", "shl", "shr")
_VERILATOR_REFUSES = ("mailbox", "process", "semaphore", "super", "this")
_INLINE_DEPTH = 4
_CELLS_PER_BLOCK = 128  # Yosys's time for one `initial` block grows with the square of its length
_PADDING = "  // A _pad bit keeps a sum on its own carry chain. Yosys would merge it with the next, into more LUTs."
_LINT = """\
// Not every bit of a port or of a result is read, and clk and rst are there even if nothing needs them.
/* verilator lint_off UNUSED */
// The module's name, the file's name and the ports' names are the user's choice, C++ keywords included.
/* verilator lint_off DECLFILENAME */
/* verilator lint_off SYMRSVDWORD */
/* verilator lint_off VARHIDDEN */"""


class VerilogModule(NamedTuple):
    text: str
    cells: dict[str, int]  # the netlist's cell behind each name


def verilog(
    netlist: Netlist, ports: Terminals, name: str, header: Sequence[str] = (), primitives: bool = False
) -> VerilogModule:
    """With `primitives`, DSP blocks are instantiated. Without, they are left for a synthesiser to infer."""
    comments = ["// " + "".join(c if " " <= c <= "~" else "?" for c in line) for line in header]
    restored = [line.replace("lint_off", "lint_on") for line in _LINT.splitlines() if "lint_off" in line]
    writer = _Writer(netlist, ports, primitives, name)
    lines = [*comments, "", _LINT, *writer.module(escaped(name)), *restored]
    cells = {text.strip("\\ "): index for index, text in writer.names.items() if index >= 0}
    return VerilogModule("\n".join(line.rstrip() for line in lines).lstrip() + "\n", cells)


def lint_warnings(ports: Terminals, module: str) -> list[Diagnostic]:
    """The names that are legal Verilog, and are the user's to keep, but that Verilator 5 cannot take."""
    names = ["clk", "rst", *[port.name for side in ports for port in side]]
    warnings = [
        Diagnostic(
            "warning", f"Verilator cannot read a port named `{name}`, even escaped", (), ["rename it in the program"]
        )
        for name in names
        if name in _VERILATOR_REFUSES
    ]
    if module in names:
        message = f"the module and one of its ports are both named `{module}`, which Verilator refuses in a top module"
        warnings.append(Diagnostic("warning", message, (), [f"name the module with `--name {module}_core`"]))
    elif module in _VERILATOR_REFUSES:
        message = f"Verilator cannot read a module named `{module}`, even escaped"
        warnings.append(Diagnostic("warning", message, (), [f"name the module with `--name {module}_core`"]))
    return warnings


def escaped(name: str) -> str:
    return f"\\{name} " if name in KEYWORDS else name


def _literal(value: int, width: int) -> str:
    value &= (1 << width) - 1
    patterned = value > 9 and (value.bit_length() > 24 or not value & value + 1 or not value & value - 1)
    return f"{width}'h{value:x}" if patterned else f"{width}'{'b' if width == 1 else 'd'}{value}"


def _vector(width: int) -> str:
    return f"[{width - 1}:0] " if width > 1 else ""


def _bare(text: str) -> str:
    return text[1:-1] if text.startswith("(") else text


def _inner_sums(netlist: Netlist, uses: Sequence[int]) -> set[int]:
    """The sums that only another sum reads."""
    cells, found = netlist.cells, set()
    for cell in cells:
        for arg in cell.args if cell.op in ("add", "sub") else ():
            while cells[arg].op == "resize" and uses[arg] == 1:
                arg = cells[arg].args[0]
            if cells[arg].op in ("add", "sub") and uses[arg] == 1:
                found.add(arg)
    return found


class _Writer:
    def __init__(self, netlist: Netlist, ports: Terminals, primitives: bool, module: str) -> None:
        self.netlist, self.cells, self.ports, self.primitives = netlist, netlist.cells, ports, primitives
        self.uses = netlist.use_counts()
        self.identifiers = Names([*KEYWORDS, "clk", "rst", module, *[port.name for side in ports for port in side]])
        inputs = {port.position: port for port in ports.inputs}
        self.in_port: dict[int, Terminal] = {
            at: inputs[cell.attr] for at, cell in enumerate(self.cells) if cell.op == "input"
        }
        for port in ports.outputs:
            if self.cells[netlist.outputs[port.position]].op not in ("const", "reset", "memory"):
                self.in_port.setdefault(netlist.outputs[port.position], port)
        self.names = {index: escaped(port.name) for index, port in self.in_port.items()}
        for index, wanted in netlist.names.items():
            if index not in self.names and self.cells[index].op != "const":
                self.names[index] = self.identifiers.claim(wanted)
        self.inner_sums = _inner_sums(netlist, self.uses)
        self.own_wire = (
            set(self.names) | self.inner_sums | {at for at, cell in enumerate(self.cells) if self._is_unexpanded(cell)}
        )
        self.needed = {index for index in self.in_port if self.cells[index].op != "input"}

    def module(self, name: str) -> list[str]:
        copies = [
            f"  assign {escaped(port.name)} = {self._whole(self.netlist.outputs[port.position], port.shape.width)};"
            for port in self.ports.outputs
            if self.in_port.get(self.netlist.outputs[port.position]) != port
        ]
        declarations: list[str] = []
        updates: list[str] = []
        blocks: list[str] = []
        for index, cell in enumerate(self.cells):
            if cell.op == "memory":
                self._memory(index, declarations, blocks)
            elif cell.op == "register":
                self._register(index, declarations, updates, blocks)
        wires = []
        for index in reversed(range(len(self.cells))):  # a cell's users decide whether it needs a wire
            cell = self.cells[index]
            if index in self.inner_sums and index in self.needed:
                wires += self._padded_sum(index)[::-1]
            elif index in self.needed and not cell.is_clocked and cell.op != "input":
                head = "assign " if index in self.in_port else f"wire {_vector(cell.shape.width)}"
                wires.append(f"  {head}{self._name(index)} = {_bare(self._operation(index, 0))};{self._place(cell)}")
        wires += [_PADDING] * bool(self.inner_sums)
        clocked = ["  always @(posedge clk) begin", *updates, "  end"] if updates else []
        sections = [section for section in (declarations, wires[::-1] + copies, clocked, blocks) if section]
        return [
            f"module {name} (",
            *self._port_list(),
            ");",
            *[line for one in sections for line in ("", *one)],
            "endmodule",
        ]

    def _padded_sum(self, index: int) -> list[str]:
        cell, name = self.cells[index], self._name(index)
        padding = self.identifiers.claim(f"{name}_pad")
        a, b = [f"{{{self._whole(arg, cell.shape.width)}, 1'b0}}" for arg in cell.args]
        return [
            f"  wire {_vector(cell.shape.width)}{name};  wire {padding};",
            f"  assign {{{name}, {padding}}} = {a} {_SYMBOLS[cell.op]} {b};{self._place(cell)}",
        ]

    def _port_list(self) -> list[str]:
        lines = ["  input  wire clk", "  input  wire rst"]
        for is_output, side in enumerate(self.ports):
            for port in side:
                width, signed = port.shape
                text = f"{f'signed [{width - 1}:0] ' if signed else _vector(width)}{escaped(port.name)}"
                index = self.netlist.outputs[port.position] if is_output else -1
                if (
                    self.in_port.get(index) == port
                    and self.cells[index].op == "register"
                    and not self._is_primitive(index)
                ):
                    lines.append(f"  output reg  {text} = {_literal(self.cells[index].attr.initial, width)}")
                else:
                    lines.append(f"  {'output' if is_output else 'input '} wire {text}")
        return [line + "," for line in lines[:-1]] + [lines[-1] + " // " * lines[-1].endswith(" ")]

    @staticmethod
    def _place(cell: Cell) -> str:
        return f"  // line {cell.origin.span.line}" if cell.origin and not cell.origin.call else ""

    def _name(self, index: int) -> str:
        self.needed.add(index)
        if index not in self.names:
            self.names[index] = self.identifiers.claim(self.cells[index].default_name)
        return self.names[index]

    def _whole(self, index: int, width: int) -> str:
        return _bare(self._bits(index, 0, width, 0, True))

    def _bits(self, index: int, low: int, count: int, depth: int, sole: bool) -> str:
        """Exactly `count` bits of a cell's value. If this is the `sole` use, its operator may be written in place."""
        cell = self.cells[index]
        width, signed = cell.shape
        if cell.op == "const":
            return _literal(cell.attr >> low, count)
        if cell.op == "reset":
            return "rst"
        inside = max(0, min(count, width - low))
        if inside < count:
            fill = _literal(0, count - inside)
            if signed:
                fill = self._bits(index, width - 1, 1, depth, False)
                fill = f"{{{count - inside}{{{fill}}}}}" if count - inside > 1 else fill
            return f"{{{fill}, {self._bits(index, low, inside, depth, sole and not signed)}}}" if inside else fill
        sole = sole and self.uses[index] == 1
        if index not in self.own_wire and depth < 3 * _INLINE_DEPTH:
            if cell.op in _WIRING:
                return self._moved(cell, low, count, depth + 1, sole)
            if sole and count == width and depth < _INLINE_DEPTH and cell.op not in ("register", "memory"):
                return self._operation(index, depth + 1)
        name = self._name(index)
        if count == width and not (signed and index in self.in_port):  # a select makes a signed port unsigned
            return name
        return f"{name}[{low}]" if count == 1 else f"{name}[{low + count - 1}:{low}]"

    def _moved(self, cell: Cell, low: int, count: int, depth: int, sole: bool) -> str:
        if cell.op != "resize":
            amount = max(0, self.cells[cell.args[1]].attr)
            low += amount if cell.op == "shr" else -amount
        if low >= 0:
            return self._bits(cell.args[0], low, count, depth, sole)
        if low + count <= 0:
            return _literal(0, count)
        return f"{{{self._bits(cell.args[0], 0, low + count, depth, sole)}, {_literal(0, -low)}}}"

    def _operation(self, index: int, depth: int) -> str:
        """A cell's operator on its operands: one term, in parentheses if it needs them."""
        cell = self.cells[index]
        op, args, width = cell.op, cell.args, cell.shape.width

        def operand(arg: int, bits: int = width) -> str:
            return self._bits(arg, 0, bits, depth, True)

        if self._is_unexpanded(cell):
            return self._unexpanded(cell)
        if op in _WIRING:
            return self._moved(cell, 0, width, depth, True)
        if op == "memory":
            return f"{self._array(index)}[{self._address(cell, args[0])}]"
        if op == "mux" and self._is_a_conditional_sum(cell):
            select = f"{{{width}{{{self._bits(args[0], 0, 1, depth, False)}}}}}"
            return f"(({select} & {operand(args[1])}) | (~{select} & {operand(args[2])}))"
        if op == "mux":
            return f"({operand(args[0], 1)} ? {operand(args[1])} : {operand(args[2])})"
        if op in ("not", "invert", "neg"):
            return f"({'-' if op == 'neg' else '~'}{operand(args[0])})"
        signed = False
        if op in ("lt", "eq", "mul"):
            common = self.netlist.common_shape(cell)
            signed, width = common.signed and op != "eq", width if op == "mul" else common.width
        a, b = operand(args[0], width), operand(args[1], width)
        return f"($signed({_bare(a)}) {_SYMBOLS[op]} $signed({_bare(b)}))" if signed else f"({a} {_SYMBOLS[op]} {b})"

    def _is_a_conditional_sum(self, mux: Cell) -> bool:
        """Whether a mux picks a sum or something narrower.

        Written with `?:`, the top bits become flip-flops with a reset of their own. These cannot share a tile with
        the other bits, so the carry chain would be cut there.
        """
        narrow, wide = sorted((self.cells[arm] for arm in mux.args[1:]), key=lambda arm: arm.shape.width)
        return (
            wide.op in ("add", "sub")
            and narrow.op != "const"
            and narrow.shape.width < mux.shape.width
            and not narrow.shape.signed
        )

    def _is_unexpanded(self, cell: Cell) -> bool:
        return cell.op in ("div", "mod") or (cell.op in ("shl", "shr") and self.cells[cell.args[1]].op != "const")

    def _unexpanded(self, cell: Cell) -> str:
        """A division or a variable shift, which only a netlist for a solver has. Its own wire cuts it to width."""
        width = max(cell.shape.width, *[self.cells[arg].shape.width for arg in cell.args]) + 1
        a, b = [f"$signed({_bare(self._bits(arg, 0, width, 0, False))})" for arg in cell.args]
        zero, one = f"{width}'sd0", f"{width}'sd1"  # a bare number would make the divider 32 bits wide
        if cell.op in ("shl", "shr"):
            return f"({a} {'<<<' if cell.op == 'shl' else '>>>'} ({b} < {zero} ? {zero} : {b}))"
        rounds = f"{a} % {b} != {zero} && ({a} < {zero}) != ({b} < {zero})"
        if cell.op == "div":
            return f"({b} == {zero} ? {zero} : {a} / {b} - ({rounds} ? {one} : {zero}))"
        return f"({b} == {zero} ? {zero} : {a} % {b} + ({rounds} ? {b} : {zero}))"

    def _if(self, enable: int) -> str:
        always = self.cells[enable].op == "const" and self.cells[enable].attr
        return "" if always else f"if ({self._whole(enable, 1)}) "

    def _is_primitive(self, index: int) -> bool:
        return self.primitives and self.cells[index].attr.in_dsp

    def _register(self, index: int, declarations: list[str], updates: list[str], blocks: list[str]) -> None:
        cell = self.cells[index]
        (source, enable), width = cell.args, cell.shape.width
        if self._is_primitive(index):
            if self.cells[source].op == "mul":
                declarations += [f"  wire {_vector(width)}{self._name(index)};"] * (index not in self.in_port)
                blocks += self._dsp(index)
            return
        name, initial = self._name(index), _literal(cell.attr.initial, width)
        if index not in self.in_port:
            declarations.append(f"  reg {_vector(width)}{name} = {initial};")
        load = f"{self._if(enable)}{name} <= {self._whole(source, width)};"
        updates += [f"    if (rst) {name} <= {initial};", f"    else {load}"] if cell.attr.resets else [f"    {load}"]

    def _dsp(self, index: int) -> list[str]:
        product, enable = self.cells[index].args
        a, b = [self.cells[arg] for arg in self.cells[product].args]
        wide, block = self.identifiers.claim("dsp_out"), self.identifiers.claim("dsp")
        width = self.cells[index].shape.width
        signed = a.shape.signed or b.shape.signed
        result = (
            f"{wide}[{width - 1}:0]"
            if width <= 32
            else f"{{{{{width - 32}{{{f'{wide}[31]' if signed else _literal(0, 1)}}}}}, {wide}}}"
        )
        return [
            f"  wire [31:0] {wide};",
            f"  assign {self._name(index)} = {result};",
            (
                "  SB_MAC16 #(.A_REG(1'b1), .B_REG(1'b1), "
                f".A_SIGNED(1'b{a.shape.signed:d}), .B_SIGNED(1'b{b.shape.signed:d}),"
            ),
            "    .PIPELINE_16x16_MULT_REG2(1'b1), .TOPOUTPUT_SELECT(2'b11), .BOTOUTPUT_SELECT(2'b11))",
            f"    {block} (.CLK(clk), .CE({self._whole(enable, 1)}), .O({wide}), .C(16'd0), .D(16'd0),",
            f"    .A({self._held(a)}), .B({self._held(b)}),",
            "    .AHOLD(1'b0), .BHOLD(1'b0), .CHOLD(1'b0), .DHOLD(1'b0), .OHOLDTOP(1'b0), .OHOLDBOT(1'b0),",
            "    .IRSTTOP(1'b0), .IRSTBOT(1'b0), .ORSTTOP(1'b0), .ORSTBOT(1'b0), .OLOADTOP(1'b0), .OLOADBOT(1'b0),",
            "    .ADDSUBTOP(1'b0), .ADDSUBBOT(1'b0), .CI(1'b0));",
        ]

    def _held(self, register: Cell) -> str:
        assert self.cells[register.args[0]].shape == register.shape or self.cells[register.args[0]].op == "const"
        return _bare(self._bits(register.args[0], 0, 16, 0, False))

    def _array(self, index: int) -> str:
        if ~index not in self.names:
            origin = self.cells[index].origin
            self.names[~index] = self.identifiers.claim(f"{origin.stream if origin else 'memory'}_cells")
        return self.names[~index]

    def _address(self, memory: Cell, address: int) -> str:
        """Never an operator in place: Icarus widens a sum between brackets, so that it does not wrap."""
        return _bare(self._bits(address, 0, _address_shape(memory).width, 0, False))

    def _zeros(self, array: str, memory: Cell, declarations: list[str]) -> list[str]:
        at, depth, zero = self.identifiers.claim("i"), max(2, memory.attr.depth), _literal(0, memory.shape.width)
        declarations.append(f"  integer {at};")
        return [
            f"  initial for ({at} = {start}; {at} < {min(depth, start + _CELLS_PER_BLOCK)}; {at} = {at} + 1) "
            f"{array}[{at}] = {zero};"
            for start in range(0, depth, _CELLS_PER_BLOCK)
        ]

    def _memory(self, index: int, declarations: list[str], blocks: list[str]) -> None:
        cell, array = self.cells[index], self._array(index)
        width, (depth, registered, contents, _) = cell.shape.width, cell.attr
        style = 'ram_style = "block", no_rw_check' if registered else 'ram_style = "logic"'
        declarations.append(f"  (* {style} *) reg {_vector(width)}{array} [0:{max(2, depth) - 1}];")
        blocks += _contents(array, cell) if contents else self._zeros(array, cell, declarations)
        steps = [
            f"    {self._if(enable)}{array}[{self._address(cell, address)}] <= {self._whole(data, width)};"
            for address, data, enable in cell.write_ports()
        ]
        if registered:
            name = self._name(index)
            declarations.append(f"  reg {_vector(width)}{name};")
            # Block RAM has no initial output, and asking for one would cost logic. The first one is never used.
            blocks += ["`ifndef SYNTHESIS", f"  initial {name} = {_literal(0, width)};", "`endif"]
            steps.append(f"    {self._if(cell.args[1])}{name} <= {self._operation(index, 0)};")
        blocks += ["  always @(posedge clk) begin", *steps, "  end"] if steps else []


def _contents(array: str, memory: Cell) -> list[str]:
    values = [
        f"{array}[{at}] = {_literal(value, memory.shape.width)};" for at, value in enumerate(memory.attr.contents)
    ]
    lines = []
    for start in range(0, len(values), _CELLS_PER_BLOCK):
        block = values[start : start + _CELLS_PER_BLOCK]
        lines += [
            "  initial begin",
            *["    " + " ".join(block[at : at + 4]) for at in range(0, len(block), 4)],
            "  end",
        ]
    return lines


def _address_shape(memory: Cell) -> Shape:
    return shape_for(0, memory.attr.depth - 1)
