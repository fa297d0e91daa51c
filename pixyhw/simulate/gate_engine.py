"""Synthesises a circuit by itself, so that what Yosys makes of it can be run and reasoned about."""

from pixyhw.build.tools import Progress, workshop
from pixyhw.design import Compilation
from pixyhw.families.ice40.synthesis import synthesise, synthesised_gates
from pixyhw.ir.types import BIT
from pixyhw.schedule.netlist import Netlist


def synthesised_netlist(design: Compilation, progress: Progress, reset: int | None = None) -> Netlist:
    """It has the inputs and outputs of the design's own netlist. `rst` is the input `reset`, or else is low."""
    ports = design.circuit().ports
    inputs = {port.name: (port.position, port.shape) for port in ports.inputs}
    if reset is not None:
        inputs["rst"] = (reset, BIT)
    with workshop(progress) as shop:
        shop.write("core.v", design.verilog("core", primitives=True))
        synthesise(shop, ["read_verilog core.v"], "core")
        gates = synthesised_gates(shop, "core", "clk", inputs)
    outputs = sorted(ports.outputs, key=lambda port: port.position)
    netlist = gates.netlist([gates.word(gates.outputs[port.name], port.shape.signed) for port in outputs])
    return netlist._replace(latency=design.latency)
