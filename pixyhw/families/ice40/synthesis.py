"""Runs Yosys for the iCE40, and reads back what it made."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from pixyhw.families.ice40.cell_models import read_gates
from pixyhw.families.ice40.untangle import untangle
from pixyhw.target.flow import DESIGN_FILE, PathWires, Wiring
from pixyhw.target.gates import Gates
from pixyhw.tools.workshop import ToolFailed, Workshop

_LONGER_MAPPING = "scratchpad -copy abc9.script.flow3 abc9.script"  # ABC has crashed in this one


def synthesise(shop: Workshop, top: str, sources: Sequence[str] = (), harder: bool = False) -> None:
    """Stock `synth_ice40`, with a pause before the logic is mapped, while the wires still have their names."""
    shop.progress("synthesising")
    try:
        _run_yosys(shop, top, sources, "", [_LONGER_MAPPING] if harder else [])
    except ToolFailed as error:
        if harder:
            return synthesise(shop, top, sources)
        if "wasm trap" not in error.log:
            raise
        # ABC aborts on a rare design. Yosys's own mapper gives a larger circuit, but a circuit.
        shop.progress("ABC failed on this design; mapping the logic without it")
        _run_yosys(shop, top, sources, " -noabc", [])
    return prepare_for_routing(shop, top)


def _run_yosys(shop: Workshop, top: str, sources: Sequence[str], flags: str, settings: Sequence[str]) -> None:
    shop.yosys(
        *settings,
        *[f"{'read_rtlil' if name.endswith('.il') else 'read_verilog -sv'} {name}" for name in (*sources, DESIGN_FILE)],
        f"synth_ice40 -top {top}{flags} -run :map_luts",
        f"rename -enumerate -pattern flop_% {top}/t:SB_DFF*",
        f"json -o named.json {top}",
        f"synth_ice40 -top {top}{flags} -run map_luts: -json net.json",
    )


def prepare_for_routing(shop: Workshop, top: str) -> None:
    synthesised = json.loads(shop.read("net.json"))
    if untangle(synthesised["modules"][top]):
        shop.write("net.json", json.dumps(synthesised))


def gates(shop: Workshop, top: str, wiring: Wiring) -> Gates:
    mapped, named = (json.loads(shop.read(name))["modules"][top] for name in ("net.json", "named.json"))
    return read_gates(mapped, named, wiring)


def path_wires(shop: Workshop, top: str, nets: Sequence[str]) -> PathWires:
    module = json.loads(shop.read("net.json"))["modules"][top]
    bits = [bit for net in nets if (bit := _bit(module, net)) is not None]

    def names(wanted: Sequence[int]) -> set[str]:
        return {name for name, wire in module["netnames"].items() if not set(wanted).isdisjoint(wire["bits"])}

    return PathWires(names(bits[:1]), names(bits), names(_registers_after(module, bits[-1]) if bits else []))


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
