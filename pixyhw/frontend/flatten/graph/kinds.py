"""Infers what kind of value each node has. A kind is a type with the width left open."""

from collections.abc import Sequence

from pixyhw.core import limits
from pixyhw.core.errors import Code, PixyError, Span
from pixyhw.core.ir.flat_nodes import Strict
from pixyhw.core.ir.interval import ANYTHING, Range, whole
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import Kind
from pixyhw.core.ir.types import BOOL, INT, BoolType, DataType, Scalar, Shape, shape_of

NUMBER = INT  # every number has this kind
_KINDS: dict[Kind, Scalar] = {Kind.BOOL: BOOL, Kind.NUMBER: NUMBER}


def describe(kind: Scalar) -> str:
    return "a number" if isinstance(kind, Shape) else "a boolean" if isinstance(kind, BoolType) else f"a `{kind}`"


def result_kind(node: Strict) -> Scalar | None:
    """None if it is that of the operands."""
    return _KINDS.get(node.gives)


class UnexpectedFraction(Exception):
    """A number has fraction bits, in a program that was taken to have only whole numbers."""


class Kinds:
    """Nodes that must be of one kind are joined in a union-find forest, whose roots hold the kinds."""

    def __init__(self, origins: Sequence[Origin | None], has_fractions: bool) -> None:
        self._origins, self._has_fractions = origins, has_fractions
        self.declared: dict[int, Shape] = {}
        self.fractions: dict[int, int] = {}  # a node that is not here has no fraction bits
        self._parents: list[int] = []
        self._kinds: list[Scalar | None] = []
        self._not_data: list[tuple[int, Span, str]] = []

    def append(self, kind: Scalar | None) -> None:
        self._parents.append(len(self._kinds))
        self._kinds.append(kind)

    def inherit(self, new: int, source: int) -> None:
        self._parents[new] = self._root(source)

    def join(self, a: int, b: int) -> None:
        root = self._root(a)
        self._kinds[root] = self._kinds[root] or self.of(b)
        self._parents[self._root(b)] = root

    def fraction(self, node: int) -> int:
        return self.fractions.get(node, 0)

    def expect(self, fraction: int) -> None:
        if fraction and not self._has_fractions:
            raise UnexpectedFraction

    def give_fraction(self, node: int, fraction: int) -> int:
        """For a new node that has no operand to take its fraction bits from."""
        if fraction:
            self.expect(fraction)
            self.fractions[node] = fraction
        return node

    def of(self, node: int) -> Scalar | None:
        return self._kinds[self._root(node)]

    def ceiling(self, node: int) -> Range:
        """The values that a node's kind allows."""
        kind = self.of(node)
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
        if not isinstance(self.of(node), Shape | BoolType):
            self._not_data.append((node, span, user))

    def unify(self, a: int, b: int, span_a: Span, span_b: Span, what: str) -> None:
        kind_a, kind_b = self.of(a), self.of(b)
        if kind_a and kind_b and kind_a is not kind_b:
            labels = [(span_b, f"this is {describe(kind_b)}"), (span_a, f"this is {describe(kind_a)}")]
            raise Code.MISMATCH.error(f"{what} must be of one type", labels, _conversion(kind_b, kind_a, what))
        self.join(a, b)

    def check_operands(self, node: Strict, spans: Sequence[Span], symbol: str) -> None:
        """By the operator's type rule."""
        args = node.args
        if kind := _KINDS.get(node.takes):
            for arg, span in zip(args, spans):
                self.require(arg, kind, span, f"`{symbol}`")
        else:
            self.unify(args[0], args[1], spans[0], spans[1], f"the two sides of `{symbol}`")
            if node.takes is Kind.BITS:
                self.require_plain(args[0], spans[0], f"`{symbol}`")

    def check_late(self) -> None:
        """Once every node is complete."""
        for node, span, user in self._not_data:
            if isinstance(kind := self.of(node), DataType):
                message = f"{user} needs a number or a boolean"
                raise Code.MISMATCH.at(span, message, f"this is {describe(kind)}", "take it apart with `case`")

    def _root(self, node: int) -> int:
        parents = self._parents
        while parents[node] != node:
            parents[node] = parents[parents[node]]
            node = parents[node]
        return node

    def _cause(self, root: int, use: Span) -> list[tuple[Span, str]]:
        origin = self._origins[root]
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
