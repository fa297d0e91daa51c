"""Reads comparisons off subtractions that are there anyway, and compares with constants without a carry chain."""

from pixyhw.chips import LUT_INPUTS
from pixyhw.ir.builder import Builder, Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.node import Node
from pixyhw.ir.types import Shape


def cheapen_comparisons(graph: Graph) -> Graph:
    if not graph.has("lt", "eq"):
        return graph
    build = Rewrite(graph)
    made = {(node.op, node.args) for node in graph.nodes}

    def less(a: int, b: int) -> int:
        x, y = build.new(a), build.new(b)
        if ("sub", (a, b)) in made:
            return build.is_negative(build.op("sub", x, y))
        if ("sub", (b, a)) in made and ("lt", (b, a)) in made:
            return build.all(build.no(less(b, a)), build.no(build.op("eq", x, y)))
        return build.op("lt", x, y)

    def rule(index: int, node: Node) -> int | None:
        if node.op not in ("lt", "eq"):
            return None
        a, b = node.args
        if (constant := graph.constant(b)) is not None:
            return (_equals if node.op == "eq" else _below)(build, build.new(a), constant)
        if node.op == "lt":
            return less(a, b)
        if all((op, pair) in made for op in ("sub", "lt") for pair in ((a, b), (b, a))):
            return build.no(build.op("or", less(a, b), less(b, a)))
        return None

    return build.run(rule)


def _equals(build: Builder, a: int, constant: int) -> int:
    values = build.ranges[a]
    if values.low >= 0 and constant == values.high:  # no smaller number has all of the largest one's bits
        a = build.with_const("and", a, constant)
    return build.with_const("eq", a, constant)


def _below(build: Builder, a: int, limit: int) -> int:
    values = build.ranges[a]
    if not values.low < limit <= values.high:
        return build.const(int(values.high < limit))
    if limit == 0:
        return build.is_negative(a)
    if limit > values.high - values.step:
        return build.no(_equals(build, a, values.high))
    if zeros := (limit & -limit).bit_length() - 1:
        return _below(build, build.with_const("shr", a, zeros), limit >> zeros)
    if limit <= values.low + values.step:
        return _equals(build, a, values.low)
    width = build.width(a)
    if width <= LUT_INPUTS:
        return build.with_const("lt", a, limit)
    cut = LUT_INPUTS * max(1, width // (2 * LUT_INPUTS))
    upper, lower = build.with_const("shr", a, cut), build.wrap(a, Shape(cut))
    tied = build.all(_equals(build, upper, limit >> cut), _below(build, lower, Shape(cut).wrap(limit)))
    return build.op("or", _below(build, upper, limit >> cut), tied)
