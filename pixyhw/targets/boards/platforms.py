"""Reads a board's chip, clock and pins from its class in `amaranth-boards`."""

import importlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pixyhw.targets.families import all_families, family_of
from pixyhw.targets.interface.board import Pin
from pixyhw.targets.interface.pins import STANDARD, Attribute

_DIRECTIONS = {"i": "in", "o": "out", "oe": "out"}
_PULLS = {("PULLUP", "1"): "up", ("PULLUP", "TRUE"): "up", ("PULLUP", "0"): "", ("PULLUP", "FALSE"): ""}
_PULLS |= {(name, pull.upper()): pull for name in ("PULLMODE", "PULL_MODE") for pull in ("up", "down", "none")}
_NAMES = {"IO_TYPE": STANDARD, "IO_STANDARD": STANDARD}
_SAYS_NOTHING = re.compile(r"\w+_LV(CMOS|TTL)")  # a standard with no voltage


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
    fields["pairs"] = {name: pin for name, pin in resources.items() if pin.negative}
    resources = {name: pin for name, pin in resources.items() if not pin.negative}
    if "spi_flash_cs" in resources and (flash_clock := chip.flash_clock_pin(package)):
        resources["spi_flash_clk"] = Pin(flash_clock, "out")
    return fields | {"resources": _with_rgb_as_leds(resources)}


def _resolved(name: str, mapping: dict[str, str]) -> str | None:
    while ":" in name:
        if name not in mapping:
            return None
        name = mapping[name]
    return None if name == "-" else name


def _pins(name: str, signal: Any, attrs: dict[str, Any], mapping: dict[str, str]) -> Iterator[tuple[str, Pin]]:
    attrs = attrs | dict(signal.attrs)
    for part in signal.ios:
        if hasattr(part, "ios"):
            yield from _pins(f"{name}_{part.name}", part, attrs, mapping)
            continue
        positives = getattr(part, "p", part).names
        for at, pin in enumerate(positives):
            if (number := _resolved(pin, mapping)) is not None:
                label = f"{name}{at}" if len(positives) > 1 else name
                negative = _resolved(part.n.names[at], mapping) if hasattr(part, "n") else None
                made = Pin(number, _DIRECTIONS.get(part.dir, "any"), part.invert, negative=negative or "")
                yield label, _with_attrs(made, attrs, f"the board's `{label}`")


def _with_attrs(pin: Pin, attrs: dict[str, Any], origin: str) -> Pin:
    """One that is a function gives a voltage that a jumper sets, as `bank_volts` does."""
    given = [(name, str(value).upper()) for name, value in attrs.items() if value is not None and not callable(value)]
    pulls = [_PULLS[one] for one in given if one in _PULLS]
    others = [one for one in given if one not in _PULLS and not _SAYS_NOTHING.fullmatch(one[1])]
    attributes = tuple(Attribute(_NAMES.get(name, name), value, origin, insists=False) for name, value in others)
    return pin._replace(pullup="up" in pulls, pulldown="down" in pulls, attributes=attributes)


def _with_rgb_as_leds(resources: dict[str, Pin]) -> dict[str, Pin]:
    """An RGB LED's colours are also the next plain LEDs, so that `led0` exists on every board."""
    leds = [pin.number for name, pin in resources.items() if re.fullmatch(r"led\d+", name)]
    colours = [pin for name, pin in resources.items() if name.startswith("rgb_led") and pin.number not in leds]
    return resources | {f"led{at}": pin for at, pin in enumerate(colours, start=len(leds))}
