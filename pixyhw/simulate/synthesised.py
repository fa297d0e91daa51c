"""Synthesises a circuit by itself, so that what Yosys makes of it can be run and reasoned about."""

from pixyhw.backend.component import to_rtlil
from pixyhw.compilation import Compilation
from pixyhw.families import family_of
from pixyhw.ir.netlist import Netlist
from pixyhw.ir.node import Slot
from pixyhw.ir.types import BIT
from pixyhw.target.flow import DESIGN_FILE, Wiring
from pixyhw.tools.workshop import Progress, workshop

_MODULE = "core"


def synthesised_netlist(design: Compilation, progress: Progress, reset: Slot | None = None) -> Netlist:
    """It has the inputs and outputs of the design's own netlist. `rst` is the input `reset`, or else is low."""
    chip, ports = design.options.chip, design.circuit().ports
    flow, inputs = family_of(chip).flow, {port.name: (port.slot, port.shape) for port in ports.inputs}
    if reset is not None:
        inputs["rst"] = (reset, BIT)
    with workshop(progress) as shop:
        shop.write(DESIGN_FILE, to_rtlil(design.component(), _MODULE, chip))
        flow.synthesise(shop, chip, _MODULE)
        gates = flow.gates(shop, _MODULE, Wiring("clk", inputs, sprams_start_clear=True))
    outputs = [gates.word(gates.outputs[port.name], port.shape.signed) for port in ports.outputs_in_order()]
    return gates.cells.netlist(outputs, design.latency)
