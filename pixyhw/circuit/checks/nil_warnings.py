"""Words the warning for a hazard: where the `nil` comes from, and a fix in the program's own names."""

from collections.abc import Collection, Sequence

from pixyhw.circuit.checks.hazard_bits import Harm
from pixyhw.core.errors import Code, Diagnostic, Label, Span
from pixyhw.core.ir.flat_nodes import AndAlso, Argument, Copy, Fby, FlatRam, If, Late, Nil, PortInput, Present
from pixyhw.core.ir.node import Stage
from pixyhw.core.ir.operators import Not
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.program import Call, Program
from pixyhw.core.ir.types import BOOL

_FURTHEST, _DEEPEST, _LONGEST_QUOTE = 2000, 32, 40
_CODES = {Harm.STUCK: Code.NIL_LOOP, Harm.OUT_OF_STEP: Code.OUT_OF_STEP, Harm.CONDITION: Code.NIL_CONDITION}


def quoted(span: Span) -> str:
    return span.text if len(span.text) <= _LONGEST_QUOTE else "…"


def tested_for_presence(program: Program, condition: int) -> list[int]:
    """The nodes whose presence a condition tests, if it does nothing else."""
    tested, queue = [], [condition]
    for index in queue:  # grows as it goes
        if isinstance(node := program.nodes[index], Present):
            tested.append(node.a)
        elif isinstance(node, AndAlso | Not | Copy | Stage) and len(queue) < _FURTHEST:
            queue += node.args
        else:
            return []
    return tested


class NilWording:
    def __init__(self, program: Program, can_be_nil: Collection[int]) -> None:
        self._program, self._can_be_nil = program, can_be_nil
        self._calls = {stream.call.name: stream.call for stream in program.streams}
        self._nil_state: dict[Call, int] = {}  # for each call, a `fby` in it that can hold nil
        for index in sorted(can_be_nil):
            if isinstance(program.nodes[index], Fby):
                for call in self._calls_around(index):
                    self._nil_state.setdefault(call, index)
        self._made: dict[tuple[str, Span], Diagnostic] = {}

    def warning(self, harm: Harm, index: int) -> Diagnostic:
        way = self._way_in(harm, index)
        if (call := self._call_to_blame(index, way)) and call.span:
            made = self._of_call(call, call.span, way[-1])
        else:
            made = self._of_place(harm, index, way[-1], self._call_of(index))
        return self._made.setdefault((made.code, made.labels[0][0]), made)

    def _call_of(self, index: int) -> Call | None:
        return self._calls.get(self._program.origin(index).call or "")

    def _calls_around(self, index: int) -> list[Call]:
        """Innermost first."""
        found, call = list[Call](), self._call_of(index)
        while call and call.caller and len(found) < _DEEPEST:
            found.append(call)
            call = call.caller
        return found

    def _call_to_blame(self, index: int, way: Sequence[int]) -> Call | None:
        """The call of one of the user's operators that is given the nil, and stores it."""
        is_choked = isinstance(self._program.nodes[way[-1]], Argument)
        if self._is_lookup(way[-1]) and not is_choked:
            return None
        outside = self._calls_around(way[-1])
        for at in reversed(way) if is_choked else [index]:
            for call in reversed(self._calls_around(at)):
                if call in self._nil_state and call not in outside and not call.is_node:
                    state = self._program.origin(self._nil_state[call])
                    return None if state.span.source.is_library else call
        return None

    def _way_in(self, harm: Harm, index: int) -> list[int]:
        """From a hazard back to the nearest source of nil, by way of a `fby` if an operand has one."""
        nodes = self._program.nodes
        starts = nodes[index].args[:1] if harm is Harm.CONDITION else nodes[index].args
        ways = [[index, *self._nearest_source(start)] for start in starts if start in self._can_be_nil]
        return max(ways, key=lambda way: any(isinstance(nodes[at], Fby) for at in way), default=[index])

    def _nearest_source(self, start: int) -> list[int]:
        came_from, queue = {start: start}, [start]
        for last in queue:  # grows as it goes
            onward = [arg for arg in self._causes(last) if arg in self._can_be_nil]
            if not onward or len(queue) > _FURTHEST:
                break
            for arg in onward:
                if arg not in came_from:
                    came_from[arg] = last
                    queue.append(arg)
        way = [last]
        while way[-1] != start:
            way.append(came_from[way[-1]])
        return way[::-1]

    def _causes(self, index: int) -> Sequence[int]:
        """An `if` that only hands a missing value on, as `if ?x then … else nil` does, is not where that began."""
        nodes, node = self._program.nodes, self._program.nodes[index]
        if isinstance(node, If) and (tested := tested_for_presence(self._program, node.condition)):
            return [*tested, *[branch for branch in (node.a, node.b) if not isinstance(nodes[branch], Nil)]]
        if isinstance(node, Late):
            return ()
        return (node.read,) if isinstance(node, FlatRam) else node.args

    def _is_lookup(self, source: int) -> bool:
        return isinstance(self._program.nodes[source], FlatRam) or self._program.origin(source).span.text.endswith("]")

    def hangs_on_memory(self, harm: Harm, index: int) -> bool:
        """Whether the nil needs an index that comes out of a `ram`, as in a processor. Ranges cannot judge that."""
        nodes, way = self._program.nodes, self._way_in(harm, index)
        if not self._is_lookup(way[-1]):
            return False
        lookup = way[-2] if isinstance(nodes[way[-1]], Nil) else way[-1]
        return any(isinstance(nodes[at], FlatRam) for at in postorder(nodes[lookup].args[:1], self._program.args))

    def _source_label(self, source: int) -> Label:
        node, span = self._program.nodes[source], self._program.origin(source).span
        if isinstance(node, PortInput):
            return span, "this input can be `nil`"
        if isinstance(node, Argument):
            return span, "this is `nil` while it is choked"
        if isinstance(node, Late):
            return span, "this is `nil` between its results"
        if self._is_lookup(source):
            return span, "this is `nil` when its index is out of range"
        return span, "this can be `nil`"

    def _of_call(self, call: Call, span: Span, source: int) -> Diagnostic:
        name, is_choked = call.operator, isinstance(self._program.nodes[source], Argument)
        when = "while its call is choked" if is_choked else "while its argument is `nil`"
        labels = (
            (span, ""),
            (self._program.origin(self._nil_state[call]).span, "this takes it in"),
            self._source_label(source),
        )
        advice = f"make it a node, `node {name}(…) = …`, which stands still at those steps"
        return Code.NEEDS_NODE.warning(f"`{name}` keeps running {when}, and stores the `nil`", labels, (advice,))

    def _of_place(self, harm: Harm, index: int, source: int, call: Call | None) -> Diagnostic:
        origin, source_label = self._program.origin(index), self._source_label(source)
        name, culprit = origin.stream.split(".")[-1].removesuffix("()"), quoted(source_label[0])
        if culprit in ("case", "choose", "ram"):
            culprit += " …"
        default = "false" if self._program.types[source] is BOOL else "0"
        advice = f"give it a value at those steps, as in `merge({culprit}, {default})`"
        match harm:
            case Harm.STUCK:
                message = f"`nil` can enter the loop through `{name}` and stay there for ever"
                label, advice = (
                    "once this holds `nil`, it keeps it",
                    f"{advice}, or keep the old one with `merge(…, {name})`",
                )
            case Harm.OUT_OF_STEP:
                message = "the two sides of this operator can be present at different steps"
                label, advice = (
                    "then it is `nil`, and a value is lost",
                    f"{advice}, or its last one with `hold` of std.lucid",
                )
            case Harm.CONDITION:
                message = "this `if` takes neither branch when its condition is `nil`"
                label, advice = (
                    "then it is `nil`, though both have a value",
                    f"{advice}, or begin with `?{culprit} && …`",
                )
        labels = [(origin.span, label), source_label]
        while call and call.caller and call.span and call.span.source.is_library:
            call = call.caller
        if call and call.span:
            in_library = origin.span.source.is_library
            labels.insert(0 if in_library else 2, (call.span, "in this call"))
        return _CODES[harm].warning(message, tuple(labels), (advice,))
