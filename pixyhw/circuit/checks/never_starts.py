"""Finds each `fby` that waits for ever for its left side, as `nil fby x` does."""

from collections.abc import Iterable
from typing import cast

from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.circuit.passes.optimise import simplify
from pixyhw.core.errors import Code, Diagnostic, Span
from pixyhw.core.ir.flat_nodes import Argument, Fby, Narrow
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.program import Program
from pixyhw.core.limits import deep_recursion


def left_side_is_nil(program: Program) -> list[Diagnostic]:
    """Those that ranges alone show, which is cheap enough for every command."""
    return _warnings(program, [index for index in _fbys(program) if _is_a_cause(program, index)], "is always `nil`")


def left_side_is_missed(program: Program) -> list[Diagnostic]:
    """Those whose left side has values, but by the control logic never at a step where the `fby` is live."""
    with deep_recursion():
        lowering = Lowering(program)
        firsts = {index: _fby(program, index).first for index in _fbys(program)}
        suspects = [at for at, first in firsts.items() if program.ranges[first] and first in lowering.sometimes_nil]
        if not suspects:
            return []
        lives = [lowering.live(index) for index in suspects]
        starts = [lowering.build.all(live, lowering[firsts[index]].present) for index, live in zip(suspects, lives)]
        graph = simplify(lowering.build.finish([*lives, *starts]))
    bits = [graph.constant(bit) for bit in graph.outputs]
    found = [index for index, live, start in zip(suspects, bits, bits[len(suspects) :]) if live != 0 and start == 0]
    causes = set(found)
    found = [index for index in found if causes.isdisjoint(_same_step_cone(program, firsts[index]))]
    return _warnings(program, found, "is `nil` at every step that it sees")


def _fbys(program: Program) -> list[int]:
    return [index for index in program.order if isinstance(program.nodes[index], Fby)]


def _fby(program: Program, index: int) -> Fby:
    return cast(Fby, program.nodes[index])


def _same_step_cone(program: Program, start: int) -> list[int]:
    return postorder([start], lambda index: program.nodes[index].same_step_args)


def _is_a_cause(program: Program, index: int) -> bool:
    """Not one that waits for another such, is in a branch never taken, or is the library's and loses nothing."""
    nodes, ranges, fby = program.nodes, program.ranges, _fby(program, index)
    if ranges[fby.first] or (program.origin(index).span.source.is_library and not ranges[fby.rest]):
        return False
    empty = postorder([fby.first], lambda at: [arg for arg in nodes[at].same_step_args if not ranges[arg]])
    return not any(
        isinstance(node := nodes[at], Fby) or (isinstance(node, Argument | Narrow) and ranges[node.a]) for at in empty
    )


def _warnings(program: Program, fbys: Iterable[int], problem: str) -> list[Diagnostic]:
    found: dict[Span, Diagnostic] = {}
    notes = (
        "a `fby` gives its left side until that has had a value, and only then its right side",
        "to delay a stream with its gaps, write `lag(1, x)`, of std.timing; or start with a value, as in `0 fby x`",
    )
    for index in fbys:
        origin = program.origin(index)
        labels = [(origin.span, f"its left side {problem}")]
        if (call := program.calls.get(origin.call or "")) and (site := call.in_user_code.span):
            labels.insert(0 if origin.span.source.is_library else 1, (site, "in this call"))
        message = "this `fby` never starts, so it is `nil` for ever"
        found.setdefault(labels[0][0], Code.NEVER_STARTS.warning(message, tuple(labels), notes))
    return list(found.values())
