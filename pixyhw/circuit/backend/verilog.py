"""Writes a netlist as Verilog-2005 that a person can read.

Every operand is written at exactly the width of the operator that reads it, so Verilog's rules for widening and
signedness never come into play.
"""

from collections.abc import Sequence
from typing import TypeAlias, assert_never

from pixyhw.circuit.backend.carry_chains import choices_as_gates, inner_sums
from pixyhw.circuit.backend.keywords import KEYWORDS
from pixyhw.circuit.backend.ports import Names, Terminal, Terminals
from pixyhw.circuit.backend.verilog_lint import WAIVERS
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Array, Cell, Netlist, Register, Reset, Resize, Shift, Unexpanded
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import (
    Add,
    And,
    Binary,
    Div,
    Equal,
    Invert,
    Less,
    Mod,
    Mul,
    Mux,
    Neg,
    Not,
    Or,
    Shl,
    Shr,
    Sub,
    Xor,
)

_Wiring: TypeAlias = Resize | Shift
_INLINE_DEPTH = 4
_CELLS_PER_BLOCK = 128  # Yosys's time for one `initial` block grows with the square of its length
_PADDING = "  // A _pad bit keeps a sum on its own carry chain. Yosys would merge it with the next, into more LUTs."


def verilog(netlist: Netlist, ports: Terminals, name: str, header: Sequence[str] = ()) -> str:
    """A DSP block's product is written as a `*` between registers, for a synthesiser to infer."""
    comments = ["// " + "".join(c if " " <= c <= "~" else "?" for c in line) for line in header]
    restored = [line.replace("lint_off", "lint_on") for line in WAIVERS.splitlines() if "lint_off" in line]
    lines = [*comments, "", WAIVERS, *_Writer(netlist, ports, name).module(escaped(name)), *restored]
    return "\n".join(line.rstrip() for line in lines).lstrip() + "\n"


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


def _symbol(op: Binary) -> str:
    return {"and": "&", "or": "|", "xor": "^"}.get(op.symbol, op.symbol)


class _Writer:
    def __init__(self, netlist: Netlist, ports: Terminals, module: str) -> None:
        self.netlist, self.cells, self.ports = netlist, netlist.cells, ports
        self.uses = netlist.use_counts()
        self.identifiers = Names([*KEYWORDS, "clk", "rst", module, *[port.name for side in ports for port in side]])
        self.drivers = dict(zip(ports.outputs_in_order(), netlist.outputs))
        inputs = {port.slot: port for port in ports.inputs}
        self.in_port: dict[int, Terminal] = {
            at: inputs[cell.op.slot] for at, cell in enumerate(self.cells) if isinstance(cell.op, Input)
        }
        for port in ports.outputs:
            if not isinstance(self.cells[self.drivers[port]].op, Const | Reset | Array):
                self.in_port.setdefault(self.drivers[port], port)
        self.names = {index: escaped(port.name) for index, port in self.in_port.items()}
        self.array_names: dict[int, str] = {}
        for index, wanted in netlist.names.items():
            if index not in self.names and netlist.constant(index) is None:
                self.names[index] = self.identifiers.claim(wanted)
        self.inner_sums = inner_sums(netlist, self.uses)
        self.gate_choices = choices_as_gates(netlist, self.uses)
        unexpanded = {at for at, cell in enumerate(self.cells) if isinstance(cell.op, Unexpanded)}
        self.own_wire = set(self.names) | self.inner_sums | unexpanded
        self.needed = {index for index in self.in_port if not isinstance(self.cells[index].op, Input)}

    def module(self, name: str) -> list[str]:
        copies = [
            f"  assign {escaped(port.name)} = {self._whole(self.drivers[port], port.shape.width)};"
            for port in self.ports.outputs
            if self.in_port.get(self.drivers[port]) != port
        ]
        declarations: list[str] = []
        updates: list[str] = []
        blocks: list[str] = []
        for index, (op, _, _) in enumerate(self.cells):
            if isinstance(op, Array):
                self._memory(index, op, declarations, blocks)
            elif isinstance(op, Register):
                self._register(index, op, declarations, updates)
        wires = []
        for index in reversed(range(len(self.cells))):  # a cell's users decide whether it needs a wire
            cell = self.cells[index]
            if index not in self.needed:
                continue
            if index in self.inner_sums and isinstance(cell.op, Binary):
                wires += self._padded_sum(index, cell.op)[::-1]
            elif not cell.is_clocked and not isinstance(cell.op, Input):
                head = "assign " if index in self.in_port else f"wire {_vector(cell.shape.width)}"
                wires.append(f"  {head}{self._name(index)} = {_bare(self._operation(index, 0))};{self._place(cell)}")
        if self.inner_sums:
            wires.append(_PADDING)
        clocked = ["  always @(posedge clk) begin", *updates, "  end"] if updates else []
        sections = [section for section in (declarations, wires[::-1] + copies, clocked, blocks) if section]
        return [
            f"module {name} (",
            *self._port_list(),
            ");",
            *[line for one in sections for line in ("", *one)],
            "endmodule",
        ]

    def _padded_sum(self, index: int, total: Binary) -> list[str]:
        cell, name = self.cells[index], self._name(index)
        padding = self.identifiers.claim(f"{name}_pad")
        a, b = [f"{{{self._whole(arg, cell.shape.width)}, 1'b0}}" for arg in total.args]
        return [
            f"  wire {_vector(cell.shape.width)}{name};  wire {padding};",
            f"  assign {{{name}, {padding}}} = {a} {_symbol(total)} {b};{self._place(cell)}",
        ]

    def _port_list(self) -> list[str]:
        def declared(port: Terminal) -> str:
            width, signed = port.shape.width, port.shape.signed
            return f"{f'signed [{width - 1}:0] ' if signed else _vector(width)}{escaped(port.name)}"

        lines = [
            "  input  wire clk",
            "  input  wire rst",
            *[f"  input  wire {declared(port)}" for port in self.ports.inputs],
        ]
        for port in self.ports.outputs:
            op = self.cells[self.drivers[port]].op
            if isinstance(op, Register) and self.in_port.get(self.drivers[port]) == port:
                lines.append(f"  output reg  {declared(port)} = {_literal(op.initial, port.shape.width)}")
            else:
                lines.append(f"  output wire {declared(port)}")
        *others, last = lines
        # The space that ends an escaped name would be stripped from the end of a line.
        return [*[line + "," for line in others], f"{last} // " if last.endswith(" ") else last]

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
        op, (width, signed, _), _ = self.cells[index]
        if isinstance(op, Const):
            return _literal(op.value >> low, count)
        if isinstance(op, Reset):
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
            if isinstance(op, _Wiring):
                return self._moved(op, low, count, depth + 1, sole)
            if sole and count == width and depth < _INLINE_DEPTH and not isinstance(op, (Register, Array)):
                return self._operation(index, depth + 1)
        name = self._name(index)
        if count == width and not (signed and index in self.in_port):  # a select makes a signed port unsigned
            return name
        return f"{name}[{low}]" if count == 1 else f"{name}[{low + count - 1}:{low}]"

    def _moved(self, op: _Wiring, low: int, count: int, depth: int, sole: bool) -> str:
        if isinstance(op, Shift):
            low -= op.left
        if low >= 0:
            return self._bits(op.a, low, count, depth, sole)
        if low + count <= 0:
            return _literal(0, count)
        return f"{{{self._bits(op.a, 0, low + count, depth, sole)}, {_literal(0, -low)}}}"

    def _operation(self, index: int, depth: int) -> str:
        """A cell's operator on its operands: one term, in parentheses if it needs them."""
        op, shape, _ = self.cells[index]
        width = shape.width

        def operand(arg: int, bits: int = width) -> str:
            return self._bits(arg, 0, bits, depth, True)

        match op:
            case Add() | Sub() | And() | Or() | Xor():
                return f"({operand(op.a)} {_symbol(op)} {operand(op.b)})"
            case Mux() if index in self.gate_choices:
                select = f"{{{width}{{{self._bits(op.select, 0, 1, depth, False)}}}}}"
                return f"(({select} & {operand(op.a)}) | (~{select} & {operand(op.b)}))"
            case Mux():
                return f"({operand(op.select, 1)} ? {operand(op.a)} : {operand(op.b)})"
            case Resize() | Shift():
                return self._moved(op, 0, width, depth, True)
            case Not() | Invert():
                return f"(~{operand(op.a)})"
            case Neg():
                return f"(-{operand(op.a)})"
            case Less() | Equal() | Mul():
                common = self.netlist.common_shape(op)
                a, b = [operand(arg, width if isinstance(op, Mul) else common.width) for arg in op.args]
                if common.signed and not isinstance(op, Equal):
                    a, b = f"$signed({_bare(a)})", f"$signed({_bare(b)})"
                return f"({a} {_symbol(op)} {b})"
            case Array():
                return f"{self._array(index)}[{self._address(op, op.read)}]"
            case Div() | Mod() | Shl() | Shr():
                return self._unexpanded(op, width)
            case Const() | Input() | Reset() | Register():
                raise AssertionError("these are written by their values or names")
            case _:
                assert_never(op)

    def _unexpanded(self, op: Unexpanded, result_width: int) -> str:
        """Its own wire cuts it to width."""
        width = max(result_width, *[self.cells[arg].shape.width for arg in op.args]) + 1
        a, b = [f"$signed({_bare(self._bits(arg, 0, width, 0, False))})" for arg in op.args]
        zero, one = f"{width}'sd0", f"{width}'sd1"  # a bare number would make the divider 32 bits wide
        if isinstance(op, Shl | Shr):
            return f"({a} {'<<<' if isinstance(op, Shl) else '>>>'} ({b} < {zero} ? {zero} : {b}))"
        rounds = f"{a} % {b} != {zero} && ({a} < {zero}) != ({b} < {zero})"
        if isinstance(op, Div):
            return f"({b} == {zero} ? {zero} : {a} / {b} - ({rounds} ? {one} : {zero}))"
        return f"({b} == {zero} ? {zero} : {a} % {b} + ({rounds} ? {b} : {zero}))"

    def _if(self, enable: int) -> str:
        return "" if self.netlist.constant(enable) else f"if ({self._whole(enable, 1)}) "

    def _register(self, index: int, register: Register, declarations: list[str], updates: list[str]) -> None:
        width = self.cells[index].shape.width
        name, initial = self._name(index), _literal(register.initial, width)
        if index not in self.in_port:
            declarations.append(f"  reg {_vector(width)}{name} = {initial};")
        load = f"{self._if(register.enable)}{name} <= {self._whole(register.source, width)};"
        updates += [f"    if (rst) {name} <= {initial};", f"    else {load}"] if register.resets else [f"    {load}"]

    def _array(self, index: int) -> str:
        if index not in self.array_names:
            origin = self.cells[index].origin
            self.array_names[index] = self.identifiers.claim(f"{origin.stream if origin else 'memory'}_cells")
        return self.array_names[index]

    def _address(self, memory: Array, address: int) -> str:
        """Never an operator in place: Icarus widens a sum between brackets, so that it does not wrap."""
        return _bare(self._bits(address, 0, memory.address_shape.width, 0, False))

    def _zeros(self, array: str, depth: int, width: int, declarations: list[str]) -> list[str]:
        at, zero = self.identifiers.claim("i"), _literal(0, width)
        declarations.append(f"  integer {at};")
        return [
            f"  initial for ({at} = {start}; {at} < {min(depth, start + _CELLS_PER_BLOCK)}; {at} = {at} + 1) "
            f"{array}[{at}] = {zero};"
            for start in range(0, depth, _CELLS_PER_BLOCK)
        ]

    def _memory(self, index: int, memory: Array, declarations: list[str], blocks: list[str]) -> None:
        array, width, storage = self._array(index), self.cells[index].shape.width, memory.storage
        depth = max(2, storage.depth)
        unregistered = 'ram_style = "distributed"' if storage.distributed else 'ram_style = "logic"'
        style = 'ram_style = "block", no_rw_check' if storage.registered else unregistered
        mark = f"(* {style} *) " if storage.spram is None else ""
        declarations.append(f"  {mark}reg {_vector(width)}{array} [0:{depth - 1}];")
        if storage.contents:
            blocks += _contents(array, storage.contents, width)
        else:
            blocks += self._zeros(array, depth, width, declarations)
        steps = [
            f"    {self._if(port.enable)}{array}[{self._address(memory, port.address)}]"
            f" <= {self._whole(port.data, width)};"
            for port in memory.writes
        ]
        if storage.registered:
            name = self._name(index)
            declarations.append(f"  reg {_vector(width)}{name};")
            # Block RAM has no initial output, and asking for one would cost logic. The first one is never used.
            blocks += ["`ifndef SYNTHESIS", f"  initial {name} = {_literal(0, width)};", "`endif"]
            steps.append(f"    {self._if(memory.enable)}{name} <= {self._operation(index, 0)};")
        blocks += ["  always @(posedge clk) begin", *steps, "  end"] if steps else []


def _contents(array: str, contents: Sequence[int], width: int) -> list[str]:
    values = [f"{array}[{at}] = {_literal(value, width)};" for at, value in enumerate(contents)]
    lines = []
    for start in range(0, len(values), _CELLS_PER_BLOCK):
        block = values[start : start + _CELLS_PER_BLOCK]
        lines += [
            "  initial begin",
            *["    " + " ".join(block[at : at + 4]) for at in range(0, len(block), 4)],
            "  end",
        ]
    return lines
