"""Gives each number its fraction bits, and shifts the operands that must have the same.

So the flat program has only whole numbers, with the shifts that scaling by hand would have. What a `fby` or a `ram`
will hold is not known when it is made, so its fraction bits are *open*, as are those of what is made from it. A node
that may yet need a shift is *hidden* until then behind a stand-in, of which range analysis can assume nothing.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, assert_never

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError, Span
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
    Strict,
    When,
)
from pixyhw.core.ir.node import Ahead, Const, Origin, Stage
from pixyhw.core.ir.operators import (
    Add,
    And,
    Div,
    Equal,
    Invert,
    Less,
    Mod,
    Mul,
    Neg,
    Not,
    Or,
    Shl,
    Shr,
    Sub,
    Table,
    Wrap,
    Xor,
)
from pixyhw.core.ir.order import components, is_cycle
from pixyhw.core.ir.types import INT

if TYPE_CHECKING:
    from pixyhw.frontend.flatten.emitter import Emitter


class FractionsFound(Exception):
    """A program that was taken to have only whole numbers has not, and must be flattened again."""


def _sources(node: FlatNode) -> Sequence[int]:
    """The places, among a node's arguments, of those that decide its fraction bits."""
    match node:
        case Add() | Sub() | Mul() | Div():
            return 0, 1
        case Neg() | Shl() | Shr() | Wrap() | Copy() | Exact() | Stage() | Ahead() | Argument() | Narrow() | When():
            return (0,)
        case If() | Select():
            return range(1, len(node.args))
        case Merge():
            return range(len(node.args))
        case Fby():
            return 0, len(node.args) - 2
        case FlatRam():
            return (2,)
        case Late():
            return (len(node.args) - 2,)
        case Less() | Equal() | Mod() | And() | Or() | Xor() | Invert() | Not() | Table() | AndAlso() | OrElse():
            return ()
        case Const() | Nil() | PortInput() | Present() | On() | After() | Accepted():
            return ()
        case _:
            assert_never(node)


def _aligned(node: FlatNode) -> Sequence[int]:
    """The places of the arguments that may have to be shifted."""
    if isinstance(node, Less | Equal):
        return 0, 1
    return _sources(node) if isinstance(node, Add | Sub | Div | If | Select | Merge | Fby | FlatRam) else ()


def _shifted_by(value: int, places: int) -> int:
    return value << places if places >= 0 else value >> -places


class Scaling:
    def __init__(self, emit: Emitter) -> None:
        self._emit = emit
        self.fractions: dict[int, int] = {}  # a node that is not here has none
        self.of_contents: dict[int, int] = {}  # the fraction bits of each `ram`'s first contents
        self._open: set[int] = set()
        self._hidden: dict[int, FlatNode] = {}
        self._rescaled: set[int] = set()  # the copies that are shifted to the fraction bits which they were given

    def node(self, index: int) -> FlatNode:
        return self._hidden.get(index) or self._emit.nodes[index]

    def is_open(self, index: int) -> bool:
        return index in self._open

    def place(self, index: int) -> None:
        """For a node that has just been made, or completed."""
        node = self._emit.nodes[index]
        if index in node.args or any([source in self._open for source in self._sources(index)]):
            self._open.add(index)
        else:
            self._open.discard(index)
            self._settle(index, self._fraction(index))
        if index not in node.args:
            self._align_or_hide(index)

    def rescaled(self, source: int, fraction: int, origin: Origin, enable: int) -> int:
        """With so many fraction bits, rounded down."""
        if source not in self._open:
            return self._shifted(source, fraction - self.fractions.get(source, 0), fraction, origin, enable)
        index = self._emit.append(Copy(source), origin, enable, INT)
        self.fractions[index] = fraction
        self._rescaled.add(index)
        self._align_or_hide(index)
        return index

    def folded(self, node: Strict, values: Sequence[int]) -> tuple[int, int]:
        """The value of an operator on constants, and its fraction bits."""
        moves = self._moves(node, 0)
        value = node.value([_shifted_by(value, moves.get(at, 0)) for at, value in enumerate(values)])
        return value, self._fraction_of(node, 0)

    def resolve(self, members: Iterable[int], is_final: bool = False) -> None:
        """Closes whatever can be closed among these nodes. At the end, what is only its own copy has no fraction."""
        members = list(members)

        def open_sources(index: int) -> list[int]:
            return [source for source in self._sources(index) if source in self._open]

        for group in components([index for index in members if index in self._open], open_sources):
            inside = set(group)
            is_unfinished = not is_final and any(index in self.node(index).args for index in group)
            if not is_unfinished and all(source in inside for index in group for source in open_sources(index)):
                self._close(group, is_cycle(group, open_sources))
        for index in members:
            if index in self._hidden:
                self._align_or_hide(index)

    def _close(self, group: list[int], is_loop: bool) -> None:
        """Round a loop, fraction bits that still grow once they have reached every member do so for ever."""
        state = [index for index in group if isinstance(self.node(index), Stateful)]
        for _ in range(len(group) + 2):
            before = [self.fractions.get(index) for index in group]
            for index in group:
                self._settle(index, self._fraction(index), state[0] if state else None)
            if not is_loop or before == [self.fractions.get(index) for index in group]:
                self._open.difference_update(group)
                return
        raise untyped_loop(self._span((state or group)[0]))

    def _settle(self, index: int, fraction: int, loop: int | None = None) -> None:
        if fraction > limits.WIDTH:
            message = f"this needs more than the limit of {limits.WIDTH:,} fraction bits"
            raise Code.LIMIT.at(self._span(index), message) if loop is None else untyped_loop(self._span(loop))
        if fraction:
            self.fractions[index] = fraction

    def _span(self, index: int) -> Span:
        origin = self._emit.origins[index]
        assert origin
        return origin.span

    def _sources(self, index: int) -> list[int]:
        node = self.node(index)
        args = node.args
        return [args[at] for at in _sources(node)]

    def _fraction(self, index: int) -> int:
        return self._fraction_of(self.node(index), self.of_contents.get(index, 0))

    def _fraction_of(self, node: FlatNode, least: int) -> int:
        args = node.args
        given = [self.fractions.get(args[at], 0) for at in _sources(node)]
        return sum(given) if isinstance(node, Mul) else max([least, *given])

    def _moves(self, node: FlatNode, least: int) -> dict[int, int]:
        """How far each argument is shifted left, by its place."""
        args = node.args
        given = {at: self.fractions.get(args[at], 0) for at in _aligned(node)}
        most = max([least, *given.values()])
        if isinstance(node, Div):
            return {0: most + given[1] - given[0]}
        return {at: most - fraction for at, fraction in given.items()}

    def _align_or_hide(self, index: int) -> None:
        emit, node = self._emit, self.node(index)
        args, places = list(node.args), (0,) if index in self._rescaled else _aligned(node)
        if any([args[at] in self._open for at in places]):
            self._hidden[index], emit.nodes[index] = node, Copy(index)
            return
        self._hidden.pop(index, None)
        origin, least = emit.origins[index], self.of_contents.get(index, 0)
        moves = self._moves(node, least)
        if index in self._rescaled:
            moves = {0: self.fractions[index] - self.fractions.get(args[0], 0)}
        for at, left in moves.items():
            assert origin
            fraction = self.fractions.get(args[at], 0) + left
            args[at] = self._shifted(args[at], left, fraction, origin, emit.enables[args[at]])
        if isinstance(node, FlatRam) and (left := self.fractions.get(index, 0) - least):
            node = replace(node, contents=tuple([value << left for value in node.contents]))
        emit.nodes[index] = node.with_args(args)

    def _shifted(self, source: int, left: int, fraction: int, origin: Origin, enable: int) -> int:
        emit = self._emit
        if not left:
            return source
        if emit.is_literal(source):
            return emit.constant(_shifted_by(emit.known.get(source, 0), left), fraction=fraction)
        amount = emit.constant(abs(left))
        index = emit.append(Shl(source, amount) if left > 0 else Shr(source, amount), origin, enable, INT)
        self.fractions[index] = fraction
        for values in (emit.known, emit.known_if_present):
            if source in values:
                values[index] = _shifted_by(values[source], left)
        return index


def untyped_loop(span: Span) -> PixyError:
    advice = "declare a type on one of its streams, as in `y: s4.12 = …`"
    return Code.NEEDS_TYPE.at(span, "a loop of fractions needs a declared type", "this is on the loop", advice)
