"""Translates a netlist to WebAssembly: one loop, with one pass of it for each clock cycle.

A value is a row of 64-bit words, lowest first, the last one extended as its shape says. Small netlists keep their
values in locals. Large ones keep them in memory and are cut into functions, so compiling stays linear.
"""

from typing import NamedTuple

from pixyhw.ir.interval import exactly, whole
from pixyhw.ir.ops import range_of
from pixyhw.ir.types import Shape, shape_for
from pixyhw.schedule.netlist import Cell, Netlist
from pixyhw.simulate.columns import word_count

_MOST_LOCALS = 1500
_STATEMENTS_PER_FUNCTION = 400
_BUFFER_WORDS = 1 << 17  # all the columns of one block together stay in the processor's cache
_WORD = Shape(64, True)
_ZERO = "(i64.const 0)"


class Translation(NamedTuple):
    """`run(cycles)` reads and writes columns at these addresses, one for each word. Constant outputs have none."""

    text: str
    block: int
    inputs: dict[int, list[int]]
    outputs: dict[int, list[int]]
    initial: list[tuple[int, list[int]]]  # an address, and the words to put there before the first run
    history_words: int = 0  # at the start of memory, if cycles are done several at once


def _const(value: int) -> str:
    return f"(i64.const {_WORD.wrap(value)})"


def _load(address: int, base: str = "(i32.const 0)") -> str:
    return f"(i64.load offset={address} {base})"


def _store(address: int, value: str, base: str = "(i32.const 0)") -> str:
    return f"(i64.store offset={address} {base} {value})"


def may_overflow(netlist: Netlist, cell: Cell) -> bool:
    """Whether a cell's exact result can lie outside its shape."""
    copies = cell.op in ("resize", "register")
    operands = [netlist.cells[arg] for arg in cell.args[: 1 if copies else None]]
    ranges = [exactly(one.attr) if one.op == "const" else whole(one.shape) for one in operands]
    return not (ranges[0] if copies else range_of(cell.op, None, ranges)).fits(cell.shape)


def translate(netlist: Netlist) -> Translation:
    return _Translator(netlist).translation()


class _Translator:
    def __init__(self, netlist: Netlist) -> None:
        self.netlist, self.cells = netlist, netlist.cells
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
        if at < 0 or cell.op in ("const", "reset"):
            return _const(cell.attr >> 64 * at) if at >= 0 and cell.op == "const" else _ZERO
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

    def _compute(self, index: int, cell: Cell) -> None:
        overflows = cell.op != "memory" and may_overflow(self.netlist, cell)
        for at in range(word_count(cell.shape)):
            value = self._read(index, cell, at) if cell.op == "memory" else self._result_word(cell, at)
            self._set(f"c{index}.{at}", self._wrapped(value, cell.shape, at) if overflows else value)

    def _result_word(self, cell: Cell, at: int) -> str:
        op, args = cell.op, cell.args
        a, b = self._word(args[0], at), self._word(args[-1], at)
        if op in ("and", "or", "xor", "mul"):  # a product has 16-bit operands
            return f"(i64.{op} {a} {b})"
        if op in ("not", "invert"):
            return f"(i64.xor {a} {_const(1 if op == 'not' else -1)})"
        if op == "mux":
            return f"(select {self._word(args[1], at)} {b} {self._test(args[0])})"
        if op in ("add", "sub", "neg"):
            return self._sum_word("add" if op == "add" else "sub", _ZERO if op == "neg" else a, b, at, cell)
        if op in ("lt", "eq"):
            return self._comparison(cell)
        return a if op == "resize" else self._shifted_word(cell, at)

    def _sum_word(self, op: str, a: str, b: str, at: int, cell: Cell) -> str:
        if word_count(cell.shape) == 1:
            return f"(i64.{op} {a} {b})"
        self._set("partial", f"(i64.{op} {a} {b})")
        partial = self._get("partial")
        self._set("total", f"(i64.{op} {partial} {self._get('carry') if at else _ZERO})")
        total, passed = self._get("total"), "lt_u" if op == "add" else "gt_u"
        self._set("carry", f"(i64.extend_i32_u (i32.or (i64.{passed} {partial} {a}) (i64.{passed} {total} {partial})))")
        return total

    def _comparison(self, cell: Cell) -> str:
        op, args, common = cell.op, cell.args, self.netlist.common_shape(cell)
        words = word_count(common)
        for at in range(words):
            a, b = self._word(args[0], at), self._word(args[1], at)
            test = "eq" if op == "eq" else "lt_s" if common.signed and at == words - 1 else "lt_u"
            result = f"(i64.extend_i32_u (i64.{test} {a} {b}))"
            if at:
                result = f"(select {self._get('lower')} {result} (i64.eq {a} {b}))"
            if at < words - 1:
                self._set("lower", result)
        return result

    def _shifted_word(self, cell: Cell, at: int) -> str:
        source, amount = cell.args[0], max(0, self.cells[cell.args[1]].attr)
        word, bit = divmod(64 * at + (amount if cell.op == "shr" else -amount), 64)
        shape, low = self.cells[source].shape, self._word(source, word)
        if not bit:
            return low
        if word >= word_count(shape) - 1:
            return f"(i64.shr_{'s' if shape.signed else 'u'} {low} {_const(bit)})"
        high = f"(i64.shl {self._word(source, word + 1)} {_const(64 - bit)})"
        return high if word < 0 else f"(i64.or (i64.shr_u {low} {_const(bit)}) {high})"

    def _cell_address(self, memory: Cell, address: int) -> str:
        mask, stride = shape_for(0, memory.attr.depth - 1).high, 8 * word_count(memory.shape)
        return f"(i32.mul (i32.and (i32.wrap_i64 {self._word(address)}) (i32.const {mask})) (i32.const {stride}))"

    def _read(self, index: int, memory: Cell, at: int) -> str:
        return _load(self.arrays[index] + 8 * at, self._cell_address(memory, memory.args[0]))

    def _declare_memory(self, index: int, cell: Cell) -> None:
        words = word_count(cell.shape)
        self.arrays[index] = self._reserve(words << shape_for(0, cell.attr.depth - 1).width)
        contents = [
            _WORD.wrap(cell.shape.wrap(value) >> 64 * at) for value in cell.attr.contents for at in range(words)
        ]
        self.initial.append((self.arrays[index], contents))

    def _clock_edge(self) -> list[str]:
        """Every new value is worked out before any is stored. Returns the names of the state."""
        state = []
        for index, cell in enumerate(self.cells):
            for at in range(word_count(cell.shape)) if cell.is_clocked else ():
                if cell.op == "memory":
                    value = self._read(index, cell, at)
                else:
                    value = self._word(cell.args[0], at)
                    value = self._wrapped(value, cell.shape, at) if may_overflow(self.netlist, cell) else value
                    self.initial.append((self._slot(f"c{index}.{at}"), [_WORD.wrap(cell.attr.initial >> 64 * at)]))
                if self._word(cell.args[1]) != _const(1):
                    value = f"(select {value} {self._word(index, at)} {self._test(cell.args[1])})"
                state.append(f"c{index}.{at}")
                self._set(f"next.{state[-1]}", value)
        for index in self.arrays:
            cell = self.cells[index]
            for address, data, enable in cell.write_ports():
                where = self._cell_address(cell, address)
                words = [self._wrapped(self._word(data, at), cell.shape, at) for at in range(word_count(cell.shape))]
                stores = " ".join(_store(self.arrays[index] + 8 * at, word, where) for at, word in enumerate(words))
                self.code.append(f"(if {self._test(enable)} (then {stores}))")
        for name in state:
            self._set(name, self._get(f"next.{name}"))
        return state

    def translation(self) -> Translation:
        cells = self.cells
        sources = [index for index, cell in enumerate(cells) if cell.op == "input"]
        results = [index for index in dict.fromkeys(self.netlist.outputs) if cells[index].op != "const"]
        block = max(16, _BUFFER_WORDS // max(2, sum(word_count(cells[index].shape) for index in sources + results)))

        def columns(index: int) -> list[int]:
            # The odd spacing keeps the columns out of each other's cache lines.
            return [self._reserve(block + 72) for _ in range(word_count(cells[index].shape))]

        inputs, outputs = {cells[index].attr: columns(index) for index in sources}, {at: columns(at) for at in results}
        row = "(local.get $row)"
        for index, cell in enumerate(cells):
            if cell.op == "memory":
                self._declare_memory(index, cell)
            if cell.op == "input":
                for at, address in enumerate(inputs[cell.attr]):
                    self._set(f"c{index}.{at}", _load(address, row))
            elif not cell.is_clocked and cell.args:
                self._compute(index, cell)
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
        return "\n".join(
            [
                f'(module (memory (export "memory") {self.size // 65536 + 1})',
                *functions,
                '(func (export "run") (param $cycles i32) (local $row i32)',
                *before,
                "(loop $cycle",
                *body,
                f"(br_if $cycle (i32.lt_u {advance} (i32.shl (local.get $cycles) (i32.const 3)))))",
                *after,
                "))",
            ]
        )
