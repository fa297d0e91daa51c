"""Compares each block RAM's first contents, entry by entry, with what the packed bitstream holds."""

from collections.abc import Mapping
from typing import NamedTuple

from pixyhw.core.ir.netlist import Array, Netlist
from pixyhw.targets.interface.flow import BlockContents
from pixyhw.targets.interface.gates import Gates, WrongCircuit

_DIFFERS = "the bitstream does not hold the first contents that the program gives a memory"


class Contents(NamedTuple):
    block_rams: int
    table_entries: int
    memories_in_logic: int  # these have no contents in a bitstream, only gates and flip-flops


def compare_contents(
    netlist: Netlist, names: Mapping[int, str], gates: Gates, blocks: Mapping[str, BlockContents]
) -> Contents:
    """Every block must be part of a table, or be blank as a `ram` is. A table that reaches no pin has no block."""
    unclaimed, entries, in_logic = set(blocks), 0, 0
    for index, cell in enumerate(netlist.cells):
        if not isinstance(cell.op, Array):
            continue
        storage = cell.op.storage
        in_logic += not storage.registered
        wires = gates.wires.get(names[index], ()) if storage.in_block_ram and storage.contents else ()
        places = {
            place: gates.block_bits[where.cell]
            for place, where in enumerate(wires)
            if where and where.cell in gates.block_bits
        }
        for entry, value in enumerate(storage.contents if places else ()):
            for place, (block, pin) in places.items():
                if blocks[block].bit(entry, pin) != value >> place & 1:
                    table = f"the table of `{cell.origin.stream}`, at {cell.origin.span}" if cell.origin else "a table"
                    raise WrongCircuit(_DIFFERS, f"bit {place} of entry {entry} is wrong in a block RAM for {table}")
            entries += 1
        unclaimed -= {block for block, _ in places.values()}
    for name in sorted(unclaimed):
        if not blocks[name].is_blank:
            raise WrongCircuit(_DIFFERS, f"the block RAM {name} should start with every cell 0, and does not")
    return Contents(len(blocks), entries, in_logic)
