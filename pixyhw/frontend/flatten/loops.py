"""What the cycles of a flat program mean: which are refused, and which wrap to `int`."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple, assert_never

from pixyhw.core.errors import Code, Label, PixyError, count
from pixyhw.core.ir.differences import PositiveCycle, least_solution
from pixyhw.core.ir.flat_nodes import (
    Accepted,
    After,
    AndAlso,
    Argument,
    Copy,
    Exact,
    Fby,
    FlatNode,
    FlatRam,
    If,
    Late,
    Merge,
    Narrow,
    Nil,
    On,
    OrElse,
    PortInput,
    Present,
    Select,
    Stateful,
    When,
)
from pixyhw.core.ir.node import Ahead, Const, Origin, Stage
from pixyhw.core.ir.operators import Pure, Table, Wrap
from pixyhw.core.ir.order import components, is_cycle, shortest_cycle
from pixyhw.frontend.flatten.context import PROCESS_CONTROL
from pixyhw.frontend.flatten.graph.draft import Draft
from pixyhw.frontend.flatten.graph.kinds import NUMBER

_SHOWN = 12


class _Step(NamedTuple):
    """A node of a cycle, with the shift of its edge."""

    node: FlatNode
    origin: Origin
    shift: int

    @property
    def stream(self) -> str:
        return self.origin.stream

    @property
    def is_control(self) -> bool:
        return self.stream.split(".")[-1] == PROCESS_CONTROL


def wrapping_nodes(draft: Draft, members: Sequence[int]) -> set[int]:
    """The `fby`, `ram` and `spread` nodes on a cycle of numeric data that has no declared type on it."""
    nodes = draft.nodes
    numeric = {
        index
        for index in members
        if draft.kinds.of(index) in (NUMBER, None)
        and not (index in draft.kinds.declared and isinstance(nodes[index], Wrap))
    }

    def data(index: int) -> list[int]:
        return [arg for arg in data_operands(nodes[index]) if arg in numeric]

    state = [index for index in members if index in numeric and isinstance(nodes[index], Stateful)]
    looping = {index for component in components(state, data) if is_cycle(component, data) for index in component}
    return looping.intersection(state)


def data_operands(node: FlatNode) -> Sequence[int]:
    """Those whose values a node's own is made of, as against those that only choose or address."""
    match node:
        case Table() | Exact() | Const() | Nil() | PortInput() | Present() | On() | After() | Accepted():
            return ()
        case Pure() | AndAlso() | OrElse():
            return node.args
        case Fby():
            return node.first, node.rest
        case If():
            return node.a, node.b
        case Copy() | Stage() | Ahead() | When() | Argument() | Narrow() | Late():
            return (node.a,)
        case Select() | Merge():
            return node.options
        case FlatRam():
            return (node.data,)
        case _:
            assert_never(node)


def check_loops(draft: Draft, members: Sequence[int], results: Sequence[int]) -> int:
    """Refuses a cycle that passes no more `fby`s than `next`s, or too few for its stages.

    Returns the latency that the stages ask for, which holds even where the values in them turn out constant.
    """
    nodes = draft.nodes

    def timeless(index: int) -> list[tuple[int, int]]:
        node = nodes[index]
        return [(arg, -shift) for arg, shift in zip(node.args, node.shifts)]

    def staged(index: int) -> list[tuple[int, int]]:
        node = nodes[index]
        return [(node.a, 1)] if isinstance(node, Stage) else timeless(index)

    try:
        time = least_solution(members, timeless)
    except PositiveCycle as error:
        raise _circular(_in_source_order(draft, error.cycle)) from None

    def tight(index: int) -> list[int]:
        return [arg for arg, gap in timeless(index) if time[arg] + gap == time[index]]

    for component in components(members, tight):
        if is_cycle(component, tight):
            raise _circular(_in_source_order(draft, shortest_cycle(component[-1], tight, set(component))))
    if not any(isinstance(nodes[index], Stage) for index in members):
        return 0
    try:
        time = least_solution(members, staged)
    except PositiveCycle as error:
        raise _unaffordable(_in_source_order(draft, error.cycle)) from None
    return max(time[result] for result in results)


def _in_source_order(draft: Draft, cycle: list[int]) -> list[_Step]:
    """A cycle, from the start of the stream that is defined first."""
    steps = []
    for index, source in zip(cycle, cycle[1:] + cycle[:1]):
        node, origin = draft.nodes[index], draft.origins[index]
        assert origin
        steps.append(_Step(node, origin, min(shift for arg, shift in zip(node.args, node.shifts) if arg == source)))
    starts = [at for at in range(len(steps)) if steps[at].stream != steps[at - 1].stream] or [0]
    first = min(starts, key=lambda at: (steps[at].is_control, bool(steps[at].origin.call), steps[at].origin.span.start))
    return steps[first:] + steps[:first]


def _route(steps: list[_Step]) -> list[str]:
    return [stream for stream, _ in groupby(step.stream for step in steps)]


def _route_note(route: list[str]) -> str:
    if len(route) > 4 * _SHOWN:
        route = [*route[: 2 * _SHOWN], f"({len(route) - 4 * _SHOWN:,} more)", *route[-2 * _SHOWN :]]
    return "the cycle is " + " -> ".join([*route, route[0]])


def _circular(steps: list[_Step]) -> PixyError:
    route = _route(steps)
    labels: list[Label] = [(step.origin.span, "looks one step ahead") for step in steps if step.shift < 0]
    labels += [
        (step.origin.span, "delays by one step")
        for step in steps
        if step.shift > 0 and not isinstance(step.node, After)
    ]
    timed = bool(labels)
    for step, following in zip(steps, steps[1:] + steps[:1]):
        if isinstance(step.node, On) and step.is_control:
            labels.append((step.origin.span, "the process tests this"))
        elif isinstance(step.node, On):
            labels.append((step.origin.span, "this condition chokes a call's arguments"))
        elif step.stream != following.stream and not step.is_control and not following.is_control:
            labels.append((step.origin.span, f"`{step.stream}` needs `{following.stream}`"))
    labels = labels or [(steps[0].origin.span, f"`{route[0]}` needs `{route[0]}`")]
    when = "the same step" if sum(step.shift for step in steps) == 0 else "a later step"
    advice = (
        "a loop needs more `fby` than `next`" if timed else f"delay one use, as in `0 fby {route[0].split('.')[-1]}`"
    )
    if not timed and any(step.is_control for step in steps):
        advice = "what a process emits cannot steer it in the same step: set a `var`, which is seen a step later"
    notes = [_route_note(route), advice] if len(route) > 1 else [advice]
    return Code.LOOP.error(f"`{route[0]}` needs its own value from {when}", labels[:_SHOWN], notes)


def _unaffordable(steps: list[_Step]) -> PixyError:
    labels = [(step.origin.span, "this use must pass a register") for step in steps if isinstance(step.node, Stage)]
    has = sum(step.shift for step in steps)
    message = f"the `registered` schedule needs {count(len(labels), 'register')} on a loop that has {has}"
    advice = "use `--schedule minimal`, or write the loop as one definition"
    return Code.LOOP.error(message, labels[:_SHOWN], [_route_note(_route(steps)), advice])
