"""Rewrites subtractions to need fewer inverters.

An iCE40 carry chain only adds, so a - b takes a row of LUTs to invert b. Inverting a result is free, though, as it
happens in the adder's own LUTs, and a - b is also ~(~a + b).
"""

from pixyhw.ir.builder import Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.node import Node


def spare_inverters(graph: Graph) -> Graph:
    if not graph.has("sub", "neg"):
        return graph
    build = Rewrite(graph)
    differences = {node.args for node in graph.nodes if node.op == "sub"}

    def rule(index: int, node: Node) -> int | None:
        if node.op not in ("sub", "neg"):
            return None
        a, b = [build.false, *build.operands(index)][-2:]
        # A constant inverts for nothing, and b - a has inverted a already.
        if build.value(a) is not None or (node.args[::-1] in differences and node.args[0] < node.args[1]):
            return build.op("invert", build.op("add", build.op("invert", a), b))
        return None

    return build.run(rule)
