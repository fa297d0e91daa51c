"""Puts memories that are read and written together, such as the parts of a tuple, side by side in shared blocks."""

from collections.abc import Sequence
from itertools import accumulate

from pixyhw.core.ir.netlist import Array, Cells, Netlist, Resize, Shift
from pixyhw.core.ir.operators import Or
from pixyhw.core.ir.types import Shape
from pixyhw.targets.interface.chip import BlockRams


def pack_memories(netlist: Netlist, blocks: BlockRams) -> Netlist:
    """Only where that saves a block. A packed array's `lanes` are the widths of those that it stands for."""
    groups: dict[object, dict[int, Array]] = {}
    for index, (op, _, _) in enumerate(netlist.cells):
        if isinstance(op, Array) and op.storage.in_block_ram:
            writes = tuple((port.address, port.enable) for port in op.writes)
            groups.setdefault((op.read, op.enable, writes, op.storage._replace(contents=())), {})[index] = op
    cells = Cells(netlist.cells)
    for parts in groups.values():
        depth, widths = next(iter(parts.values())).storage.depth, [cells[index].shape.width for index in parts]
        # Blocks that are stacked for depth need multiplexers, so a saving that takes more of those does not count.
        deep = blocks._replace(shapes=tuple(one for one in blocks.shapes if one.rows >= depth) or blocks.shapes[-1:])
        if deep.needed(depth, sum(widths)) < sum(deep.needed(depth, width) for width in widths):
            _pack(cells, list(parts), list(parts.values()), widths)
    return netlist if len(cells) == len(netlist.cells) else cells.in_place_of(netlist)


def _pack(cells: Cells, indices: Sequence[int], parts: Sequence[Array], widths: Sequence[int]) -> None:
    cells.origin = cells[indices[0]].origin
    first, word, places = parts[0], Shape(sum(widths)), list(accumulate(widths, initial=0))

    def joined(values: Sequence[int]) -> int:
        result = cells.add(Resize(values[0]), Shape(widths[0]))
        for value, width, place in list(zip(values, widths, places))[1:]:
            moved = cells.add(Shift(cells.add(Resize(value), Shape(width)), place), word)
            result = cells.add(Or(result, moved), word)
        return result

    contents = [0] * first.storage.depth
    for part, width, place in zip(parts, widths, places):
        for row, value in enumerate(part.storage.contents):
            contents[row] |= Shape(width).wrap(value) << place
    has_contents = any(part.storage.contents for part in parts)
    storage = first.storage._replace(contents=tuple(contents) if has_contents else (), lanes=tuple(widths))
    writes = [
        port._replace(data=joined([one.writes[at].data for one in parts])) for at, port in enumerate(first.writes)
    ]
    packed = cells.add(Array(first.read, first.enable, tuple(writes), storage), word)
    for index, place in zip(indices, places):
        cells.replace(index, Shift(packed, -place) if place else Resize(packed))
