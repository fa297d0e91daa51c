"""From parsed modules to the flat program."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError, Span
from pixyhw.core.ir.flat_nodes import Argument, If, When
from pixyhw.core.ir.interval import FALSE, Range, whole
from pixyhw.core.ir.node import Const, Origin
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.program import ALWAYS, Call, Port, Program, Property, Stream, leaves
from pixyhw.core.ir.ranges import RangeAnalysis
from pixyhw.core.ir.types import DataType, Scalar, Shape, shape_of
from pixyhw.frontend.flatten import entry
from pixyhw.frontend.flatten.context import BoardTiming, Context, Frame
from pixyhw.frontend.flatten.data_files import DataFiles
from pixyhw.frontend.flatten.declarations import open_block
from pixyhw.frontend.flatten.emitter import NUMBER, too_wide
from pixyhw.frontend.flatten.evaluator import Evaluator
from pixyhw.frontend.flatten.loops import check_loops, wrapping_nodes
from pixyhw.frontend.flatten.memories import check_memory_sizes
from pixyhw.frontend.flatten.modules import Module
from pixyhw.frontend.flatten.scaling import FractionsFound, untyped_loop
from pixyhw.frontend.flatten.scopes import Scopes
from pixyhw.frontend.flatten.shared_bodies import Bodies, NeedsCopies
from pixyhw.frontend.flatten.unbuilt import unbuilt_assertions
from pixyhw.frontend.flatten.values import NIL, Value, worked_out
from pixyhw.frontend.syntax import tree


class Entry(NamedTuple):
    """Where a program starts: at `main`, unless one of these is given."""

    top: str | None = None
    test: str | None = None


def flatten(
    modules: Sequence[Module],
    files: DataFiles,
    wanted: Entry,
    timing: BoardTiming,
    registered: bool,
    specification: bool,
) -> Program:
    """Most programs have only whole numbers, and are spared the work that fractions need."""
    scopes = Scopes(modules)
    evaluator = partial(Evaluator, scopes, files, timing, registered, specification)
    has_fractions, copied = scopes.has_fractions, Bodies()
    while True:
        try:
            return _flatten(evaluator(has_fractions, copied), modules, wanted)
        except FractionsFound:
            has_fractions = True
        except NeedsCopies as needed:
            copied |= needed.bodies


def _flatten(ev: Evaluator, modules: Sequence[Module], wanted: Entry) -> Program:
    test, steps = entry.find_test(modules[-1], *wanted), None
    chosen = [] if test else entry.find_entry(modules[-1], wanted.top)
    name = test.name if test else wanted.top or "main"
    context = Context(Frame(None), ALWAYS, Call(name, name, None, None, 0), name)
    for module in modules:
        has_properties = module is modules[-1] and not test
        block = [one for one in module.declarations if has_properties or not isinstance(one, tree.Property)]
        context = open_block(ev, block, context)
    if test:
        if test.steps:
            steps = ev.integer(test.steps, context, "the steps of a test", 1, limits.TEST_STEPS)
        results = entry.test_outputs(ev, test, context)
    else:
        results = entry.outputs(ev, chosen, len(chosen) == 1 and chosen[0].name == name, context)
    ev.values.run_jobs()
    properties = []
    for declared, where in ev.properties:  # the list grows as properties call operators that have their own
        properties.append(_property(ev, declared, where))
        ev.values.run_jobs()
    streams = _streams(ev)
    ev.emit.check_late_facts()
    _drop_dead_branches(ev)
    program = _finish(ev, results, properties, streams)
    unreached = _unreached_assertions(ev, modules[-1], is_whole_file=wanted == Entry())
    unbuilt = unbuilt_assertions(ev, modules[-1], [test] if test else chosen)
    unreached = list(dict.fromkeys([*unreached, *[one.span for one in unbuilt]]))
    return program._replace(unreached=unreached, unbuilt=unbuilt, calls=ev.calls, test_steps=steps)


def _drop_dead_branches(ev: Evaluator) -> None:
    """So that they make no loop illegal."""
    emit = ev.emit
    for index, node in enumerate(emit.nodes) if ev.one_sided else ():
        if isinstance(node, If) and (key := (node.condition, emit.origins[index], emit.enables[index])) in ev.one_sided:
            emit.nodes[index] = When(node.a if ev.one_sided[key] else node.b, node.condition)


def _unreached_assertions(ev: Evaluator, module: Module, is_whole_file: bool) -> list[Span]:
    """Those of an operator that is not called are left out, as are, under `--top`, those of other streams."""
    reached = {declared for declared, _ in ev.properties}
    return [
        declared.span
        for declared, operator in ev.scopes.assertions.items()
        if declared not in reached and declared.span.source is module.source
        if (operator in ev.operators_used if operator else is_whole_file)
    ]


def _property(ev: Evaluator, declared: tree.Property, context: Context) -> Property:
    node = ev.condition(declared.body, context, f"`{'assume' if declared.assumed else 'assert'}`")
    if context.enable != ALWAYS:  # in a node, it is judged only at that node's steps
        node = ev.emit.like(Argument(node, context.enable), context.origin(declared), context.enable)
    ev.values.run_jobs()
    involved: dict[str, int] = {}
    for use in ev.scopes.mentions[declared]:
        binding = ev.scopes.meaning[use]
        if isinstance(binding, tree.Syntax) and context.frame.find(binding) is not None:
            value = ev.bound(binding, context, context.origin(use))
            involved.update(_built_parts(ev, use.name, value, context.origin(use))[:16])
    return Property(declared.assumed, declared.span, context.call, node, tuple(involved.items()))


def _built_parts(ev: Evaluator, name: str, value: Value, origin: Origin) -> list[tuple[str, int]]:
    """The components of a stream that the program has used. Wide tuples show only their first ones."""
    found: list[tuple[str, int]] = []
    waiting = [(name, value)]
    for label, part in waiting:
        built = worked_out(part)
        if isinstance(built, list):
            waiting += [(f"{label}[{at}]", item) for at, item in enumerate(built[: max(0, 257 - len(waiting))])]
        elif built is not None and built not in ev.emit.reals:
            found.append((label, ev.emit.nil(origin) if built is NIL else ev.values.node(built, origin)))
    return found


def _streams(ev: Evaluator) -> list[Stream]:
    streams: list[Stream] = []
    uses: Counter[str] = Counter()
    for name, span, call, value in ev.named:
        if len(streams) > limits.NODES:
            break
        if name == "main" and not call.caller:
            continue
        for label, node in _built_parts(ev, name, value, Origin(span, name)):
            path = f"{call.name}.{label}" if call.caller else label
            uses[path] += 1
            streams.append(Stream(path if uses[path] == 1 else f"{path}#{uses[path]}", label, call, span, node))
    return streams


def _finish(
    ev: Evaluator, results: list[tuple[str, int]], properties: list[Property], streams: list[Stream]
) -> Program:
    emit, nodes = ev.emit, ev.emit.nodes
    roots = [node for _, node in ev.inputs] + [node for _, node in results] + [stream.node for stream in streams]
    roots += [node for one in properties for node in (one.node, *[node for _, node in one.involved])]
    roots += [node for node, _ in ev.lookups] + list(ev.wrapped_constants.values())
    for check in ev.cases:
        roots += [
            check.enable,
            *leaves(check.subject),
            *[node for arm in check.arms for node in (arm.taken, arm.decided)],
        ]

    def in_use(roots: Sequence[int]) -> list[int]:
        return postorder([ALWAYS, *roots], lambda index: (*nodes[index].args, emit.enables[index]))

    members = in_use(roots)
    try:
        least_latency = check_loops(emit, members, [node for _, node in results])
    except PixyError:  # few programs need the finer rule, so only those pay for it
        from pixyhw.frontend.flatten.presence import needless_presence_tests
        from pixyhw.frontend.flatten.presence_loops import open_presence_loops

        optional = {node for port, node in ev.inputs if port.optional}
        for test in needless_presence_tests(emit, members, optional, ev.own_steps):
            emit.complete(test, Const(1))
        open_presence_loops(emit, members)
        members = list(dict.fromkeys([*members, *in_use(members)]))
        least_latency = check_loops(emit, members, [node for _, node in results])
    order = postorder(members, lambda index: nodes[index].same_step_args)

    analysis = RangeAnalysis(nodes, emit.ceiling)
    analysis.wrapping = wrapping_nodes(emit, members)
    for index in sorted(analysis.wrapping):
        if emit.fraction(index) and (origin := emit.origins[index]):
            raise untyped_loop(origin.span)
    inputs = [_input_port(ev, port, node) for port, node in ev.inputs]
    analysis.ranges.update({node: whole(shape_of(port.type)) for port, (_, node) in zip(inputs, ev.inputs)})
    analysis.solve(order)
    types = {index: _type(ev, index, analysis.ranges[index]) for index in order}
    for index in order:
        if shape_of(types[index]).width > limits.WIDTH and (origin := emit.origins[index]):
            raise too_wide(origin.span)
    check_memory_sizes(emit, types)
    return Program(
        nodes=tuple(nodes),
        origins=tuple(emit.origins),
        order=order,
        enables=tuple(emit.enables),
        types=types,
        ranges=analysis.ranges,
        wrapping=frozenset(analysis.wrapping),
        inputs=inputs,
        outputs=[Port(name, types[node], False) for name, node in results],
        results=[node for _, node in results],
        streams=streams,
        properties=properties,
        cases=ev.cases,
        strict=[node for node in ev.strict if node in types],
        lookups=ev.lookups,
        typed=[node for node in (*ev.typed, *ev.wrapped_constants.values()) if node in types],
        choices=ev.choices,
        own_steps=frozenset(ev.own_steps),
        least_latency=least_latency,
        deadlines=[deadline for deadline in ev.deadlines if deadline.node in types],
        reads_pin_delay=ev.reads_pin_delay,
    )


def _input_port(ev: Evaluator, port: Port, node: int) -> Port:
    kind, origin = ev.emit.kind(node), ev.emit.origins[node]
    if kind in (NUMBER, None) or kind is port.type:
        return port
    assert kind and origin
    if isinstance(kind, DataType) and kind.width >= NUMBER.width:
        raise Code.NEEDS_TYPE.at(origin.span, "this input needs a declared type", "", f"write `{port.name}: {kind}`")
    return port._replace(type=kind)


def _type(ev: Evaluator, node: int, values: Range | None) -> Scalar:
    kind = ev.emit.kind(node)
    if kind and not isinstance(kind, Shape):
        return kind
    declared = ev.emit.declared.get(node)
    return declared if declared and declared.width else (values or FALSE).shape.with_fraction(ev.emit.fraction(node))
