"""Removes one-bit logic and registers that never change. This is what makes guarded presence free."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from pixyhw.circuit.passes.bdd import FALSE, TRUE, Bdd
from pixyhw.core.ir.graph import Delay, Graph, GraphNode
from pixyhw.core.ir.node import Ahead, Const, Stage
from pixyhw.core.ir.operators import And, Equal, Mux, Not, Or, Xor
from pixyhw.core.ir.order import components
from pixyhw.core.ir.rewrite import Rewrite

_Gate: TypeAlias = And | Or | Xor | Not | Mux | Equal
_Followed: TypeAlias = _Gate | Delay | Ahead | Stage
_LARGEST_FUNCTION = 64
_WORK_PER_LOOP = 20_000


class ControlLogic:
    """Each one-bit node as a function of the bits that are not made by gates.

    `guesses` gives registers a value. `steady` is then the largest set of them that, once all hold their guesses,
    must keep them; the functions take that set as constant.
    """

    def __init__(self, graph: Graph, guesses: Mapping[int, int]) -> None:
        self._graph, self._bdd = graph, Bdd()
        self._variables: dict[int, int] = {}
        self.functions: dict[int, int] = {}
        self.steady = dict(guesses)
        bits = [index for index, values in enumerate(graph.ranges) if values.is_bit]
        for component in components(bits, self._reads):
            self._solve(sorted(component))

    def _reads(self, index: int) -> Sequence[int]:
        graph = self._graph
        node = graph.nodes[index]
        return node.args if isinstance(node, _Followed) and all([graph.ranges[arg].is_bit for arg in node.args]) else ()

    def _solve(self, component: list[int]) -> None:
        nodes, functions, steady = self._graph.nodes, self.functions, self.steady
        rounds = max(8, _WORK_PER_LOOP // len(component))
        while True:
            for index in component:
                functions[index] = self._function(index)
            guessed = [index for index in component if index in steady]
            wrong = [index for index in guessed if functions.get(nodes[index].args[0]) != steady[index]]
            if not wrong:
                return
            rounds -= 1
            for index in wrong if rounds else guessed:
                del steady[index]

    def _function(self, index: int) -> int:
        node, bdd = self._graph.nodes[index], self._bdd
        if isinstance(node, Const):
            return node.value
        if index in self.steady:
            return self.steady[index]
        given = [self.functions.get(arg, -1) for arg in self._reads(index)]
        if given and given[0] in (FALSE, TRUE) and isinstance(node, (Ahead, Stage)):
            return given[0]
        if given and isinstance(node, _Gate):
            result = bdd.choose(given[0], *self._branches(node, given[1:]))
            if not bdd.larger_than(result, _LARGEST_FUNCTION):
                return result
        if index not in self._variables:
            self._variables[index] = bdd.variable()
        return self._variables[index]

    def _branches(self, gate: _Gate, others: Sequence[int]) -> tuple[int, int]:
        """What a gate gives where its first operand is true, and where that is false."""
        match gate:
            case And():
                return others[0], FALSE
            case Or():
                return TRUE, others[0]
            case Not():
                return FALSE, TRUE
            case Mux():
                return others[0], others[1]
            case Xor():
                return self._bdd.choose(others[0], FALSE, TRUE), others[0]
            case Equal():
                return others[0], self._bdd.choose(others[0], FALSE, TRUE)

    def sources(self) -> dict[int, int]:
        """The node behind each variable."""
        return {variable: index for index, variable in self._variables.items() if self.functions[index] == variable}


def simplify_control(graph: Graph) -> Graph:
    registers = {
        index: node.initial
        for index, node in enumerate(graph.nodes)
        if isinstance(node, Delay) and node.initial is not None and graph.ranges[index].is_bit
    }
    logic = ControlLogic(graph, registers)
    sources, rewrite = logic.sources(), Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        function = logic.functions.get(index)
        if function is None:
            return None
        if function in (FALSE, TRUE):
            return rewrite.const(function)
        # Only a node that this one already depends on will do: any other could close a loop or add latency.
        if isinstance(node, _Gate):
            for other in (sources.get(function, index), *node.args):
                if other != index and logic.functions.get(other) == function:
                    return rewrite.new(other)
        return None

    return rewrite.run(rule)
