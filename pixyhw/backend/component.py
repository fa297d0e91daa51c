"""A circuit as an Amaranth component."""

import re
from typing import Any, NamedTuple

from amaranth.back import rtlil
from amaranth.lib import wiring

from pixyhw.backend.description import amaranth_shape, describe, signal_names
from pixyhw.backend.ports import Terminals
from pixyhw.ir.netlist import Netlist
from pixyhw.limits import deep_recursion
from pixyhw.target.chip import Chip
from pixyhw.target.family import Family

_MARKED_MEMORY = re.compile(r"attribute \\no_rw_check 1\n\s*memory .* \\(\S+)")
_READ_PORT = re.compile(r"""(cell \$memrd_v2 .*\n.*MEMID "\\\\(.*)"\n(?:.*\n){3}.*COLLISION_X_MASK \d+')(0+)""")


class PixyComponent(wiring.Component):  # type: ignore[misc]
    """A circuit with the ports of its Verilog module. `clk` and `rst` are those of the `sync` domain."""

    def __init__(self, netlist: Netlist, ports: Terminals, family: Family) -> None:
        self.__netlist, self.__ports, self.__family = netlist, ports, family
        members = {port.name: wiring.In(amaranth_shape(port.shape)) for port in ports.inputs}
        super().__init__(members | {port.name: wiring.Out(amaranth_shape(port.shape)) for port in ports.outputs})

    def elaborate(self, platform: Any) -> Any:
        """A simulator has no platform, and so gets each product as plain arithmetic between registers."""
        netlist, ports, family = self.__netlist, self.__ports, self.__family
        device = getattr(platform, "device", None)
        has_dsps = any(chip.name == device and chip.dsps.available for chip in family.chips)
        inputs = {port.slot: getattr(self, port.name) for port in ports.inputs}
        outputs = [getattr(self, port.name) for port in ports.outputs_in_order()]
        return describe(netlist, inputs, outputs, inner_names(netlist, ports), family.primitives if has_dsps else None)


def inner_names(netlist: Netlist, ports: Terminals) -> dict[int, str]:
    """The names of the signals inside a component."""
    return signal_names(netlist, [port.name for side in ports for port in side])


class _Platform(NamedTuple):
    """All that a component asks of a platform."""

    device: str


def to_rtlil(design: Any, name: str, chip: Chip, **options: Any) -> str:
    """An Amaranth design as the text that Yosys reads."""
    with deep_recursion():
        text = rtlil.convert(design, name=name, platform=_Platform(chip.name), emit_src=False, **options)
    return with_free_collisions(text)


def with_free_collisions(text: str) -> str:
    """Lets a memory marked `no_rw_check` read anything from the cell that is being written.

    Yosys heeds that mark only in Verilog. Amaranth's read ports promise the old value, which costs a bypass.
    """

    def in_module(module: str) -> str:
        marked = set(_MARKED_MEMORY.findall(module))
        return _READ_PORT.sub(
            lambda port: port[1] + port[3].replace("0", "1") if port[2] in marked else port[0], module
        )

    return "\nmodule ".join([in_module(module) for module in text.split("\nmodule ")])
