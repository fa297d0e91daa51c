"""Describes a netlist in Amaranth. This one description is simulated, synthesised and embedded."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, assert_never

from amaranth import hdl
from amaranth.lib import memory

from pixyhw.circuit.backend.carry_chains import choices_as_gates, inner_sums
from pixyhw.circuit.backend.hard_blocks import HardBlocks, Lane, add_sprams
from pixyhw.circuit.backend.ports import Names
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Array, Logic, Netlist, Operation, Register, Reset, Resize, Shift
from pixyhw.core.ir.node import Const, Slot
from pixyhw.core.ir.operators import Add, And, Div, Equal, Invert, Less, Mod, Mul, Mux, Neg, Not, Or, Shl, Shr, Sub, Xor
from pixyhw.core.ir.types import Shape
from pixyhw.targets.interface.primitives import Primitives

# Amaranth walks an expression again at each use, and recursively, so shared and deep ones get signals.
_INLINE_DEPTH = 5
# Its simulator runs a whole module's logic again for each signal along a path, so large logic is split up.
_SIGNALS_PER_MODULE = 24


def amaranth_shape(shape: Shape) -> Any:
    return hdl.Shape(shape.width, shape.signed)


def signal_names(netlist: Netlist, taken: Iterable[str] = ()) -> dict[int, str]:
    """A name of its own for each cell that may get a signal. The user's names go first, and so stay as they are."""
    names = Names([*taken, "clk", "rst"])
    found = {index: names.claim(name) for index, name in netlist.names.items() if netlist.cells[index].args}
    for index, cell in enumerate(netlist.cells):
        if index not in found and cell.args:
            found[index] = names.claim(cell.default_name)
    return found


def describe(
    netlist: Netlist,
    inputs: Mapping[Slot, Any],
    outputs: Sequence[Any],
    names: Mapping[int, str],
    blocks: HardBlocks | None = None,
) -> Any:
    """A module in the `sync` domain that drives `outputs` from `inputs`. With `blocks` it has DSP blocks and SPRAM."""
    return _Description(netlist, inputs, names, blocks).module(outputs)


def _wrapped(value: Any, shape: Shape) -> Any:
    if value.shape().signed == shape.signed and len(value) <= shape.width:
        return value
    bits = _bits(value, shape.width)
    return bits.as_signed() if shape.signed else bits


def _bits(value: Any, width: int) -> Any:
    """Exactly so many bits, unsigned."""
    return (value | hdl.Const(0, hdl.signed(width)) if len(value) < width else value)[:width]


class _Description:
    def __init__(
        self, netlist: Netlist, inputs: Mapping[Slot, Any], names: Mapping[int, str], blocks: HardBlocks | None
    ) -> None:
        self._netlist, self._inputs, self._names, self._blocks = netlist, inputs, names, blocks
        self._m: Any = hdl.Module()
        self._uses = netlist.use_counts()
        self._inner_sums = inner_sums(netlist, self._uses)
        self._gate_choices = choices_as_gates(netlist, self._uses)
        self._part_names = Names(names.values())
        self._values: list[Any] = []

    def module(self, outputs: Sequence[Any]) -> Any:
        m, logic = self._m, self._logic()
        m.d.comb += logic[:_SIGNALS_PER_MODULE]
        for start in range(_SIGNALS_PER_MODULE, len(logic), _SIGNALS_PER_MODULE):
            m.submodules[self._part_names.claim("logic")] = part = hdl.Module()
            part.d.comb += logic[start : start + _SIGNALS_PER_MODULE]
        m.d.comb += [port.eq(self._values[cell]) for port, cell in zip(outputs, self._netlist.outputs)]
        self._add_state()
        return m

    def _signal(self, index: int, **options: Any) -> Any:
        return hdl.Signal(amaranth_shape(self._netlist.cells[index].shape), name=self._names[index], **options)

    def _logic(self) -> list[Any]:
        """Gives each cell its value, and returns the assignments to those that have signals."""
        depths, assignments = [0] * len(self._netlist.cells), []
        for index, (op, shape, _) in enumerate(self._netlist.cells):
            value = self._value(index, op, shape)
            if isinstance(op, Logic):
                value = _wrapped(value, shape)
                depths[index] = 1 + max(depths[arg] for arg in op.args)
                if self._uses[index] > 1 or depths[index] > _INLINE_DEPTH or index in self._netlist.names:
                    signal, depths[index] = self._signal(index), 0
                    assignments.append(signal.eq(value))
                    value = signal
            self._values.append(value)
        return assignments

    def _value(self, index: int, op: Operation, shape: Shape) -> Any:
        values = self._values
        match op:
            case Const():
                return hdl.Const(op.value, amaranth_shape(shape))
            case Input():
                return self._inputs[op.slot]
            case Reset():
                return hdl.ResetSignal(allow_reset_less=True)
            case Register():
                return self._signal(index, init=op.initial, reset_less=not op.resets)
            case Array():
                return self._signal(index)
            case Add() | Sub() if index in self._inner_sums:
                a, b = values[op.a].shift_left(1), values[op.b].shift_left(1)
                return (a + b if isinstance(op, Add) else a - b).shift_right(1)
            case Add():
                return values[op.a] + values[op.b]
            case Sub():
                return values[op.a] - values[op.b]
            case Mul():
                return values[op.a] * values[op.b]
            case And():
                return values[op.a] & values[op.b]
            case Or():
                return values[op.a] | values[op.b]
            case Xor():
                return values[op.a] ^ values[op.b]
            case Less():
                return values[op.a] < values[op.b]
            case Equal():
                return values[op.a] == values[op.b]
            case Neg():
                return -values[op.a]
            case Invert():
                return ~(values[op.a] | hdl.Const(0, hdl.signed(1)))
            case Not():
                return ~values[op.a][0]
            case Mux() if index in self._gate_choices:
                everywhere = values[op.select][0].as_signed()
                return everywhere & values[op.a] | ~everywhere & values[op.b]
            case Mux():
                return hdl.Mux(values[op.select], values[op.a], values[op.b])
            case Resize():
                return values[op.a]
            case Shift():
                return values[op.a].shift_left(max(op.left, -len(values[op.a])))
            case Div() | Mod() | Shl() | Shr():
                raise AssertionError("only a netlist for a solver has these")
            case _:
                assert_never(op)

    def _add_state(self) -> None:
        m, values, blocks = self._m, self._values, self._blocks
        loads: dict[int, list[Any]] = {}
        sprams: dict[tuple[int, int, int], list[Lane]] = {}
        for index, (op, shape, _) in enumerate(self._netlist.cells):
            if isinstance(op, Register) and op.in_dsp and blocks and blocks.chip.dsps.available:
                self._add_product(index, op, blocks.primitives)
            elif isinstance(op, Register):
                loads.setdefault(op.enable, []).append(values[index].eq(values[op.source]))
            elif isinstance(op, Array) and op.storage.spram is not None and blocks and blocks.chip.sprams.available:
                lane = Lane(values[index], values[op.writes[0].data], values[op.writes[0].enable])
                sprams.setdefault((op.storage.spram, op.read, op.enable), []).append(lane)
            elif isinstance(op, Array):
                self._add_memory(index, op, shape)
        for (_, address, enable), lanes in sprams.items():
            assert blocks
            add_sprams(m, blocks, self._part_names.claim("spram"), values[address], values[enable], lanes)
        for enable, statements in loads.items():
            if self._netlist.constant(enable):
                m.d.sync += statements
            else:
                with m.If(values[enable]):
                    m.d.sync += statements
        if not loads:  # so that there is a clock to drive, as there is in the Verilog
            m.d.sync += hdl.Signal(name=self._part_names.claim("clocked")).eq(0)

    def _add_product(self, index: int, register: Register, primitives: Primitives) -> None:
        """The block holds the registers before its product too, so those need nothing of their own."""
        cells = self._netlist.cells
        if isinstance(product := cells[register.source].op, Mul):
            a, b = [self._values[cells[held].args[0]] for held in product.args]
            result = primitives.product(self._m, self._part_names.claim("dsp"), a, b, self._values[register.enable])
            self._m.d.comb += self._values[index].eq(result)

    def _add_memory(self, index: int, array: Array, shape: Shape) -> None:
        m, values, storage = self._m, self._values, array.storage
        attrs: dict[str, object] = {"ram_style": "logic"}
        if storage.registered:
            attrs = {"ram_style": "block", "no_rw_check": 1}
        elif storage.distributed:
            attrs = {"ram_style": "distributed"}
        contents = [shape.wrap(value) for value in storage.contents]
        cells = memory.Memory(shape=amaranth_shape(shape), depth=max(2, storage.depth), init=contents, attrs=attrs)
        m.submodules[self._part_names.claim(f"{self._names[index]}_cells")] = cells
        read = cells.read_port(domain="sync" if storage.registered else "comb")
        m.d.comb += [read.addr.eq(values[array.read]), values[index].eq(read.data)]
        if storage.registered:
            m.d.comb += read.en.eq(values[array.enable])
        for port in array.writes:
            write = cells.write_port()
            m.d.comb += write.addr.eq(values[port.address])
            m.d.comb += [write.data.eq(values[port.data]), write.en.eq(values[port.enable])]
