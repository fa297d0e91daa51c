"""Works out each node's range over its loops, and folds the wraps, comparisons and branches that this decides."""

from pixyhw.core.ir.graph import Graph, Input
from pixyhw.core.ir.interval import Range, meet
from pixyhw.core.ir.ranges import RangeAnalysis
from pixyhw.core.ir.rewrite import Rewrite


def analysed_ranges(graph: Graph) -> list[Range]:
    analysis = RangeAnalysis(graph.nodes, graph.ranges.__getitem__)
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Input):
            analysis.ranges[index] = graph.ranges[index]
    analysis.solve(range(len(graph.nodes)))
    return [meet(known, analysis.ranges[index]) or known for index, known in enumerate(graph.ranges)]


def narrow_ranges(graph: Graph) -> Graph:
    return Rewrite(graph._replace(ranges=analysed_ranges(graph))).run()
