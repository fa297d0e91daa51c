"""Builds once what two arms of a choice do alike: `c ? f(x) : f(y)` becomes `f(c ? x : y)`.

The arms are laid over each other from their results backwards. Where they part, or where either reaches something that
is read elsewhere too, a multiplexer chooses.
"""

from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from itertools import combinations
from typing import NamedTuple, TypeAlias

from pixyhw.circuit.cost.area import AreaEstimator
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.cost.sized import sized_node
from pixyhw.circuit.passes.choices import Choices
from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.interval import hull
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import Add, Binary, Div, Less, Mod, Mul, Mux, Pure, Shl, Shr, Sub, Table, Wrap
from pixyhw.core.ir.order import postorder

Pair: TypeAlias = tuple[int, int]
_WORTH_IT = 12  # cells
_LARGEST_ARM, _MOST_ARMS, _MOST_ROUNDS = 600, 12, 4


class _Overlay(NamedTuple):
    """For each pair of nodes that become one, the operator and the pairs of its operands."""

    parts: dict[Pair, tuple[GraphNode, Sequence[Pair]]]
    saved: float


def share_arms(graph: Graph, costs: CostModel) -> Graph:
    for _ in range(_MOST_ROUNDS):
        heavy = _heavy_operators(graph, costs.area) if graph.has(Mux) else {}
        if sum(cells >= _WORTH_IT for cells in heavy.values()) < 2:
            break
        sharing = _Sharing(graph, costs.area, heavy)
        if not sharing.found:
            break
        graph = sharing.result()
    return graph


def _heavy_operators(graph: Graph, area: AreaEstimator) -> dict[int, float]:
    """The cells of those that can be worth a multiplexer."""
    kinds = (Add, Sub, Less, Mul, Div, Mod, Shl, Shr, Table)
    return {at: area.cells(sized_node(graph, at)) for at, node in enumerate(graph.nodes) if isinstance(node, kinds)}


class _Sharing:
    def __init__(self, graph: Graph, area: AreaEstimator, heavy: Mapping[int, float]) -> None:
        self.graph, self.area, self.choices = graph, area, Choices(graph)
        self.found: dict[int, tuple[Pair, _Overlay]] = {}
        for root, muxes in self.choices.by_root.items():
            arms = {arm: cone for arm in self.choices.private_arms(muxes) if (cone := self._cone(arm))}
            costly = [arm for arm, cone in arms.items() if sum(heavy.get(at, 0) for at in cone) >= _WORTH_IT]
            pairs = [(a, b) for a, b in combinations(costly[:_MOST_ARMS], 2) if a not in arms[b] and b not in arms[a]]
            overlays = [((a, b), self._overlay((a, b), arms[a], arms[b])) for a, b in pairs]
            for pair, overlay in sorted(overlays, key=lambda one: -one[1].saved):
                if overlay.saved >= _WORTH_IT and self.choices.can_wait_for(muxes, self._selects(muxes, pair)):
                    self.found[root] = pair, overlay
                    break

    def _cone(self, arm: int) -> set[int]:
        """The logic that only this arm needs."""
        nodes, users, cone, waiting = self.graph.nodes, self.choices.users, set[int](), [-arm]
        while waiting and len(cone) < _LARGEST_ARM:
            index = -heappop(waiting)
            if index not in cone and isinstance(nodes[index], Pure) and (index == arm or cone.issuperset(users[index])):
                cone.add(index)
                for arg in nodes[index].args:
                    heappush(waiting, -arg)
        return cone

    def _selects(self, muxes: list[int], pair: Pair) -> list[int]:
        build = self.choices.build
        return self.choices.chosen(muxes, {pair[0]: build.true, pair[1]: build.false})[1]

    def _overlay(self, top: Pair, first: set[int], second: set[int]) -> _Overlay:
        graph, parts = self.graph, dict[Pair, tuple[GraphNode, Sequence[Pair]]]()
        seen, waiting, saved = {top}, [top], 0.0
        matches: dict[int, int] = {}
        while waiting:
            pair = a, b = waiting.pop()
            part = self._part(pair, first, second) if a != b else None
            is_taken = matches.get(a, b) != b or matches.get(b, a) != a
            if part and (isinstance(part[0], Wrap) or not is_taken):
                parts[pair] = part
                if not isinstance(part[0], Wrap):
                    matches |= {a: b, b: a}
                    saved += min(self._saved(a), self._saved(b))
                waiting += [one for one in part[1] if one not in seen]
                seen.update(part[1])
            elif a != b:
                saved -= self._mux_cells(pair)
        # A node that one part has merged, and another still needs as it was, is built twice.
        unmerged = [at for pair in seen if pair not in parts and pair[0] != pair[1] for at in pair]
        kept = postorder(unmerged, lambda at: graph.args(at) if at in first or at in second else ())
        saved -= sum(self._saved(at) for at in kept if at in matches)
        return _Overlay(parts, saved + self._mux_cells(top))

    def _saved(self, index: int) -> float:
        return self.area.cells(sized_node(self.graph, index))

    def _mux_cells(self, pair: Pair) -> float:
        graph = self.graph
        bare = {node.a if isinstance(node := graph.nodes[at], Wrap) else at for at in pair}
        if len(bare) == 1 or all(isinstance(graph.nodes[at], Const) for at in pair):
            return self.area.mux(1)
        return self.area.mux(max(graph.ranges[at].shape.width for at in pair))

    def _part(self, pair: Pair, first: set[int], second: set[int]) -> tuple[GraphNode, Sequence[Pair]] | None:
        graph, (a, b) = self.graph, pair
        one, other = graph.nodes[a], graph.nodes[b]
        if a in first and b in second and type(one) is type(other) and one.with_args(other.args) == other:
            operands = list(zip(one.args, other.args))
            if isinstance(one, Binary) and one.commutes and (one.a == other.args[1] or one.b == other.args[0]):
                operands = list(zip(one.args, other.args[::-1]))
            amounts = {graph.constant(at) for at in operands[-1]}
            is_wiring_or_cheap = isinstance(one, Shl | Shr | Mul | Div | Mod) and amounts != {None}
            return None if is_wiring_or_cheap and len(set(operands[-1])) > 1 else (one, operands)
        # One arm may lack a wrap, because its value fits.
        if isinstance(one, Wrap) and a in first and graph.ranges[b].fits(one.shape):
            return one, [(one.a, b)]
        if isinstance(other, Wrap) and b in second and graph.ranges[a].fits(other.shape):
            return other, [(a, other.a)]
        return None

    def result(self) -> Graph:
        return self.choices.build.run(self._rule)

    def _rule(self, root: int, node: GraphNode) -> int | None:
        if root not in self.found:
            return None
        graph, build, muxes, (top, overlay) = (
            self.graph,
            self.choices.build,
            self.choices.by_root[root],
            self.found[root],
        )
        made: dict[Pair, int] = {}

        def merged(pair: Pair) -> int:
            if pair in made:
                return made[pair]
            if pair in overlay.parts:
                operator, operands = overlay.parts[pair]
                value = build.make(operator.with_args([merged(one) for one in operands]))
                made[pair] = build.knowing(value, hull(graph.ranges[pair[0]], graph.ranges[pair[1]]))
            else:
                made[pair] = self.choices.chosen(muxes, {arm: build.new(at) for arm, at in zip(top, pair)})[0]
            return made[pair]

        return self.choices.rebuilt(muxes, dict.fromkeys(top, merged(top)))
