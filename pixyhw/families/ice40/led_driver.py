"""The UltraPlus's three RGB pins, which can only sink, and the driver that limits their current."""

from collections.abc import Mapping
from typing import Any

from pixyhw.chips import Chip

# Each package's pins for RGB0, RGB1 and RGB2, from IceStorm's chip database.
_RGB_PINS = {"SG48": ("39", "40", "41"), "UWG30": ("A5", "B5", "C5")}
CURRENTS_MA = (2, 4, 6, 8, 10, 12, 16, 20, 24)
_HALF_STEP_MA, _STEPS = 2, 6


def sinking_pins(chip: Chip, package: str) -> tuple[str, ...]:
    return _RGB_PINS.get(package.upper(), ()) if chip.family == "up" else ()


def led_driver(pins: tuple[str, ...], milliamps: int, pads: Mapping[str, tuple[Any, Any]]) -> Any:
    """`pads` has the port and the level for each pin in use. A pin that is given no current is left to other uses."""
    from amaranth.hdl import Instance

    is_halved = milliamps <= _HALF_STEP_MA * _STEPS
    steps = milliamps // (_HALF_STEP_MA if is_halved else 2 * _HALF_STEP_MA)
    arguments: list[tuple[str, str, Any]] = [("p", "CURRENT_MODE", f"0b{is_halved:d}")]
    for at, pin in enumerate(pins):
        arguments.append(("p", f"RGB{at}_CURRENT", f"0b{(1 << steps) - 1 if pin in pads else 0:06b}"))
        arguments.append(("i", f"RGB{at}PWM", ~pads[pin][1] if pin in pads else 0))
        if pin in pads:
            arguments.append(("o", f"RGB{at}", pads[pin][0]))
    return Instance("SB_RGBA_DRV", *arguments, i_CURREN=1, i_RGBLEDEN=1)
