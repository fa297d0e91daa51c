"""Synthesises a circuit by itself, so that what Yosys makes of it can be run and reasoned about."""

from pixyhw.circuit.backend.component import to_rtlil
from pixyhw.circuit.compilation import Compilation
from pixyhw.core.external.work_folder import Progress, work_folder
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.node import Slot
from pixyhw.core.ir.types import BIT
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.flow import DESIGN_FILE, Wiring

_MODULE = "core"


def synthesised_netlist(design: Compilation, progress: Progress, reset: Slot | None = None) -> Netlist:
    """It has the inputs and outputs of the design's own netlist. `rst` is the input `reset`, or else is low."""
    chip, ports = design.options.chip, design.circuit().ports
    flow, inputs = family_of(chip).flow, {port.name: (port.slot, port.shape) for port in ports.inputs}
    if reset is not None:
        inputs["rst"] = (reset, BIT)
    with work_folder(progress) as work:
        work.write(DESIGN_FILE, to_rtlil(design.component(), _MODULE, chip))
        flow.synthesise(work, chip, _MODULE)
        gates = flow.gates(work, _MODULE, Wiring("clk", inputs, sprams_start_clear=True))
    outputs = [gates.word(gates.outputs[port.name], port.shape.signed) for port in ports.outputs_in_order()]
    return gates.cells.netlist(outputs, design.latency)
