"""Gives each number its fraction bits, and shifts the operands that must have the same.

So the flat program has only whole numbers, with the shifts that scaling by hand would have. What a `fby` or a `ram`
will hold is not known when it is made, so its fraction bits are *open*, as are those of what is made from it. A node
that may yet need a shift is *hidden* until then behind a stand-in, of which range analysis can assume nothing.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import assert_never

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError, Span, count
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
from pixyhw.frontend.flatten.graph.constants import Constants
from pixyhw.frontend.flatten.graph.draft import Draft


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
    def __init__(self, draft: Draft, constants: Constants) -> None:
        self._draft, self._constants, self._fractions = draft, constants, draft.kinds.fractions
        self.of_contents: dict[int, int] = {}  # the fraction bits of each `ram`'s first contents
        self._open: set[int] = set()
        self._hidden: dict[int, FlatNode] = {}
        self._rescaled: set[int] = set()  # the copies that are shifted to the fraction bits which they were given
        self._must_be_whole: list[tuple[int, Span, str]] = []

    def node(self, index: int) -> FlatNode:
        return self._hidden.get(index) or self._draft.nodes[index]

    def may_have_fraction(self, index: int) -> bool:
        return index in self._open or bool(self._fractions.get(index))

    def require_whole(self, node: int, span: Span, user: str) -> None:
        """Refuses one that has fraction bits, which may only be known later."""
        if node in self._open:
            self._must_be_whole.append((node, span, user))
        elif fraction := self._fractions.get(node):
            advice = "`floor(x)` drops them, and `raw(x)` is the whole number with the same bits"
            raise Code.MISMATCH.at(
                span, f"{user} needs a whole number", f"this has {count(fraction, 'fraction bit')}", advice
            )

    def check_wholes(self) -> None:
        """Once no node is open."""
        for node, span, user in self._must_be_whole:
            self.require_whole(node, span, user)

    def place(self, index: int) -> None:
        """For a node that has just been made, or completed."""
        node = self._draft.nodes[index]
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
            return self._shifted(source, fraction - self._fractions.get(source, 0), fraction, origin, enable)
        index = self._draft.append(Copy(source), origin, enable, INT)
        self._fractions[index] = fraction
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
            before = [self._fractions.get(index) for index in group]
            for index in group:
                self._settle(index, self._fraction(index), state[0] if state else None)
            if not is_loop or before == [self._fractions.get(index) for index in group]:
                self._open.difference_update(group)
                return
        raise untyped_loop(self._span((state or group)[0]))

    def _settle(self, index: int, fraction: int, loop: int | None = None) -> None:
        if fraction > limits.WIDTH:
            message = f"this needs more than the limit of {limits.WIDTH:,} fraction bits"
            raise Code.LIMIT.at(self._span(index), message) if loop is None else untyped_loop(self._span(loop))
        if fraction:
            self._fractions[index] = fraction

    def _span(self, index: int) -> Span:
        origin = self._draft.origins[index]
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
        given = [self._fractions.get(args[at], 0) for at in _sources(node)]
        return sum(given) if isinstance(node, Mul) else max([least, *given])

    def _moves(self, node: FlatNode, least: int) -> dict[int, int]:
        """How far each argument is shifted left, by its place."""
        args = node.args
        given = {at: self._fractions.get(args[at], 0) for at in _aligned(node)}
        most = max([least, *given.values()])
        if isinstance(node, Div):
            return {0: most + given[1] - given[0]}
        return {at: most - fraction for at, fraction in given.items()}

    def _align_or_hide(self, index: int) -> None:
        draft, node = self._draft, self.node(index)
        args, places = list(node.args), (0,) if index in self._rescaled else _aligned(node)
        if any([args[at] in self._open for at in places]):
            self._hidden[index], draft.nodes[index] = node, Copy(index)
            return
        self._hidden.pop(index, None)
        origin, least = draft.origins[index], self.of_contents.get(index, 0)
        moves = self._moves(node, least)
        if index in self._rescaled:
            moves = {0: self._fractions[index] - self._fractions.get(args[0], 0)}
        for at, left in moves.items():
            assert origin
            fraction = self._fractions.get(args[at], 0) + left
            args[at] = self._shifted(args[at], left, fraction, origin, draft.enables[args[at]])
        if isinstance(node, FlatRam) and (left := self._fractions.get(index, 0) - least):
            node = replace(node, contents=tuple([value << left for value in node.contents]))
        draft.nodes[index] = node.with_args(args)

    def _shifted(self, source: int, left: int, fraction: int, origin: Origin, enable: int) -> int:
        draft, constants = self._draft, self._constants
        if not left:
            return source
        if draft.is_literal(source):
            return constants.literal(_shifted_by(constants.known.get(source, 0), left), fraction=fraction)
        amount = constants.literal(abs(left))
        index = draft.append(Shl(source, amount) if left > 0 else Shr(source, amount), origin, enable, INT)
        self._fractions[index] = fraction
        for values in (constants.known, constants.known_if_present):
            if source in values:
                values[index] = _shifted_by(values[source], left)
        return index


def untyped_loop(span: Span) -> PixyError:
    advice = "declare a type on one of its streams, as in `y: s4.12 = …`"
    return Code.NEEDS_TYPE.at(span, "a loop of fractions needs a declared type", "this is on the loop", advice)
