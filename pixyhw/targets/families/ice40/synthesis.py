"""Runs Yosys for the iCE40, and reads back what it made."""

import json
from collections.abc import Sequence

from pixyhw.core.external.work_folder import ToolFailed, WorkFolder
from pixyhw.targets.families._common.synthesis import CellNames, run_script, wires_of_path
from pixyhw.targets.families.ice40.cell_models import Ice40Cells
from pixyhw.targets.families.ice40.untangle import untangle
from pixyhw.targets.interface.chip import Chip
from pixyhw.targets.interface.flow import PathWires

_NAMES = CellNames("SB_DFF", "SB_LUT4", "O")
# Yosys 0.71 permutes a block's first contents with XORs, so that an undefined bit spoils its neighbours.
_DEFINED_CONTENTS = (
    "memory_libmap -lib +/ice40/brams.txt -lib +/ice40/spram.txt -no-auto-huge",
    "setundef -zero -params t:$__ICE40_RAM4K_",
)
gates = Ice40Cells.of_work_folder


def synthesise(work: WorkFolder, chip: Chip, top: str, sources: Sequence[str] = (), harder: bool = False) -> None:
    work.progress("synthesising")
    try:
        run_script(work, "synth_ice40", top, sources, _NAMES, harder, _DEFINED_CONTENTS)
    except ToolFailed as error:
        if "wasm trap" not in error.log:
            raise
        # ABC aborts on a rare design. Yosys's own mapper gives a larger circuit, but a circuit.
        work.progress("ABC failed on this design; mapping the logic without it")
        run_script(work, "synth_ice40 -noabc", top, sources, _NAMES, False, _DEFINED_CONTENTS)
    prepare_for_routing(work, top)


def prepare_for_routing(work: WorkFolder, top: str) -> None:
    synthesised = json.loads(work.read("net.json"))
    if untangle(synthesised["modules"][top]):
        work.write("net.json", json.dumps(synthesised))


def path_wires(work: WorkFolder, top: str, nets: Sequence[str]) -> PathWires:
    return wires_of_path(work, top, nets, _NAMES)
