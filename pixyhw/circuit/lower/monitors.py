"""Bits that are true at the steps when something goes wrong. Simulation watches them and `verify` asks about them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

from pixyhw.circuit.lower.lowering import Lowering, Wires
from pixyhw.core.errors import Span
from pixyhw.core.ir.flat_nodes import Accepted, Fby, FlatRam, Late, Stateful
from pixyhw.core.ir.interval import FALSE, clip
from pixyhw.core.ir.node import Signal
from pixyhw.core.ir.operator_ranges import contents_range
from pixyhw.core.ir.operators import Div, Equal, Mod, Or, Wrap
from pixyhw.core.ir.program import Program, Property
from pixyhw.core.ir.types import BIT, INT


class Event(StrEnum):
    WRAP = "wrap"
    DIVISION = "division"
    INDEX = "index"
    OVERFLOW = "overflow"
    OVERRUN = "overrun"


class Watch(NamedTuple):
    """One kind of event at one place in the source, over all the calls that unroll it."""

    kind: Event
    span: Span
    nodes: list[int]


def watches(program: Program, kinds: Collection[Event]) -> list[Watch]:
    """The places where ranges do not rule the event out."""
    found: dict[tuple[Event, Span], list[int]] = {}
    for index in program.order:
        node, origin = program.nodes[index], program.origins[index]
        if origin is None or program.ranges[index] is None:
            continue
        if isinstance(node, Accepted) and node.steps > 1:
            found.setdefault((Event.OVERRUN, origin.span), []).append(index)
        elif index in program.wrapping and isinstance(node, Stateful):
            stored = _stored_by(node)
            starts_wide = isinstance(node, FlatRam) and not contents_range(node.contents, node.depth).fits(INT)
            if starts_wide or not all((program.ranges[arg] or FALSE).fits(INT) for arg in stored):
                found.setdefault((Event.WRAP, origin.span), []).append(index)
        elif isinstance(node, (Div, Mod)) and (divisor := program.ranges[node.b]) and clip(divisor, 0, 0):
            found.setdefault((Event.DIVISION, origin.span), []).append(index)
    for index, span in program.lookups:
        if (inside := program.ranges[index]) and inside.low == 0:
            found.setdefault((Event.INDEX, span), []).append(index)
    for index in program.typed if Event.OVERFLOW in kinds else ():
        node, span = program.nodes[index], program.origin(index).span
        # The library's counters and phases are meant to wrap.
        if (
            isinstance(node, Wrap)
            and not span.source.is_library
            and not (program.ranges[node.a] or FALSE).fits(node.shape)
        ):
            found.setdefault((Event.OVERFLOW, span), []).append(index)
    return [Watch(kind, span, nodes) for (kind, span), nodes in found.items() if kind in kinds]


def _stored_by(node: Stateful) -> tuple[int, ...]:
    if isinstance(node, Fby):
        return node.first, node.rest
    return (node.data,) if isinstance(node, FlatRam) else (node.a,)


def happened(watch: Watch, program: Program, values: Mapping[int, int | None], wrapped: Callable[[int], bool]) -> bool:
    """Whether the event is there in one step of the interpreter, which gave these values."""

    def shows(index: int) -> bool:
        match watch.kind:
            case Event.WRAP:
                return wrapped(index)
            case Event.INDEX:
                return values[index] == 0
            case Event.OVERFLOW:
                return values[index] is not None and values[index] != values[program.args(index)[0]]
            case Event.OVERRUN:
                return values[index] == 0 and values[program.args(index)[0]] == 1
            case Event.DIVISION:
                _, divisor = program.nodes[index].args
                return values[index] is not None and values[divisor] == 0

    return any(map(shows, watch.nodes))


def happens(lowering: Lowering, watch: Watch) -> int:
    return lowering.build.tree(Or, [_happens_at(lowering, index) for index in watch.nodes])


def _happens_at(lowering: Lowering, index: int) -> int:
    build, node, signal = lowering.build, lowering.program.nodes[index], lowering[index]
    build.origin = lowering.program.origins[index]

    def changed(stored: int) -> Wires:
        data, present = lowering[stored]
        return Signal(build.no(build.make(Equal(data, build.wrap(data, INT)))), present)

    match node:
        case Div() | Mod():
            event = build.with_const(Equal, lowering[node.b].data, 0)
        case Wrap():
            event = build.no(build.make(Equal(signal.data, lowering[node.a].data)))
        case Fby():
            event = lowering.fby(index, changed(node.first), changed(node.rest), lowering[node.enable].data, BIT).data
        case FlatRam():
            read, write, live = lowering[node.read], lowering[node.write], lowering[node.enable].data
            flags = replace(node, contents=tuple([int(INT.wrap(value) != value) for value in node.contents]))
            event = lowering.ram(flags, read, write, changed(node.data), live, BIT).data
        case Late():
            event = lowering.late(node, changed(node.a), BIT).data
        case Accepted():
            event = build.all(lowering[node.active].data, build.no(signal.data))
        case _:  # the test that an index is in range
            event = build.no(signal.data)
    return build.all(lowering.live(index), signal.present, event)


def fails(lowering: Lowering, claim: Property) -> int:
    signal = lowering[claim.node]
    return lowering.build.all(signal.present, lowering.build.no(signal.data))
