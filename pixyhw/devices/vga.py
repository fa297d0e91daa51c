"""A monitor that finds its mode from the sync pulses, as a real one does."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pixyhw.core.errors import Code
from pixyhw.hardware.testbench.device import Device
from pixyhw.hardware.testbench.lines import Lines
from pixyhw.running.traces.columns import Column
from pixyhw.running.traces.png import write_png

_LONGEST_FRAME = 20_000_000  # cycles
_NAMES = {
    "hsync": ("hsync", "vga_hs", "vga_hsync"),
    "vsync": ("vsync", "vga_vs", "vga_vsync"),
    "red": ("red", "vga_r", "r"),
    "green": ("green", "vga_g", "g"),
    "blue": ("blue", "vga_b", "b"),
}


class _Axis(NamedTuple):
    visible: int
    front: int
    sync: int
    back: int


# VESA's and CEA's timings, across and down. No two have the same number of lines.
_MODES = (
    (_Axis(640, 16, 96, 48), _Axis(480, 10, 2, 33)),
    (_Axis(640, 16, 96, 48), _Axis(400, 12, 2, 35)),
    (_Axis(800, 40, 128, 88), _Axis(600, 1, 4, 23)),
    (_Axis(1024, 24, 136, 160), _Axis(768, 3, 6, 29)),
    (_Axis(1280, 110, 40, 220), _Axis(720, 5, 5, 20)),
)


class VgaMonitor(Device):
    """`frame` is the latest whole picture, as rows of 8-bit (red, green, blue), and `frames` counts them.

    Each is saved as `png`, in whose name `{}` stands for its number. `mode` is as for `vga` in `std.display`, and is
    needed only for one that is not standard. The other arguments name the program's ports.
    """

    def __init__(
        self,
        png: str | os.PathLike[str] | None = None,
        *,
        mode: Sequence[Sequence[int]] | None = None,
        hsync: str | None = None,
        vsync: str | None = None,
        red: str | None = None,
        green: str | None = None,
        blue: str | None = None,
    ) -> None:
        self.frame: Column | None = None
        self.frames = 0
        self._png, self._names = png, (hsync, vsync, red, green, blue)
        self._modes = _MODES if mode is None else ((_Axis(*mode[0][:4]), _Axis(*mode[1][:4])),)
        self._since_edge: list[Column] | None = None
        self._cycles, self._was_high, self._is_warm = 0, True, False

    def _connect(self, lines: Lines) -> None:
        self._hsync, self._vsync, *self._colours = [
            lines.record(role, *([name] if name else usual)) for (role, usual), name in zip(_NAMES.items(), self._names)
        ]

    def _on_cycles(self, levels: Column) -> None:
        """A frame runs from one rise of `vsync` to the next. Whatever its polarity, both lie outside the picture."""
        is_high, start = _field(levels, self._vsync) != 0, 0
        for rise in np.flatnonzero(is_high > np.concatenate([[self._was_high], is_high[:-1]])).tolist():
            if self._since_edge is not None:
                self._show(np.concatenate([*self._since_edge, levels[start:rise]]))
            self._since_edge, self._cycles, start = [], 0, rise
        self._was_high, self._cycles = bool(is_high[-1]), self._cycles + len(levels) - start
        if self._since_edge is not None:
            self._since_edge.append(levels[start:].copy())
        if self._cycles > _LONGEST_FRAME:
            raise Code.DEVICE.error(f"the monitor has no picture: `vsync` has not pulsed for {_LONGEST_FRAME:,} cycles")

    def _show(self, levels: Column) -> None:
        across, down = _pulses(_field(levels, self._hsync)), _pulses(_field(levels, self._vsync))
        starts = np.flatnonzero(across[1:] > across[:-1]) + 1
        period = float(np.median(np.diff(starts))) if len(starts) > 1 else float(len(levels))
        lines = round(len(levels) / period)
        mode = next((mode for mode in self._modes if sum(mode[1]) == lines), None)
        is_first, self._is_warm = not self._is_warm, True
        if mode is None and is_first:  # its edge may have been just the pin leaving its level at power-up
            return
        if mode is None:
            known = ", ".join(f"{sum(y)} for {x.visible}x{y.visible}" for x, y in self._modes)
            raise Code.DEVICE.error(
                f"the monitor has no mode with {lines:,} lines in a frame", notes=[f"it knows {known}"]
            )
        x, y = mode
        pixel = period / sum(x)
        pulse_end = down.sum() if down[0] else 0
        rows = starts + (x.sync + x.back) * pixel
        rows = rows[rows >= pulse_end + (y.back - 1 / 16) * period][: y.visible]
        times = (rows[:, None] + (np.arange(x.visible) + 0.5) * pixel).astype(np.int64)
        seen = levels[np.minimum(times, len(levels) - 1)]
        planes = [_field(seen, bits) * 255 // ((1 << bits.stop - bits.start) - 1) for bits in self._colours]
        self.frame = np.stack(planes, axis=-1).astype(np.uint8)
        if self._png is not None:
            write_png(Path(os.fspath(self._png).replace("{}", str(self.frames))), self.frame)
        self.frames += 1


def _field(levels: Column, bits: slice) -> Column:
    field: Column = levels >> bits.start & (1 << bits.stop - bits.start) - 1
    return field


def _pulses(levels: Column) -> Column:
    """True during a pulse, which is the level that the line has less often."""
    pulses: Column = levels == int(2 * levels.sum() < len(levels))
    return pulses
