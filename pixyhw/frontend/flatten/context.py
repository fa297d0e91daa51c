"""Where an expression stands while it is being flattened."""

from __future__ import annotations

from typing import Any, NamedTuple

from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.program import ALWAYS, Call
from pixyhw.frontend.flatten.values import Value
from pixyhw.frontend.syntax import tree

PROCESS_CONTROL = "process"  # the stream that the states and conditions of a process count as part of


class BoardTiming(NamedTuple):
    """What `CLOCK_HZ` and `PIN_DELAY` stand for."""

    clock_hz: int
    pin_delay: int


class Frame:
    """What the declarations of one block or call stand for. Keys are declarations, so nothing is ever hidden."""

    __slots__ = ("entries", "parent")

    def __init__(self, parent: Frame | None) -> None:
        self.entries: dict[tree.Syntax, Any] = {}
        self.parent = parent

    def find(self, declaration: tree.Syntax) -> Any:
        """The entry, or None. It is copied inwards on the way, so deep nesting stays linear."""
        passed = []
        frame: Frame | None = self
        while frame and declaration not in frame.entries:
            passed.append(frame)
            frame = frame.parent
        if frame is None:
            return None
        for inner in passed[:: max(1, len(passed) // 8)]:
            inner.entries[declaration] = frame.entries[declaration]
        return frame.entries[declaration]


class Element(NamedTuple):
    """What the variable of a comprehension under a condition stands for. It is nil where `enable` is false."""

    value: Value
    enable: int


class Steps(NamedTuple):
    """The steps of the innermost node, or else of the program. Declarations are live at all of them."""

    enable: int = ALWAYS
    restart: int | None = None  # an enable that is true where state is to be as at step 0


class Context(NamedTuple):
    frame: Frame
    enable: int
    call: Call
    stream: str
    static: bool = False  # inside a constant, where nothing becomes hardware
    recursive: bool = False
    registered: frozenset[tree.Syntax] | None = None  # the names whose use must pass a register
    steps: Steps = Steps()

    @property
    def is_choked(self) -> bool:
        """Whether it can be, at one of its own steps."""
        return self.enable != self.steps.enable

    def origin(self, syntax: tree.Syntax) -> Origin:
        return Origin(syntax.span, self.stream)

    def under(self, enable: int) -> Context:
        return self._moved(self.frame, enable, self.stream)

    def inside(self, frame: Frame) -> Context:
        return self._moved(frame, self.enable, self.stream)

    def for_constant(self) -> Context:
        return Context(self.frame, ALWAYS, self.call, self.stream, True, self.recursive)

    def for_stream(self, name: str) -> Context:
        return self._moved(self.frame, self.steps.enable, f"{self.call.name}.{name}" if self.call.caller else name)

    def _moved(self, frame: Frame, enable: int, stream: str) -> Context:
        """Three times as fast as `_replace`."""
        return Context(frame, enable, self.call, stream, self.static, self.recursive, self.registered, self.steps)
