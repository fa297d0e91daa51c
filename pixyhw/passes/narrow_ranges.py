"""Works out each node's range over its loops, and folds the wraps, comparisons and branches that this decides."""

from pixyhw.ir.builder import Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.interval import meet
from pixyhw.ir.ranges import RangeAnalysis


def narrow_ranges(graph: Graph) -> Graph:
    analysis = RangeAnalysis(graph.nodes, graph.ranges.__getitem__)
    for index, node in enumerate(graph.nodes):
        if node.op == "input":
            analysis.ranges[index] = graph.ranges[index]
    analysis.solve(range(len(graph.nodes)))
    ranges = [meet(known, analysis.ranges[index]) or known for index, known in enumerate(graph.ranges)]
    return Rewrite(graph._replace(ranges=ranges)).run(lambda index, node: None)
