"""Times the paths that start at a DSP block.

nextpnr gives a block's outputs 0.1 ns after the clock. In IceStorm's timing data the slowest takes 2.009 ns.
"""

from collections.abc import Mapping
from typing import Any

from pixyhw.targets.families._common.sdf_timing import Delays, SlowestPath

_CLOCK_TO_OUTPUT_PS = 2009


def slowest_path_from_dsps(sdf: str, routed: Mapping[str, Any]) -> SlowestPath | None:
    delays = Delays(sdf, routed)
    outputs = {pin for pin in delays.starts if delays.kind(pin) == "ICESTORM_DSP"}
    for pin in outputs:
        given = delays.starts[pin]
        delays.starts[pin] = given._replace(picoseconds=max(given.picoseconds, _CLOCK_TO_OUTPUT_PS))
    return min(delays.slowest_paths(outputs.__contains__).values(), default=None)
