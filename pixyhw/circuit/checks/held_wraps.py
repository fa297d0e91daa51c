"""Finds the loops with no declared type whose wrap to `int` can change a value that they only hold or pass on.

What a loop's own arithmetic makes, as a counter's does, is left to the warning of a simulation.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pixyhw.core.errors import Code, Diagnostic, Span
from pixyhw.core.ir.conditions import Conditions
from pixyhw.core.ir.flat_nodes import Fby, FlatRam, If, Late
from pixyhw.core.ir.interval import Range, hull
from pixyhw.core.ir.operator_ranges import contents_range
from pixyhw.core.ir.operators import And, Or, Pure, Shr, Wrap, Xor
from pixyhw.core.ir.order import components, postorder
from pixyhw.core.ir.program import Program
from pixyhw.core.ir.types import INT, Shape
from pixyhw.frontend.flatten.loops import data_operands

_NEVER_WIDER = (And, Or, Xor, Shr)  # so a loop of these alone outgrows `int` only by what enters it


class _Entry(NamedTuple):
    """A value that `int` cannot hold, and the `fby`, `ram` or `spread` that stores it."""

    source: int
    values: Range
    state: int


def held_wrap_warnings(program: Program) -> list[Diagnostic]:
    if not program.wrapping:
        return []
    loops, found = _Loops(program), dict[Span, Diagnostic]()
    for loop in components(sorted(program.wrapping), loops.operands):
        if not program.wrapping.isdisjoint(loop) and (entries := list(loops.wide_entries(loop))):
            warning = _warning(program, entries, any(isinstance(program.nodes[at], Pure) for at in loop))
            found.setdefault(warning.labels[0][0], warning)
    return list(found.values())


class _Loops:
    def __init__(self, program: Program) -> None:
        self._program, self._conditions = program, Conditions(program.nodes, program.ranges)

    def operands(self, index: int) -> list[int]:
        """The numbers that a node's value is made of. A wrap makes a value of its own width, whatever it is given."""
        node, types = self._program.nodes[index], self._program.types
        return [] if isinstance(node, Wrap) else [arg for arg in data_operands(node) if isinstance(types[arg], Shape)]

    def wide_entries(self, loop: Sequence[int]) -> Iterator[_Entry]:
        program, nodes, members = self._program, self._program.nodes, set(loop)
        computing = {index for index in loop if isinstance(nodes[index], Pure)}
        if all(isinstance(nodes[index], _NEVER_WIDER) for index in computing):
            computing = set()
        seen = computing | program.wrapping.intersection(loop)
        for state in sorted(program.wrapping.intersection(loop)):
            ram = nodes[state]
            if isinstance(ram, FlatRam) and not (contents := contents_range(ram.contents, ram.depth)).fits(INT):
                yield _Entry(state, contents, state)
            queue = [state]
            for index in queue:  # grows as it goes
                for arg, values in self._taken(index):
                    if not values or values.fits(INT) or arg in seen:
                        continue
                    if arg in members:
                        seen.add(arg)
                        queue.append(arg)
                    elif not self._comes_of_a_counter(arg):
                        yield _Entry(arg, values, state)

    def _taken(self, index: int) -> list[tuple[int, Range | None]]:
        """Each operand, with its range at the steps when the node takes it."""
        node, enable, conditions = self._program.nodes[index], self._program.enables[index], self._conditions
        taken = [(arg, conditions.when_live(arg, enable)) for arg in self.operands(index)]
        if isinstance(node, If):
            return [
                (arg, conditions.given(arg, node.condition, arg == node.a) if node.a != node.b else values)
                for arg, values in taken
                if values and not values.fits(INT)
            ]
        return taken

    def _comes_of_a_counter(self, source: int) -> bool:
        """As `n + 1` does, which is wider than `int` only because the loop of `n` is taken to fill one."""
        program = self._program

        def onward(index: int) -> list[int]:
            return [] if index in program.wrapping else self.operands(index)

        ends = [index for index in postorder([source], onward) if not onward(index)]
        is_wide = any((values := program.ranges[index]) and not values.fits(INT) for index in ends)
        return not is_wide and not program.wrapping.isdisjoint(ends)


def _warning(program: Program, entries: Sequence[_Entry], computes: bool) -> Diagnostic:
    def is_in_library(entry: _Entry) -> bool:
        return program.origin(entry.state).span.source.is_library

    source, values, state = min(entries, key=is_in_library)
    origin, node, everything = program.origin(state), program.nodes[state], values
    for entry in entries:
        everything = hull(everything, entry.values)
    word = "fby" if isinstance(node, Fby) else "spread" if isinstance(node, Late) else "ram"
    labels = [(origin.span, f"this `{word}` is on a loop with no declared type")]
    name, call = origin.stream.split(".")[-1], program.calls.get(origin.call or "")
    if call and (site := call.in_user_code.span):
        labels.insert(0 if origin.span.source.is_library else 1, (site, "in this call"))
    if source != state and (made := program.origins[source]) and not made.span.source.is_library:
        labels.append((made.span, f"this needs `{values.shape}`"))
    if origin.span.source.is_library or not name.replace("'", "").isidentifier():
        name = "held"
    outside = values.high if values.high > INT.high else values.low
    effect = f"{outside:,} would become {INT.wrap(outside):,}" if values.shape.width <= 64 else "only 32 bits are kept"
    advice = f"declare a type on the loop, as in `{name}: {everything.shape} = …`"
    advice += "" if computes else ", or put `exact(…)` on it to keep any value"
    message = f"this loop wraps to `int`, which changes a `{values.shape}` that it is given to hold"
    return Code.WRAP.warning(message, tuple(labels), (effect, advice))
