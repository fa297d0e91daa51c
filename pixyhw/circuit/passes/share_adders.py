"""Makes one adder do for a choice among sums with a common term: `c ? a + b : d ? a - e : a`."""

from collections import Counter
from collections.abc import Mapping

from pixyhw.circuit.passes.choices import Choices
from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.operators import Add, Invert, Mux, Sub, Wrap


def share_adders(graph: Graph) -> Graph:
    return _Sharing(graph).result() if graph.has(Mux) else graph


class _Sharing:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.choices = graph, Choices(graph)
        self.build = self.choices.build

    def result(self) -> Graph:
        return self.build.run(self._rule)

    def _rule(self, root: int, node: GraphNode) -> int | None:
        if root not in self.choices.by_root:
            return None
        muxes, graph, build = self.choices.by_root[root], self.graph, self.build
        sums = {leaf: total for leaf in self.choices.private_arms(muxes) if (total := self._sum_at(leaf))}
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
        return self.choices.rebuilt(muxes, replaced) if replaced else None

    def _sum_at(self, leaf: int) -> Add | Sub | None:
        node = self.graph.nodes[leaf]
        if isinstance(node, Wrap) and len(self.choices.users[node.a]) == 1:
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
        other, selects = self.choices.chosen(muxes, others)
        if not self.choices.can_wait_for(muxes, selects):
            return None
        if not mixed:
            return build.make(next(iter(group.values())).with_args([build.new(term), other]))
        return build.add_with_carry(
            build.new(term), other, self.choices.chosen(muxes, subtracts)[0]
        )  # a - b is a + ~b + 1
