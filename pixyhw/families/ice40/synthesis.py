"""Runs Yosys for the iCE40, and reads back what it made."""

import json
from collections.abc import Sequence

from pixyhw.families._common.synthesis import CellNames, run_script, wires_of_path
from pixyhw.families.ice40.cell_models import Ice40Cells
from pixyhw.families.ice40.untangle import untangle
from pixyhw.target.chip import Chip
from pixyhw.target.flow import PathWires
from pixyhw.tools.workshop import ToolFailed, Workshop

_NAMES = CellNames("SB_DFF", "SB_LUT4", "O")
gates = Ice40Cells.of_workshop


def synthesise(shop: Workshop, chip: Chip, top: str, sources: Sequence[str] = (), harder: bool = False) -> None:
    shop.progress("synthesising")
    try:
        run_script(shop, "synth_ice40", top, sources, _NAMES, harder)
    except ToolFailed as error:
        if "wasm trap" not in error.log:
            raise
        # ABC aborts on a rare design. Yosys's own mapper gives a larger circuit, but a circuit.
        shop.progress("ABC failed on this design; mapping the logic without it")
        run_script(shop, "synth_ice40 -noabc", top, sources, _NAMES, harder=False)
    prepare_for_routing(shop, top)


def prepare_for_routing(shop: Workshop, top: str) -> None:
    synthesised = json.loads(shop.read("net.json"))
    if untangle(synthesised["modules"][top]):
        shop.write("net.json", json.dumps(synthesised))


def path_wires(shop: Workshop, top: str, nets: Sequence[str]) -> PathWires:
    return wires_of_path(shop, top, nets, _NAMES)
