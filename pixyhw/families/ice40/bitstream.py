"""Packs a routed design, and reads the block RAMs' contents back out of the packed file."""

import json
import re
from typing import NamedTuple

from pixyhw.families.ice40.cell_models import WORDS, first_words, number
from pixyhw.families.ice40.tools import ICEPACK
from pixyhw.target.gates import WrongCircuit
from pixyhw.tools.workshop import Workshop

_SYNC_WORD = bytes.fromhex("7eaa997e")
_AROUND_COMMENT = 5  # bytes


def pack(shop: Workshop, seed: int, comment: str) -> dict[str, bytes]:
    """The bitstream, and the same as text.

    The Fomu's boot loader takes a file for a bitstream only if one of its first 32 aligned words is the sync word.
    """
    padded = comment + "." * (-(len(comment) + _AROUND_COMMENT) % 4)
    text = shop.read(f"seed{seed}.asc")
    text = f".comment\n{padded}\n" + text[text.index(".device") :]
    shop.write("final.asc", text)
    shop.run(ICEPACK, ["final.asc", "final.bin"])
    packed = (shop.folder / "final.bin").read_bytes()
    if packed.find(_SYNC_WORD) not in range(0, 4 * 32, 4):
        raise WrongCircuit("the bitstream's sync word is not where a boot loader looks for it")
    return {".bin": packed, ".asc": text.encode()}


class PackedBlock(NamedTuple):
    words: list[int]
    mode: int

    @property
    def is_blank(self) -> bool:
        return not any(self.words)

    def bit(self, entry: int, pin: int) -> int | None:
        """What an output shows for an entry. Yosys takes an address's low bits, reversed, to choose the lane."""
        if entry >> self.mode >= WORDS:
            return None
        lane = sum((entry >> place & 1) << self.mode - 1 - place for place in range(self.mode))
        return self.words[entry >> self.mode] >> (pin >> self.mode << self.mode) + lane & 1


def packed_blocks(shop: Workshop, seed: int) -> dict[str, PackedBlock]:
    """What the packed file holds for each block RAM in use, by the name of its cell."""
    (module,) = json.loads(shop.read(f"seed{seed}.routed.json"))["modules"].values()
    placed = {name: cell for name, cell in module["cells"].items() if cell["type"] == "ICESTORM_RAM"}
    if not placed:
        return {}
    shop.run(ICEPACK, ["-u", "final.bin", "unpacked.asc"])
    stored = {
        f"X{x}/Y{y}/ram": first_words([int(line, 16) for line in lines.split()])
        for x, y, lines in re.findall(r"\.ram_data (\d+) (\d+)\n((?:[0-9a-f]{64}\n){16})", shop.read("unpacked.asc"))
    }
    return {
        name.removesuffix("_RAM"): PackedBlock(
            stored.get(cell["attributes"]["NEXTPNR_BEL"], [0] * WORDS), number(cell, "READ_MODE")
        )
        for name, cell in placed.items()
    }
