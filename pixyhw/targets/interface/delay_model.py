"""How long a chip's logic and wires take."""

import json
from pathlib import Path
from typing import NamedTuple

_ROUTED = ("base", "gate", "mux", "select", "compare", "adder", "carry_out", "inverter", "fanout")


class MappedDelays(NamedTuple):
    """Nanoseconds with routing, for a netlist that is mapped to LUTs. bench/estimates.py fits them to real designs."""

    register: float = 1.0  # leaving one and entering the next
    lut: float = 1.0
    load: float = 0.1  # for each doubling of a signal's readers
    chain: float = 0.5  # entering a carry chain
    sum: float = 0.7  # leaving it
    control: float = 1.0  # the longer way to an enable, a reset or a hard block
    block: float = 2.0  # reading block RAM
    crowding: float = 0.05  # how much longer the wires get, as a share, for each doubling of a design's size


class DelayModel(NamedTuple):
    """Nanoseconds with routing, fitted by bench/calibrate.py. `margin` scales those that depend on placement."""

    base: float  # leaving one register and entering the next
    gate: float  # a two-input gate, which is part of a LUT
    mux: float
    select: float  # for each doubling of the bits that a mux's select steers
    compare: float  # a level of LUTs that gathers bits
    adder: float
    carry: float  # for each bit
    carry_out: float
    inverter: float  # before a subtraction
    fanout: float  # for each doubling of a node's users
    block: float  # reading block RAM
    dsp: float
    crowding: float  # how much longer the wires get, as a share, for each doubling of a design's size
    margin: float
    mapped: MappedDelays = MappedDelays()

    def stretched(self, factor: float) -> "DelayModel":
        """With longer wires. A carry chain has its own, which are always the same."""
        return self._replace(**{name: factor * getattr(self, name) for name in _ROUTED})


# Where each fit starts: the delays of a small chip with four-input LUTs.
NOMINAL = DelayModel(0.65, 0.45, 0.75, 0.2, 1.0, 1.3, 0.15, 0.6, 0.9, 0.15, 2.4, 1.4, 0.08, 1.0)


def read_models(path: Path) -> dict[str, DelayModel]:
    """A family's file of them, by series."""
    return {
        series: DelayModel(**times | {"mapped": MappedDelays(**times.get("mapped", {}))})
        for series, times in json.loads(path.read_bytes()).items()
    }
