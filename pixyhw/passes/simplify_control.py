"""Removes one-bit logic and registers that never change. This is what makes guarded presence free."""

from collections.abc import Mapping, Sequence

from pixyhw.ir.builder import Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.node import Node
from pixyhw.ir.order import components
from pixyhw.passes.bdd import FALSE, TRUE, Bdd

_GATES = frozenset({"and", "or", "xor", "not", "mux", "eq"})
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
        op, args, _, _ = graph.nodes[index]
        followed = op in _GATES or op in ("delay", "ahead", "stage")
        return args if followed and all([graph.ranges[arg].is_bit for arg in args]) else ()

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
        op, _, attr, _ = self._graph.nodes[index]
        given, bdd = [self.functions.get(arg, -1) for arg in self._reads(index)], self._bdd
        if op == "const" or index in self.steady:
            return attr if op == "const" else self.steady[index]
        if op in ("ahead", "stage") and given and given[0] in (FALSE, TRUE):
            return given[0]
        if op in _GATES and given:
            a, b = given[0], given[-1]
            if op in ("xor", "eq"):
                opposite = bdd.choose(b, FALSE, TRUE)
                branches = (opposite, b) if op == "xor" else (b, opposite)
            else:
                branches = {
                    "and": (b, FALSE),
                    "or": (TRUE, b),
                    "not": (FALSE, TRUE),
                    "mux": (given[len(given) // 2], b),
                }[op]
            result = bdd.choose(a, branches[0], branches[1])
            if not bdd.larger_than(result, _LARGEST_FUNCTION):
                return result
        if index not in self._variables:
            self._variables[index] = bdd.variable()
        return self._variables[index]

    def sources(self) -> dict[int, int]:
        """The node behind each variable."""
        return {variable: index for index, variable in self._variables.items() if self.functions[index] == variable}


def simplify_control(graph: Graph) -> Graph:
    registers = {
        index: node.attr
        for index, node in enumerate(graph.nodes)
        if node.op == "delay" and node.attr is not None and graph.ranges[index].is_bit
    }
    logic = ControlLogic(graph, registers)
    sources, rewrite = logic.sources(), Rewrite(graph)

    def rule(index: int, node: Node) -> int | None:
        function = logic.functions.get(index)
        if function is None:
            return None
        if function in (FALSE, TRUE):
            return rewrite.const(function)
        # Only a node that this one already depends on will do: any other could close a loop or add latency.
        if node.op in _GATES:
            for other in (sources.get(function, index), *node.args):
                if other != index and logic.functions.get(other) == function:
                    return rewrite.new(other)
        return None

    return rewrite.run(rule)
