"""The ECP5 cells that are asked for by name: clocks, pads and DSP blocks."""

from collections.abc import Mapping
from typing import Any

from amaranth.hdl import ClockSignal, Const, Instance, Signal

from pixyhw.core.errors import Code
from pixyhw.targets.families._common.products import registered_product
from pixyhw.targets.families.ecp5.devices import PAD_PREFIX
from pixyhw.targets.families.ecp5.pins import without_registers
from pixyhw.targets.interface.board import Board, Pll
from pixyhw.targets.interface.primitives import Pad

# The loop filter that ecppll sets.
_FILTER = {"ICP_CURRENT": "12", "LPF_RESISTOR": "8", "MFG_ENABLE_FILTEROPAMP": "1", "MFG_GMCREF_SEL": "2"}
_LOW_CONTROLS = ("RST", "STDBY", "PHASESEL0", "PHASESEL1", "PLLWAKESYNC", "ENCLKOP")
_HIGH_CONTROLS = ("PHASEDIR", "PHASESTEP", "PHASELOADREG")


def oscillator(m: Any, hz: float) -> Any:
    raise AssertionError("no ECP5 is given an `oscillator`")


def spram(m: Any, name: str, address: Any, data: Any, masks: Any, enable: Any) -> Any:
    raise AssertionError("no ECP5 has SPRAM")


def pll(m: Any, board: Board, settings: Pll, reference: Any) -> tuple[Any, Any]:
    clock, feedback, locked = Signal(name="pll_clock"), Signal(name="pll_feedback"), Signal(name="pll_locked")
    m.submodules.pll = Instance(
        "EHXPLLL",
        *[("a", name, value) for name, value in _FILTER.items()],
        *[("p", name.upper(), value) for name, value in settings.parameters.items()],
        *[("i", control, Const(control in _HIGH_CONTROLS, 1)) for control in (*_LOW_CONTROLS, *_HIGH_CONTROLS)],
        p_FEEDBK_PATH="CLKOP",
        p_CLKOP_ENABLE="ENABLED",
        p_CLKOS_ENABLE="ENABLED",
        p_CLKOP_CPHASE=settings.parameters["clkop_div"] - 1,  # no shift of phase
        p_CLKOS_CPHASE=settings.parameters["clkos_div"] - 1,
        i_CLKI=reference,
        i_CLKFB=feedback,
        o_CLKOP=feedback,
        o_CLKOS=clock,
        o_LOCK=locked,
    )
    return clock, locked


def clock_input(m: Any, board: Board, level: Any) -> Any:
    return level


def clock_buffer(m: Any, level: Any) -> Any:
    clock = Signal(name="divided_clock")
    m.submodules.buffer = Instance("DCCA", i_CLKI=level, i_CE=Const(1, 1), o_CLKO=clock)
    return clock


def add_pads(m: Any, board: Board, pads: Mapping[str, Pad]) -> None:
    flash_clock = board.chip.flash_clock_pin(board.package)
    plain = {*without_registers(board), flash_clock}
    for pin, pad in pads.items():
        if pin in plain and pad.second_half is not None:
            raise Code.BAD_PIN.error(
                f"pin {pin} of the {board.chip.name} cannot give out a clock", notes=["choose another"]
            )
        _add_pad(m, PAD_PREFIX + pin, pad, has_registers=pin not in plain, is_flash_clock=pin == flash_clock)


def _add_pad(m: Any, name: str, pad: Pad, has_registers: bool, is_flash_clock: bool) -> None:
    def registered(way: str, part: str, value: Any, starts_high: bool = False) -> Any:
        if not pad.is_registered:
            return value
        if not has_registers:
            m.d.sync += (among_logic := Signal(name=f"{name}_{part}_q", init=starts_high, reset_less=True)).eq(value)
            return among_logic
        later, (kind, reset) = Signal(name=f"{name}_{part}_q"), ("BX", "PD") if starts_high else ("DX", "CD")
        m.submodules[f"{name}_{part}"] = Instance(
            f"{way}FS1P3{kind}", ("i", reset, Const(0, 1)), i_SCLK=ClockSignal(), i_SP=Const(1, 1), i_D=value, o_Q=later
        )
        return later

    ports: dict[str, Any] = {}
    if pad.sensed is not None:
        ports["o_O"] = Signal(name=f"{name}_seen")
        m.d.comb += pad.sensed.eq(registered("I", "input", ports["o_O"]))
    if pad.second_half is not None:
        ports["i_I"] = Signal(name=f"{name}_clock")
        m.submodules[f"{name}_halves"] = Instance(
            "ODDRX1F", i_SCLK=ClockSignal(), i_RST=Const(0, 1), i_D0=pad.level, i_D1=pad.second_half, o_Q=ports["i_I"]
        )
    elif pad.level is not None:
        ports["i_I"] = registered("O", "level", pad.level, pad.starts_high)
    if pad.enable is not None:
        ports["i_T"] = registered("O", "let_go", ~pad.enable, starts_high=True)
    if is_flash_clock:
        m.submodules[name] = Instance("USRMCLK", i_USRMCLKI=ports["i_I"], i_USRMCLKTS=ports.get("i_T", Const(0, 1)))
        return
    is_two_way = pad.enable is not None and pad.sensed is not None
    direction = "INPUT" if pad.level is None else "BIDIR" if is_two_way else "OUTPUT"
    m.submodules[name] = Instance("TRELLIS_IO", p_DIR=direction, io_B=pad.port, **ports)


def product(m: Any, name: str, a: Any, b: Any, enable: Any) -> Any:
    """nextpnr does not time the path between a block's own registers, so those are left unused."""

    def block(a: Any, b: Any, result: Any) -> Any:
        operands = {"A": a, "B": b, "C": Const(0, len(a))}
        return Instance(
            "MULT18X18D",
            *[("i", f"{port}{at}", bit) for port, value in operands.items() for at, bit in enumerate(value)],
            *[("o", f"P{at}", bit) for at, bit in enumerate(result)],
            i_SIGNEDA=Const(a.shape().signed, 1),
            i_SIGNEDB=Const(b.shape().signed, 1),
            i_SOURCEA=Const(0, 1),
            i_SOURCEB=Const(0, 1),
        )

    return registered_product(m, name, a, b, enable, block)
