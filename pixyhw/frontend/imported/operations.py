"""What each of Yosys's cells without state computes, in Pixy's exact arithmetic."""

from pixyhw.frontend.imported.cells import Cell
from pixyhw.frontend.imported.expressions import Writer
from pixyhw.frontend.imported.signals import Signals
from pixyhw.frontend.syntax import tree

_ARITHMETIC = {"$add": "+", "$sub": "-", "$mul": "*", "$divfloor": "/", "$modfloor": "%"}
_BITWISE = {"$and": "and", "$or": "or", "$xor": "xor", "$xnor": "xor"}
_COMPARISONS = {"$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">=", "$eq": "==", "$eqx": "==", "$ne": "!=", "$nex": "!="}
_SHIFTS = ("$shl", "$sshl", "$shr", "$sshr", "$shift", "$shiftx")
_REDUCTIONS = ("$reduce_and", "$reduce_or", "$reduce_bool", "$reduce_xor", "$reduce_xnor")
_TESTS = (*_COMPARISONS, *_REDUCTIONS, "$logic_not", "$logic_and", "$logic_or")
KINDS = (*_ARITHMETIC, *_BITWISE, *_SHIFTS, *_TESTS, "$not", "$pos", "$buf", "$neg", "$div", "$mod", "$mux", "$pmux")


class Operation:
    def __init__(self, cell: Cell, signals: Signals) -> None:
        self._cell, self._signals, self._write = cell, signals, Writer(cell.span)
        self._width = len(cell.result)

    def value(self) -> tree.Expr:
        """A boolean if the result has one bit, and else a number that fits it."""
        write, kind = self._write, self._cell.kind
        if kind in _TESTS:
            return self._test() if self._width == 1 else write.cast(self._test(), 1)
        if kind in ("$mux", "$pmux"):
            return self._choice()
        if self._width == 1 and (kind in _BITWISE or kind == "$not"):
            a, *b = [self._signals.bit(write, self._cell.wires[port][0]) for port in "AB" if port in self._cell.wires]
            both = write.binary(a, _BITWISE[kind], b[0]) if b else a
            return write.unary("!", both) if kind in ("$not", "$xnor") else both
        return write.part(self._number(), 0) if self._width == 1 else write.cast(self._number(), self._width)

    def _operand(self, port: str) -> tree.Expr:
        return self._signals.number(self._write, self._cell.wires[port], bool(self._cell.number(f"{port}_SIGNED")))

    def _is_true(self, port: str) -> tree.Expr:
        return self._signals.any_bit(self._write, self._cell.wires[port])

    def _test(self) -> tree.Expr:
        write, kind, nets = self._write, self._cell.kind, self._cell.wires["A"]
        match kind:
            case "$logic_not":
                return write.unary("!", self._is_true("A"))
            case "$logic_and" | "$logic_or":
                return write.binary(self._is_true("A"), kind.removeprefix("$logic_"), self._is_true("B"))
            case "$reduce_or" | "$reduce_bool":
                return self._is_true("A")
            case "$reduce_and":
                return write.balanced("and", [self._signals.bit(write, net) for net in nets])
            case "$reduce_xor" | "$reduce_xnor":
                is_odd = write.balanced("xor", [self._signals.bit(write, net) for net in nets])
                return is_odd if kind == "$reduce_xor" else write.unary("!", is_odd)
        return write.binary(self._operand("A"), _COMPARISONS[kind], self._operand("B"))

    def _choice(self) -> tree.Expr:
        """At most one select is set, or else Yosys leaves the result undefined."""
        write, wires, width, signals = self._write, self._cell.wires, self._width, self._signals

        def option(port: str, at: int) -> tree.Expr:
            nets = wires[port][at * width : (at + 1) * width]
            return signals.bit(write, nets[0]) if width == 1 else signals.number(write, nets)

        if len(wires["S"]) == 1:
            return write.choice(self._is_true("S"), option("B", 0), option("A", 0))
        nothing = False if width == 1 else 0
        chosen = [write.choice(signals.bit(write, net), option("B", at), nothing) for at, net in enumerate(wires["S"])]
        return write.choice(self._is_true("S"), write.balanced("or", chosen), option("A", 0))

    def _number(self) -> tree.Expr:
        write, kind = self._write, self._cell.kind
        if kind in _SHIFTS:
            return self._shifted()
        if kind in ("$div", "$mod"):
            return self._divided()
        if "B" not in self._cell.wires:
            symbol = {"$not": "~", "$neg": "-"}.get(kind)
            return write.unary(symbol, self._operand("A")) if symbol else self._operand("A")
        result = write.binary(self._operand("A"), (_ARITHMETIC | _BITWISE)[kind], self._operand("B"))
        return write.unary("~", result) if kind == "$xnor" else result

    def _divided(self) -> tree.Expr:
        """Verilog rounds towards zero, and Pixy down."""
        write, symbol = self._write, "/" if self._cell.kind == "$div" else "%"
        if not self._cell.number("A_SIGNED"):
            return write.binary(self._operand("A"), symbol, self._operand("B"))

        def is_negative(port: str) -> tree.Expr:
            return write.binary(self._operand(port), "<", 0)

        def result() -> tree.Expr:
            a, b = [
                write.choice(is_negative(one), write.unary("-", self._operand(one)), self._operand(one)) for one in "AB"
            ]
            return write.binary(a, symbol, b)

        is_turned = write.binary(is_negative("A"), "xor", is_negative("B")) if symbol == "/" else is_negative("A")
        return write.choice(is_turned, write.unary("-", result()), result())

    def _shifted(self) -> tree.Expr:
        write, cell, amount = self._write, self._cell, self._cell.wires["B"]
        is_signed = bool(cell.number("A_SIGNED")) and cell.kind != "$shiftx"

        def shifted() -> tree.Expr:
            """All but the arithmetic shift extend a sign only as far as the result, and then bring in zeros."""
            value = self._signals.number(write, cell.wires["A"], is_signed)
            is_cut = is_signed and cell.kind not in ("$sshr", "$shl", "$sshl")
            return write.cast(value, max(self._width, len(cell.wires["A"]))) if is_cut else value

        if cell.kind in ("$shl", "$sshl"):
            places = (self._width - 1).bit_length()
            moved = write.binary(shifted(), "<<", self._signals.number(write, amount[:places]))
            return write.choice(self._signals.any_bit(write, amount[places:]), 0, moved) if amount[places:] else moved
        if cell.kind in ("$shr", "$sshr") or not cell.number("B_SIGNED") or amount[-1] == "0":
            return write.binary(shifted(), ">>", self._signals.number(write, amount))
        # A negative amount shifts left. Starting far enough to the left makes every amount one to the right.
        distance = write.binary(self._operand("B"), "+", self._width)
        return write.binary(write.binary(shifted(), "<<", self._width), ">>", distance)
