"""Checks the loops of a complete draft, finds its ranges and types, and makes it a program."""

from collections.abc import Sequence

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError
from pixyhw.core.ir.interval import FALSE, Range, whole
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.program import ALWAYS, Port, Program, Property, Stream
from pixyhw.core.ir.ranges import RangeAnalysis
from pixyhw.core.ir.types import DataType, Scalar, Shape, shape_of
from pixyhw.frontend.flatten.facts import CallLog, Checks, Inputs
from pixyhw.frontend.flatten.graph.draft import Draft
from pixyhw.frontend.flatten.graph.emitter import Emitter
from pixyhw.frontend.flatten.graph.kinds import NUMBER, Kinds, too_wide
from pixyhw.frontend.flatten.graph.scaling import untyped_loop
from pixyhw.frontend.flatten.loops import check_loops, wrapping_nodes
from pixyhw.frontend.flatten.memories import check_memory_sizes


def finished_program(
    emit: Emitter,
    inputs: Inputs,
    checks: Checks,
    calls: CallLog,
    results: list[tuple[str, int]],
    properties: list[Property],
    streams: list[Stream],
) -> Program:
    draft, kinds, nodes = emit.draft, emit.kinds, emit.draft.nodes
    roots = [node for _, node in inputs.ports] + [node for _, node in results] + [stream.node for stream in streams]
    roots += [node for one in properties for node in (one.node, *[node for _, node in one.involved])]
    roots += checks.roots()

    def in_use(roots: Sequence[int]) -> list[int]:
        return postorder([ALWAYS, *roots], lambda index: (*nodes[index].args, draft.enables[index]))

    members = in_use(roots)
    try:
        least_latency = check_loops(draft, members, [node for _, node in results])
    except PixyError:  # few programs need the finer rule, so only those pay for it
        from pixyhw.frontend.flatten.presence import needless_presence_tests
        from pixyhw.frontend.flatten.presence_loops import open_presence_loops

        optional = {node for port, node in inputs.ports if port.optional}
        for test in needless_presence_tests(draft, members, optional, calls.own_steps):
            emit.complete(test, Const(1))
        open_presence_loops(emit, members)
        members = list(dict.fromkeys([*members, *in_use(members)]))
        least_latency = check_loops(draft, members, [node for _, node in results])
    order = postorder(members, lambda index: nodes[index].same_step_args)

    analysis = RangeAnalysis(nodes, kinds.ceiling)
    analysis.wrapping = wrapping_nodes(draft, members)
    for index in sorted(analysis.wrapping):
        if kinds.fraction(index) and (origin := draft.origins[index]):
            raise untyped_loop(origin.span)
    ports = [_input_port(draft, port, node) for port, node in inputs.ports]
    analysis.ranges.update({node: whole(shape_of(port.type)) for port, (_, node) in zip(ports, inputs.ports)})
    analysis.solve(order)
    types = {index: _type(kinds, index, analysis.ranges[index]) for index in order}
    for index in order:
        if shape_of(types[index]).width > limits.WIDTH and (origin := draft.origins[index]):
            raise too_wide(origin.span)
    check_memory_sizes(draft, types)
    return Program(
        nodes=tuple(nodes),
        origins=tuple(draft.origins),
        order=order,
        enables=tuple(draft.enables),
        types=types,
        ranges=analysis.ranges,
        wrapping=frozenset(analysis.wrapping),
        inputs=ports,
        outputs=[Port(name, types[node], False) for name, node in results],
        results=[node for _, node in results],
        streams=streams,
        properties=properties,
        cases=checks.cases,
        strict=[node for node in checks.strict if node in types],
        lookups=checks.lookups,
        typed=[node for node in (*checks.typed, *checks.wrapped_constants.values()) if node in types],
        choices=inputs.choices,
        own_steps=frozenset(calls.own_steps),
        least_latency=least_latency,
        deadlines=[deadline for deadline in checks.deadlines if deadline.node in types],
        calls=calls.by_name,
    )


def _input_port(draft: Draft, port: Port, node: int) -> Port:
    kind, origin = draft.kinds.of(node), draft.origins[node]
    if kind in (NUMBER, None) or kind is port.type:
        return port
    assert kind and origin
    if isinstance(kind, DataType) and kind.width >= NUMBER.width:
        raise Code.NEEDS_TYPE.at(origin.span, "this input needs a declared type", "", f"write `{port.name}: {kind}`")
    return port._replace(type=kind)


def _type(kinds: Kinds, node: int, values: Range | None) -> Scalar:
    kind = kinds.of(node)
    if kind and not isinstance(kind, Shape):
        return kind
    declared = kinds.declared.get(node)
    return declared if declared and declared.width else (values or FALSE).shape.with_fraction(kinds.fraction(node))
