"""The check that a build makes of itself, and the words in which it is reported."""

from collections.abc import Mapping, Sequence
from typing import Any

from pixyhw.circuit.compilation import Compilation
from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import ENABLE, Cells, Netlist, Register
from pixyhw.core.ir.node import Slot
from pixyhw.core.ir.operators import Mux
from pixyhw.core.ir.types import BIT
from pixyhw.hardware.selfcheck.any_state import compare_next_states
from pixyhw.hardware.selfcheck.contents import compare_contents
from pixyhw.hardware.selfcheck.power_up import ShellTiming, Trial, run_from_power_up
from pixyhw.hardware.selfcheck.routed import check_routed
from pixyhw.hardware.shell.pads import port_name
from pixyhw.hardware.shell.pin_logic import add_pin_registers, can_be_nil, enable_name, level_name
from pixyhw.hardware.shell.top import CLOCK_PORT, RUNNING, TOP, Shell
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.flow import Wiring
from pixyhw.targets.interface.gates import HIGH, PadBits, StateBit


class BuildCheck:
    """Making one checks the synthesised netlist. `check_routed` and then `report` follow it to the bitstream."""

    def __init__(self, work: WorkFolder, design: Compilation, shell: Shell, trials: Sequence[Trial] = ()) -> None:
        binding, pacing = shell.binding, shell.pacing
        self._shell, self._routed = shell, dict[str, Any]()
        self._work, self._flow = work, family_of(design.options.chip).flow
        self._netlist, self._names = shell.circuit.netlist, shell.wire_names()
        inputs = {port_name(wire.pin.number): (Slot(at), BIT) for at, wire in enumerate(binding.inputs)}
        self._gates = self._flow.gates(work, TOP, Wiring(CLOCK_PORT, inputs, sprams_start_clear=False))
        timing = ShellTiming(shell.start_cycle, pacing.step, pacing.bit, shell.clock.divider)
        pads = {pin: self._gates.pads[port_name(pin)] for pin in binding.pins}
        suited = [trial for trial in trials if list(trial.stimulus.ports) == list(design.program.inputs)]
        self._ran = run_from_power_up(design, binding, timing, self._gates, pads, suited)
        (running,) = self._gates.wires.get(RUNNING, [StateBit(HIGH)])
        reset = running and running._replace(inverted=not running.inverted)
        self._compared = compare_next_states(*self._with_pin_registers(design, shell, pads), reset, self._gates)

    def _with_pin_registers(
        self, design: Compilation, shell: Shell, pads: Mapping[str, PadBits]
    ) -> tuple[Netlist, dict[int, str]]:
        """With the shell's registers for each output pin, so that the logic before those is compared too."""
        netlist, cells, names = self._netlist, Cells(self._netlist.cells), dict(self._names)
        step = next((index for index, cell in enumerate(cells) if cell.op == Input(ENABLE)), None)
        if any(shell.pacing) and step is None:
            return netlist, names
        in_pads: dict[str, Sequence[StateBit | None]] = {}

        def name(index: int | None, wire_name: str, in_pad: StateBit | None) -> None:
            """A pad's register has no enable. It takes whatever its copy in the logic takes, if there is one."""
            if index is None:
                return
            names[index] = wire_name
            if in_pad and isinstance(kept := cells[index].op, Register):
                following = cells.add(Mux(kept.enable, kept.source, index))
                twin = cells.add(Register(following, cells.const(1), kept.initial, resets=True))
                names[twin], in_pads[f"{wire_name}_pad"] = f"{wire_name}_pad", [in_pad]

        for wire in shell.binding.outputs:
            pad, registers = (
                pads[wire.pin.number],
                add_pin_registers(cells, netlist, wire, can_be_nil(design, wire), step),
            )
            name(registers.level, level_name(wire), None if wire.is_second_half else pad.level_register)
            name(registers.enable, enable_name(wire), pad.enable_register)
        self._gates.wires = {**self._gates.wires, **in_pads}
        return netlist._replace(cells=cells), names

    def check_routed(self, seed: int) -> None:
        shell = self._shell
        self._routed = check_routed(self._work, TOP, shell.board, shell.pin_plan(), seed, shell.clock)

    def report(self, seed: int) -> dict[str, Any]:
        contents = compare_contents(self._netlist, self._names, self._gates, self._flow.packed_blocks(self._work, seed))
        return {
            "from_power_up": self._ran._asdict(),
            "from_any_state": self._compared._asdict(),
            "routed": self._routed,
            "contents": contents._asdict(),
            "not_checked": "the bits of the routing switches, the packer, and states and inputs that were not tried",
        }
