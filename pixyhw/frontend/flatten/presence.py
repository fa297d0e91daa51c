"""Finds the streams that are present at every step, whatever the values. The loop rule does not count a test of one.

Every node is first taken to be present, and then those that cannot be shown to be are struck off, until the rest hold
each other up. So a stream whose presence hangs only on its own counts as present.
"""

from collections.abc import Collection, Sequence
from typing import assert_never

from pixyhw.core.ir.flat_nodes import (
    Accepted,
    After,
    AndAlso,
    Argument,
    Copy,
    Exact,
    Fby,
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
    When,
)
from pixyhw.core.ir.node import Ahead, Const, Stage
from pixyhw.core.ir.operators import Not, Pure
from pixyhw.frontend.flatten.graph.draft import Draft

_DEEPEST = 8


def needless_presence_tests(
    draft: Draft, members: Sequence[int], optional_inputs: Collection[int], own_steps: Collection[int]
) -> list[int]:
    """The `Present` nodes that are true wherever they are live."""
    facts = _Facts(draft, members, optional_inputs, own_steps)
    users: dict[int, list[int]] = {}
    for index in members:
        for arg in draft.nodes[index].args:
            users.setdefault(arg, []).append(index)
    waiting = list(reversed(members))
    while waiting:
        if facts.weaken(index := waiting.pop()):
            waiting += users.get(index, ())
    return [index for index in members if isinstance(draft.nodes[index], Present) and index in facts.true]


class _Facts:
    """Which nodes are present, true and false at all the steps where they are live.

    An enable counts as always true if it is so at every step of the node, or program, that it is in.
    """

    def __init__(
        self, draft: Draft, members: Sequence[int], optional_inputs: Collection[int], own_steps: Collection[int]
    ) -> None:
        self._nodes, self._enables = draft.nodes, draft.enables
        self._optional_inputs, self._own_steps = optional_inputs, own_steps
        self.present = set(members)
        self.true = {index for index in members if self._may_be_fixed(index, True, 0)}
        self.false = {index for index in members if self._may_be_fixed(index, False, 0)}

    def _may_be_fixed(self, index: int, truth: bool, depth: int) -> bool:
        """Whether a node has this value once every presence test is taken to be true."""
        node = self._nodes[index]
        if depth > _DEEPEST:
            return False
        match node:
            case Const():
                return bool(node.value) == truth
            case Present():
                return truth
            case Not():
                return self._may_be_fixed(node.a, not truth, depth + 1)
            case Copy() | Stage():
                return self._may_be_fixed(node.a, truth, depth + 1)
        return isinstance(node, AndAlso | OrElse | On)

    def weaken(self, index: int) -> bool:
        """Strikes off what no longer follows for a node. Returns whether there was anything."""
        is_true, is_false = self._value(index)
        lost = [
            found
            for found, holds in ((self.present, self._is_present(index)), (self.true, is_true), (self.false, is_false))
            if index in found and not holds
        ]
        for found in lost:
            found.remove(index)
        return bool(lost)

    def _value(self, index: int) -> tuple[bool, bool]:
        true, false = self.true, self.false
        match node := self._nodes[index]:
            case Present():
                return self._has(node.a, self._enables[index]), False
            case Not():
                return node.a in false, node.a in true
            case Copy() | Stage():
                return node.a in true, node.a in false
            case AndAlso():
                return node.a in true and node.b in true, node.a in false
            case OrElse():
                return node.a in true, node.a in false and node.b in false
            case On():
                holds = node.enable in true and node.condition in (true if node.truth else false)
                return holds or index in self._own_steps, False
        return index in true, index in false

    def _is_present(self, index: int) -> bool:
        node, enable = self._nodes[index], self._enables[index]
        match node:
            case Const() | Present() | On() | After() | Accepted() | Narrow(is_present=True):
                return True
            case Nil() | Select() | FlatRam() | Late():
                return False
            case PortInput():
                return index not in self._optional_inputs
            case Argument():
                return node.enable in self.true and self._has(node.a, enable)
            case Merge():
                return any(self._has(option, enable) for option in node.options)
            case If():
                has_a = node.condition in self.false or self._has(node.a, enable) or self._tests(node.condition, node.a)
                has_b = node.condition in self.true or self._has(node.b, enable)
                return self._has(node.condition, enable) and has_a and has_b
            case AndAlso():
                return self._has(node.a, enable) and (self._has(node.b, enable) or self._is_guarded(node.b, node.a))
            case Fby():
                return self._has(node.first, enable) and self._has(node.rest, enable)
            case Ahead():
                return node.a in self.present
            case Pure() | OrElse() | Copy() | Exact() | Stage() | Narrow() | When():
                return all(self._has(arg, enable) for arg in node.args)
            case _:
                assert_never(node)

    def _has(self, index: int, enable: int) -> bool:
        """Whether a node is present where an enable is true."""
        if index in self.present:
            return True
        for _ in range(_DEEPEST):
            if not isinstance(test := self._nodes[enable], On):
                break
            if test.truth and self._tests(test.condition, index):
                return True
            enable = test.enable
        return False

    def _tests(self, condition: int, index: int, depth: int = 0) -> bool:
        """Whether a condition is true only where a node is present."""
        node = self._nodes[condition]
        if isinstance(node, AndAlso) and depth < _DEEPEST:
            return self._tests(node.a, index, depth + 1) or self._tests(node.b, index, depth + 1)
        return node == Present(index)

    def _is_guarded(self, index: int, condition: int, depth: int = 0) -> bool:
        """As `x == 3` is in `?x && x == 3`. Only what the condition itself tests counts, so no fact can go stale."""
        node = self._nodes[index]
        if self._tests(condition, index) or isinstance(node, Const):
            return True
        is_strict = isinstance(node, Pure) and depth < _DEEPEST
        return is_strict and all(self._is_guarded(arg, condition, depth + 1) for arg in node.args)
