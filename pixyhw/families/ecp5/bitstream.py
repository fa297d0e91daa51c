"""Packs a routed design, and reads the block RAMs' contents back out of the packed file."""

import re

from pixyhw.families._common.nextpnr import routed_module
from pixyhw.families._common.nine_bit_ram import BITS, PackedBlock, digits
from pixyhw.families.ecp5.cell_models import port_widths
from pixyhw.families.ecp5.tools import ECPPACK, ECPUNPACK
from pixyhw.tools.workshop import Workshop


def pack(shop: Workshop, seed: int, comment: str) -> dict[str, bytes]:
    """The bitstream, and the same as text."""
    device, rest = shop.read(f"seed{seed}.config").split("\n", 1)
    text = f"{device}\n.comment {comment}\n{rest}"
    shop.write("final.config", text)
    shop.run(ECPPACK, ["--compress", "final.config", "final.bit"])
    return {".bit": (shop.folder / "final.bit").read_bytes(), ".config": text.encode()}


def packed_blocks(shop: Workshop, seed: int) -> dict[str, PackedBlock]:
    """What the packed file holds for each block RAM in use, by the name of its cell."""
    module = routed_module(shop, seed)
    placed = {name: cell for name, cell in module["cells"].items() if cell["type"] == "DP16KD"}
    if not placed:
        return {}
    shop.run(ECPUNPACK, ["final.bit", "unpacked.config"])
    contents = {
        int(block): "".join(digits(int(byte, 16), 9) for byte in text.split())
        for block, text in re.findall(r"(?m)^\.bram_init (\d+)\n([^.]*)", shop.read("unpacked.config"))
    }
    # A block finds its contents by a number among its own settings.
    return {
        name: PackedBlock(contents.get(int(cell["attributes"]["WID"], 2), "0" * BITS), port_widths(cell))
        for name, cell in placed.items()
    }
