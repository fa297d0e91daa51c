"""A circuit between two `amaranth.lib.stream` interfaces."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Elaboratable, Module, Signal
from amaranth.lib import data, stream, wiring

from pixyhw.circuit.backend.component import PixyComponent
from pixyhw.circuit.backend.description import amaranth_shape
from pixyhw.circuit.backend.ports import Terminal, Terminals
from pixyhw.core.ir.netlist import ENABLE, Netlist
from pixyhw.targets.interface.family import Family


def _payload(ports: Sequence[Terminal]) -> Any:
    return stream.Signature(data.StructLayout({port.name: amaranth_shape(port.shape) for port in ports}))


class PixyStream(wiring.Component):  # type: ignore[misc]
    """Each transfer on `i` is one step's inputs, and each on `o` one step's outputs, as fields named like the ports.

    The circuit moves only when it takes an input, so the outputs of step k leave once the inputs of step k + latency
    have come in. `o` is registered, and a program with no inputs has no `i` and runs as fast as `o` is taken.
    """

    def __init__(self, netlist: Netlist, ports: Terminals, family: Family) -> None:
        self._netlist, self._ports, self._family = netlist, ports, family
        self._inputs = [port for port in ports.inputs if port.slot != ENABLE]
        members = {"i": wiring.In(_payload(self._inputs))} if self._inputs else {}
        super().__init__(members | {"o": wiring.Out(_payload(ports.outputs))})

    def elaborate(self, platform: Any) -> Elaboratable:
        m = Module()
        m.submodules.core = core = PixyComponent(self._netlist, self._ports, self._family)
        has_room = (~self.o.valid | self.o.ready) & PixyComponent.awake(core)
        m.d.comb += core.en.eq(has_room & self.i.valid if self._inputs else has_room)
        if self._inputs:
            m.d.comb += self.i.ready.eq(has_room)
            m.d.comb += [getattr(core, port.name).eq(self.i.payload[port.name]) for port in self._inputs]
        filling = Signal(range(self._netlist.latency + 2), init=self._netlist.latency)
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(core.en & (filling != 0)):
            m.d.sync += filling.eq(filling - 1)
        with m.Elif(core.en):
            m.d.sync += self.o.valid.eq(1)
            m.d.sync += [self.o.payload[port.name].eq(getattr(core, port.name)) for port in self._ports.outputs]
        return m
