"""The check that a build makes of itself, and the words in which it is reported."""

from collections.abc import Mapping
from typing import Any

from pixyhw.board.binding import Binding
from pixyhw.build.shell import CLOCK_PORT, RUNNING, TOP, port_name
from pixyhw.build.tools import Workshop
from pixyhw.design import Compilation
from pixyhw.families.gates import HIGH, StateBit
from pixyhw.families.ice40.bitstream import packed_blocks
from pixyhw.families.ice40.synthesis import synthesised_gates
from pixyhw.ir.types import BIT
from pixyhw.schedule.netlist import Netlist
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
        (running,) = self._gates.wires.get(RUNNING, [StateBit(HIGH)])
        reset = running and running._replace(inverted=not running.inverted)
        self._compared = compare_next_states(netlist, self._names, reset, self._gates)

    def report(self, routed: str) -> dict[str, Any]:
        contents = compare_contents(self._netlist, self._names, self._gates, packed_blocks(self._shop, routed))
        return {
            "from_power_up": self._ran._asdict(),
            "from_any_state": self._compared._asdict(),
            "contents": contents._asdict(),
            "not_checked": "placement and routing, the clock's source, and every state and input that was not tried",
        }
