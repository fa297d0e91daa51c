"""What an Amaranth design needs to know of an iCE40 board."""

from collections.abc import Mapping
from typing import Any

from pixyhw.targets.families.ice40.clocks import OSCILLATOR_HZ
from pixyhw.targets.families.ice40.pins import CELL_SETTINGS, LVDS, TRUTHS
from pixyhw.targets.interface.board import Board


def amaranth_platform(board: Board, clock: str) -> Any:
    from amaranth.lib import io
    from amaranth.vendor import SiliconBluePlatform

    pulled_up = {pin.number for pin in board.resources.values() if pin.pullup}

    class Ice40Platform(SiliconBluePlatform):  # type: ignore[misc]
        device, package = board.chip.name, board.package
        default_clk = clock if board.clock_pin else "SB_HFOSC"
        hfosc_div = round(OSCILLATOR_HZ / board.clock_hz).bit_length() - 1

        def get_io_buffer(self, buffer: Any) -> Any:
            """Amaranth makes each attribute a parameter of the I/O cell, so it is shown only those that are."""
            is_pair = isinstance(buffer.port, io.DifferentialPort)
            ports = [buffer.port.p, buffer.port.n] if is_pair else [buffer.port.io]
            asked = {pin: pin.attrs for port in ports for pin in port.metadata}
            for pin, attrs in asked.items():
                pin.attrs = _parameters(
                    attrs, pin.name in pulled_up, is_pair and buffer.direction is io.Direction.Input
                )
            try:
                return super().get_io_buffer(buffer)
            finally:
                for pin, attrs in asked.items():
                    pin.attrs = attrs

    return Ice40Platform


def _parameters(attrs: Mapping[str, Any], is_pulled_up: bool, is_pair: bool) -> dict[str, Any]:
    flags = {name: str(attrs[name]).upper() for name in ("PULLUP", *CELL_SETTINGS) if name in attrs}
    is_lvds = is_pair or str(attrs.get("IO_STANDARD")).upper() == LVDS
    usual = {"IO_STANDARD": LVDS if is_lvds else "SB_LVCMOS", "PULLUP": int(is_pulled_up)}
    return usual | {name: int(TRUTHS.get(value, False)) for name, value in flags.items()}
