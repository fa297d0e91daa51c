"""Opens the cycles on which a stream's presence chokes the `fby`s that it is made from, as when older taps of its
`history` are fed back.

Such a stream is present unless something off the cycle makes it nil. Every test on the cycle is first taken to be true,
and then worked out from the others, once for each stream that is tested. No test may make a stream nil by being true,
so each round can only strike streams off, and the last one has settled.
"""

from collections.abc import Mapping, Sequence

from pixyhw.core import limits
from pixyhw.core.ir.flat_nodes import AndAlso, Argument, Copy, Exact, Fby, If, Merge, Narrow, On, Present, Select, When
from pixyhw.core.ir.node import Stage
from pixyhw.core.ir.operators import Not, Pure, Shl
from pixyhw.core.ir.order import components, postorder
from pixyhw.core.ir.program import ALWAYS
from pixyhw.core.ir.types import BOOL
from pixyhw.frontend.flatten.graph.draft import TRUE_NODE, Draft
from pixyhw.frontend.flatten.graph.emitter import Emitter


class _HangsOnValues(Exception):
    """The cycle is a real one, which the loop rule will refuse."""


def open_presence_loops(emit: Emitter, members: Sequence[int]) -> None:
    draft = emit.draft
    for loop in components(members, lambda index: (*draft.nodes[index].same_step_args, draft.enables[index])):
        tests = {at: _original(draft, node.a) for at in loop if isinstance(node := draft.nodes[at], Present)}
        present = dict.fromkeys(tests.values(), TRUE_NODE)
        chokes_state = any(isinstance(draft.nodes[index], Fby) for index in loop)
        if not chokes_state or not tests or len(present) * len(loop) > limits.NODES:
            continue
        try:
            for _ in range(len(present)):
                round_ = _Round(emit, set(loop), {test: present[stream] for test, stream in tests.items()})
                present = {stream: round_.is_present(stream) for stream in present}
        except _HangsOnValues:
            continue
        for test, stream in tests.items():
            emit.complete(test, Copy(present[stream]))


def _original(draft: Draft, stream: int) -> int:
    """The stream itself, under whatever names it has been given."""
    seen = set()
    while isinstance(node := draft.nodes[stream], Copy) and stream not in seen:
        seen.add(stream)
        stream = node.a
    return stream


def _passed_on(draft: Draft, index: int) -> Sequence[int] | None:
    """The operands of a node that is present just where they all are."""
    node = draft.nodes[index]
    if isinstance(node, Pure | Copy | Exact | When):
        return node.args
    return (node.a,) if isinstance(node, Narrow) and not node.is_present else None


def _made_of(draft: Draft, roots: Sequence[int]) -> set[int]:
    """The streams that must all be present for these to be."""
    found = postorder(roots, lambda index: _passed_on(draft, index) or ())
    return {index for index in found if _passed_on(draft, index) is None and not draft.is_literal(index)}


def _is_always_nil(draft: Draft, index: int) -> bool:
    """A `nil` may have been shifted, to line up with the fraction bits of the other branch."""
    node = draft.nodes[index]
    return draft.is_nil(node.a if isinstance(node, Shl) else index)


def _sides_come_with_condition(draft: Draft, choice: If) -> bool:
    """As in `if a > b then a else b`. The condition's value then has no say in whether the result is present."""
    given = _made_of(draft, [choice.condition])
    missing = [draft.nodes[index] for index in _made_of(draft, [choice.a, choice.b]) - given]
    return all(isinstance(node, If) and _made_of(draft, node.args) <= given for node in missing)


def _enable_around(draft: Draft, loop: set[int]) -> int:
    """One that does not hang on the loop, and is true wherever a stream on it is live."""
    enables = {draft.enables[index] for index in loop if not isinstance(draft.nodes[index], On)}
    enable = min(enables)
    while enable in loop or not all(draft.implies(inner, enable) for inner in enables):
        enable = outer.enable if isinstance(outer := draft.nodes[enable], On) else ALWAYS
        if enable == ALWAYS:
            break
    return enable


class _Round:
    """Makes booleans that are never nil, from nodes off the loop and from what each of its `tests` is taken to be."""

    def __init__(self, emit: Emitter, loop: set[int], tests: Mapping[int, int]) -> None:
        self._emit, self._loop, self._tests = emit, loop, tests
        self._found: dict[int, int | None] = {}  # None while it is being worked out
        origin = emit.draft.origins[min(tests)]
        assert origin
        self._place = origin, _enable_around(emit.draft, loop)
        self._false = emit.constant(0, BOOL)

    def is_present(self, index: int) -> int:
        """At a step where it is live."""
        if index not in self._found:
            self._found[index] = None
            self._found[index] = self._presence(index)
        if (found := self._found[index]) is None:
            raise _HangsOnValues
        return found

    def _presence(self, index: int) -> int:
        emit = self._emit
        if _is_always_nil(emit.draft, index):
            return self._false
        if index not in self._loop:
            return emit.present(index, *self._place)
        match node := emit.draft.nodes[index]:
            case Present() | On() | Narrow(is_present=True):
                return TRUE_NODE
            case Narrow():
                return self.is_present(node.a)
            case Pure() | Copy() | Exact() | Stage() | When():
                return emit.all_of([self.is_present(arg) for arg in node.args], *self._place)
            case Fby() if emit.draft.is_literal(node.first) and node.restart not in self._loop:
                # Only its enable is on the loop. This twin moves with that enable, but can be read without it.
                held = emit.present(node.rest, self._place[0], node.enable)
                return emit.add(Fby(TRUE_NODE, held, node.enable, node.restart), *self._place, BOOL)
            case Argument():
                return emit.both(self._holds(node.enable), self.is_present(node.a), *self._place)
            case If() if node.condition not in self._loop:
                return self._or_false(If(node.condition, self.is_present(node.a), self.is_present(node.b)))
            case If() if _sides_come_with_condition(emit.draft, node):
                return self.is_present(node.condition)
            case If() if _is_always_nil(emit.draft, node.b):
                return emit.both(self._holds(node.condition), self.is_present(node.a), *self._place)
            case If() if _is_always_nil(emit.draft, node.a):
                return emit.both(self._holds(node.condition, False), self.is_present(node.b), *self._place)
            case Select() if node.position not in self._loop:
                return self._or_false(Select(node.position, tuple([self.is_present(one) for one in node.options])))
            case Merge():
                found = self._false
                for option in node.options:
                    found = emit.either(found, self.is_present(option), *self._place)
                return found
        raise _HangsOnValues

    def _holds(self, index: int, truth: bool = True) -> int:
        """Whether a condition or an enable has this value."""
        index = _original(self._emit.draft, index)
        if index not in self._loop:
            sides = (TRUE_NODE, self._false) if truth else (self._false, TRUE_NODE)
            return self._or_false(If(index, *sides))
        match node := self._emit.draft.nodes[index]:
            case Present() if truth:
                return self._tests[index]
            case Not():
                return self._holds(node.a, not truth)
            case AndAlso() if truth:
                return self._emit.both(self._holds(node.a), self._holds(node.b), *self._place)
            case On():
                return self._emit.both(self._holds(node.enable), self._holds(node.condition, node.truth), *self._place)
        raise _HangsOnValues

    def _or_false(self, choice: If | Select) -> int:
        chosen = self._emit.add(choice, *self._place, BOOL)
        return self._emit.add(Merge((chosen, self._false)), *self._place, BOOL)
