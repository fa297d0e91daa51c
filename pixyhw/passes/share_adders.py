"""Makes one adder do for a choice among sums with a common term: `c ? a + b : d ? a - e : a`."""

from collections import Counter
from collections.abc import Mapping

from pixyhw.ir.graph import Graph, GraphNode
from pixyhw.ir.operators import Add, Invert, Less, Mul, Mux, Or, Sub, Wrap
from pixyhw.ir.rewrite import Rewrite

_LOOKED_AT = 24
_LARGEST_CHOICE = 12


def share_adders(graph: Graph) -> Graph:
    """The choice then comes before the adder, so on a loop this is done only if the choice is made early."""
    return _Sharing(graph).result() if graph.has(Mux) else graph


class _Sharing:
    """A choice is a tree of muxes in which only the root is read from outside. Its other arms are its leaves."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.users, self.loops, self.build = graph, graph.users(), graph.loops(), Rewrite(graph)
        self.choices: dict[int, list[int]] = {}
        inner: set[int] = set()
        for root in reversed(range(len(graph.nodes))):
            if isinstance(graph.nodes[root], Mux) and root not in inner:
                muxes = self.choices[root] = [root]
                for mux in muxes:
                    for arm in self._mux(mux).arms:
                        if (
                            isinstance(graph.nodes[arm], Mux)
                            and len(self.users[arm]) == 1
                            and len(muxes) < _LARGEST_CHOICE
                        ):
                            muxes.append(arm)
                inner.update(muxes)

    def _mux(self, index: int) -> Mux:
        mux = self.graph.nodes[index]
        assert isinstance(mux, Mux)
        return mux

    def result(self) -> Graph:
        return self.build.run(self._rule)

    def _rule(self, root: int, node: GraphNode) -> int | None:
        muxes, graph, build = self.choices.get(root, []), self.graph, self.build
        uses = Counter(arm for mux in muxes for arm in self._mux(mux).arms)
        sums = {
            leaf: total
            for leaf, count in uses.items()
            if count == len(self.users[leaf]) and (total := self._sum_at(leaf))
        }
        terms = Counter(term for total in sums.values() for term in self._shareable(total))
        replaced: dict[int, int] = {}
        for term, _ in terms.most_common():
            group = {
                leaf: total for leaf, total in sums.items() if leaf not in replaced and term in self._shareable(total)
            }
            if len(group) > 1 and (shared := self._one_sum(muxes, term, group)) is not None:
                for leaf in group:
                    cut = graph.nodes[leaf]
                    replaced[leaf] = build.wrap(shared, cut.shape) if isinstance(cut, Wrap) else shared
        if not replaced:
            return None
        for mux in reversed(muxes):
            replaced[mux] = self._merged(*[replaced.get(arg, build.new(arg)) for arg in graph.args(mux)])
        return replaced[root]

    def _sum_at(self, leaf: int) -> Add | Sub | None:
        node = self.graph.nodes[leaf]
        if isinstance(node, Wrap) and len(self.users[node.a]) == 1:
            node = self.graph.nodes[node.a]
        return node if isinstance(node, (Add, Sub)) else None

    def _shareable(self, total: Add | Sub) -> list[int]:
        terms = total.args if isinstance(total, Add) else (total.a,)
        return [term for term in dict.fromkeys(terms) if self.graph.constant(term) is None]

    def _one_sum(self, muxes: list[int], term: int, group: Mapping[int, Add | Sub]) -> int | None:
        """A sum that equals each leaf of the group wherever that leaf is chosen."""
        build = self.build
        others = {leaf: build.new(total.b if total.a == term else total.a) for leaf, total in group.items()}
        subtracts = {leaf: build.const(int(isinstance(total, Sub))) for leaf, total in group.items()}
        mixed = len(set(subtracts.values())) > 1
        if mixed:
            others |= {leaf: build.make(Invert(others[leaf])) for leaf in group if isinstance(group[leaf], Sub)}
        other, selects = self._chosen(muxes, others)
        if muxes[0] in self.loops and not all(map(self._is_early, selects)):
            return None
        if not mixed:
            return build.make(next(iter(group.values())).with_args([build.new(term), other]))
        return build.add_with_carry(build.new(term), other, self._chosen(muxes, subtracts)[0])  # a - b is a + ~b + 1

    def _chosen(self, muxes: list[int], at_leaves: Mapping[int, int]) -> tuple[int, list[int]]:
        """The choice with these values at some leaves and anything at the rest, and the selects that it still needs."""
        values, selects = dict(at_leaves), []
        for mux in reversed(muxes):
            select, *arms = self.graph.args(mux)
            if len(found := [values[arm] for arm in arms if arm in values]) == 2:
                selects.append(select)
                values[mux] = self.build.mux(self.build.new(select), *found)
            elif found:
                values[mux] = found[0]
        return values[muxes[0]], selects

    def _merged(self, select: int, a: int, b: int) -> int:
        """A mux. If one arm is also an arm of the other, the two conditions are joined."""
        build = self.build
        for when, arm, other in ((select, a, b), (build.no(select), b, a)):
            inner = build.nodes[other]
            if isinstance(inner, Mux) and arm in inner.arms:
                also, rest = (inner.select, inner.b) if inner.a == arm else (build.no(inner.select), inner.a)
                return build.mux(build.make(Or(when, also)), arm, rest)
        return build.mux(select, a, b)

    def _is_early(self, select: int) -> bool:
        near = [select]
        for index in near:
            node = self.graph.nodes[index]
            slow = isinstance(node, (Add, Sub, Mul, Less)) and self.graph.constant(node.b) != 0
            if slow or len(near) > _LOOKED_AT:
                return False
            near += node.same_step_args
        return True
