"""The registers between a circuit's outputs and its pins, as cells of a netlist.

The shell says the same in Amaranth. The check of a build holds the two against each other, and a testbench runs these.
"""

from typing import NamedTuple

from pixyhw.circuit.compilation import Compilation
from pixyhw.core.ir.netlist import Cells, Netlist, Register, Shift
from pixyhw.core.ir.operators import And, Mux, Not, Xor
from pixyhw.core.ir.system import OUTSIDE
from pixyhw.hardware.shell.binding import Wire
from pixyhw.hardware.shell.pin_requests import Drive


class PinRegisters(NamedTuple):
    """Their cells. An open drain has no level but low, and a pin that is always driven has no enable."""

    level: int | None
    enable: int | None


def level_name(wire: Wire) -> str:
    return f"{'later' if wire.is_second_half else 'level'}_{wire.pin.number}"


def enable_name(wire: Wire) -> str:
    return f"enable_{wire.pin.number}"


def can_be_nil(design: Compilation, wire: Wire) -> bool:
    """After its first step. Only then does its pin need a copy of its level, to keep it."""
    system, slot = design.scheduled.system, wire.terminal.slot
    lane, at = divmod(slot.stream, len(system.outputs))
    source = system.sources(OUTSIDE)[at]
    if slot.is_presence or source.region == OUTSIDE:
        return not slot.is_presence
    region = system.region(source.region)
    stream = lane * len(region.outputs) + [port.name for port in region.outputs].index(source.port)
    return not region.body.graph.constant(region.body.graph.output_streams[stream].present)


def add_pin_registers(cells: Cells, netlist: Netlist, wire: Wire, keeps: bool, step: int | None) -> PinRegisters:
    """`step` is the bit that enables a circuit that stalls. A pin `keeps` its level while its output is nil."""
    slot, true = wire.terminal.slot, cells.const(1)
    bit = cells.add(Shift(slot.of(netlist.output_streams), -wire.bit))
    level = cells.add(Xor(bit, cells.const(int(wire.pin.invert))))
    valid = true if slot.is_presence else netlist.output_streams[slot.stream].present

    def register(value: int, idle: int = 0, when: int = true) -> int:
        enable = when if step is None else cells.add(And(when, step))
        return cells.add(Register(value, enable, idle, resets=True))

    if wire.drive == Drive.OPEN_DRAIN:
        return PinRegisters(None, register(cells.add(And(valid, cells.add(Not(level))))))
    if wire.drive == Drive.TRISTATE:
        return PinRegisters(register(level), register(valid))
    idle = int(wire.idle != wire.pin.invert)
    if keeps or step is not None:
        return PinRegisters(register(level, idle, valid), None)
    return PinRegisters(register(cells.add(Mux(valid, level, cells.const(idle))), idle), None)
