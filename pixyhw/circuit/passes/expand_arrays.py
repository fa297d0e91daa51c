"""Builds multipliers, dividers and shifters from adders and muxes, so that a schedule can cut them into stages."""

from collections.abc import Callable, Container

from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Graph, GraphNode
from pixyhw.core.ir.interval import between
from pixyhw.core.ir.operators import Add, Div, Equal, Invert, Less, Mod, Mul, Neg, Or, Shl, Shr, Sub, Xor
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.core.ir.types import Shape


def expand_arrays(graph: Graph, rows_per_chain: int = 2, kept: Container[int] = ()) -> Graph:
    if not graph.has(Mul, Div, Mod, Shl, Shr):
        return graph
    build = Rewrite(graph)

    def rule(index: int, node: GraphNode) -> int | None:
        match node:
            case _ if index in kept:
                return None
            case Mul(a, b):
                return _multiply(build, build.new(a), build.new(b), rows_per_chain)
            case Div(a, b) | Mod(a, b):
                quotient, remainder = floor_division(build, build.new(a), build.new(b), _divide_unsigned)
                return quotient if isinstance(node, Div) else remainder
            case Shl(a, amount) | Shr(a, amount) if graph.constant(amount) is None:
                return _shift(build, type(node), build.new(a), build.new(amount))
        return None

    return build.run(rule)


def _from_bits(build: Builder, bits: list[int]) -> int:
    return build.tree(Or, [build.with_const(Shl, bit, place) for place, bit in enumerate(bits)])


def _multiply(build: Builder, a: int, b: int, rows_per_chain: int) -> int:
    """Short chains of rows, summed in a tree.

    A row is `bit ? sum + a : sum`, which takes one logic cell a bit, because the carry logic adds regardless and
    the cell's LUT has an input to spare for the choice.
    """
    if build.width(a) < build.width(b):
        a, b = b, a
    shape = build.ranges[b].shape
    parts: list[tuple[int, int]] = []
    for start in range(0, shape.width, rows_per_chain):
        upper, finished = build.false, []
        for place in range(start, min(start + rows_per_chain, shape.width)):
            if place > start:
                finished.append(build.bits(upper, 0, 1))
                upper = build.with_const(Shr, upper, 1)
            kind = Sub if shape.signed and place == shape.width - 1 else Add
            upper = build.mux(build.bits(b, place, 1), build.make(kind(upper, a)), upper)
        parts.append((build.joined(upper, _from_bits(build, finished), len(finished)), start))
    while len(parts) > 1:
        pairs = []
        for (low, start), (high, place) in zip(parts[0::2], parts[1::2]):
            total = build.make(Add(build.with_const(Shr, low, place - start), high))
            pairs.append((build.joined(total, build.bits(low, 0, place - start), place - start), start))
        parts = pairs + parts[2 * len(pairs) :]
    return parts[0][0]


def floor_division(
    build: Builder, a: int, b: int, unsigned: Callable[[Builder, int, int], tuple[int, int]]
) -> tuple[int, int]:
    """The quotient and the remainder. For a < 0 < b, a / b is ~(~a / b); for b < 0 both are negated first."""
    flipped = build.with_const(Less, b, 0)
    largest = max(build.ranges[b].high, -build.ranges[b].low)
    divisor = build.knowing(build.mux(flipped, build.make(Neg(b)), b), between(0, largest))
    a = build.mux(flipped, build.make(Neg(a)), a)
    negative = build.with_const(Less, a, 0)
    largest = max(build.ranges[a].high, ~build.ranges[a].low)
    dividend = build.knowing(build.mux(negative, build.make(Invert(a)), a), between(0, largest))
    quotient, remainder = unsigned(build, dividend, divisor)
    quotient = build.mux(negative, build.make(Invert(quotient)), quotient)
    remainder = build.mux(negative, build.make(Add(divisor, build.make(Invert(remainder)))), remainder)
    remainder = build.mux(flipped, build.make(Neg(remainder)), remainder)
    by_zero = build.with_const(Equal, divisor, 0)
    return build.mux(by_zero, build.false, quotient), build.mux(by_zero, build.false, remainder)


def _divide_unsigned(build: Builder, dividend: int, divisor: int) -> tuple[int, int]:
    """Restoring division. The remainder is kept inverted, which makes each subtraction a plain addition."""
    length, widest = build.width(dividend), build.width(divisor)
    inverted = build.with_const(Xor, dividend, (1 << length) - 1)
    rest, width, bits = build.false, 0, []
    for place in reversed(range(length)):
        trial, width = build.joined(rest, build.bits(inverted, place, 1), 1), width + 1
        total = build.make(Add(trial, build.wrap(divisor, Shape(width))))
        small = build.with_const(Equal, build.with_const(Shr, divisor, width), 0)
        fits = build.all(small, build.no(build.bits(total, width, 1)))
        bits.append(fits)
        width = min(width, widest)
        rest = build.wrap(build.mux(fits, total, trial), Shape(width))
    return _from_bits(build, bits[::-1]), build.with_const(Xor, rest, (1 << width) - 1)


def _shift(build: Builder, kind: type[Shl | Shr], a: int, amount: int) -> int:
    most = max(0, build.ranges[amount].high)
    amount = build.knowing(build.mux(build.with_const(Less, amount, 0), build.false, amount), between(0, most))
    stages = most.bit_length() if kind is Shl else min(most, build.width(a) - 1).bit_length()
    gone = build.with_const(Shr, a, build.width(a))
    for place in range(stages) if kind is Shl else reversed(range(stages)):
        a = build.mux(build.bits(amount, place, 1), build.with_const(kind, a, 1 << place), a)
    return build.mux(build.with_const(Equal, build.with_const(Shr, amount, stages), 0), a, gone)
