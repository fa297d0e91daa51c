"""A circuit as an Amaranth component."""

import re
from typing import Any, NamedTuple

from amaranth.back import rtlil
from amaranth.hdl import ClockDomain, ClockSignal, Const, DomainRenamer, Module, ResetSignal, Signal
from amaranth.lib import wiring

from pixyhw.circuit.backend.description import amaranth_shape, describe, signal_names
from pixyhw.circuit.backend.hard_blocks import Clearing, HardBlocks
from pixyhw.circuit.backend.ports import Terminals
from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.node import paired
from pixyhw.core.limits import deep_recursion
from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.family import Family

NO_CLEARING = Clearing(Const(0), Const(0))
_MARKED_MEMORY = re.compile(r"attribute \\no_rw_check 1\n\s*memory .* \\(\S+)")
_READ_PORT = re.compile(r"""(cell \$memrd_v2 .*\n.*MEMID "\\\\(.*)"\n(?:.*\n){3}.*COLLISION_X_MASK \d+')(0+)""")


class PixyComponent(wiring.Component):  # type: ignore[misc]
    """A circuit with the ports of its Verilog module. `clk` and `rst` are those of the `sync` domain."""

    def __init__(self, netlist: Netlist, ports: Terminals, family: Family) -> None:
        self.__netlist, self.__ports, self.__family = netlist, ports, family
        self.__is_awake = Signal(init=1, name="is_awake")
        members = {port.name: wiring.In(amaranth_shape(port.shape)) for port in ports.inputs}
        super().__init__(members | {port.name: wiring.Out(amaranth_shape(port.shape)) for port in ports.outputs})

    @staticmethod
    def awake(component: "PixyComponent") -> Any:
        """Low while it clears its SPRAM. This is no attribute, since a port may have any name."""
        return component.__is_awake

    def elaborate(self, platform: Any) -> Any:
        """A simulator has no platform, and so gets each product as plain arithmetic, and SPRAM as plain memory."""
        netlist, ports, family = self.__netlist, self.__ports, self.__family
        inputs = {port.slot: getattr(self, port.name) for port in ports.inputs}
        outputs, names = [getattr(self, port.name) for port in ports.outputs_in_order()], inner_names(netlist, ports)
        chip = next((chip for chip in family.chips if chip.name == getattr(platform, "device", None)), None)
        if chip is None:
            return describe(netlist, inputs, outputs, names)
        if isinstance(platform, _Platform) or not (netlist.has_sprams and chip.sprams.available):
            clearing = platform.clearing if isinstance(platform, _Platform) else NO_CLEARING
            return describe(netlist, inputs, outputs, names, HardBlocks(chip, family.primitives, clearing))
        # Nothing around it clears the SPRAM, so it does that itself, once, and stays in reset meanwhile.
        m, cleared = Module(), Signal(range(2 * chip.sprams.rows), reset_less=True)
        with m.If(~cleared[-1] & ~ResetSignal(allow_reset_less=True)):
            m.d.sync += cleared.eq(cleared + 1)
        m.domains.sync_of_core = domain = ClockDomain(local=True)
        m.d.comb += [domain.clk.eq(ClockSignal()), domain.rst.eq(~cleared[-1] | ResetSignal(allow_reset_less=True))]
        inner = [Signal.like(output) for output in outputs]
        blocks = HardBlocks(chip, family.primitives, Clearing(~cleared[-1], cleared[:-1]))
        m.submodules.core = DomainRenamer("sync_of_core")(describe(netlist, inputs, inner, names, blocks))
        m.d.comb += self.__is_awake.eq(cleared[-1])
        for output, (data, present) in zip(paired(outputs), paired(inner)):
            m.d.comb += [output.data.eq(data), output.present.eq(present & cleared[-1])]
        return m


def inner_names(netlist: Netlist, ports: Terminals) -> dict[int, str]:
    """The names of the signals inside a component."""
    return signal_names(netlist, [port.name for side in ports for port in side])


class _Platform(NamedTuple):
    """All that a component asks of a platform."""

    device: str
    clearing: Clearing


def to_rtlil(design: Any, name: str, chip: Chip, clearing: Clearing = NO_CLEARING, **options: Any) -> str:
    """An Amaranth design as the text that Yosys reads."""
    with deep_recursion():
        text = rtlil.convert(design, name=name, platform=_Platform(chip.name, clearing), emit_src=False, **options)
    return with_free_collisions(text)


def with_free_collisions(text: str) -> str:
    """Lets a memory marked `no_rw_check` read anything from the cell that is being written.

    Yosys heeds that mark only in Verilog. Amaranth's read ports promise the old value, which costs a bypass, and it has
    no setting for that. So this edits its text, which is why pyproject.toml caps Amaranth's version.
    """

    def in_module(module: str) -> str:
        marked = set(_MARKED_MEMORY.findall(module))
        return _READ_PORT.sub(
            lambda port: port[1] + port[3].replace("0", "1") if port[2] in marked else port[0], module
        )

    return "\nmodule ".join([in_module(module) for module in text.split("\nmodule ")])
