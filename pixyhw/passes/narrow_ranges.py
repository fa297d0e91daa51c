"""Works out each node's range over its loops, and folds the wraps, comparisons and branches that this decides."""

from pixyhw.ir.builder import Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.interval import Range, meet
from pixyhw.ir.ranges import RangeAnalysis


def analysed_ranges(graph: Graph) -> list[Range]:
    analysis = RangeAnalysis(graph.nodes, graph.ranges.__getitem__)
    for index, node in enumerate(graph.nodes):
        if node.op == "input":
            analysis.ranges[index] = graph.ranges[index]
    analysis.solve(range(len(graph.nodes)))
    return [meet(known, analysis.ranges[index]) or known for index, known in enumerate(graph.ranges)]


def narrow_ranges(graph: Graph) -> Graph:
    return Rewrite(graph._replace(ranges=analysed_ranges(graph))).run(lambda index, node: None)
