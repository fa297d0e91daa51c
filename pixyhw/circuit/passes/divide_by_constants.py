"""Turns division and remainder by a constant into shifts, one comparison, or a multiplication."""

from pixyhw.circuit.passes.constant_products import weight
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.operators import Add, Div, Less, Mod, Mul, Neg, Shr, Sub
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.core.ir.types import Shape

_WIDEST = 512  # past this the reciprocal's adders outgrow a plain divider


def divide_by_constants(graph: Graph) -> Graph:
    if not graph.has(Div, Mod):
        return graph
    build = Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        if not isinstance(node, (Div, Mod)) or not (divisor := graph.constant(node.b)):
            return None
        x = build.new(node.a)
        if build.width(x) + divisor.bit_length() > _WIDEST and weight(abs(divisor)) > 1:
            return None
        quotient, remainder = _divide(build, x if divisor > 0 else build.make(Neg(x)), abs(divisor))
        if isinstance(node, Div):
            return quotient
        return remainder if divisor > 0 else build.make(Neg(remainder))

    return build.run(rule)


def _divide(build: Builder, x: int, divisor: int) -> tuple[int, int]:
    values, zeros = build.ranges[x], (divisor & -divisor).bit_length() - 1
    if divisor == 1 << zeros:
        return build.with_const(Shr, x, zeros), build.wrap(x, Shape(zeros))
    least, most = values.low // divisor, values.high // divisor
    if most - least <= 1:
        below = build.with_const(Less, x, most * divisor)
        rest = [build.with_const(Sub, x, quotient * divisor) for quotient in (least, most)]
        if values.high == most * divisor:  # a counter that has just reached its limit
            rest[1] = build.false
        return build.mux(below, build.const(least), build.const(most)), build.mux(below, *rest)
    odd, least = divisor >> zeros, min(least, 0)
    upper = build.with_const(Shr, x, zeros)
    raised = build.with_const(Sub, upper, least * odd)
    factor, shift = _reciprocal(odd, build.ranges[raised].high)
    quotient = build.with_const(Shr, build.with_const(Mul, raised, factor), shift)
    # The remainder is narrow, so only the low bits of the product that is taken off matter.
    narrow = Shape(odd.bit_length())
    taken = build.with_const(Mul, build.wrap(quotient, narrow), odd)
    remainder = build.wrap(build.make(Sub(build.wrap(raised, narrow), taken)), narrow)
    return build.with_const(Add, quotient, least), build.joined(remainder, build.wrap(x, Shape(zeros)), zeros)


def _reciprocal(divisor: int, largest: int) -> tuple[int, int]:
    """The least shift, with its factor, for which x * factor >> shift is x // divisor for 0 ≤ x ≤ largest.

    Rounding the factor up adds excess * x / divisor to a product that has at least 2**shift / divisor to spare.
    """
    shift = 0
    while (-(1 << shift) % divisor) * largest >= 1 << shift:
        shift += 1
    return -(-(1 << shift) // divisor), shift
