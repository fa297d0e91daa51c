"""Turns division and remainder by a constant into shifts, one comparison, or a multiplication."""

from pixyhw.ir.builder import Builder, Rewrite
from pixyhw.ir.graph import Graph
from pixyhw.ir.node import Node
from pixyhw.ir.types import Shape
from pixyhw.passes.constant_products import weight

_WIDEST = 512  # past this the reciprocal's adders outgrow a plain divider


def divide_by_constants(graph: Graph) -> Graph:
    if not graph.has("div", "mod"):
        return graph
    build = Rewrite(graph)

    def rule(index: int, node: Node) -> int | None:
        if node.op not in ("div", "mod") or not (divisor := graph.constant(node.args[1])):
            return None
        x = build.new(node.args[0])
        if build.width(x) + divisor.bit_length() > _WIDEST and weight(abs(divisor)) > 1:
            return None
        quotient, remainder = _divide(build, x if divisor > 0 else build.op("neg", x), abs(divisor))
        return quotient if node.op == "div" else remainder if divisor > 0 else build.op("neg", remainder)

    return build.run(rule)


def _divide(build: Builder, x: int, divisor: int) -> tuple[int, int]:
    values, zeros = build.ranges[x], (divisor & -divisor).bit_length() - 1
    if divisor == 1 << zeros:
        return build.with_const("shr", x, zeros), build.wrap(x, Shape(zeros))
    least, most = values.low // divisor, values.high // divisor
    if most - least <= 1:
        below = build.with_const("lt", x, most * divisor)
        rest = [build.with_const("sub", x, quotient * divisor) for quotient in (least, most)]
        if values.high == most * divisor:  # a counter that has just reached its limit
            rest[1] = build.false
        return build.mux(below, build.const(least), build.const(most)), build.mux(below, *rest)
    odd, least = divisor >> zeros, min(least, 0)
    upper = build.with_const("shr", x, zeros)
    raised = build.with_const("sub", upper, least * odd)
    factor, shift = _reciprocal(odd, build.ranges[raised].high)
    quotient = build.with_const("shr", build.with_const("mul", raised, factor), shift)
    # The remainder is narrow, so only the low bits of the product that is taken off matter.
    narrow = Shape(odd.bit_length())
    taken = build.with_const("mul", build.wrap(quotient, narrow), odd)
    remainder = build.wrap(build.op("sub", build.wrap(raised, narrow), taken), narrow)
    return build.with_const("add", quotient, least), build.joined(remainder, build.wrap(x, Shape(zeros)), zeros)


def _reciprocal(divisor: int, largest: int) -> tuple[int, int]:
    """The least shift, with its factor, for which x * factor >> shift is x // divisor for 0 ≤ x ≤ largest.

    Rounding the factor up adds excess * x / divisor to a product that has at least 2**shift / divisor to spare.
    """
    shift = 0
    while (-(1 << shift) % divisor) * largest >= 1 << shift:
        shift += 1
    return -(-(1 << shift) // divisor), shift
