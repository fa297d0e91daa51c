"""Predicts technology mapping: which of a graph's nodes will share a LUT or a cell with a neighbour."""

from pixyhw.circuit.cost.sized import Sized, Word
from pixyhw.core.ir.demanded_bits import demanded_bits
from pixyhw.core.ir.graph import OUTPUT, Delay, Graph
from pixyhw.core.ir.operators import Add, And, Invert, Less, Mux, Not, Or, Shl, Shr, Sub, Wrap, Xor

_LOOKED_AT = 8


def loaded_by(graph: Graph, users: list[list[int]], index: int) -> int | None:
    """What a multiplexer loads, if all that it does is let a register keep its value, as a clock enable will."""
    mux = graph.nodes[index]
    if not isinstance(mux, Mux) or len(users[index]) != 1 or (register := users[index][0]) not in mux.arms:
        return None
    return (mux.a if mux.b == register else mux.b) if isinstance(graph.nodes[register], Delay) else None


class Packing:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.users = graph, graph.users()
        self.words = words = list(map(Word, graph.ranges, demanded_bits(graph)))
        self.sized = [Sized(node, word, [words[arg] for arg in node.args]) for node, word in zip(graph.nodes, words)]
        self.is_wiring = [one.is_wiring and not self._is_a_lone_inverter(at) for at, one in enumerate(self.sized)]

    def _is_a_lone_inverter(self, index: int) -> bool:
        """Whether there is no LUT before it or after it to disappear into."""
        nodes = self.graph.nodes
        if not isinstance(node := nodes[index], Invert):
            return False
        into_logic = all(user != OUTPUT and isinstance(nodes[user], (Mux, And, Xor)) for user in self.users[index])
        return not into_logic and not (self.is_a_sum(node.a) and len(self.users[node.a]) == 1)

    def loaded_by(self, index: int) -> int | None:
        return loaded_by(self.graph, self.users, index)

    def feeds_an_adder(self, index: int) -> bool:
        near = [user for user in self.users[index][:_LOOKED_AT] if user != OUTPUT]
        for user in near:
            node = self.graph.nodes[user]
            if isinstance(node, (Add, Sub, Less)):
                return True
            if isinstance(node, (Wrap, Shl, Shr, Or)) and len(near) < _LOOKED_AT and self.is_wiring[user]:
                near += [later for later in self.users[user][:_LOOKED_AT] if later != OUTPUT]
        return False

    def is_a_sum(self, index: int, alone: bool = True) -> bool:
        """Whether a value comes straight from an adder's LUTs, which can take in one gate if it is `alone`."""
        nodes = self.graph.nodes
        while isinstance(node := nodes[index], (Wrap, Shr, Not, Invert)) and (len(self.users[index]) == 1 or not alone):
            index = node.a
        return isinstance(node, (Add, Sub)) or (isinstance(node, Mux) and not alone and self.shares_an_adder(node))

    def shares_an_adder(self, mux: Mux) -> bool:
        """Whether it chooses between a sum and one of its terms or a constant, which the sum's LUTs have room for."""
        return any(
            isinstance(self.graph.nodes[total], Add)
            and (other in self.graph.args(total) or self.graph.constant(other) is not None)
            for total, other in ((mux.a, mux.b), (mux.b, mux.a))
        )

    def takes_no_luts(self, mux: Mux) -> bool:
        """Whether it fits in the LUTs that make its arms. A choice of a value or its inverse is one more input."""
        nodes = self.graph.nodes
        is_a_flip = nodes[mux.a] == Invert(mux.b) or nodes[mux.b] == Invert(mux.a)
        return is_a_flip or self.shares_an_adder(mux) or self._undoes_a_subtraction(mux)

    def _undoes_a_subtraction(self, mux: Mux) -> bool:
        """Whether it takes a difference back by its sign, as a divider's stage does."""
        graph, sign = self.graph, mux.select
        while isinstance(graph.nodes[sign], Wrap | Shr):
            sign = graph.args(sign)[0]
        difference = graph.nodes[sign]
        return isinstance(difference, Sub) and set(mux.arms) == {sign, difference.a}
