"""Packs a routed design, and reads the block RAMs' contents back out of the packed file.

The file has a line of binary digits for each row of the chip. After the logic come 256 rows for each row of block RAMs.
"""

import json
import re
from collections.abc import Sequence
from typing import Any

from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.targets.families._common.nextpnr import routed_module
from pixyhw.targets.families._common.nine_bit_ram import BITS, PackedBlock
from pixyhw.targets.families.gowin.cell_models import BLOCK_RAMS, port_widths
from pixyhw.targets.families.gowin.pins import FREED_FILE
from pixyhw.targets.families.gowin.tools import GOWIN_PACK, database

_ROWS, _WORD_BITS, _AFTER_A_ROW = 256, 18, 64


def pack(work: WorkFolder, seed: int, comment: str) -> dict[str, bytes]:
    freed = [f"--{flag}" for flag in work.read(FREED_FILE).split()]
    device = routed_module(work, seed)["settings"]["packer.chipdb"]
    work.run(GOWIN_PACK, ["-d", device, *freed, "-o", "final.fs", f"seed{seed}.routed.json"])
    return {".fs": f"//{comment}\n{work.read('final.fs')}".encode()}


def packed_blocks(work: WorkFolder, seed: int) -> dict[str, PackedBlock]:
    """What the packed file holds for each block RAM in use, by the name of its cell."""
    module = routed_module(work, seed)
    mapped = next(one for one in json.loads(work.read("net.json"))["modules"].values() if "top" in one["attributes"])
    blocks = {name: cell for name, cell in mapped["cells"].items() if cell["type"] in BLOCK_RAMS}
    if not blocks:
        return {}
    chips = database(module["settings"]["packer.chipdb"])
    rows = [line[:-_AFTER_A_ROW][::-1] for line in work.read("final.fs").split() if len(line) > chips.width]

    def contents(name: str) -> str:
        x, y = map(int, re.findall(r"\d+", module["cells"][name]["attributes"]["NEXTPNR_BEL"])[:2])
        first = chips.height + _ROWS * sorted(chips.simplio_rows).index(y)
        left = sum(chips[0, column].width for column in range(x))
        own = [row[left:] for row in rows[first : first + _ROWS]]
        return _contents(own[::-1], chips) if own else "0" * BITS

    return {name: PackedBlock(contents(name), port_widths(cell)) for name, cell in blocks.items()}


def _contents(rows: Sequence[str], chips: Any) -> str:
    """A word's two lowest address bits, reversed, and its next six give its row. The top two choose among columns."""
    columns, bits = chips.rev_logicinfo("BSRAM_INIT"), []
    for address in range(BITS // _WORD_BITS):
        row = rows[(address & 1) << 7 | (address & 2) << 5 | address >> 2 & 63]
        bits += [row[columns[4 * bit + (address >> 8)][0] - 1] for bit in range(_WORD_BITS)]
    return "".join(bits)
