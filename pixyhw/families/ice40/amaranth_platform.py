"""What an Amaranth design needs to know of an iCE40 board."""

from typing import Any

from pixyhw.families.ice40.clocks import OSCILLATOR_HZ
from pixyhw.target.board import Board, Pin


def amaranth_platform(board: Board, clock: str) -> Any:
    from amaranth.vendor import SiliconBluePlatform

    class Ice40Platform(SiliconBluePlatform):  # type: ignore[misc]
        device, package = board.chip.name, board.package
        default_clk = clock if board.clock_pin else "SB_HFOSC"
        hfosc_div = round(OSCILLATOR_HZ / board.clock_hz).bit_length() - 1

    return Ice40Platform


def pin_attributes(board: Board, pin: Pin) -> dict[str, Any]:
    return {"IO_STANDARD": "SB_LVCMOS", "PULLUP": int(pin.pullup)}
