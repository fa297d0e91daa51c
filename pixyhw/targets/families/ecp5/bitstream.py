"""Packs a routed design, and reads the block RAMs' contents back out of the packed file."""

import re

from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.targets.families._common.nextpnr import routed_module
from pixyhw.targets.families._common.nine_bit_ram import BITS, PackedBlock, digits
from pixyhw.targets.families.ecp5.cell_models import port_widths
from pixyhw.targets.families.ecp5.tools import ECPPACK, ECPUNPACK


def pack(work: WorkFolder, seed: int, comment: str) -> dict[str, bytes]:
    """The bitstream, and the same as text."""
    device, rest = work.read(f"seed{seed}.config").split("\n", 1)
    text = f"{device}\n.comment {comment}\n{rest}"
    work.write("final.config", text)
    work.run(ECPPACK, ["--compress", "final.config", "final.bit"])
    return {".bit": (work.path / "final.bit").read_bytes(), ".config": text.encode()}


def packed_blocks(work: WorkFolder, seed: int) -> dict[str, PackedBlock]:
    """What the packed file holds for each block RAM in use, by the name of its cell."""
    module = routed_module(work, seed)
    placed = {name: cell for name, cell in module["cells"].items() if cell["type"] == "DP16KD"}
    if not placed:
        return {}
    work.run(ECPUNPACK, ["final.bit", "unpacked.config"])
    contents = {
        int(block): "".join(digits(int(byte, 16), 9) for byte in text.split())
        for block, text in re.findall(r"(?m)^\.bram_init (\d+)\n([^.]*)", work.read("unpacked.config"))
    }
    # A block finds its contents by a number among its own settings.
    return {
        name: PackedBlock(contents.get(int(cell["attributes"]["WID"], 2), "0" * BITS), port_widths(cell))
        for name, cell in placed.items()
    }
