"""Finds the state under an `if` that misses the very steps which it seems meant to see."""

import re
from collections.abc import Iterator
from typing import cast

from pixyhw.circuit.checks.nil_warnings import quoted, tested_for_presence
from pixyhw.circuit.lower.lowering import Lowering
from pixyhw.circuit.passes.optimise import simplify
from pixyhw.core.errors import Code, Diagnostic, Span
from pixyhw.core.ir.conditions import Conditions
from pixyhw.core.ir.flat_nodes import Fby, FlatRam, If, On
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.program import Program
from pixyhw.core.ir.types import spell
from pixyhw.core.limits import deep_recursion

_NEAR, _DEEPEST = 200, 12
_SHOWN_AS = "this chokes it"


def choking_warnings(program: Program) -> list[Diagnostic]:
    nodes, found = program.nodes, dict[Span, Diagnostic]()
    used = set(postorder(program.results, program.args))
    choked = [
        at for at in program.order if at in used and isinstance(nodes[at], Fby | FlatRam) and _conditions(program, at)
    ]
    fussy = _with_own_enables(program, [at for at in choked if isinstance(nodes[at], FlatRam)])
    for index in choked:
        node = nodes[index]
        if isinstance(node, Fby):
            warning = _lost_value(program, index, node) or _one_sided_view(program, index, node)
        else:
            warning = _lost_writes(program, index) if index in fussy else None
        if warning:
            found.setdefault(warning.labels[0][0], warning)
    return list(found.values())


def _conditions(program: Program, index: int) -> list[int]:
    """The enables of the `if`s that choke a node, innermost first. A test for presence is meant to."""
    enable, found = program.enables[index], []
    for _ in range(_DEEPEST):
        if enable in program.own_steps or not isinstance(test := program.nodes[enable], On):
            break
        if not tested_for_presence(program, test.condition):
            found.append(enable)
        enable = test.enable
    return found


def _near(program: Program, start: int) -> Iterator[int]:
    """What a node reads in the same step, nearest first."""
    queue, seen = [start], {start}
    for index in queue:  # grows as it goes
        yield index
        if len(queue) < _NEAR:
            node = program.nodes[index]
            queue += [arg for arg in dict.fromkeys(node.same_step_args) if arg not in seen]
            seen.update(node.same_step_args)


def _unchoked(origin: Origin) -> str:
    """Advice that quotes the `fby` whose keyword is at this place, if it stands alone in brackets."""
    source, start, end = origin.span
    line = source.text[source.text.rfind("\n", 0, start) + 1 :].partition("\n")[0]
    column = source.locate(start)[1] - 1
    before, after = re.search(r"\(([^()]*)$", line[:column]), re.match(r"([^()]*)\)", line[column + end - start :])
    text = f"{before[1]}fby{after[1]}" if before and after else "… fby …"
    return f"declare it outside the `if`, as in `last = {text}`, where it sees every step"


def _lost_value(program: Program, index: int, fby: Fby) -> Diagnostic | None:
    """As in `acc = if clear then 0 else (0 fby acc) + x`."""
    nodes = program.nodes
    for enable in _conditions(program, index):
        test = cast(On, nodes[enable])
        for at in _near(program, fby.rest):
            if (
                isinstance(choice := nodes[at], If)
                and choice.condition == test.condition
                and program.enables[at] == test.enable
            ):
                own, other = (choice.a, choice.b) if test.truth else (choice.b, choice.a)
                if program.ranges[other] and index in _near(program, own):
                    origin, condition = program.origin(index), program.origin(enable).span
                    name, truth = program.origin(at).stream.split(".")[-1], "false" if test.truth else "true"
                    message = f"this `fby` never sees the value that `{name}` has when `{quoted(condition)}` is {truth}"
                    labels = [(origin.span, "it goes on from the step before"), (condition, _SHOWN_AS)]
                    return Code.CHOKED_FBY.warning(message, labels, [_unchoked(origin)])
    return None


def _one_sided_view(program: Program, index: int, fby: Fby) -> Diagnostic | None:
    """As in `if b then !(false fby b) else false`."""
    values, when_live = (
        program.ranges[fby.rest],
        Conditions(program.nodes, program.ranges).when_live(fby.rest, fby.enable),
    )
    if not values or not values.step or not when_live or when_live.step:
        return None
    origin, condition = program.origin(index), program.origin(_conditions(program, index)[0]).span
    message = f"this `fby` only ever takes in `{spell(when_live.low, program.types[fby.rest])}`"
    labels = [(origin.span, "it misses the steps with any other value"), (condition, _SHOWN_AS)]
    return Code.CHOKED_FBY.warning(message, labels, [_unchoked(origin)])


def _with_own_enables(program: Program, rams: list[int]) -> set[int]:
    """Those whose writes are sometimes nil. For the others, the `if` is presumably what is meant to enable them."""
    if not rams:
        return set()
    with deep_recursion():
        lowering = Lowering(program)
        build, skips = lowering.build, []
        for index in rams:
            ram = cast(FlatRam, program.nodes[index])
            writes = build.all(lowering[ram.write].present, lowering[ram.data].present)
            skips.append(build.all(lowering.live(index), build.no(writes)))
        graph = simplify(build.finish(skips))
    return {index for index, bit in zip(rams, graph.outputs) if graph.constant(bit) != 0}


def _lost_writes(program: Program, index: int) -> Diagnostic:
    enable = _conditions(program, index)[0]
    condition, truth = program.origin(enable).span, "false" if cast(On, program.nodes[enable]).truth else "true"
    labels = [(program.origin(index).span, ""), (condition, "this chokes its writes as well as its read")]
    message = f"this `ram` loses the writes that come while `{quoted(condition)}` is {truth}"
    advice = "declare it outside the `if`, as in `cell = ram(…)`, and use `cell` in the branch"
    return Code.CHOKED_RAM.warning(message, labels, [advice])
