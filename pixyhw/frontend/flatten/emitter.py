"""Makes the nodes of the flat program, folding constants and inferring kinds as it goes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError, Span, count
from pixyhw.core.ir.flat_nodes import (
    AndAlso,
    Argument,
    Copy,
    FlatNode,
    If,
    Late,
    Narrow,
    Nil,
    On,
    OrElse,
    Passing,
    Present,
    Strict,
    When,
)
from pixyhw.core.ir.interval import ANYTHING, Range, whole
from pixyhw.core.ir.node import Const, Origin, Stage
from pixyhw.core.ir.operators import Div, Invert, Kind, Mod, Shl, Shr, Wrap
from pixyhw.core.ir.program import ALWAYS
from pixyhw.core.ir.types import BOOL, INT, BoolType, DataType, Scalar, Shape, shape_of
from pixyhw.frontend.flatten.scaling import FractionsFound, Scaling
from pixyhw.frontend.flatten.shared_bodies import Bodies, SharedBodies

if TYPE_CHECKING:
    from pixyhw.frontend.flatten.reals import Real

# A kind is a type with the width left open: every number has the kind of `int`.
NUMBER = INT
TRUE_NODE = ALWAYS
_KINDS: dict[Kind, Scalar] = {Kind.BOOL: BOOL, Kind.NUMBER: NUMBER}


def describe(kind: Scalar) -> str:
    return "a number" if isinstance(kind, Shape) else "a boolean" if isinstance(kind, BoolType) else f"a `{kind}`"


class Emitter:
    """Nodes that must be of one kind are joined in a union-find forest, whose roots hold the kinds."""

    def __init__(self, has_fractions: bool, copied: Bodies) -> None:
        self.shared = SharedBodies(self, copied)
        self.scaling = Scaling(self) if has_fractions else None
        self.reals: dict[int, Real] = {}  # the value of such a node is here; the node shows only where it is present
        self.nodes: list[FlatNode] = []
        self.origins: list[Origin | None] = []
        self.enables: list[int] = []
        self.known: dict[int, int] = {}  # the nodes that have this value whenever they are live
        self.known_if_present: dict[int, int] = {}  # those that are this value or nil, as a choked constant is
        self.declared: dict[int, Shape] = {}
        self.constant_bits = 0
        self._constants: dict[tuple[int, Scalar, Shape | None, int], int] = {}
        self._must_be_whole: list[tuple[int, Span, str]] = []
        self._parents: list[int] = []
        self._kinds: list[Scalar | None] = []
        self._not_data: list[tuple[int, Span, str]] = []
        self.constant(1, BOOL)

    @property
    def size(self) -> int:
        return len(self.nodes) - len(self._constants) - len(self.reals)

    def add(self, node: FlatNode, origin: Origin | None, enable: int, kind: Scalar | None) -> int:
        index = self.append(node, origin, enable, kind)
        if self.reals or self.scaling:
            self.complete(index, node)
        return index

    def append(self, node: FlatNode, origin: Origin | None, enable: int, kind: Scalar | None) -> int:
        """Just as it is, with no regard to reals and fraction bits."""
        index = len(self.nodes)
        self.nodes.append(node)
        self.origins.append(origin)
        self.enables.append(enable)
        self._parents.append(index)
        self._kinds.append(kind)
        if self.shared.varying and index not in node.args:
            self.shared.follow(index, node)
        return index

    @property
    def hole(self) -> int:
        """The next node's own place. As an operand, it stands for one that `complete` will fill in."""
        return len(self.nodes)

    def complete(self, index: int, node: FlatNode) -> None:
        if self.reals and not isinstance(node, Present | When) and (origin := self.origins[index]):
            node = node.with_args([self.plain(arg, origin.span) for arg in node.args])
        self.nodes[index] = node
        if self.scaling:
            self.scaling.place(index)

    def real(self, value: Real) -> int:
        index = self.append(Const(0), None, ALWAYS, NUMBER)
        self.reals[index] = value
        return index

    def plain(self, node: int, use: Span) -> int:
        """A node that can be part of a circuit, as a real cannot."""
        if node not in self.reals:
            return node
        from pixyhw.frontend.flatten.reals import as_number

        return as_number(self, node, use)

    def fraction(self, node: int) -> int:
        return self.scaling.fractions.get(node, 0) if self.scaling else 0

    def give_fraction(self, node: int, fraction: int) -> int:
        """For a new node that has no operand to take its fraction bits from."""
        if fraction:
            self.needed_scaling().fractions[node] = fraction
        return node

    def needed_scaling(self) -> Scaling:
        if self.scaling is None:
            raise FractionsFound
        return self.scaling

    def rescaled(self, node: int, fraction: int, origin: Origin, enable: int) -> int:
        """With so many fraction bits, rounded down."""
        return self.needed_scaling().rescaled(node, fraction, origin, enable) if fraction or self.scaling else node

    def with_point(self, node: int, fraction: int, origin: Origin, enable: int) -> int:
        """The same bits, of which so many are to lie after the point."""
        if not fraction and not self.scaling:
            return node
        if self.is_literal(node):
            return self.constant(self.known.get(node, 0), fraction=fraction)
        index = self.give_fraction(self.append(Copy(node), origin, enable, NUMBER), fraction)
        if node in self.known:
            self.known[index] = self.known[node]
        return self.keeping_value(index, node)

    def like(self, node: FlatNode, origin: Origin, enable: int) -> int:
        """A node that passes on its first argument's values, so it has that kind and declared width."""
        source = node.a if isinstance(node, Late) else node.args[0]
        if source in self.reals and isinstance(node, Passing):
            index = self.append(node, origin, enable, NUMBER)
            self.reals[index] = self.reals[source]
            return index
        index = self.add(node, origin, enable, None)
        self._parents[index] = self._root(source)
        if source in self.declared and isinstance(node, Copy | Stage | Argument | Narrow | Late):
            self.declared[index] = self.declared[source]
        if source in self.known and isinstance(node, Stage):
            self.known[index] = self.known[source]
        elif source in self.known_if_present and isinstance(node, Copy | Stage | When):
            self.known_if_present[index] = self.known_if_present[source]
        return index

    def only_value(self, node: int) -> int | None:
        """The value that a node has wherever it has one, if that is known by now."""
        return self.known.get(node, self.known_if_present.get(node))

    def keeping_value(self, node: int, source: int) -> int:
        """Notes that a node is its source or nil."""
        if (value := self.only_value(source)) is not None:
            self.known_if_present[node] = value
        return node

    def implies(self, enable: int, outer: int) -> bool:
        """Whether an enable is plainly true only where another is."""
        while enable != outer and isinstance(test := self.nodes[enable], On):
            enable = test.enable
        return enable == outer

    def constant(self, value: int, kind: Scalar = NUMBER, declared: Shape | None = None, fraction: int = 0) -> int:
        key = (value, kind, declared, fraction)
        index = self._constants.get(key)
        if index is None:
            index = self._constants[key] = self.give_fraction(self.append(Const(value), None, ALWAYS, kind), fraction)
            self.known[index] = value
            self.constant_bits += value.bit_length()
            if declared:
                self.declared[index] = declared
        return index

    def nil(self, origin: Origin) -> int:
        return self.add(Nil(), origin, ALWAYS, None)

    def is_literal(self, node: int) -> bool:
        return isinstance(self.nodes[node], Const)

    def is_nil(self, node: int) -> bool:
        return isinstance(self.nodes[node], Nil)

    def strict(self, node: Strict, origin: Origin, enable: int, kind: Scalar | None) -> int:
        """A strict operator whose operands' kinds are already checked. With no kind, it has its first operand's."""
        if self.reals and not self.reals.keys().isdisjoint(node.args):
            from pixyhw.frontend.flatten.reals import folded

            if (result := folded(self, node, origin.span)) is not None:
                return result
            self.shared.copy_if_constant(node.args)
            node = node.with_args([self.plain(arg, origin.span) for arg in node.args])
        args = node.args
        values = [found for arg in args if (found := self.only_value(arg)) is not None]
        value = None
        if len(values) == len(args):
            value, fraction = self.scaling.folded(node, values) if self.scaling else (node.value(values), 0)
            if value.bit_length() > limits.WIDTH:
                raise too_wide(origin.span)
            worth_a_warning = not values[-1] and isinstance(node, Div | Mod)
            if not worth_a_warning and all([self.is_literal(arg) for arg in args]):
                return self.constant(value, kind or self.kind(args[0]) or NUMBER, None, fraction)
        index = self.add(node, origin, enable, kind) if kind else self.like(node, origin, enable)
        if value is not None:
            always_present = all([arg in self.known for arg in args])
            (self.known if always_present else self.known_if_present)[index] = value
        return index

    def typed(self, node: Strict, spans: Sequence[Span], symbol: str, origin: Origin, enable: int) -> int:
        """A strict operator as the source spells it, checked by its type rule."""
        args = node.args
        if kind := _KINDS.get(node.takes):
            for arg, span in zip(args, spans):
                self.require(arg, kind, span, f"`{symbol}`")
        else:
            self.unify(args[0], args[1], spans[0], spans[1], f"the two sides of `{symbol}`")
            if node.takes is Kind.BITS:
                self.require_plain(args[0], spans[0], f"`{symbol}`")
        if self.reals or self.scaling:
            first = 0 if isinstance(node, Mod | Invert) or node.takes is Kind.BITS else 2
            first, user = (1, f"the amount of `{symbol}`") if isinstance(node, Shl | Shr) else (first, f"`{symbol}`")
            wholes = [self.without_fraction(arg, span, user) for arg, span in zip(args[first:], spans[first:])]
            node = node.with_args([*args[:first], *wholes])
        return self.strict(node, origin, enable, _KINDS.get(node.gives))

    def wrap(self, node: int, shape: Shape, origin: Origin, enable: int) -> int:
        """The wrap at a declared type."""
        if node in self.reals:
            from pixyhw.frontend.flatten.reals import at_type

            return at_type(self, node, shape, origin.span)
        node = self.rescaled(node, shape.fraction, origin, enable)
        index = self.strict(Wrap(node, shape_of(shape)), origin, enable, NUMBER)
        if self.is_literal(index):
            return self.constant(self.known[index], NUMBER, shape, shape.fraction)
        self.declared[index] = shape
        return index

    def field(self, node: int, low: int, shape: Shape, origin: Origin, enable: int, kind: Scalar) -> int:
        if low:
            node = self.strict(Shr(node, self.constant(low)), origin, enable, NUMBER)
        return self.strict(Wrap(node, shape), origin, enable, kind)

    def present(self, node: int, origin: Origin, enable: int) -> int:
        return TRUE_NODE if self.is_literal(node) else self.add(Present(node), origin, enable, BOOL)

    def both(self, a: int, b: int, origin: Origin, enable: int) -> int:
        """`a && b`."""
        if a in self.known:
            return b if self.known[a] else a
        return a if b == TRUE_NODE else self.add(AndAlso(a, b), origin, enable, BOOL)

    def either(self, a: int, b: int, origin: Origin, enable: int) -> int:
        """`a || b`, where `a` is never nil."""
        if a in self.known:
            return a if self.known[a] else b
        return b if b == TRUE_NODE else self.add(OrElse(a, b), origin, enable, BOOL)

    def all_of(self, tests: Sequence[int], origin: Origin, enable: int) -> int:
        result = TRUE_NODE
        for test in tests:
            result = self.both(result, test, origin, enable)
        return result

    def choice(self, condition: int, a: int, b: int, origin: Origin, enable: int) -> int:
        """An `if` whose branches are already of one kind."""
        if condition in self.known:
            return a if self.known[condition] else b
        index = self.add(If(condition, a, b), origin, enable, None)
        self._parents[index] = self._parents[self._root(b)] = self._joined(a, b)
        return index

    def on(self, enable: int, condition: int, truth: bool, origin: Origin) -> int:
        if self.known.get(condition) == truth:
            return enable
        return self.add(On(enable, condition, truth), origin, ALWAYS, BOOL)

    def kind(self, node: int) -> Scalar | None:
        return self._kinds[self._root(node)]

    def ceiling(self, node: int) -> Range:
        """The values that a node's kind allows."""
        kind = self.kind(node)
        return ANYTHING if kind is None or kind is NUMBER else whole(shape_of(kind))

    def require(self, node: int, kind: Scalar, span: Span, user: str) -> None:
        root = self._root(node)
        found = self._kinds[root]
        if found is None:
            self._kinds[root] = kind
        elif found is not kind:
            labels = [(span, f"this is {describe(found)}"), *self._cause(root, span)]
            raise Code.MISMATCH.error(f"{user} needs {describe(kind)}", labels, _conversion(found, kind, user))

    def require_plain(self, node: int, span: Span, user: str) -> None:
        """Asks for a number or a boolean, which may only be known later."""
        if not isinstance(self.kind(node), Shape | BoolType):
            self._not_data.append((node, span, user))

    def whole(self, node: int, span: Span, user: str) -> int:
        self.require(node, NUMBER, span, user)
        return self.without_fraction(node, span, user)

    def without_fraction(self, node: int, span: Span, user: str) -> int:
        """Refuses one that has fraction bits, which may only be known later."""
        if node in self.reals and self.reals[node].trusted.denominator != 1:
            advice = "make it whole with `round`, `floor` or `ceil`"
            raise Code.MISMATCH.at(span, f"{user} needs a whole number", "this is a real", advice)
        node = self.plain(node, span)
        if self.scaling and self.scaling.is_open(node):
            self._must_be_whole.append((node, span, user))
        elif fraction := self.fraction(node):
            advice = "`floor(x)` drops them, and `raw(x)` is the whole number with the same bits"
            raise Code.MISMATCH.at(
                span, f"{user} needs a whole number", f"this has {count(fraction, 'fraction bit')}", advice
            )
        return node

    def unify(self, a: int, b: int, span_a: Span, span_b: Span, what: str) -> None:
        kind_a, kind_b = self.kind(a), self.kind(b)
        if kind_a and kind_b and kind_a is not kind_b:
            labels = [(span_b, f"this is {describe(kind_b)}"), (span_a, f"this is {describe(kind_a)}")]
            raise Code.MISMATCH.error(f"{what} must be of one type", labels, _conversion(kind_b, kind_a, what))
        self._parents[self._root(b)] = self._joined(a, b)

    def check_late_facts(self) -> None:
        """Once every node is complete."""
        if self.scaling:
            self.scaling.resolve(range(len(self.nodes)), is_final=True)
            self.shared.check_fractions()
        for node, span, user in self._must_be_whole:
            self.without_fraction(node, span, user)
        for node, span, user in self._not_data:
            if isinstance(kind := self.kind(node), DataType):
                message = f"{user} needs a number or a boolean"
                raise Code.MISMATCH.at(span, message, f"this is {describe(kind)}", "take it apart with `case`")

    def _joined(self, a: int, b: int) -> int:
        root = self._root(a)
        self._kinds[root] = self._kinds[root] or self.kind(b)
        return root

    def _root(self, node: int) -> int:
        parents = self._parents
        while parents[node] != node:
            parents[node] = parents[parents[node]]
            node = parents[node]
        return node

    def _cause(self, root: int, use: Span) -> list[tuple[Span, str]]:
        origin = self.origins[root]
        if origin is None or (origin.span.source is use.source and use.start <= origin.span.start < use.end):
            return []
        return [(origin.span, "it comes from here")]


def _conversion(found: Scalar, wanted: Scalar, user: str) -> list[str]:
    if found is NUMBER and wanted is BOOL:
        return (
            ["`~x` inverts a number's bits"] if user == "`!`" else ["compare it, as in `x != 0`, or take a bit, `x[0]`"]
        )
    if found is BOOL and wanted is NUMBER:
        return ["`!b` negates a boolean"] if user == "`~`" else ["`b as u1` makes a number of a boolean"]
    return ["take it apart with `case`"] if isinstance(found, DataType) else []


def too_wide(span: Span) -> PixyError:
    message = f"this value can need more than the limit of {limits.WIDTH:,} bits"
    return Code.LIMIT.at(
        span, message, "", "give its operands narrower types; for a shift, bound the amount: `1 << (n as u5)`"
    )
