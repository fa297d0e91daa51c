"""Translates a netlist to WebAssembly: one loop, with one pass of it for each clock cycle.

A value is a row of 64-bit words, lowest first, the last one extended as its shape says. Small netlists keep their
values in locals. Large ones keep them in memory and are cut into functions, so compiling stays linear.
"""

from typing import NamedTuple, assert_never

from pixyhw.ir.graph import Input
from pixyhw.ir.interval import Range, exactly, whole
from pixyhw.ir.netlist import Array, Logic, Netlist, Register, Reset, Resize, Shift
from pixyhw.ir.node import Const, Slot, WritePort
from pixyhw.ir.operator_ranges import left_shift_range, right_shift_range
from pixyhw.ir.operators import (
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
from pixyhw.ir.types import Shape
from pixyhw.traces.columns import word_count

_MOST_LOCALS = 1500
_STATEMENTS_PER_FUNCTION = 400
_BUFFER_WORDS = 1 << 17  # all the columns of one block together stay in the processor's cache
_WORD = Shape(64, True)
_ZERO = "(i64.const 0)"


class Translation(NamedTuple):
    """`run(cycles)` reads and writes columns at these addresses, one for each word. Constant outputs have none."""

    text: str
    block: int
    inputs: dict[Slot, list[int]]
    outputs: dict[int, list[int]]
    initial: list[tuple[int, list[int]]]  # an address, and the words to put there before the first run
    history_words: int = 0  # at the start of memory, if cycles are done several at once


def _const(value: int) -> str:
    return f"(i64.const {_WORD.wrap(value)})"


def _load(address: int, base: str = "(i32.const 0)") -> str:
    return f"(i64.load offset={address} {base})"


def _store(address: int, value: str, base: str = "(i32.const 0)") -> str:
    return f"(i64.store offset={address} {base} {value})"


def may_overflow(netlist: Netlist, op: Logic | Register, shape: Shape) -> bool:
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


def translate(netlist: Netlist, until: int | None = None) -> Translation:
    """With `until`, inputs hold their first row, and `run` ends once that cell is true. It returns the cycles done."""
    return _Translator(netlist, until).translation()


class _Translator:
    def __init__(self, netlist: Netlist, until: int | None) -> None:
        self.netlist, self.cells, self.until = netlist, netlist.cells, until
        self.in_locals = sum(word_count(cell.shape) for cell in self.cells) <= _MOST_LOCALS
        self.size = 0
        self.slots: dict[str, int] = {}
        self.arrays: dict[int, int] = {}
        self.initial: list[tuple[int, list[int]]] = []
        self.code: list[str] = []

    def _reserve(self, words: int) -> int:
        self.size += 8 * words
        return self.size - 8 * words

    def _slot(self, name: str) -> int:
        if name not in self.slots:
            self.slots[name] = self._reserve(1)
        return self.slots[name]

    def _get(self, name: str) -> str:
        address = self._slot(name)
        return f"(local.get ${name})" if self.in_locals else _load(address)

    def _set(self, name: str, value: str) -> None:
        address = self._slot(name)
        self.code.append(f"(local.set ${name} {value})" if self.in_locals else _store(address, value))

    def _word(self, index: int, at: int = 0) -> str:
        cell = self.cells[index]
        if at < 0 or isinstance(cell.op, Reset):
            return _ZERO
        if isinstance(cell.op, Const):
            return _const(cell.op.value >> 64 * at)
        last = word_count(cell.shape) - 1
        if at <= last:
            return self._get(f"c{index}.{at}")
        return f"(i64.shr_s {self._word(index, last)} (i64.const 63))" if cell.shape.signed else _ZERO

    def _test(self, index: int) -> str:
        return f"(i32.wrap_i64 {self._word(index)})"

    def _wrapped(self, value: str, shape: Shape, at: int) -> str:
        spare = 64 * (at + 1) - shape.width
        if spare <= 0:
            return value
        if shape.signed:
            return f"(i64.shr_s (i64.shl {value} {_const(spare)}) {_const(spare)})"
        return f"(i64.and {value} {_const((1 << 64 - spare) - 1)})"

    def _compute(self, index: int, op: Logic, shape: Shape) -> None:
        overflows = may_overflow(self.netlist, op, shape)
        for at in range(word_count(shape)):
            value = self._result_word(op, shape, at)
            self._set(f"c{index}.{at}", self._wrapped(value, shape, at) if overflows else value)

    def _result_word(self, op: Logic, shape: Shape, at: int) -> str:
        word = self._word
        match op:
            case And() | Or() | Xor() | Mul():  # a product's operands are those of a DSP block, so one word holds it
                return f"(i64.{op.name} {word(op.a, at)} {word(op.b, at)})"
            case Mux():
                return f"(select {word(op.a, at)} {word(op.b, at)} {self._test(op.select)})"
            case Not():
                return f"(i64.xor {word(op.a, at)} {_const(1)})"
            case Invert():
                return f"(i64.xor {word(op.a, at)} {_const(-1)})"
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
            case _:
                assert_never(op)

    def _sum_word(self, op: str, a: str, b: str, at: int, shape: Shape) -> str:
        if word_count(shape) == 1:
            return f"(i64.{op} {a} {b})"
        self._set("partial", f"(i64.{op} {a} {b})")
        partial = self._get("partial")
        self._set("total", f"(i64.{op} {partial} {self._get('carry') if at else _ZERO})")
        total, passed = self._get("total"), "lt_u" if op == "add" else "gt_u"
        self._set("carry", f"(i64.extend_i32_u (i32.or (i64.{passed} {partial} {a}) (i64.{passed} {total} {partial})))")
        return total

    def _comparison(self, op: Less | Equal) -> str:
        common = self.netlist.common_shape(op)
        words = word_count(common)
        for at in range(words):
            a, b = self._word(op.a, at), self._word(op.b, at)
            test = "eq" if isinstance(op, Equal) else "lt_s" if common.signed and at == words - 1 else "lt_u"
            result = f"(i64.extend_i32_u (i64.{test} {a} {b}))"
            if at:
                result = f"(select {self._get('lower')} {result} (i64.eq {a} {b}))"
            if at < words - 1:
                self._set("lower", result)
        return result

    def _shifted_word(self, source: int, left: int, at: int) -> str:
        word, bit = divmod(64 * at - left, 64)
        shape, low = self.cells[source].shape, self._word(source, word)
        if not bit:
            return low
        if word >= word_count(shape) - 1:
            return f"(i64.shr_{'s' if shape.signed else 'u'} {low} {_const(bit)})"
        high = f"(i64.shl {self._word(source, word + 1)} {_const(64 - bit)})"
        return high if word < 0 else f"(i64.or (i64.shr_u {low} {_const(bit)}) {high})"

    def _cell_address(self, memory: Array, shape: Shape, address: int) -> str:
        mask, stride = memory.address_shape.high, 8 * word_count(shape)
        return f"(i32.mul (i32.and (i32.wrap_i64 {self._word(address)}) (i32.const {mask})) (i32.const {stride}))"

    def _read(self, index: int, memory: Array, at: int) -> str:
        return _load(self.arrays[index] + 8 * at, self._cell_address(memory, self.cells[index].shape, memory.read))

    def _declare_memory(self, index: int, memory: Array, shape: Shape) -> None:
        words = word_count(shape)
        self.arrays[index] = self._reserve(words << memory.address_shape.width)
        contents = [
            _WORD.wrap(shape.wrap(value) >> 64 * at) for value in memory.storage.contents for at in range(words)
        ]
        self.initial.append((self.arrays[index], contents))
        for at in range(0 if memory.storage.registered else words):
            self._set(f"c{index}.{at}", self._read(index, memory, at))

    def _next_word(self, index: int, op: Register | Array, shape: Shape, at: int) -> str:
        if isinstance(op, Array):
            value = self._read(index, op, at)
        else:
            value = self._word(op.source, at)
            value = self._wrapped(value, shape, at) if may_overflow(self.netlist, op, shape) else value
            self.initial.append((self._slot(f"c{index}.{at}"), [_WORD.wrap(op.initial >> 64 * at)]))
        if self.netlist.constant(op.enable):
            return value
        return f"(select {value} {self._word(index, at)} {self._test(op.enable)})"

    def _clock_edge(self) -> list[str]:
        """Every new value is worked out before any is stored. Returns the names of the state."""
        state, writes = [], []
        for index, cell in enumerate(self.cells):
            op, shape, _ = cell
            if not isinstance(op, (Register, Array)):
                continue
            for at in range(word_count(shape)) if cell.is_clocked else ():
                state.append(f"c{index}.{at}")
                self._set(f"next.{state[-1]}", self._next_word(index, op, shape, at))
            if isinstance(op, Array):
                writes += [self._write(index, op, shape, port) for port in op.writes]
        self.code += writes
        for name in state:
            self._set(name, self._get(f"next.{name}"))
        return state

    def _write(self, index: int, memory: Array, shape: Shape, port: WritePort) -> str:
        where = self._cell_address(memory, shape, port.address)
        words = [self._wrapped(self._word(port.data, at), shape, at) for at in range(word_count(shape))]
        stores = " ".join(_store(self.arrays[index] + 8 * at, word, where) for at, word in enumerate(words))
        return f"(if {self._test(port.enable)} (then {stores}))"

    def translation(self) -> Translation:
        cells = self.cells
        sources = {cell.op.slot: index for index, cell in enumerate(cells) if isinstance(cell.op, Input)}
        results = [index for index in dict.fromkeys(self.netlist.outputs) if self.netlist.constant(index) is None]
        block = max(
            16, _BUFFER_WORDS // max(2, sum(word_count(cells[index].shape) for index in [*sources.values(), *results]))
        )

        def columns(index: int) -> list[int]:
            # The odd spacing keeps the columns out of each other's cache lines.
            return [self._reserve(block + 72) for _ in range(word_count(cells[index].shape))]

        inputs, outputs = {slot: columns(index) for slot, index in sources.items()}, {at: columns(at) for at in results}
        row = "(local.get $row)"
        for index, (op, shape, _) in enumerate(cells):
            match op:
                case Const() | Reset() | Register():
                    pass
                case Input():
                    for at, address in enumerate(inputs[op.slot]):
                        self._set(f"c{index}.{at}", _load(address, row) if self.until is None else _load(address))
                case Array():
                    self._declare_memory(index, op, shape)
                case Div() | Mod() | Shl() | Shr():
                    raise AssertionError("only a netlist for a solver has these")
                case _:
                    self._compute(index, op, shape)
        self.code += [
            _store(address, self._word(index, at), row)
            for index in results
            for at, address in enumerate(outputs[index])
        ]
        return Translation(self._module(self._clock_edge()), block, inputs, outputs, self.initial)

    def _module(self, state: list[str]) -> str:
        before, after, functions, body = [], [], [], self.code
        if self.in_locals:
            before = [f"(local ${name} i64)" for name in self.slots]
            before += [f"(local.set ${name} {_load(self.slots[name])})" for name in state]
            after = [_store(self.slots[name], f"(local.get ${name})") for name in state]
        else:
            starts = range(0, len(self.code), _STATEMENTS_PER_FUNCTION)
            for start in starts:
                functions += [
                    f"(func $part{start} (param $row i32)",
                    *self.code[start : start + _STATEMENTS_PER_FUNCTION],
                    ")",
                ]
            body = [f"(call $part{start} (local.get $row))" for start in starts]
        advance = "(local.tee $row (i32.add (local.get $row) (i32.const 8)))"
        goes_on = f"(i32.lt_u {advance} (i32.shl (local.get $cycles) (i32.const 3)))"
        if self.until is not None:
            goes_on = f"(i32.and {goes_on} (i32.eqz {self._test(self.until)}))"
        return "\n".join(
            [
                f'(module (memory (export "memory") {self.size // 65536 + 1})',
                *functions,
                '(func (export "run") (param $cycles i32) (result i32) (local $row i32)',
                *before,
                "(loop $cycle",
                *body,
                f"(br_if $cycle {goes_on}))",
                *after,
                "(i32.shr_u (local.get $row) (i32.const 3))))",
            ]
        )
