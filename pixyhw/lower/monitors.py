"""Bits that are true at the steps when something goes wrong. Simulation watches them and `verify` asks about them."""

from typing import NamedTuple

from pixyhw.errors import Span
from pixyhw.flatten.program import Program, Property
from pixyhw.ir.interval import FALSE, clip
from pixyhw.ir.types import BIT, INT
from pixyhw.lower.lowering import Lowering, Signal

WRAP, DIVISION, INDEX = "wrap", "division", "index"


class Watch(NamedTuple):
    """One kind of event at one place in the source, over all the calls that unroll it."""

    kind: str
    span: Span
    nodes: list[int]


def watches(program: Program, kinds: tuple[str, ...]) -> list[Watch]:
    """The places where ranges do not rule the event out."""
    found: dict[tuple[str, Span], list[int]] = {}
    for index in program.order:
        op, args, _, origin = program.nodes[index]
        if origin is None or program.ranges[index] is None:
            continue
        if index in program.wrapping:
            stored = args[:2] if op == "fby" else args[2:3]
            if not all((program.ranges[arg] or FALSE).fits(INT) for arg in stored):
                found.setdefault((WRAP, origin.span), []).append(index)
        elif op in ("div", "mod") and (divisor := program.ranges[args[1]]) and clip(divisor, 0, 0):
            found.setdefault((DIVISION, origin.span), []).append(index)
    for index, span in program.lookups:
        if (inside := program.ranges[index]) and inside.low == 0:
            found.setdefault((INDEX, span), []).append(index)
    return [Watch(kind, span, nodes) for (kind, span), nodes in found.items() if kind in kinds]


def happens(lowering: Lowering, watch: Watch) -> int:
    return lowering.build.tree("or", [_happens_at(lowering, watch.kind, index) for index in watch.nodes])


def _happens_at(lowering: Lowering, kind: str, index: int) -> int:
    build, node, signal = lowering.build, lowering.program.nodes[index], lowering[index]
    given = [lowering[arg] for arg in node.args]
    build.origin = node.origin

    def changed(stored: Signal) -> Signal:
        return Signal(build.no(build.op("eq", stored.data, build.wrap(stored.data, INT))), stored.present)

    if kind == DIVISION:
        event = build.with_const("eq", given[1].data, 0)
    elif kind == INDEX:
        event = build.no(signal.data)
    elif node.op == "fby":
        event = lowering.fby(index, changed(given[0]), changed(given[1]), given[2].data, BIT).data
    else:
        event = lowering.ram(node.attr, given[0], given[1], changed(given[2]), given[3].data, BIT).data
    return build.all(lowering.live(index), signal.present, event)


def fails(lowering: Lowering, claim: Property) -> int:
    signal = lowering[claim.node]
    return lowering.build.all(signal.present, lowering.build.no(signal.data))
