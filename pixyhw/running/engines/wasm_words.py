"""Each cell's arithmetic in WebAssembly.

A value is a row of 64-bit words, lowest first, the last one extended as its shape says.
"""

from abc import ABC, abstractmethod
from itertools import permutations
from typing import assert_never

from pixyhw.core.ir.interval import Range, exactly, whole
from pixyhw.core.ir.netlist import Logic, Netlist, Register, Reset, Resize, Shift, Unexpanded
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operator_ranges import left_shift_range, right_shift_range
from pixyhw.core.ir.operators import (
    Add,
    And,
    Div,
    Equal,
    Invert,
    Less,
    Mod,
    Mul,
    Mux,
    Neg,
    Not,
    Or,
    Pure,
    Shl,
    Shr,
    Sub,
    Xor,
)
from pixyhw.core.ir.types import Shape
from pixyhw.running.engines.idle_words import IdleWords
from pixyhw.running.traces.columns import word_count

WORD = Shape(64, True)
_ZERO = "(i64.const 0)"


def const(value: int) -> str:
    return f"(i64.const {WORD.wrap(value)})"


def may_overflow(netlist: Netlist, op: Logic | Unexpanded | Register, shape: Shape) -> bool:
    """Whether a cell's exact result can lie outside its shape."""

    def values(index: int) -> Range:
        constant = netlist.constant(index)
        return whole(netlist.cells[index].shape) if constant is None else exactly(constant)

    match op:
        case Pure():
            exact = op.range([values(arg) for arg in op.args])
        case Shift():
            exact = (left_shift_range if op.left > 0 else right_shift_range)(values(op.a), exactly(abs(op.left)))
        case Resize():
            exact = values(op.a)
        case Register():
            exact = values(op.source)
    return not exact.fits(shape)


class Words(ABC):
    """Word `at` of cell `index` is the variable `c{index}.{at}`. A subclass says where variables are kept."""

    netlist: Netlist
    idle: IdleWords

    @abstractmethod
    def get(self, name: str) -> str: ...

    @abstractmethod
    def set(self, name: str, value: str) -> None: ...

    def word(self, index: int, at: int = 0) -> str:
        cell = self.netlist.cells[index]
        if at < 0 or isinstance(cell.op, Reset) or (index, at) in self.idle.zero:
            return _ZERO
        if isinstance(cell.op, Const):
            return const(cell.op.value >> 64 * at)
        last = word_count(cell.shape) - 1
        if at <= last:
            return self.get(f"c{index}.{at}")
        return f"(i64.shr_s {self.word(index, last)} (i64.const 63))" if cell.shape.signed else _ZERO

    def test(self, index: int) -> str:
        return f"(i32.wrap_i64 {self.word(index)})"

    def wrapped(self, value: str, shape: Shape, at: int) -> str:
        spare = 64 * (at + 1) - shape.width
        if spare <= 0:
            return value
        if spare == 32:  # the processor does this with no mask
            return f"(i64.extend_i32_{'s' if shape.signed else 'u'} (i32.wrap_i64 {value}))"
        if shape.signed:
            return f"(i64.shr_s (i64.shl {value} {const(spare)}) {const(spare)})"
        return f"(i64.and {value} {const((1 << 64 - spare) - 1)})"

    def busy_words(self, index: int) -> list[int]:
        return [at for at in range(word_count(self.netlist.cells[index].shape)) if (index, at) not in self.idle.unread]

    def compute(self, index: int, op: Logic | Unexpanded, shape: Shape) -> None:
        overflows = may_overflow(self.netlist, op, shape)
        rotation = self._rotation(op) if shape.width <= 64 else None
        for at in self.busy_words(index):
            value = rotation or self._result_word(op, shape, at)
            self.set(f"c{index}.{at}", self.wrapped(value, shape, at) if overflows else value)

    def _rotation(self, op: Logic | Unexpanded) -> str | None:
        """One instruction, if `op` joins the two parts of a rotated `u32` or `u64`."""
        if not isinstance(op, Or | Xor):
            return None
        cells = self.netlist.cells
        for (down, down_shape, _), (up, shape, _) in permutations([cells[op.a], cells[op.b]]):
            if not (isinstance(down, Shift) and isinstance(up, Shift) and down.a == up.a and down.left < 0 < up.left):
                continue
            width = up.left - down.left
            if width not in (32, 64) or not shape == cells[up.a].shape == Shape(width):
                continue
            if may_overflow(self.netlist, down, down_shape):
                continue
            if width == 64:
                return f"(i64.rotl {self.word(up.a)} {const(up.left)})"
            return f"(i64.extend_i32_u (i32.rotl (i32.wrap_i64 {self.word(up.a)}) (i32.const {up.left})))"
        return None

    def _result_word(self, op: Logic | Unexpanded, shape: Shape, at: int) -> str:
        word = self.word
        match op:
            case And() | Or() | Xor() | Mul():  # one word holds any product that is left whole
                return f"(i64.{op.name} {word(op.a, at)} {word(op.b, at)})"
            case Mux():
                return f"(select {word(op.a, at)} {word(op.b, at)} {self.test(op.select)})"
            case Not():
                return f"(i64.xor {word(op.a, at)} {const(1)})"
            case Invert():
                return f"(i64.xor {word(op.a, at)} {const(-1)})"
            case Add() | Sub():
                return self._sum_word(op.name, word(op.a, at), word(op.b, at), at, shape)
            case Neg():
                return self._sum_word("sub", _ZERO, word(op.a, at), at, shape)
            case Less() | Equal():
                return self._comparison(op)
            case Resize():
                return word(op.a, at)
            case Shift():
                return self._shifted_word(op.a, op.left, at)
            case Shl() | Shr():
                return self._shifted_by(op)
            case Div() | Mod():
                a, b, by_zero = word(op.a), word(op.b), f"(i64.eqz {word(op.b)})"
                result = f"(i64.{'div' if isinstance(op, Div) else 'rem'}_u {a} (select {const(1)} {b} {by_zero}))"
                return f"(select {_ZERO} {result} {by_zero})"
            case _:
                assert_never(op)

    def _shifted_by(self, op: Shl | Shr) -> str:
        """The operands and the result fit one word. The processor would take the amount modulo 64."""
        amount, shape = self.word(op.b), self.netlist.cells[op.b].shape
        if shape.signed:
            amount = f"(select {_ZERO} {amount} (i64.lt_s {amount} {_ZERO}))"
        if shape.high > 63:
            amount = f"(select {const(63)} {amount} (i64.gt_u {amount} {const(63)}))"
        return f"(i64.{'shl' if isinstance(op, Shl) else 'shr_s'} {self.word(op.a)} {amount})"

    def _sum_word(self, op: str, a: str, b: str, at: int, shape: Shape) -> str:
        if word_count(shape) == 1:
            return f"(i64.{op} {a} {b})"
        self.set("partial", f"(i64.{op} {a} {b})")
        partial = self.get("partial")
        self.set("total", f"(i64.{op} {partial} {self.get('carry') if at else _ZERO})")
        total, passed = self.get("total"), "lt_u" if op == "add" else "gt_u"
        self.set("carry", f"(i64.extend_i32_u (i32.or (i64.{passed} {partial} {a}) (i64.{passed} {total} {partial})))")
        return total

    def _comparison(self, op: Less | Equal) -> str:
        common = self.netlist.common_shape(op)
        words = word_count(common)
        for at in range(words):
            a, b = self.word(op.a, at), self.word(op.b, at)
            test = "eq" if isinstance(op, Equal) else "lt_s" if common.signed and at == words - 1 else "lt_u"
            result = f"(i64.extend_i32_u (i64.{test} {a} {b}))"
            if at:
                result = f"(select {self.get('lower')} {result} (i64.eq {a} {b}))"
            if at < words - 1:
                self.set("lower", result)
        return result

    def _shifted_word(self, source: int, left: int, at: int) -> str:
        word, bit = divmod(64 * at - left, 64)
        shape, low = self.netlist.cells[source].shape, self.word(source, word)
        if not bit:
            return low
        if word >= word_count(shape) - 1:
            return f"(i64.shr_{'s' if shape.signed else 'u'} {low} {const(bit)})"
        high = f"(i64.shl {self.word(source, word + 1)} {const(64 - bit)})"
        return high if word < 0 else f"(i64.or (i64.shr_u {low} {const(bit)}) {high})"
