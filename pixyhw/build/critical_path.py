"""Says which lines of Pixy the routed design's slowest path runs through.

Synthesis renames the logic but keeps the registers. So this finds the registers at the path's two ends, and takes the
longest way between them in our own netlist.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pixyhw.build.shell import TOP
from pixyhw.ir.node import Origin
from pixyhw.ir.order import postorder
from pixyhw.schedule.netlist import Netlist

_WEIGHTS = {"resize": 0, "shl": 0, "shr": 0, "not": 0, "add": 3, "sub": 3, "lt": 3}


def critical_origins(
    synthesised: Mapping[str, Any], nets: Sequence[str], netlist: Netlist, names: Mapping[str, int]
) -> list[Origin]:
    """`names` gives the netlist's cell for each Verilog name."""
    top, cells = synthesised["modules"][TOP], netlist.cells
    ours: dict[int, set[int]] = {}
    for name, net in top["netnames"].items():
        if name.startswith("core.") and (index := names.get(name[5:])) is not None:
            for bit in net["bits"]:
                ours.setdefault(bit, set()).add(index)
    bits = [bit for net in nets if (bit := _bit(top, net)) is not None]
    if not bits:
        return []
    starts = {index for index in ours.get(bits[0], ()) if cells[index].is_clocked or cells[index].op == "input"}
    ends = [index for bit in _registers_after(top, bits[-1]) for index in ours.get(bit, ()) if cells[index].is_clocked]
    seen = {index for bit in bits for index in ours.get(bit, ())}
    if not seen and not ends:
        return []
    last = [arg for end in ends for arg in cells[end].args] or list(netlist.outputs)
    best: dict[int, tuple[int, int | None]] = {}
    for index in postorder(last, lambda at: cells[at].same_cycle_args):
        before = max(cells[index].same_cycle_args, key=lambda arg: best[arg][0], default=None)
        own = _WEIGHTS.get(cells[index].op, 1) + (1_000_000 if index in starts else 1000 if index in seen else 0)
        best[index] = (own + (0 if before is None else best[before][0]), before)
    step: int | None = max(last, key=lambda index: best[index][0])
    path = [end for end in ends if step in cells[end].args][:1]
    while step is not None:
        path.append(step)
        step = best[step][1]
    return [origin for index in reversed(path) if (origin := cells[index].origin)]


def _bit(top: Mapping[str, Any], net: str) -> int | None:
    net = re.sub(r"_?\$glb_\w+$", "", net)
    indexed = re.fullmatch(r"(.*)\[(\d+)\]", net)
    name, at = (indexed[1], int(indexed[2])) if indexed and net not in top["netnames"] else (net, 0)
    bits = top["netnames"].get(name, {}).get("bits", [])
    return bits[at] if at < len(bits) else None


def _registers_after(top: Mapping[str, Any], bit: int) -> list[int]:
    """The outputs of the flip-flops that a net feeds, directly or through the LUT in their own cell."""

    def outputs(kind: str, port: str, fed: set[int]) -> list[int]:
        cells = [cell["connections"] for cell in top["cells"].values() if cell["type"].startswith(kind)]
        return [
            one[port][0] for one in cells if any(fed.intersection(bits) for name, bits in one.items() if name != port)
        ]

    return outputs("SB_DFF", "Q", {bit, *outputs("SB_LUT4", "O", {bit})})
