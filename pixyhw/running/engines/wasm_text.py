"""Translates a netlist to WebAssembly: one loop, with one pass of it for each clock cycle.

Small netlists keep their values in locals. Large ones keep them in memory and are cut into functions, so compiling
stays linear.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Array, Netlist, Register, Reset, Resize
from pixyhw.core.ir.node import Const, Slot, WritePort
from pixyhw.core.ir.operators import Mux
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.types import Shape
from pixyhw.running.engines.branches import Branch, Branches, find_branches
from pixyhw.running.engines.by_state import States, by_state
from pixyhw.running.engines.idle_words import find_idle_words
from pixyhw.running.engines.wasm_words import WORD, Words, const, may_overflow
from pixyhw.running.traces.columns import word_count

_MOST_LOCALS = 1500
_STATEMENTS_PER_FUNCTION = 400
_BUFFER_WORDS = 1 << 17  # all the columns of one block together stay in the processor's cache
# A call from Python costs as much as thousands of cycles, so a stream of many words gives up the nearest cache.
_STREAM_CYCLES, _STREAM_WORDS = 1 << 16, 1 << 20
_PAGE = 65536
_ROW = "(local.get $row)"


class Translation(NamedTuple):
    """`run(cycles)` reads and writes columns at these addresses, one for each word. Constant outputs have none.

    The columns of one value are evenly spaced.
    """

    text: str
    block: int
    inputs: dict[Slot, list[int]]
    outputs: dict[int, list[int]]
    initial: list[tuple[int, list[int]]]  # an address, and the words to put there before the first run
    history_words: int = 0  # at the start of memory, if cycles are done several at once


def _load(address: int, base: str = "(i32.const 0)") -> str:
    return f"(i64.load offset={address} {base})"


def _store(address: int, value: str, base: str = "(i32.const 0)") -> str:
    return f"(i64.store offset={address} {base} {value})"


def translate(netlist: Netlist, until: int | None = None, streams: bool = False) -> Translation:
    """With `until`, inputs hold their first row, and `run` ends once that cell is true. It returns the cycles done.

    With `streams`, blocks are sized for one long run.
    """
    return _Translator(netlist, until).translation(streams)


class _Translator(Words):
    def __init__(self, netlist: Netlist, until: int | None) -> None:
        self.netlist, self.until = netlist, until
        self.idle = find_idle_words(netlist)
        self.in_locals = sum(word_count(cell.shape) for cell in netlist.cells) - len(self.idle.unread) <= _MOST_LOCALS
        self.branches = Branches(Branch(), {}, {}, set())
        self.size = 0
        self.slots: dict[str, int] = {}
        self.arrays: dict[int, int] = {}
        self.inputs: dict[Slot, list[int]] = {}
        self.outputs: dict[int, list[int]] = {}
        self.initial: list[tuple[int, list[int]]] = []
        self.code: list[str] = []
        # Registers take their new values one enable after another. One that is read after that is copied first.
        self.overwritten: set[str] = set()
        self.copied: dict[str, None] = {}

    def _reserve(self, words: int) -> int:
        self.size += 8 * words
        return self.size - 8 * words

    def _slot(self, name: str) -> int:
        if name not in self.slots:
            self.slots[name] = self._reserve(1)
        return self.slots[name]

    def get(self, name: str) -> str:
        if name in self.overwritten:
            self.copied[name] = None
            name = f"old.{name}"
        address = self._slot(name)
        return f"(local.get ${name})" if self.in_locals else _load(address)

    def set(self, name: str, value: str) -> None:
        address = self._slot(name)
        self.code.append(f"(local.set ${name} {value})" if self.in_locals else _store(address, value))

    def word(self, index: int, at: int = 0) -> str:
        """A wide input's words are loaded where they are used, since most cycles need few of them."""
        op, shape, _ = self.netlist.cells[index]
        if isinstance(op, Input) and shape.width > 64 and 0 <= at < word_count(shape):
            return self._input_word(op, at)
        return super().word(index, at)

    def _input_word(self, op: Input, at: int) -> str:
        address = self.inputs[op.slot][at]
        return _load(address, _ROW) if self.until is None else _load(address)

    @contextmanager
    def _nested(self, opening: str) -> Iterator[None]:
        """The statements that are made meanwhile become one."""
        outer, self.code = self.code, []
        yield
        outer.append("\n".join([opening, *self.code, ")"]))
        self.code = outer

    def _cell_address(self, memory: Array, shape: Shape, address: int) -> str:
        mask, stride = memory.address_shape.high, 8 * word_count(shape)
        return f"(i32.mul (i32.and (i32.wrap_i64 {self.word(address)}) (i32.const {mask})) (i32.const {stride}))"

    def _read(self, index: int, memory: Array, at: int) -> str:
        where = self._cell_address(memory, self.netlist.cells[index].shape, memory.read)
        return _load(self.arrays[index] + 8 * at, where)

    def _write(self, index: int, memory: Array, port: WritePort) -> str:
        shape = self.netlist.cells[index].shape
        where = self._cell_address(memory, shape, port.address)
        words = [self.wrapped(self.word(port.data, at), shape, at) for at in range(word_count(shape))]
        stores = " ".join(_store(self.arrays[index] + 8 * at, word, where) for at, word in enumerate(words))
        return f"(if {self.test(port.enable)} (then {stores}))"

    def _declare(self, index: int, op: Register | Array, shape: Shape) -> None:
        words = word_count(shape)
        if isinstance(op, Register):
            for at in range(words):
                self.initial.append((self._slot(f"c{index}.{at}"), [WORD.wrap(op.initial >> 64 * at)]))
            return
        self.arrays[index] = self._reserve(words << op.address_shape.width)
        contents = [WORD.wrap(shape.wrap(value) >> 64 * at) for value in op.storage.contents for at in range(words)]
        self.initial.append((self.arrays[index], contents))

    def _evaluate(self, cells: Sequence[int]) -> None:
        for index in cells:
            op, shape, _ = self.netlist.cells[index]
            match op:
                case _ if self.netlist.cells[index].is_clocked:
                    pass
                case Const() | Reset() | Register():
                    pass
                case Input():
                    if word_count(shape) == 1:
                        self.set(f"c{index}.0", self._input_word(op, 0))
                case Array():
                    for at in range(word_count(shape)):
                        self.set(f"c{index}.{at}", self._read(index, op, at))
                case Mux() if index in self.branches.arms:
                    self._choose(index, op, shape)
                case _:
                    self.compute(index, op, shape)

    def _choose(self, index: int, mux: Mux, shape: Shape) -> None:
        first, second = self.branches.arms[index]
        if not self.branches.pays_to_jump(mux.select, first.size + second.size):
            self._evaluate([*first.cells, *second.cells])
            self.compute(index, mux, shape)
            return
        with self._nested(f"(if {self.test(mux.select)}"):
            for opening, branch, value in (("(then", first, mux.a), ("(else", second, mux.b)):
                with self._nested(opening):
                    self._evaluate(branch.cells)
                    self.compute(index, Resize(value), shape)

    def _next_word(self, index: int, at: int) -> str:
        op, shape, _ = self.netlist.cells[index]
        if isinstance(op, Array):
            return self._read(index, op, at)
        assert isinstance(op, Register)
        value = self.word(op.source, at)
        return self.wrapped(value, shape, at) if may_overflow(self.netlist, op, shape) else value

    def _load_registers(self, registers: Sequence[int], only_if: int | None = None) -> None:
        names = []
        for index in registers:
            for at in self.busy_words(index):
                names.append(name := f"c{index}.{at}")
                value = self._next_word(index, at)
                if only_if is not None:
                    value = f"(select {value} {self.get(name)} {self.test(only_if)})"
                self.set(f"next.{name}", value)
        for name in names:
            self.set(name, self.get(f"next.{name}"))
        self.overwritten.update(names)

    def _clock_edge(self) -> None:
        netlist, branches = self.netlist, self.branches
        ungated, gated = list[int](), {enable: list[int]() for enable in branches.enabled}
        for index, cell in enumerate(netlist.cells):
            if isinstance(cell.op, Register | Array) and cell.is_clocked and netlist.constant(cell.op.enable) != 0:
                gated.get(cell.op.enable, ungated).append(index)
        for enable, registers in gated.items():
            branch = branches.enabled[enable]
            if branches.pays_to_jump(enable, branch.size + 2 * len(registers)):
                with self._nested(f"(if {self.test(enable)}"), self._nested("(then"):
                    self._evaluate(branch.cells)
                    self._load_registers(registers)
            else:
                self._evaluate(branch.cells)
                self._load_registers(registers, only_if=enable)
        self._load_registers(ungated)
        for index, (op, _, _) in enumerate(netlist.cells):
            if isinstance(op, Array):
                self.code += [self._write(index, op, port) for port in op.writes if netlist.constant(port.enable) != 0]

    def _cycle(self, netlist: Netlist) -> None:
        self.netlist, self.branches = netlist, find_branches(netlist)
        before, self.code = self.code, []
        self._evaluate(self.branches.always.cells)
        for index, addresses in self.outputs.items():
            self.code += [_store(address, self.word(index, at), _ROW) for at, address in enumerate(addresses)]
        if self.until is not None:
            self.set("ends", self.word(self.until))
        self._clock_edge()
        cycle, self.code = self.code, before
        self.overwritten.clear()
        for name in self.copied:
            self.set(f"old.{name}", self.get(name))
        self.copied.clear()
        self.code += cycle

    def _cycle_by_state(self, states: States, state: str, values: range) -> None:
        if len(values) == 1:
            self._cycle(states.netlists[values[0]])
            return
        half = len(values) // 2
        with self._nested(f"(if (i64.lt_u {state} {const(values[half])})"):
            for opening, part in (("(then", values[:half]), ("(else", values[half:])):
                with self._nested(opening):
                    self._cycle_by_state(states, state, part)

    def translation(self, streams: bool) -> Translation:
        cells = self.netlist.cells
        sources = {cell.op.slot: index for index, cell in enumerate(cells) if isinstance(cell.op, Input)}
        results = [index for index in dict.fromkeys(self.netlist.outputs) if self.netlist.constant(index) is None]
        row_words = max(2, sum(word_count(cells[index].shape) for index in [*sources.values(), *results]))
        block = max(16, _BUFFER_WORDS // row_words, min(_STREAM_CYCLES, _STREAM_WORDS // row_words) if streams else 0)

        def columns(index: int) -> list[int]:
            # The odd spacing keeps the columns out of each other's cache lines.
            return [self._reserve(block + 72) for _ in range(word_count(cells[index].shape))]

        self.inputs = {slot: columns(index) for slot, index in sources.items()}
        self.outputs = {index: columns(index) for index in results}
        state = []
        for index, cell in enumerate(cells):
            if isinstance(cell.op, Register | Array):
                self._declare(index, cell.op, cell.shape)
            state += [f"c{index}.{at}" for at in self.busy_words(index)] if cell.is_clocked else []
        if self.in_locals and (states := by_state(self.netlist)):
            self._evaluate(postorder([states.cell], lambda at: cells[at].op.same_step_args))
            self._cycle_by_state(states, self.word(states.cell), range(len(states.netlists)))
        else:
            self._cycle(self.netlist)
        return Translation(self._module(state), block, self.inputs, self.outputs, self.initial)

    def _module(self, state: list[str]) -> str:
        before, after, functions, body = [], [], [], self.code
        if self.in_locals:
            loads = [f"(local.set ${name} {_load(self._slot(name))})" for name in state]
            before = [*[f"(local ${name} i64)" for name in self.slots], *loads]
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
            goes_on = f"(i32.and {goes_on} (i64.eqz {self.get('ends')}))"
        pages = self.size // _PAGE + 1
        return "\n".join(
            [
                f'(module (memory (export "memory") {pages} {pages})',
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
