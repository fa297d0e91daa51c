"""The check that a build makes of itself, and the words in which it is reported."""

from collections.abc import Mapping
from typing import Any

from pixyhw.compilation import Compilation
from pixyhw.families import family_of
from pixyhw.ir.graph import Input
from pixyhw.ir.netlist import ENABLE, Cells, Netlist, Register, Shift
from pixyhw.ir.node import Slot
from pixyhw.ir.operators import And, Xor
from pixyhw.ir.types import BIT
from pixyhw.selfcheck.any_state import compare_next_states
from pixyhw.selfcheck.contents import compare_contents
from pixyhw.selfcheck.power_up import ShellTiming, run_from_power_up
from pixyhw.shell.binding import Binding
from pixyhw.shell.top import CLOCK_PORT, RUNNING, TOP, Shell, level_name, port_name
from pixyhw.target.gates import HIGH, StateBit
from pixyhw.tools.workshop import Workshop


class BuildCheck:
    """Making one checks the synthesised netlist. `report` then checks the packed bitstream too."""

    def __init__(self, shop: Workshop, design: Compilation, shell: Shell) -> None:
        binding, pacing = shell.binding, shell.pacing
        self._shop, self._flow = shop, family_of(design.options.chip).flow
        self._netlist, self._names = shell.circuit.netlist, shell.wire_names()
        pins = [wire.pin.number for wire in binding.wires if not wire.is_output]
        inputs = {port_name(pin): (Slot(at), BIT) for at, pin in enumerate(pins)}
        self._gates = self._flow.gates(shop, TOP, CLOCK_PORT, inputs)
        timing = ShellTiming(shell.start_cycle, pacing.step, pacing.bit, shell.clock.divider)
        self._ran = run_from_power_up(
            design, binding, timing, self._gates, {pin: port_name(pin) for pin in binding.pins}
        )
        (running,) = self._gates.wires.get(RUNNING, [StateBit(HIGH)])
        reset = running and running._replace(inverted=not running.inverted)
        self._compared = compare_next_states(
            *_with_pin_registers(self._netlist, self._names, binding, any(pacing)), reset, self._gates
        )

    def report(self, seed: int) -> dict[str, Any]:
        contents = compare_contents(self._netlist, self._names, self._gates, self._flow.packed_blocks(self._shop, seed))
        return {
            "from_power_up": self._ran._asdict(),
            "from_any_state": self._compared._asdict(),
            "contents": contents._asdict(),
            "not_checked": "placement and routing, the clock's source, and every state and input that was not tried",
        }


def _with_pin_registers(
    netlist: Netlist, names: Mapping[int, str], binding: Binding, stalls: bool
) -> tuple[Netlist, dict[int, str]]:
    """With the shell's register for each output pin, so that the logic before those is compared too."""
    cells, names = Cells(netlist.cells), dict(names)
    enables = [index for index, cell in enumerate(cells) if cell.op == Input(ENABLE)]
    if stalls and not enables:
        return netlist, names
    for wire in binding.wires:
        if wire.is_output:
            slot = wire.terminal.slot
            bit = cells.add(Shift(slot.of(netlist.output_streams), -wire.bit))
            level = cells.add(Xor(bit, cells.const(int(wire.pin.invert))))
            valid = cells.const(1) if slot.is_presence else netlist.output_streams[slot.stream].present
            enable = cells.add(And(valid, enables[0])) if stalls else valid
            register = Register(level, enable, int(wire.idle != wire.pin.invert), resets=True)
            names[cells.add(register)] = level_name(wire.pin.number)
    return netlist._replace(cells=cells), names
