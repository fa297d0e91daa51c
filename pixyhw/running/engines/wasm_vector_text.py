"""Translates a netlist without feedback to WebAssembly that does four clock cycles at once, in 32-bit lanes.

With no loop, a cell's four values need only its operands' four. A register's are its source's, one lane late.
"""

from collections.abc import Sequence
from typing import NamedTuple, assert_never

from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Array, Cell, Logic, Netlist, Register, Reset, Resize, Shift, Unexpanded
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import Add, And, Equal, Invert, Less, Mul, Mux, Neg, Not, Or, Sub, Xor
from pixyhw.core.ir.order import components, is_cycle, postorder
from pixyhw.core.ir.types import Shape
from pixyhw.running.engines.wasm_text import Translation
from pixyhw.running.engines.wasm_words import may_overflow

LANES = 4
_MOST_CELLS = 3000
_BUFFER_WORDS = 1 << 17
_LANE = Shape(32, True)


def suits_vectors(netlist: Netlist) -> bool:
    cells = netlist.cells

    def args(index: int) -> tuple[int, ...]:
        return cells[index].args

    def suits(cell: Cell) -> bool:
        op = cell.op
        if isinstance(op, Array | Unexpanded) or (isinstance(op, Register) and not netlist.constant(op.enable)):
            return False
        return (netlist.common_shape(op) if isinstance(op, Less | Equal) else cell.shape).width <= 32

    if len(cells) > _MOST_CELLS or not all(map(suits, cells)):
        return False
    return not any(is_cycle(component, args) for component in components(netlist.outputs, args))


def _splat(value: int) -> str:
    return f"(v128.const i32x4 {' '.join([str(_LANE.wrap(value))] * LANES)})"


def _lanes(a: str, b: str, *picked: int) -> str:
    return f"(i8x16.shuffle {' '.join(str(4 * lane + byte) for lane in picked for byte in range(4))} {a} {b})"


def _wrapped(value: str, shape: Shape) -> str:
    if shape.width == 32:
        return value
    spare = f"(i32.const {32 - shape.width})"
    return (
        f"(i32x4.shr_s (i32x4.shl {value} {spare}) {spare})"
        if shape.signed
        else f"(v128.and {value} {_splat(shape.high)})"
    )


def _value(netlist: Netlist, index: int) -> str:
    op = netlist.cells[index].op
    if isinstance(op, Const | Reset):
        return _splat(op.value if isinstance(op, Const) else 0)
    return f"(local.get $c{index})"


def _operation(netlist: Netlist, op: Logic | Register) -> str:
    a, *others = [_value(netlist, arg) for arg in op.args]
    match op:
        case And() | Or() | Xor():
            return f"(v128.{op.name} {a} {others[0]})"
        case Add() | Sub() | Mul():
            return f"(i32x4.{op.name} {a} {others[0]})"
        case Neg():
            return f"(i32x4.neg {a})"
        case Not() | Invert():
            return f"(v128.xor {a} {_splat(1 if isinstance(op, Not) else -1)})"
        case Mux():
            return f"(v128.bitselect {others[1]} {others[0]} (i32x4.eq {a} {_splat(0)}))"
        case Less() | Equal():
            test = "eq" if isinstance(op, Equal) else "lt_s" if netlist.common_shape(op).signed else "lt_u"
            return f"(i32x4.neg (i32x4.{test} {a} {others[0]}))"
        case Shift():
            amount, signed = abs(op.left), netlist.cells[op.a].shape.signed
            shift = "shl" if op.left > 0 else "shr_s" if signed else "shr_u"
            return (
                f"(i32x4.{shift} {a} (i32.const {min(amount, 31)}))" if amount < 32 or shift == "shr_s" else _splat(0)
            )
        case Resize() | Register():
            return a
        case _:
            assert_never(op)


def _shift_registers(netlist: Netlist, order: Sequence[int]) -> list[dict[int, Register]]:
    """The registers, in rows in which each only copies the one before."""
    by_last: dict[int, dict[int, Register]] = {}
    for index in order:
        op, shape, _ = netlist.cells[index]
        if isinstance(op, Register):
            by_last[index] = {} if may_overflow(netlist, op, shape) else by_last.pop(op.source, {})
            by_last[index][index] = op
    return list(by_last.values())


class _History(NamedTuple):
    """The latest values that entered a shift register, oldest first, at an address in memory."""

    registers: dict[int, Register]
    address: int

    @property
    def vectors(self) -> int:
        """With three lanes to spare, so that a pass that ran past the last cycle can be taken back."""
        return (len(self.registers) + 2 * (LANES - 1)) // LANES

    def initial_words(self) -> list[int]:
        lanes = [register.initial for register in reversed(self.registers.values())]
        lanes = [0] * (LANES * self.vectors - len(lanes)) + lanes
        return [_LANE.wrap(high) << 32 | Shape(32).wrap(low) for low, high in zip(lanes[0::2], lanes[1::2])]

    def shifted(self) -> list[str]:
        """Takes in the four values in the first register's local, and sets the locals of all."""
        places = [f"(i32.const {self.address + 16 * at})" for at in range(self.vectors)]
        code = [f"(local.set $h{at} (v128.load {place}))" for at, place in enumerate(places)]
        code.append(f"(local.set $h{self.vectors} (local.get $c{next(iter(self.registers))}))")
        code += [f"(v128.store {place} (local.get $h{at + 1}))" for at, place in enumerate(places)]
        for depth, index in enumerate(self.registers, start=1):
            at, lane = divmod(LANES * self.vectors - depth, LANES)
            older, newer = f"(local.get $h{at})", f"(local.get $h{at + 1})"
            code.append(f"(local.set $c{index} {_lanes(older, newer, *range(lane, lane + LANES)) if lane else older})")
        return code


def translate_to_vectors(netlist: Netlist) -> Translation:
    cells, row = netlist.cells, "(local.get $row)"
    order = postorder(netlist.outputs, lambda at: cells[at].args)
    histories, start = dict[int, _History](), 0
    for registers in _shift_registers(netlist, order):
        history = histories[next(iter(registers))] = _History(registers, start)
        start += 16 * history.vectors
    sources = {index: cell.op.slot for index, cell in enumerate(cells) if isinstance(cell.op, Input)}
    results = [index for index in dict.fromkeys(netlist.outputs) if netlist.constant(index) is None]
    block = max(16, _BUFFER_WORDS // max(2, len(sources) + len(results)) // LANES * LANES)
    stride = 8 * (block + 72)
    inputs = {index: start + stride * at for at, index in enumerate(sources)}
    outputs = {index: start + stride * at for at, index in enumerate(results, start=len(sources))}
    code = []
    for index in order:
        op, shape, _ = cells[index]
        if isinstance(op, Input):
            first, second = [f"(v128.load offset={inputs[index] + half} {row})" for half in (0, 16)]
            code.append(f"(local.set $c{index} {_lanes(first, second, 0, 2, 4, 6)})")
        elif isinstance(op, Logic) or (isinstance(op, Register) and index in histories):
            value = _operation(netlist, op)
            code.append(
                f"(local.set $c{index} {_wrapped(value, shape) if may_overflow(netlist, op, shape) else value})"
            )
        if index in histories:
            code += histories[index].shifted()
    for index, address in outputs.items():
        for half, offset in (("low", 0), ("high", 16)):
            widened = (
                f"(i64x2.extend_{half}_i32x4_{'s' if cells[index].shape.signed else 'u'} {_value(netlist, index)})"
            )
            code.append(f"(v128.store offset={address + offset} {row} {widened})")
    text = [
        f'(module (memory (export "memory") {(start + stride * (len(sources) + len(results))) // 65536 + 1})',
        '(func (export "run") (param $cycles i32) (local $row i32)',
        *[f"(local $c{index} v128)" for index in range(len(cells))],
        *[f"(local $h{at} v128)" for at in range(1 + max((one.vectors for one in histories.values()), default=0))],
        "(loop $cycle",
        *code,
        f"(local.set $row (i32.add {row} (i32.const {8 * LANES})))",
        f"(br_if $cycle (i32.lt_u {row} (i32.shl (local.get $cycles) (i32.const 3)))))))",
    ]
    initial = [(history.address, history.initial_words()) for history in histories.values()]
    by_input = {sources[index]: [address] for index, address in inputs.items()}
    return Translation(
        "\n".join(text), block, by_input, {at: [one] for at, one in outputs.items()}, initial, start // 8
    )
