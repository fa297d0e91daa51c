"""A choice is a tree of muxes in which only the root is read from outside. Its other arms are its leaves."""

from collections import Counter
from collections.abc import Mapping

from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.operators import Mux, Or
from pixyhw.core.ir.queries import is_early
from pixyhw.core.ir.rewrite import Rewrite

_LARGEST_CHOICE = 12


class Choices:
    """The choices of a graph, each a list of muxes with the root first, and the rewrite that shares their leaves."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.users, self.loops, self.build = graph, graph.users(), graph.loops(), Rewrite(graph)
        self.by_root: dict[int, list[int]] = {}
        inner: set[int] = set()
        for root in reversed(range(len(graph.nodes))):
            if isinstance(graph.nodes[root], Mux) and root not in inner:
                muxes = self.by_root[root] = [root]
                for mux in muxes:
                    for arm in self.mux(mux).arms:
                        is_private = isinstance(graph.nodes[arm], Mux) and len(self.users[arm]) == 1
                        if is_private and len(muxes) < _LARGEST_CHOICE:
                            muxes.append(arm)
                inner.update(muxes)

    def mux(self, index: int) -> Mux:
        mux = self.graph.nodes[index]
        assert isinstance(mux, Mux)
        return mux

    def private_arms(self, muxes: list[int]) -> list[int]:
        """Those that nothing but the choice reads."""
        uses = Counter(arm for mux in muxes for arm in self.mux(mux).arms)
        return [arm for arm, count in uses.items() if count == len(self.users[arm])]

    def chosen(self, muxes: list[int], at_leaves: Mapping[int, int]) -> tuple[int, list[int]]:
        """The choice with these values at some leaves and anything at the rest, and the selects that it still needs."""
        values, selects = dict(at_leaves), []
        for mux in reversed(muxes):
            select, *arms = self.graph.args(mux)
            if mux in at_leaves:
                continue
            if len(found := [values[arm] for arm in arms if arm in values]) == 2:
                selects.append(select)
                values[mux] = self.build.mux(self.build.new(select), *found)
            elif found:
                values[mux] = found[0]
        return values[muxes[0]], selects

    def can_wait_for(self, muxes: list[int], selects: list[int]) -> bool:
        """Sharing puts the selects before the shared logic, so on a loop they must be known early."""
        return muxes[0] not in self.loops or all(is_early(self.graph, select) for select in selects)

    def rebuilt(self, muxes: list[int], leaves: Mapping[int, int]) -> int:
        """The choice with some of its leaves replaced."""
        replaced = dict(leaves)
        for mux in reversed(muxes):
            if mux not in leaves:
                replaced[mux] = self._merged(*[replaced.get(arg, self.build.new(arg)) for arg in self.graph.args(mux)])
        return replaced[muxes[0]]

    def _merged(self, select: int, a: int, b: int) -> int:
        """A mux. If one arm is also an arm of the other, the two conditions are joined."""
        build = self.build
        for when, arm, other in ((select, a, b), (build.no(select), b, a)):
            inner = build.nodes[other]
            if isinstance(inner, Mux) and arm in inner.arms:
                also, rest = (inner.select, inner.b) if inner.a == arm else (build.no(inner.select), inner.a)
                return build.mux(build.make(Or(when, also)), arm, rest)
        return build.mux(select, a, b)
