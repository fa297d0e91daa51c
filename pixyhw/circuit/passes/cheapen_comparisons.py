"""Reads comparisons off subtractions that are there anyway, and compares with constants without a carry chain."""

from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.operators import And, Equal, Less, Or, Shr, Sub
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.core.ir.types import Shape


def cheapen_comparisons(graph: Graph, lut_inputs: int) -> Graph:
    if not graph.has(Less, Equal):
        return graph
    build = Rewrite(graph)
    made = set(graph.nodes)

    def less(a: int, b: int) -> int:
        x, y = build.new(a), build.new(b)
        if Sub(a, b) in made:
            return build.is_negative(build.make(Sub(x, y)))
        if Sub(b, a) in made and Less(b, a) in made:
            return build.all(build.no(less(b, a)), build.no(build.make(Equal(x, y))))
        return build.make(Less(x, y))

    def rule(index: int, node: GraphNode) -> int | None:
        if not isinstance(node, (Less, Equal)):
            return None
        a, b = node.a, node.b
        if (constant := graph.constant(b)) is not None:
            if isinstance(node, Equal):
                return _equals(build, build.new(a), constant)
            return _below(build, build.new(a), constant, lut_inputs)
        if isinstance(node, Less):
            return less(a, b)
        if made >= {Sub(a, b), Sub(b, a), Less(a, b), Less(b, a)}:
            return build.no(build.make(Or(less(a, b), less(b, a))))
        return None

    return build.run(rule)


def _equals(build: Builder, a: int, constant: int) -> int:
    values = build.ranges[a]
    if values.low >= 0 and constant == values.high:  # no smaller number has all of the largest one's bits
        a = build.with_const(And, a, constant)
    return build.with_const(Equal, a, constant)


def _below(build: Builder, a: int, limit: int, lut_inputs: int) -> int:
    values = build.ranges[a]
    if not values.low < limit <= values.high:
        return build.const(int(values.high < limit))
    if limit == 0:
        return build.is_negative(a)
    if limit > values.high - values.step:
        return build.no(_equals(build, a, values.high))
    if zeros := (limit & -limit).bit_length() - 1:
        return _below(build, build.with_const(Shr, a, zeros), limit >> zeros, lut_inputs)
    if limit <= values.low + values.step:
        return _equals(build, a, values.low)
    width = build.width(a)
    if width <= lut_inputs:
        return build.with_const(Less, a, limit)
    cut = lut_inputs * max(1, width // (2 * lut_inputs))
    upper, lower = build.with_const(Shr, a, cut), build.wrap(a, Shape(cut))
    tied = build.all(_equals(build, upper, limit >> cut), _below(build, lower, Shape(cut).wrap(limit), lut_inputs))
    return build.make(Or(_below(build, upper, limit >> cut, lut_inputs), tied))
