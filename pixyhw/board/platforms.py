"""Reads a board's chip, clock and pins from its class in `amaranth-boards`."""

import importlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pixyhw.families import all_families, family_of
from pixyhw.target.board import Pin

_DIRECTIONS = {"i": "in", "o": "out", "oe": "out"}


def platform_fields(path: str, extras: Sequence[str]) -> dict[str, Any]:
    """Fields of a `Board`. `path` is `module.Class`, and `extras` name more of the class's lists of resources."""
    try:
        if not re.fullmatch(r"[a-z]\w*\.[A-Z]\w*", path):
            raise ImportError(path)
        module, name = path.split(".")
        platform = getattr(importlib.import_module(f"amaranth_boards.{module}"), name)
        chip, package = next(part for family in all_families() if (part := family.part_of(platform)))
        declared = [*platform.resources, *[resource for extra in extras for resource in getattr(platform, extra)]]
        if not all(hasattr(resource, "number") and hasattr(resource, "ios") for resource in declared):
            raise TypeError(extras)
    except (ImportError, AttributeError, StopIteration, TypeError):
        raise LookupError(" with ".join([f"platform `{path}`", *extras])) from None
    mapping = {name: pin for connector in platform.connectors for name, pin in connector}
    connectors: dict[str, dict[str, str]] = {}
    for name in mapping:
        connector, place = name.split(":")
        if (number := _resolved(name, mapping)) is not None:
            connectors.setdefault("".join(connector.rsplit("_", 1)), {})[place] = number
    fields: dict[str, Any] = {"chip": chip, "package": package, "connectors": connectors, "pll": "core"}
    fields |= {"clock_pin": None, "clock_hz": family_of(chip).oscillator_hz(platform)}
    fields["clock_tolerance"] = chip.oscillator.tolerance if chip.oscillator else 0.0
    resources: dict[str, Pin] = {}
    for resource in declared:
        if resource.name == platform.default_clk:
            pins = getattr(resource.ios[0], "p", resource.ios[0])  # of a pair, the positive one stands for both
            fields |= {"clock_pin": pins.names[0], "clock_hz": resource.clock.frequency}
            fields["clock_tolerance"] = 0.0
        elif resource.clock is None and not re.fullmatch(r"spi_flash_[24]x", resource.name):
            single = not hasattr(resource.ios[0], "ios")
            stem = resource.name.replace("_1x", "") + (str(resource.number) if single or resource.number else "")
            resources.update(_pins(stem, resource, {}, mapping))
    return fields | {"resources": _with_rgb_as_leds(resources)}


def _resolved(name: str, mapping: dict[str, str]) -> str | None:
    while ":" in name:
        if name not in mapping:
            return None
        name = mapping[name]
    return name


def _pins(name: str, signal: Any, attrs: dict[str, Any], mapping: dict[str, str]) -> Iterator[tuple[str, Pin]]:
    attrs = attrs | dict(signal.attrs)
    for part in signal.ios:
        if hasattr(part, "ios"):
            yield from _pins(f"{name}_{part.name}", part, attrs, mapping)
        else:
            for at, pin in enumerate(getattr(part, "names", ())):
                if (number := _resolved(pin, mapping)) is not None:
                    pull = "UP" if attrs.get("PULLUP") else attrs.get("PULLMODE") or attrs.get("PULL_MODE")
                    made = Pin(number, _DIRECTIONS.get(part.dir, "any"), part.invert, pull == "UP", pull == "DOWN")
                    yield f"{name}{at}" if len(part.names) > 1 else name, made


def _with_rgb_as_leds(resources: dict[str, Pin]) -> dict[str, Pin]:
    """An RGB LED's colours are also the next plain LEDs, so that `led0` exists on every board."""
    leds = [pin.number for name, pin in resources.items() if re.fullmatch(r"led\d+", name)]
    colours = [pin for name, pin in resources.items() if name.startswith("rgb_led") and pin.number not in leds]
    return resources | {f"led{at}": pin for at, pin in enumerate(colours, start=len(leds))}
