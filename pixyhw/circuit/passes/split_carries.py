"""Cuts adders and comparisons that are too long for one clock cycle into pieces that a schedule can separate.

Along a chain of sums and delays the pieces stay apart, so each piece runs a cycle behind the one below it for the whole
chain. Joined after every sum, they would make each sum a cycle later than the last, and its operands wait that long.
"""

from collections.abc import Sequence
from math import ceil

from pixyhw.circuit.cost.delay import Carries
from pixyhw.circuit.cost.sized import sized_node
from pixyhw.circuit.passes.sum_chains import sum_chains
from pixyhw.core.ir.demanded_bits import demanded_bits
from pixyhw.core.ir.graph import Delay, Graph, GraphNode
from pixyhw.core.ir.interval import Range, exactly, whole
from pixyhw.core.ir.operator_ranges import right_shift_range
from pixyhw.core.ir.operators import Add, And, Equal, Invert, Less, Mux, Neg, Or, Shl, Shr, Sub, Wrap
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.core.ir.types import Shape


def split_carries(graph: Graph, longest: Carries) -> Graph:
    """One on a loop stays whole."""
    return _Splitting(graph, longest).result()


class _Splitting:
    """A value's pieces start at its `places`. The last has all the rest, with the sign, and the others are unsigned."""

    def __init__(self, graph: Graph, longest: Carries) -> None:
        self._graph, self._longest, self._build = graph, longest, Rewrite(graph)
        self._demand, self._loops = demanded_bits(graph), graph.loops()
        self._chained: dict[int, range] = {}
        self._pieces: dict[int, list[int]] = {}
        for chain in sum_chains(graph):
            too_long = [self._width(index) for index in chain if self._is_too_long(index)]
            if len(too_long) > 1:
                size = self._places(max(too_long)).step
                self._chained |= {at: range(0, self._width(at), size) for at in chain if self._width(at) > size}

    def result(self) -> Graph:
        return self._build.run(self._rule)

    def _width(self, index: int) -> int:
        node = self._graph.nodes[index]
        return max(self._demand[arg] for arg in node.args) if isinstance(node, Less | Equal) else self._demand[index]

    def _is_too_long(self, index: int) -> bool:
        node, width, longest = self._graph.nodes[index], self._width(index), self._longest
        if not isinstance(node, Add | Sub | Neg | Less | Equal) or index in self._loops:
            return False
        if isinstance(node, Add):
            return width - sized_node(self._graph, index).passed_bits > longest.added
        return width > (longest.compared if isinstance(node, Equal) else longest.subtracted)

    def _places(self, width: int) -> range:
        return range(0, width, ceil(width / max(2, ceil(width / (self._longest.added - 2)))))

    def _rule(self, index: int, node: GraphNode) -> int | None:
        if index not in self._chained and not self._is_too_long(index):
            return None
        build, places = self._build, self._chained.get(index) or self._places(self._width(index))
        if isinstance(node, Equal):
            pairs = zip(self._cut(node.a, places), self._cut(node.b, places))
            return build.tree(And, [build.make(Equal(a, b)) for a, b in pairs])
        pieces = self._in_pieces(node, places)
        if isinstance(node, Less):
            return build.with_const(Less, pieces[-1], 0)
        if index in self._chained:
            pieces[-1] = build.knowing(pieces[-1], self._top_range(index))
            for promised, piece in zip(self._pieces.get(index, ()), pieces):
                build.connect(promised, piece)
            self._pieces[index] = pieces
        return self._joined(pieces, places.step)

    def _in_pieces(self, node: GraphNode, places: range) -> list[int]:
        build, size = self._build, places.step
        match node:
            case Add():
                return self._added(self._cut(node.a, places), self._cut(node.b, places), build.false, size)
            case Sub() | Less():
                return self._added(self._cut(node.a, places), self._inverted(node.b, places), build.true, size)
            case Neg():
                return self._added([build.false] * len(places), self._inverted(node.a, places), build.true, size)
            case Invert():
                return self._inverted(node.a, places)
            case Mux():
                pairs = zip(self._cut(node.a, places), self._cut(node.b, places))
                return [build.mux(build.new(node.select), a, b) for a, b in pairs]
            case Wrap():
                all_places = range(0, node.shape.width + size, size)  # with one more, for the bits that are dropped
                given, top = self._cut(node.a, all_places)[:-1], len(places) - 1
                rest = Shape(node.shape.width - places[-1], node.shape.signed)
                return [*given[:top], build.wrap(self._joined(given[top:], size), rest)]
        assert isinstance(node, Delay)
        initials = self._cut_new(build.const(node.initial or 0), places)
        return [
            build.delay(piece, None if node.initial is None else build.value(initial))
            for piece, initial in zip(self._cut(node.a, places), initials)
        ]

    def _added(self, ours: Sequence[int], theirs: Sequence[int], carry: int, size: int) -> list[int]:
        build, pieces = self._build, []
        for a, b in zip(ours[:-1], theirs):
            total = build.add_with_carry(a, b, carry)
            pieces.append(build.bits(total, 0, size))
            carry = build.bits(total, size, 1)
        return [*pieces, build.add_with_carry(ours[-1], theirs[-1], carry)]

    def _inverted(self, old: int, places: range) -> list[int]:
        build = self._build
        if old not in self._chained:
            return self._cut_new(build.make(Invert(build.new(old))), places)
        *low, top = [build.make(Invert(piece)) for piece in self._cut(old, places)]
        return [*[build.wrap(piece, Shape(places.step)) for piece in low], top]

    def _cut(self, old: int, places: range) -> list[int]:
        """A node of the old graph at these places, from its own pieces if they are of that size."""
        build, size = self._build, places.step
        if old not in self._chained or self._chained[old].step != size:
            return self._cut_new(build.new(old), places)
        if old not in self._pieces:  # a delay comes before what it takes in
            low = [whole(Shape(size))] * (len(self._chained[old]) - 1)
            self._pieces[old] = [build.forward(values) for values in (*low, self._top_range(old))]
        pieces = self._pieces[old]
        shared = min(len(pieces), len(places)) - 1
        rest = self._joined(pieces[shared:], size)
        return [*pieces[:shared], *self._cut_new(rest, range(0, (len(places) - shared) * size, size))]

    def _cut_new(self, value: int, places: range) -> list[int]:
        build = self._build
        return [*[build.bits(value, at, places.step) for at in places[:-1]], build.with_const(Shr, value, places[-1])]

    def _joined(self, pieces: Sequence[int], size: int) -> int:
        return self._build.tree(Or, [self._build.with_const(Shl, piece, at * size) for at, piece in enumerate(pieces)])

    def _top_range(self, old: int) -> Range:
        return right_shift_range(self._graph.ranges[old], exactly(self._chained[old][-1]))
