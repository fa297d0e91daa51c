"""The Gowin cells that are asked for by name: clocks, pads and DSP blocks."""

from collections.abc import Mapping
from typing import Any

from amaranth.hdl import ClockSignal, Const, Instance, Signal

from pixyhw.targets.families._common.products import registered_product
from pixyhw.targets.families.gowin.pinout import lacks_its_clock_wire
from pixyhw.targets.interface.board import Board, Pll
from pixyhw.targets.interface.primitives import Pad

_LOW_CONTROLS = {
    "RESET": 1,
    "RESET_P": 1,
    "CLKFB": 1,
    "FBDSEL": 6,
    "IDSEL": 6,
    "ODSEL": 6,
    "PSDA": 4,
    "DUTYDA": 4,
    "FDLY": 4,
}


def oscillator(m: Any, hz: float) -> Any:
    raise AssertionError("no Gowin chip is given an `oscillator`")


def spram(m: Any, name: str, address: Any, data: Any, masks: Any, enable: Any) -> Any:
    raise AssertionError("no Gowin chip has SPRAM")


def pll(m: Any, board: Board, settings: Pll, reference: Any) -> tuple[Any, Any]:
    clock, locked = Signal(name="pll_clock"), Signal(name="pll_locked")
    m.submodules.pll = Instance(
        "rPLL",
        *[("p", name.upper(), value) for name, value in settings.parameters.items()],
        *[("i", control, Const(0, width)) for control, width in _LOW_CONTROLS.items()],
        p_FCLKIN=str(board.clock_hz / 1e6),
        p_DEVICE=board.chip.flag,
        i_CLKIN=reference,
        o_CLKOUT=clock,
        o_LOCK=locked,
    )
    return clock, locked


def clock_input(m: Any, board: Board, level: Any) -> Any:
    if not board.clock_pin or not lacks_its_clock_wire(board, board.clock_pin):
        return level
    clock = Signal(name="buffered_clock")
    m.submodules.clock_input = Instance("BUFG", i_I=level, o_O=clock)
    return clock


def clock_buffer(m: Any, level: Any) -> Any:
    clock = Signal(name="divided_clock")
    m.submodules.buffer = Instance("BUFG", i_I=level, o_O=clock)
    return clock


def add_pads(m: Any, board: Board, pads: Mapping[str, Pad]) -> None:
    for pin, pad in pads.items():
        level = pad.level
        if pad.second_half is not None:
            level = Signal(name=f"clock_{pin}")
            m.submodules[f"halves_{pin}"] = Instance(
                "ODDR", i_CLK=ClockSignal(), i_TX=Const(0, 1), i_D0=pad.level, i_D1=pad.second_half, o_Q0=level
            )
        m.submodules[f"pad_{pin}"] = _buffer(pad, level)


def _buffer(pad: Pad, level: Any) -> Any:
    if level is None:
        return Instance("IBUF", i_I=pad.port, o_O=pad.sensed)
    if pad.enable is None:
        return Instance("OBUF", i_I=level, o_O=pad.port)
    # Even if it is not read: the packer takes a bank whose outputs are all `TBUF`s to be at 1.2 V.
    sensed = Signal(name="unread") if pad.sensed is None else pad.sensed
    return Instance("IOBUF", i_I=level, i_OEN=~pad.enable, o_O=sensed, io_IO=pad.port)


def product(m: Any, name: str, a: Any, b: Any, enable: Any) -> Any:
    def block(a: Any, b: Any, result: Any) -> Any:
        return Instance(
            "MULT18X18",
            *[("i", control, Const(0, 1)) for control in ("CLK", "CE", "RESET", "ASEL", "BSEL")],
            *[("i", shifted, Const(0, len(a))) for shifted in ("SIA", "SIB")],
            i_A=a,
            i_B=b,
            i_ASIGN=Const(a.shape().signed, 1),
            i_BSIGN=Const(b.shape().signed, 1),
            o_DOUT=result,
        )

    return registered_product(m, name, a, b, enable, block)
