"""Writes Pixy's syntax tree for a piece of Verilog. Each node has that piece's span."""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.core.errors import Span
from pixyhw.frontend.syntax import tree


class Writer(NamedTuple):
    span: Span

    def literal(self, value: int | bool) -> tree.Expr:
        return tree.Literal(self.span, value=value)

    def name(self, name: str) -> tree.Name:
        return tree.Name(self.span, name=name)

    def type(self, width: int, is_signed: bool = False) -> tree.NamedType:
        return tree.NamedType(self.span, name=f"{'s' if is_signed else 'u'}{width}", sizes=[])

    def boolean(self) -> tree.NamedType:
        return tree.NamedType(self.span, name="bool", sizes=[])

    def _expr(self, operand: tree.Expr | int) -> tree.Expr:
        return self.literal(operand) if isinstance(operand, int) else operand

    def unary(self, symbol: str, operand: tree.Expr) -> tree.Expr:
        return tree.Unary(self.span, symbol=symbol, mark=self.span, operand=operand)

    def binary(self, left: tree.Expr | int, symbol: str, right: tree.Expr | int) -> tree.Expr:
        return tree.Binary(self.span, symbol=symbol, mark=self.span, left=self._expr(left), right=self._expr(right))

    def balanced(self, symbol: str, operands: Sequence[tree.Expr]) -> tree.Expr:
        half = len(operands) // 2
        if not half:
            return operands[0]
        return self.binary(self.balanced(symbol, operands[:half]), symbol, self.balanced(symbol, operands[half:]))

    def choice(self, condition: tree.Expr, then: tree.Expr | int, otherwise: tree.Expr | int) -> tree.Expr:
        return tree.If(self.span, condition=condition, then=self._expr(then), otherwise=self._expr(otherwise))

    def cast(self, operand: tree.Expr, width: int, is_signed: bool = False) -> tree.Expr:
        return tree.Cast(self.span, operand=operand, type=self.type(width, is_signed))

    def part(self, subject: tree.Expr, at: tree.Expr | int) -> tree.Expr:
        return tree.Index(self.span, subject=subject, index=self._expr(at))

    def bits(self, subject: tree.Expr, low: int, high: int) -> tree.Expr:
        return tree.Slice(self.span, subject=subject, low=self.literal(low), high=self.literal(high))

    def tuple_of(self, items: Sequence[tree.Expr | int]) -> tree.Expr:
        return tree.Tuple(self.span, items=list(map(self._expr, items)), rest=None)

    def followed_by(self, first: int | bool, rest: tree.Expr) -> tree.Expr:
        return tree.Fby(self.span, mark=self.span, first=self.literal(first), rest=rest)

    def call(self, name: str, *arguments: tree.Expr | int) -> tree.Expr:
        given = list(map(self._expr, arguments))
        return tree.Call(self.span, callee=self.name(name), arguments=given, names=[None] * len(given))
