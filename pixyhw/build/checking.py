"""The check that a build makes of itself, and the words in which it is reported."""

from collections.abc import Mapping
from typing import Any

from pixyhw.board.binding import Binding
from pixyhw.build.shell import CLOCK_PORT, RUNNING, TOP, level_name, port_name
from pixyhw.build.tools import Workshop
from pixyhw.design import Compilation
from pixyhw.families.gates import HIGH, StateBit
from pixyhw.families.ice40.bitstream import packed_blocks
from pixyhw.families.ice40.synthesis import synthesised_gates
from pixyhw.ir.types import BIT, shape_for
from pixyhw.schedule.netlist import Cell, Flop, Netlist
from pixyhw.schedule.place_registers import ENABLE_INPUT
from pixyhw.selfcheck.any_state import compare_next_states
from pixyhw.selfcheck.contents import compare_contents
from pixyhw.selfcheck.power_up import ShellTiming, run_from_power_up


class BuildCheck:
    """Making one checks the synthesised netlist. `report` then checks the packed bitstream too."""

    def __init__(
        self,
        shop: Workshop,
        design: Compilation,
        netlist: Netlist,
        names: Mapping[str, int],
        binding: Binding,
        timing: ShellTiming,
    ) -> None:
        self._shop, self._netlist = shop, netlist
        self._names = {index: f"core.{name}" for name, index in names.items()}
        inputs = [port_name(wire.pin.number) for wire in binding.wires if not wire.is_output]
        self._gates = synthesised_gates(shop, TOP, CLOCK_PORT, {name: (at, BIT) for at, name in enumerate(inputs)})
        self._ran = run_from_power_up(
            design, binding, timing, self._gates, {pin: port_name(pin) for pin in binding.pins}
        )
        stalls = bool(timing.step or timing.bit)
        (running,) = self._gates.wires.get(RUNNING, [StateBit(HIGH)])
        reset = running and running._replace(inverted=not running.inverted)
        self._compared = compare_next_states(
            *_with_pin_registers(netlist, self._names, binding, stalls), reset, self._gates
        )

    def report(self, routed: str) -> dict[str, Any]:
        contents = compare_contents(self._netlist, self._names, self._gates, packed_blocks(self._shop, routed))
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
    cells, names = list(netlist.cells), dict(names)

    def add(cell: Cell) -> int:
        cells.append(cell)
        return len(cells) - 1

    def const(value: int) -> int:
        return add(Cell("const", (), value, shape_for(value, value)))

    enables = [index for index, cell in enumerate(cells) if cell.op == "input" and cell.attr == ENABLE_INPUT]
    if stalls and not enables:
        return netlist, names
    for wire in binding.wires:
        if wire.is_output:
            position = wire.terminal.position
            bit = add(Cell("shr", (netlist.outputs[position], const(wire.bit)), None, BIT))
            level = add(Cell("xor", (bit, const(int(wire.pin.invert))), None, BIT))
            valid = const(1) if position % 2 else netlist.outputs[position + 1]
            enable = add(Cell("and", (valid, enables[0] if stalls else const(1)), None, BIT))
            flop = Flop(int(wire.idle != wire.pin.invert), True)
            names[add(Cell("register", (level, enable), flop, BIT))] = level_name(wire.pin.number)
    return netlist._replace(cells=cells), names
