"""Finds the sums that feed each other through delays, as those of a transposed filter do."""

from pixyhw.core.ir.graph import Delay, Graph
from pixyhw.core.ir.operators import Add, Invert, Mux, Neg, Sub, Wrap
from pixyhw.core.ir.order import components, postorder


def sum_chains(graph: Graph) -> list[list[int]]:
    """Each chain's sums and the nodes between them. In none of them does a bit depend on a higher one."""
    nodes, loops = graph.nodes, graph.loops()
    varying = [index for index in range(len(nodes)) if graph.constant(index) is None]
    # The loop that holds a register's value is the only kind that a chain can pass through.
    tangled = {loop for index, loop in loops.items() if not isinstance(nodes[index], Delay | Mux)}
    free = [index for index in varying if loops.get(index) not in tangled]
    sums = {index for index in free if isinstance(nodes[index], Add | Sub | Neg)}
    links = {index for index in free if isinstance(nodes[index], Delay | Mux | Wrap | Invert)}
    sources: dict[int, list[int]] = {index: [] for index in sums | links}
    readers: dict[int, list[int]] = {index: [] for index in sums | links}
    for index in sorted(sources):
        node = nodes[index]
        for source in node.arms if isinstance(node, Mux) else node.args:
            if source in sources:
                sources[index].append(source)
                readers[source].append(index)
    after_a_sum = set(postorder(sorted(sums), readers.__getitem__))
    between = after_a_sum.intersection(postorder(sorted(sums), sources.__getitem__))
    delays = [index for index in sorted(between) if isinstance(nodes[index], Delay)]

    def up_to_the_next_sums(edges: dict[int, list[int]]) -> set[int]:
        return between.intersection(postorder(delays, lambda index: () if index in sums else edges[index]))

    members = up_to_the_next_sums(sources) | up_to_the_next_sums(readers)
    return components(delays, lambda index: [one for one in sources[index] + readers[index] if one in members])
