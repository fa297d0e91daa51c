"""Packs a routed design, and reads the block RAMs' contents back out of the packed file."""

import re
from typing import Any, NamedTuple

from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.targets.families._common.cell_reader import number
from pixyhw.targets.families._common.nextpnr import routed_module
from pixyhw.targets.families.ice40.cell_models import WORDS
from pixyhw.targets.families.ice40.packed_memory import SYNC_WORD, PackedMemory
from pixyhw.targets.families.ice40.tools import ICEPACK
from pixyhw.targets.interface.gates import WrongCircuit

_AROUND_COMMENT = 5  # bytes


def pack(work: WorkFolder, seed: int, comment: str) -> dict[str, bytes]:
    """The bitstream, and the same as text.

    The Fomu's boot loader takes a file for a bitstream only if one of its first 32 aligned words is the sync word.
    """
    padded = comment + "." * (-(len(comment) + _AROUND_COMMENT) % 4)
    text = work.read(f"seed{seed}.asc")
    text = f".comment\n{padded}\n" + text[text.index(".device") :]
    work.write("final.asc", text)
    work.run(ICEPACK, ["final.asc", "final.bin"])
    packed = (work.path / "final.bin").read_bytes()
    if packed.find(SYNC_WORD) not in range(0, 4 * 32, 4):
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


def packed_blocks(work: WorkFolder, seed: int) -> dict[str, PackedBlock]:
    """What the packed file holds for each block RAM in use, by the name of its cell."""
    module = routed_module(work, seed)
    placed = {name: cell for name, cell in module["cells"].items() if cell["type"] == "ICESTORM_RAM"}
    if not placed:
        return {}
    (die,) = re.findall(r"(?m)^\.device (\w+)", work.read("final.asc"))
    memory = PackedMemory((work.path / "final.bin").read_bytes(), die)

    def block(cell: dict[str, Any]) -> PackedBlock:
        x, y = map(int, re.findall(r"\d+", cell["attributes"]["NEXTPNR_BEL"]))
        return PackedBlock(memory.words(x, y), number(cell, "READ_MODE"))

    return {name.removesuffix("_RAM"): block(cell) for name, cell in placed.items()}
