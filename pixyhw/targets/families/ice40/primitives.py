"""The iCE40 cells that are asked for by name: clocks, pads, SPRAM and DSP blocks."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

from amaranth.hdl import ClockSignal, Const, Instance, Shape, Signal, signed

from pixyhw.targets.families.ice40.clocks import OSCILLATOR_HZ
from pixyhw.targets.families.ice40.devices import PAD_PREFIX
from pixyhw.targets.interface.board import Board, Pll
from pixyhw.targets.interface.primitives import Pad

_HALF_STEP_MA, _CURRENT_STEPS = 2, 6
_OPERAND_BITS = 16
# A product with a register before it and after it.
PRODUCT_SETTINGS = {"A_REG": 1, "B_REG": 1, "PIPELINE_16x16_MULT_REG2": 1, "TOPOUTPUT_SELECT": 3, "BOTOUTPUT_SELECT": 3}
_UNUSED_CONTROLS = (
    *("AHOLD", "BHOLD", "CHOLD", "DHOLD", "OHOLDTOP", "OHOLDBOT", "IRSTTOP", "IRSTBOT", "ORSTTOP", "ORSTBOT"),
    *("OLOADTOP", "OLOADBOT", "ADDSUBTOP", "ADDSUBBOT", "CI"),
)


class InputMode(IntEnum):
    """This and the next two are the fields of an I/O cell's `PIN_TYPE`, lowest first, two bits each."""

    REGISTERED, PLAIN = 0, 1


class OutputMode(IntEnum):
    DOUBLE_RATE, REGISTERED, PLAIN, REGISTERED_INVERTED = 0, 1, 2, 3


class EnableMode(IntEnum):
    NEVER, ALWAYS, PLAIN, REGISTERED = 0, 1, 2, 3


def oscillator(m: Any, hz: float) -> Any:
    clock, halvings = Signal(name="oscillator"), round(OSCILLATOR_HZ / hz).bit_length() - 1
    m.submodules.hfosc = Instance("SB_HFOSC", p_CLKHF_DIV=f"0b{halvings:02b}", i_CLKHFEN=1, i_CLKHFPU=1, o_CLKHF=clock)
    return clock


def pll(m: Any, board: Board, settings: Pll, reference: Any) -> tuple[Any, Any]:
    on_pad, clock, locked = board.pll == "pad", Signal(name="pll_clock"), Signal(name="pll_locked")
    m.submodules.pll = Instance(
        "SB_PLL40_PAD" if on_pad else "SB_PLL40_CORE",
        ("i", "PACKAGEPIN" if on_pad else "REFERENCECLK", reference),
        *[("p", name.upper(), value) for name, value in settings.parameters.items()],
        p_FEEDBACK_PATH="SIMPLE",
        i_RESETB=1,
        i_BYPASS=0,
        o_PLLOUTGLOBAL=clock,
        o_LOCK=locked,
    )
    return clock, locked


def clock_input(m: Any, board: Board, level: Any) -> Any:
    return level


def clock_buffer(m: Any, level: Any) -> Any:
    clock = Signal(name="divided_clock")
    m.submodules.buffer = Instance("SB_GB", i_USER_SIGNAL_TO_GLOBAL_BUFFER=level, o_GLOBAL_BUFFER_OUTPUT=clock)
    return clock


def add_pads(m: Any, board: Board, pads: Mapping[str, Pad]) -> None:
    for pin, pad in pads.items():
        if not pad.is_led:
            m.submodules[PAD_PREFIX + pin] = _io_cell(pad)
    if leds := {pin: pad for pin, pad in pads.items() if pad.is_led}:
        in_order = [leds.get(pin) for pin in board.chip.sinking_pins(board.package)]
        m.submodules.led_driver = _led_driver(in_order, board.led_current_ma)


def _io_cell(pad: Pad) -> Any:
    """The two pads of a tile share their clocks and their clock enable, so the enable is never used."""
    ports: dict[str, Any] = {"io_PACKAGE_PIN": pad.port}
    reads, shows, drives = InputMode.PLAIN, OutputMode.PLAIN, EnableMode.NEVER
    if pad.sensed is not None:
        ports["o_D_IN_0"] = pad.sensed
        if pad.is_registered:
            reads, ports["i_INPUT_CLK"] = InputMode.REGISTERED, ClockSignal()
    if pad.level is not None:
        drives, ports["i_D_OUT_0"] = EnableMode.ALWAYS, pad.level
        if pad.enable is not None:
            drives = EnableMode.REGISTERED if pad.is_registered else EnableMode.PLAIN
            ports["i_OUTPUT_ENABLE"] = pad.enable
        if pad.is_registered:
            shows, ports["i_OUTPUT_CLK"] = OutputMode.REGISTERED, ClockSignal()
        if pad.second_half is not None:
            shows, ports["i_D_OUT_1"] = OutputMode.DOUBLE_RATE, pad.second_half
        elif pad.is_registered and pad.starts_high:
            shows, ports["i_D_OUT_0"] = OutputMode.REGISTERED_INVERTED, ~pad.level
    pin_type = Const(drives << 4 | shows << 2 | reads, 6)
    return Instance("SB_IO", p_PIN_TYPE=pin_type, p_PULLUP=Const(pad.is_pulled_up, 1), **ports)


def _led_driver(pads: list[Pad | None], milliamps: int) -> Any:
    """A pin that is given no current is left to other uses."""
    is_halved = milliamps <= _HALF_STEP_MA * _CURRENT_STEPS
    steps = milliamps // (_HALF_STEP_MA if is_halved else 2 * _HALF_STEP_MA)
    arguments: list[tuple[str, str, Any]] = [("p", "CURRENT_MODE", f"0b{is_halved:d}")]
    for at, pad in enumerate(pads):
        arguments.append(("p", f"RGB{at}_CURRENT", f"0b{(1 << steps) - 1 if pad else 0:06b}"))
        arguments.append(("i", f"RGB{at}PWM", ~pad.level if pad else 0))
        if pad:
            arguments.append(("o", f"RGB{at}", pad.port))
    return Instance("SB_RGBA_DRV", *arguments, i_CURREN=1, i_RGBLEDEN=1)


def spram(m: Any, name: str, address: Any, data: Any, masks: Any, enable: Any) -> Any:
    word = Signal(len(data), name=f"{name}_out")
    m.submodules[name] = Instance(
        "SB_SPRAM256KA",
        i_CLOCK=ClockSignal(),
        i_CHIPSELECT=enable,
        i_ADDRESS=address,
        i_DATAIN=data,
        i_MASKWREN=masks,
        i_WREN=masks.any(),
        i_STANDBY=Const(0, 1),
        i_SLEEP=Const(0, 1),
        i_POWEROFF=Const(1, 1),  # active low
        o_DATAOUT=word,
    )
    return word


def product(m: Any, name: str, a: Any, b: Any, enable: Any) -> Any:
    """The block is asked for by name because Yosys infers none by default, and has mapped some products wrongly."""
    is_signed = a.shape().signed or b.shape().signed
    result = Signal(Shape(2 * _OPERAND_BITS, is_signed), name=f"{name}_out")
    m.submodules[name] = Instance(
        "SB_MAC16",
        *[("p", setting, Const(value)) for setting, value in PRODUCT_SETTINGS.items()],
        *[("i", control, Const(0, 1)) for control in _UNUSED_CONTROLS],
        p_A_SIGNED=Const(a.shape().signed, 1),
        p_B_SIGNED=Const(b.shape().signed, 1),
        i_CLK=ClockSignal(),
        i_CE=enable,
        i_A=_extended(a),
        i_B=_extended(b),
        i_C=Const(0, _OPERAND_BITS),
        i_D=Const(0, _OPERAND_BITS),
        o_O=result,
    )
    return result


def _extended(operand: Any) -> Any:
    return (operand | Const(0, signed(_OPERAND_BITS)))[:_OPERAND_BITS]
