"""Describes a netlist in Amaranth."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any

from amaranth.hdl import Const, Elaboratable, Module, Mux, ResetSignal, Signal, signed, unsigned
from amaranth.lib import memory, wiring

from pixyhw.backend.ports import Terminals, identifier
from pixyhw.ir.types import Shape
from pixyhw.schedule.netlist import Cell, Netlist

_OPERATORS = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "neg": operator.neg, "mux": Mux}
_OPERATORS |= {"and": operator.and_, "or": operator.or_, "xor": operator.xor, "lt": operator.lt, "eq": operator.eq}
# Amaranth walks an expression again at each use, and recursively, so shared and deep ones get signals.
_INLINE_DEPTH = 5
# Its simulator runs a whole module's logic again for each signal along a path, so large logic is split up.
_SIGNALS_PER_MODULE = 24


def amaranth_shape(shape: Shape) -> Any:
    return signed(shape.width) if shape.signed else unsigned(shape.width)


def _wrapped(value: Any, shape: Shape) -> Any:
    if value.shape().signed == shape.signed and len(value) <= shape.width:
        return value
    if len(value) < shape.width:
        value = value | Const(0, signed(shape.width))
    return value[: shape.width].as_signed() if shape.signed else value[: shape.width]


def _operation(cell: Cell, operands: list[Any]) -> Any:
    first = operands[0]
    if cell.op in ("shl", "shr"):
        amount = max(0, operands[1].value)
        return first.shift_left(amount) if cell.op == "shl" else first.shift_right(min(amount, len(first)))
    if cell.op == "invert":
        return ~(first | Const(0, signed(1)))
    if cell.op == "not":
        return ~first.any()
    return first if cell.op == "resize" else _OPERATORS[cell.op](*operands)


def describe(netlist: Netlist, inputs: Mapping[int, Any], outputs: Sequence[Any]) -> Any:
    """A module in the `sync` domain that drives `outputs` from `inputs`, both by the netlist's positions."""
    m, cells, uses = Module(), netlist.cells, netlist.use_counts()
    values: list[Any] = []
    depths = [0] * len(cells)
    logic = []
    for index, cell in enumerate(cells):
        name = identifier(netlist.names.get(index) or cell.default_name)
        if cell.op == "const":
            value = Const(cell.attr, amaranth_shape(cell.shape))
        elif cell.op in ("input", "reset"):
            value = inputs[cell.attr] if cell.op == "input" else ResetSignal(allow_reset_less=True)
        elif cell.op == "register":
            flop = cell.attr
            value = Signal(amaranth_shape(cell.shape), name=name, init=flop.initial, reset_less=not flop.resets)
        elif cell.op == "memory":
            value = Signal(amaranth_shape(cell.shape), name=name)
        else:
            value = _wrapped(_operation(cell, [values[arg] for arg in cell.args]), cell.shape)
            depths[index] = 1 + max(depths[arg] for arg in cell.args)
            if uses[index] > 1 or depths[index] > _INLINE_DEPTH or index in netlist.names:
                signal, depths[index] = Signal(amaranth_shape(cell.shape), name=name), 0
                logic.append(signal.eq(value))
                value = signal
        values.append(value)
    m.d.comb += logic[:_SIGNALS_PER_MODULE]
    for start in range(_SIGNALS_PER_MODULE, len(logic), _SIGNALS_PER_MODULE):
        m.submodules[f"logic_{start // _SIGNALS_PER_MODULE}"] = part = Module()
        part.d.comb += logic[start : start + _SIGNALS_PER_MODULE]
    m.d.comb += [port.eq(values[cell]) for port, cell in zip(outputs, netlist.outputs)]
    _add_state(m, netlist, values)
    return m


def _add_state(m: Any, netlist: Netlist, values: list[Any]) -> None:
    loads: dict[int, list[Any]] = {}
    for index, cell in enumerate(netlist.cells):
        if cell.op == "register":
            loads.setdefault(cell.args[1], []).append(values[index].eq(values[cell.args[0]]))
        elif cell.op == "memory":
            depth, registered, contents, _ = cell.attr
            contents = [cell.shape.wrap(value) for value in contents]
            attrs = {"ram_style": "block", "no_rw_check": 1} if registered else {}
            array = memory.Memory(shape=amaranth_shape(cell.shape), depth=max(2, depth), init=contents, attrs=attrs)
            m.submodules[f"memory_{index}"] = array
            read = array.read_port(domain="sync" if registered else "comb")
            m.d.comb += [read.addr.eq(values[cell.args[0]]), values[index].eq(read.data)]
            if registered:
                m.d.comb += read.en.eq(values[cell.args[1]])
            for address, data, enable in cell.write_ports():
                write = array.write_port()
                m.d.comb += [write.addr.eq(values[address]), write.data.eq(values[data]), write.en.eq(values[enable])]
    for enable, statements in loads.items():
        if netlist.cells[enable].op == "const" and netlist.cells[enable].attr:
            m.d.sync += statements
        else:
            with m.If(values[enable]):
                m.d.sync += statements
    if not loads:  # so that there is a clock to drive, as there is in the Verilog
        m.d.sync += Signal(name="clocked").eq(0)


class PixyComponent(wiring.Component):
    """A circuit with the ports of its Verilog module. `clk` and `rst` are those of the `sync` domain."""

    def __init__(self, netlist: Netlist, ports: Terminals) -> None:
        self.__netlist, self.__ports = netlist, ports
        members = {port.name: wiring.In(amaranth_shape(port.shape)) for port in ports.inputs}
        super().__init__(members | {port.name: wiring.Out(amaranth_shape(port.shape)) for port in ports.outputs})

    def elaborate(self, platform: Any) -> Elaboratable:
        inputs = {port.position: getattr(self, port.name) for port in self.__ports.inputs}
        outputs = [getattr(self, port.name) for port in sorted(self.__ports.outputs, key=lambda port: port.position)]
        return describe(self.__netlist, inputs, outputs)
