"""How many levels of LUTs a graph's networks of gates take, bit by bit.

Word by word, a CRC looks like a long chain of gates. But each bit passes through few of them, and those share LUTs.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.circuit.cost.packing import Packing
from pixyhw.core.ir.operators import And, Equal, Invert, Mux, Not, Or, Shl, Shr, Wrap, Xor


class _Depth(NamedTuple):
    """Of a bit: the level of the LUT that makes it, and how many of that LUT's inputs are taken."""

    level: int
    inputs: int


_CONSTANT, _GIVEN = _Depth(0, 0), _Depth(1, 1)
_WIDEST_CHOICE = 4  # bits; beyond this the wires of its select count


def is_a_gate(packing: Packing, index: int) -> bool:
    """Whether a node is made of plain gates, which synthesis merges with those around them."""
    sized = packing.sized[index]
    if isinstance(sized.operator, Shl | Shr):
        return sized.is_wiring
    if isinstance(sized.operator, Mux):
        return sized.is_wiring or sized.result.width <= _WIDEST_CHOICE
    return isinstance(sized.operator, And | Or | Xor | Not | Invert | Wrap | Equal)


def lut_levels(packing: Packing, gates: Sequence[int], lut_inputs: int) -> dict[int, int]:
    """For each of these nodes, which are in order, the levels from the nearest nodes that are not among them."""
    graph, depths = packing.graph, dict[int, list[_Depth]]()

    def bits(index: int, count: int) -> list[_Depth]:
        word = packing.words[index]
        if word.is_constant:
            return [_CONSTANT] * count
        known = depths.get(index) or [_GIVEN if word.mask >> at & 1 else _CONSTANT for at in range(word.width)]
        fill = known[-1] if known and word.values.low < 0 else _CONSTANT
        return known[:count] + [fill] * (count - len(known))

    def joined(*inputs: _Depth) -> _Depth:
        level = max(inputs).level
        taken = sum(one.inputs if one.level == level else min(1, one.inputs) for one in inputs)
        if taken <= lut_inputs:
            return _Depth(level, taken)
        return _Depth(level + 1, sum(one != _CONSTANT for one in inputs))

    for index in gates:
        width, mask = packing.words[index].width, packing.words[index].mask
        match node := graph.nodes[index]:
            case Shl() | Shr():
                amount = max(0, graph.constant(node.b) or 0)
                if isinstance(node, Shl):
                    word = [_CONSTANT] * min(amount, width) + bits(node.a, width)
                else:
                    amount = min(amount, packing.words[node.a].width)
                    word = bits(node.a, width + amount)[amount:]
            case Mux():
                word = list(map(joined, bits(node.select, 1) * width, bits(node.a, width), bits(node.b, width)))
            case Equal():
                compared = max(packing.words[arg].width for arg in node.args)
                word = list(map(joined, bits(node.a, compared), bits(node.b, compared)))
                while len(word) > 1:
                    word = [joined(*word[at : at + 2]) for at in range(0, len(word), 2)]
            case And() | Or() | Xor():
                word = list(map(joined, bits(node.a, width), bits(node.b, width)))
            case _:
                word = bits(node.args[0], width)
        depths[index] = [depth if mask >> at & 1 else _CONSTANT for at, depth in enumerate(word[:width])]
    return {index: max(word, default=_CONSTANT).level for index, word in depths.items()}
