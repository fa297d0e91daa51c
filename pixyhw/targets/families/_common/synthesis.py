"""Runs a family's stock synthesis script in Yosys, and finds a routed path's wires in what it made."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pixyhw.core.external.work_folder import ToolFailed, WorkFolder
from pixyhw.targets.interface.flow import DESIGN_FILE, PathWires

_LONGER_MAPPING = "scratchpad -copy abc9.script.flow3 abc9.script"  # ABC has crashed in this one


class CellNames(NamedTuple):
    """How the names of a family's flip-flops and LUTs begin, and a LUT's output."""

    flip_flop: str
    lut: str
    lut_output: str


def run_script(
    work: WorkFolder,
    script: str,
    top: str,
    sources: Sequence[str],
    names: CellNames,
    harder: bool,
    for_memories: Sequence[str] = (),
) -> None:
    """With a pause before the logic is mapped, while the wires still have their names.

    The commands `for_memories` come just before those are mapped.
    """
    start = [f"{script} -top {top} -run :map_ram", *for_memories] if for_memories else []
    files = (*sources, DESIGN_FILE)
    commands = [
        *[f"{'read_rtlil' if name.endswith('.il') else 'read_verilog -sv'} {name}" for name in files],
        *start,
        f"{script} -top {top} -run {'map_ram' if for_memories else ''}:map_luts",
        f"rename -enumerate -pattern flop_% {top}/t:{names.flip_flop}*",
        f"json -o named.json {top}",
        f"{script} -top {top} -run map_luts: -json net.json",
    ]
    if harder:
        try:
            return work.yosys(_LONGER_MAPPING, *commands)
        except ToolFailed:
            work.progress("ABC failed in its longer search; mapping the logic as usual")
    return work.yosys(*commands)


def wires_of_path(work: WorkFolder, top: str, nets: Sequence[str], cells: CellNames) -> PathWires:
    module = json.loads(work.read("net.json"))["modules"][top]
    bits = [bit for net in nets if (bit := _bit(module, net)) is not None]

    def names(wanted: Sequence[int]) -> set[str]:
        return {name for name, wire in module["netnames"].items() if not set(wanted).isdisjoint(wire["bits"])}

    return PathWires(names(bits[:1]), names(bits), names(_registers_after(module, bits[-1], cells) if bits else []))


def _bit(top: Mapping[str, Any], net: str) -> int | None:
    net = re.sub(r"_?\$(glb_|conn\$)\w+$", "", net)
    indexed = re.fullmatch(r"(.*)\[(\d+)\]", net)
    name, at = (indexed[1], int(indexed[2])) if indexed and net not in top["netnames"] else (net, 0)
    bits = top["netnames"].get(name, {}).get("bits", [])
    return bits[at] if at < len(bits) else None


def _registers_after(top: Mapping[str, Any], bit: int, names: CellNames) -> list[int]:
    """The outputs of the flip-flops that a net feeds, directly or through the LUT in their own cell."""

    def outputs(kind: str, port: str, fed: set[int]) -> list[int]:
        cells = [cell["connections"] for cell in top["cells"].values() if cell["type"].startswith(kind)]
        return [
            one[port][0] for one in cells if any(fed.intersection(bits) for name, bits in one.items() if name != port)
        ]

    return outputs(names.flip_flop, "Q", {bit, *outputs(names.lut, names.lut_output, {bit})})
