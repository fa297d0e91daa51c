"""Cuts the call of each `spread` out of the flat program, as a graph with one step for each accepted one."""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.circuit.passes.manager import PassManager
from pixyhw.circuit.passes.optimise import simplify
from pixyhw.circuit.spread.repeats import CallSites
from pixyhw.core.errors import Span
from pixyhw.core.ir.flat_nodes import Accepted, Late, On
from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.interval import EITHER, whole
from pixyhw.core.ir.node import Const, Signal, Slot, unpaired
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.program import Call, Program
from pixyhw.core.ir.types import BIT, Shape

_DEEPEST = 8


class SpreadCall(NamedTuple):
    accepted: int
    gate: Accepted
    results: Sequence[int]  # the `Late` nodes that are in use
    inside: set[int]  # the nodes that are live only at its accepted steps


class Body(NamedTuple):
    """The outputs are each result's data and presence, and the inputs the same for each node that it `reads`."""

    graph: Graph
    reads: Sequence[int]
    shapes: Sequence[Shape]
    sites: CallSites


def spread_calls(program: Program) -> list[SpreadCall]:
    """Those that the outputs need, each before the ones inside it."""
    nodes = program.nodes
    used = postorder(program.results, lambda index: (*nodes[index].args, program.enables[index]))
    users: dict[int, list[int]] = {}
    results: dict[int, list[int]] = {}
    for index in used:
        for source in (*nodes[index].args, program.enables[index]):
            users.setdefault(source, []).append(index)
        if isinstance(late := nodes[index], Late) and program.ranges[index]:
            results.setdefault(late.accepted, []).append(index)
    calls = []
    for accepted, own in sorted(results.items()):
        gate = nodes[accepted]
        assert isinstance(gate, Accepted)
        enables = [user for user in users[accepted] if isinstance(nodes[user], On)]
        ends = {user for user in users[accepted] if user not in enables}
        inside = set(postorder(enables, lambda index: users.get(index, ()), ends))
        calls.append(SpreadCall(accepted, gate, own, inside))
    return sorted(calls, key=lambda call: -len(call.inside))


def body_of(program: Program, call: SpreadCall, may_be_nil: set[int], passes: PassManager) -> Body:
    """A restart from outside is left to the machine."""
    nodes, lowering = program.nodes, Lowering(program, may_be_nil)
    build, sources = lowering.build, [nodes[result].args[-2] for result in call.results]
    given = {at for at in call.inside if nodes[at] == On(call.gate.enable, call.accepted, True)}
    for enable in given:
        lowering.give(enable, Signal(build.true, build.true))
    if call.gate.restart is not None:
        lowering.give(call.gate.restart, Signal(build.false, build.true))
        given.add(call.gate.restart)
    cone = postorder(sources, lambda index: nodes[index].args if index in call.inside else (), given)
    reads = [index for index in cone if index not in call.inside and not isinstance(nodes[index], Const)]
    reads = [index for index in reads if program.ranges[index]]
    for at, index in enumerate(reads):
        values = program.ranges[index]
        assert values
        data = build.input(Slot(2 * at), whole(values.shape)) if values.step else build.const(values.low)
        lowering.give(index, Signal(data, build.input(Slot(2 * at + 1), EITHER) if index in may_be_nil else build.true))
    results = [lowering[source] for source in sources]
    results = [
        Signal(build.wrap(result.data, lowering.shape(late)), result.present)
        for result, late in zip(results, call.results)
    ]
    shapes = [shape for index in reads for shape in (lowering.shape(index), BIT)]
    return Body(simplify(build.finish(unpaired(results)), passes), reads, shapes, _call_sites(program))


def _call_sites(program: Program) -> CallSites:
    """Innermost first. An operator's calls of itself are left out, since they are the rounds of one loop."""
    sites: dict[Call, tuple[Span, ...]] = {}
    for stream in program.streams:
        chain, call = [], stream.call
        while call.caller and call not in sites:
            chain.append(call)
            call = call.caller
        for inner in reversed(chain):
            outer = sites.get(call, ())
            sites[inner] = (inner.span, *outer[:_DEEPEST]) if inner.span and inner.operator != call.operator else outer
            call = inner
    return {call.name: own for call, own in sites.items()}
