"""What the cycles of a flat program mean: which are refused, and which wrap to `int`."""

from collections.abc import Sequence

from pixyhw.errors import Label, PixyError, Span, count
from pixyhw.flatten.emitter import NUMBER, Emitter
from pixyhw.ir.differences import PositiveCycle, least_solution
from pixyhw.ir.node import Node, shifts
from pixyhw.ir.order import components, is_cycle, shortest_cycle

_DATA_ARGS = {
    "if": slice(1, 3),
    "select": slice(1, None),
    "table": slice(0, 0),
    "exact": slice(0, 0),
    "fby": slice(0, 2),
    "ram": slice(2, 3),
    "when": slice(0, 1),
    "argument": slice(0, 1),
    "narrow": slice(0, 1),
}
_SHOWN = 12


def wrapping_nodes(emit: Emitter, members: Sequence[int]) -> set[int]:
    """The `fby` and `ram` nodes on a cycle of numeric data that has no declared type on it."""
    numeric = {
        index
        for index in members
        if emit.kind(index) in (NUMBER, None) and not (emit.nodes[index].op == "wrap" and index in emit.declared)
    }

    def data(index: int) -> list[int]:
        node = emit.nodes[index]
        return [arg for arg in node.args[_DATA_ARGS.get(node.op, slice(None))] if arg in numeric]

    state = [index for index in members if index in numeric and emit.nodes[index].op in ("fby", "ram")]
    looping = {index for component in components(state, data) if is_cycle(component, data) for index in component}
    return looping.intersection(state)


def check_loops(nodes: Sequence[Node], members: Sequence[int], results: Sequence[int]) -> int:
    """Refuses a cycle that passes no more `fby`s than `next`s, or too few for its stages.

    Returns the latency that the stages ask for, which holds even where the values in them turn out constant.
    """

    def timeless(index: int) -> list[tuple[int, int]]:
        return [(arg, -shift) for arg, shift in zip(nodes[index].args, shifts(nodes[index]))]

    def staged(index: int) -> list[tuple[int, int]]:
        return [(nodes[index].args[0], 1)] if nodes[index].op == "stage" else timeless(index)

    try:
        time = least_solution(members, timeless)
    except PositiveCycle as error:
        raise _circular(nodes, error.cycle) from None

    def tight(index: int) -> list[int]:
        return [arg for arg, gap in timeless(index) if time[arg] + gap == time[index]]

    for component in components(members, tight):
        if is_cycle(component, tight):
            raise _circular(nodes, shortest_cycle(component[-1], tight, set(component)))
    if not any(nodes[index].op == "stage" for index in members):
        return 0
    try:
        time = least_solution(members, staged)
    except PositiveCycle as error:
        raise _unaffordable(nodes, error.cycle) from None
    return max(time[result] for result in results)


def _in_source_order(nodes: Sequence[Node], cycle: list[int]) -> list[tuple[Node, int]]:
    """Each node of a cycle with the shift of its edge, from the start of the stream that is defined first."""
    steps = []
    for index, source in zip(cycle, cycle[1:] + cycle[:1]):
        node = nodes[index]
        steps.append((node, min(shift for arg, shift in zip(node.args, shifts(node)) if arg == source)))
    starts = [at for at in range(len(steps)) if _stream(steps[at][0]) != _stream(steps[at - 1][0])] or [0]
    first = min(
        starts, key=lambda at: (bool((origin := steps[at][0].origin) and origin.call), _span(steps[at][0]).start)
    )
    return steps[first:] + steps[:first]


def _stream(node: Node) -> str:
    return node.origin.stream if node.origin else ""


def _span(node: Node) -> Span:
    assert node.origin
    return node.origin.span


def _route(steps: list[tuple[Node, int]]) -> list[str]:
    names = [_stream(node) for node, _ in steps]
    return [name for at, name in enumerate(names) if not at or name != names[at - 1]]


def _route_note(route: list[str]) -> str:
    if len(route) > 4 * _SHOWN:
        route = [*route[: 2 * _SHOWN], f"({len(route) - 4 * _SHOWN:,} more)", *route[-2 * _SHOWN :]]
    return "the cycle is " + " -> ".join([*route, route[0]])


def _circular(nodes: Sequence[Node], cycle: list[int]) -> PixyError:
    steps = _in_source_order(nodes, cycle)
    route = _route(steps)
    labels: list[Label] = [(_span(node), "looks one step ahead") for node, shift in steps if shift < 0]
    labels += [(_span(node), "delays by one step") for node, shift in steps if shift > 0 and node.op != "after"]
    timed = bool(labels)
    for (node, _), (following, _) in zip(steps, steps[1:] + steps[:1]):
        if node.op == "on":
            labels.append((_span(node), "this condition chokes a call's arguments"))
        elif _stream(node) != _stream(following):
            labels.append((_span(node), f"`{_stream(node)}` needs `{_stream(following)}`"))
    labels = labels or [(_span(steps[0][0]), f"`{route[0]}` needs `{route[0]}`")]
    when = "the same step" if sum(shift for _, shift in steps) == 0 else "a later step"
    advice = (
        "a loop needs more `fby` than `next`" if timed else f"delay one use, as in `0 fby {route[0].split('.')[-1]}`"
    )
    notes = [_route_note(route), advice] if len(route) > 1 else [advice]
    return PixyError(f"`{route[0]}` needs its own value from {when}", labels[:_SHOWN], notes)


def _unaffordable(nodes: Sequence[Node], cycle: list[int]) -> PixyError:
    steps = _in_source_order(nodes, cycle)
    labels = [(_span(node), "this use must pass a register") for node, _ in steps if node.op == "stage"]
    has = sum(shift for _, shift in steps)
    message = f"the `registered` schedule needs {count(len(labels), 'register')} on a loop that has {has}"
    advice = "use `--schedule minimal`, or write the loop as one definition"
    return PixyError(message, labels[:_SHOWN], [_route_note(_route(steps)), advice])
