"""Clock rates as people write them."""

import re

from pixyhw.core.errors import UsageError

DEFAULT_BAUD = 115_200
FASTEST = float("inf")  # as a `freq`: the highest that the design allows
_SCALES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_RATE = re.compile(r"\s*([0-9][0-9_]{0,14}(?:\.[0-9]{0,12})?|\.[0-9]{1,12})\s*(?:([kmg]?)hz|([kmg]))\s*", re.IGNORECASE)


def parse_rate(text: str) -> float:
    match = _RATE.fullmatch(text)
    if not match or not float(match[1].replace("_", "")):
        raise UsageError(
            f"`{text}` is not a rate", notes=["give a number above zero and a unit, as in `48MHz` or `4Hz`"]
        )
    return float(match[1].replace("_", "")) * _SCALES[(match[2] or match[3] or "").lower()]


def parse_freq(text: str) -> float:
    return FASTEST if text.strip().lower() == "max" else parse_rate(text)


def spell_rate(hz: float) -> str:
    scale, unit = (1e6, "MHz") if hz >= 1e6 else (1e3, "kHz") if hz >= 1e3 else (1, "Hz")
    return f"{hz / scale:.5g} {unit}"
