"""Times a routed design again, since nextpnr leaves many of a Gowin design's paths out.

It has no delay for a LUT of fewer than four inputs, nor for the one that it puts before a flip-flop whose input comes
from elsewhere, and it follows no path through those. Nor has it any for a DSP block, or for a block RAM's second port.
"""

import re
from collections.abc import Mapping
from typing import Any

from pixyhw.core.errors import Code
from pixyhw.targets.families._common.sdf_timing import Clocked, Delays, SlowestPath
from pixyhw.targets.families.gowin.devices import series
from pixyhw.targets.interface.chip import Chip

# From Apycula's timing data: a LUT by its input, and a block RAM from its clock.
_LUT_PS = {"gw1n": (1032, 1099, 822, 626), "gw2a": (549, 570, 462, 371)}
_BLOCK_RAM_PS = {"gw1n": 3460, "gw2a": 2260}
_SETUP_PS = 400  # the longest that those data give any input
_MOST_SKEW_PS = 200  # the least time that a flip-flop takes to change, so no hold time is broken
_DSP_PS = 6000  # an allowance: those data have nothing for a DSP block


def slowest_paths(sdf: str, routed: Mapping[str, Any], chip: Chip) -> dict[str, SlowestPath]:
    delays = Delays(sdf, routed)
    if (skew := delays.clock_skew()) > _MOST_SKEW_PS:
        notes = ["in Amaranth, put it through a `BUFG`"]
        message = f"a clock is not on the chip's clock network: it reaches its flip-flops {skew / 1000:.1f} ns apart"
        raise Code.CLOCK.error(message, notes=notes)
    for pin in delays.untimed_inputs():
        kind = delays.kind(pin)
        if kind.startswith(("LUT", "MULT")):
            through = _LUT_PS[series(chip)][int(pin.port[-1])] if kind.startswith("LUT") else _DSP_PS
            delays.arcs[pin] = [(output, through) for output in sorted(delays.outputs.get(pin.cell, ()))]
        elif re.match("DFF|RAM16|SP|DP|SDP", kind) and not pin.port.startswith("CLK"):
            side = re.match("(?:AD|DI|CE|WRE)([AB])", pin.port)
            clock = "CLK" if not re.match("S?DP", kind) else f"CLK{side[1] if side else 'A'}"
            delays.ends[pin] = Clocked(clock, _SETUP_PS)
    for pin in [pin for pins in delays.outputs.values() for pin in pins if pin not in delays.starts]:
        if delays.kind(pin).startswith("DP"):
            delays.starts[pin] = Clocked(f"CLK{pin.port[2]}", _BLOCK_RAM_PS[series(chip)])
    return delays.slowest_paths()
