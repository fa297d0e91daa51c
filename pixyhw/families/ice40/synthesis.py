"""Runs Yosys for the iCE40, and reads back what it made."""

import json
from collections.abc import Mapping, Sequence

from pixyhw.build.tools import Workshop
from pixyhw.build.untangle import untangle
from pixyhw.families.gates import Gates
from pixyhw.families.ice40.cell_models import read_gates
from pixyhw.ir.types import Shape


def synthesise(shop: Workshop, reading: Sequence[str], top: str) -> None:
    """Stock `synth_ice40`, with a pause before the logic is mapped, while the wires still have their names."""
    shop.progress("synthesising")
    shop.yosys(
        *reading,
        f"synth_ice40 -top {top} -run :map_luts",
        f"rename -enumerate -pattern flop_% {top}/t:SB_DFF*",
        f"json -o named.json {top}",
        f"synth_ice40 -top {top} -run map_luts: -json net.json",
    )
    prepare_for_routing(shop, top)


def prepare_for_routing(shop: Workshop, top: str) -> None:
    synthesised = json.loads(shop.read("net.json"))
    if untangle(synthesised["modules"][top]):
        shop.write("net.json", json.dumps(synthesised))


def synthesised_gates(shop: Workshop, top: str, clock: str, inputs: Mapping[str, tuple[int, Shape]]) -> Gates:
    mapped, named = (json.loads(shop.read(name))["modules"][top] for name in ("net.json", "named.json"))
    return read_gates(mapped, named, clock, inputs)
