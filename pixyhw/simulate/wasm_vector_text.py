"""Translates a netlist without feedback to WebAssembly that does four clock cycles at once, in 32-bit lanes.

With no loop, a cell's four values need only its operands' four. A register's are its source's, one lane late.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.ir.order import components, is_cycle, postorder
from pixyhw.ir.types import Shape
from pixyhw.schedule.netlist import Cell, Netlist
from pixyhw.simulate.wasm_text import Translation, may_overflow

LANES = 4
_MOST_CELLS = 3000
_BUFFER_WORDS = 1 << 17
_LANE = Shape(32, True)
_BITWISE = {
    "and": "v128.and",
    "or": "v128.or",
    "xor": "v128.xor",
    "add": "i32x4.add",
    "sub": "i32x4.sub",
    "mul": "i32x4.mul",
}


def suits_vectors(netlist: Netlist) -> bool:
    cells = netlist.cells

    def args(index: int) -> tuple[int, ...]:
        return cells[index].args

    def suits(cell: Cell) -> bool:
        if cell.op == "register" and cells[cell.args[1]][:3] != ("const", (), 1):
            return False
        return (
            cell.op != "memory" and (netlist.common_shape(cell) if cell.op in ("lt", "eq") else cell.shape).width <= 32
        )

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
    cell = netlist.cells[index]
    return _splat(cell.attr or 0) if cell.op in ("const", "reset") else f"(local.get $c{index})"


def _operation(netlist: Netlist, cell: Cell) -> str:
    op, given = cell.op, [_value(netlist, arg) for arg in cell.args]
    a, b = given[0], given[-1]
    if op in _BITWISE:
        return f"({_BITWISE[op]} {a} {b})"
    if op in ("not", "invert", "neg"):
        return f"(i32x4.neg {a})" if op == "neg" else f"(v128.xor {a} {_splat(1 if op == 'not' else -1)})"
    if op == "mux":
        return f"(v128.bitselect {b} {given[1]} (i32x4.eq {a} {_splat(0)}))"
    if op in ("lt", "eq"):
        test = "eq" if op == "eq" else "lt_s" if netlist.common_shape(cell).signed else "lt_u"
        return f"(i32x4.neg (i32x4.{test} {a} {b}))"
    if op in ("shl", "shr"):
        amount, signed = max(0, netlist.cells[cell.args[1]].attr), netlist.cells[cell.args[0]].shape.signed
        shift = "shl" if op == "shl" else "shr_s" if signed else "shr_u"
        return f"(i32x4.{shift} {a} (i32.const {min(amount, 31)}))" if amount < 32 or shift == "shr_s" else _splat(0)
    return a


def _shift_registers(netlist: Netlist, order: Sequence[int]) -> list[list[int]]:
    """The registers, in rows in which each only copies the one before."""
    by_last: dict[int, list[int]] = {}
    for index in order:
        if (cell := netlist.cells[index]).op == "register":
            by_last[index] = [] if may_overflow(netlist, cell) else by_last.pop(cell.args[0], [])
            by_last[index].append(index)
    return list(by_last.values())


class _History(NamedTuple):
    """The latest values that entered a shift register, oldest first, at an address in memory."""

    registers: list[int]
    address: int

    @property
    def vectors(self) -> int:
        """With three lanes to spare, so that a pass that ran past the last cycle can be taken back."""
        return (len(self.registers) + 2 * (LANES - 1)) // LANES

    def initial_words(self, netlist: Netlist) -> list[int]:
        lanes = [netlist.cells[index].attr.initial for index in reversed(self.registers)]
        lanes = [0] * (LANES * self.vectors - len(lanes)) + lanes
        return [_LANE.wrap(high) << 32 | Shape(32).wrap(low) for low, high in zip(lanes[0::2], lanes[1::2])]

    def shifted(self) -> list[str]:
        """Takes in the four values in the first register's local, and sets the locals of all."""
        places = [f"(i32.const {self.address + 16 * at})" for at in range(self.vectors)]
        code = [f"(local.set $h{at} (v128.load {place}))" for at, place in enumerate(places)]
        code.append(f"(local.set $h{self.vectors} (local.get $c{self.registers[0]}))")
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
        history = histories[registers[0]] = _History(registers, start)
        start += 16 * history.vectors
    sources = [index for index, cell in enumerate(cells) if cell.op == "input"]
    results = [index for index in dict.fromkeys(netlist.outputs) if cells[index].op != "const"]
    block = max(16, _BUFFER_WORDS // max(2, len(sources) + len(results)) // LANES * LANES)
    stride = 8 * (block + 72)
    inputs = {index: start + stride * at for at, index in enumerate(sources)}
    outputs = {index: start + stride * at for at, index in enumerate(results, start=len(sources))}
    code = []
    for index in order:
        cell = cells[index]
        if cell.op == "input":
            first, second = [f"(v128.load offset={inputs[index] + half} {row})" for half in (0, 16)]
            code.append(f"(local.set $c{index} {_lanes(first, second, 0, 2, 4, 6)})")
        elif index in histories or (cell.args and cell.op != "register"):
            value = _operation(netlist, cell)
            code.append(
                f"(local.set $c{index} {_wrapped(value, cell.shape) if may_overflow(netlist, cell) else value})"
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
        f'(module (memory (export "memory") {(start + stride * len(sources + results)) // 65536 + 1})',
        '(func (export "run") (param $cycles i32) (local $row i32)',
        *[f"(local $c{index} v128)" for index in range(len(cells))],
        *[f"(local $h{at} v128)" for at in range(1 + max((one.vectors for one in histories.values()), default=0))],
        "(loop $cycle",
        *code,
        f"(local.set $row (i32.add {row} (i32.const {8 * LANES})))",
        f"(br_if $cycle (i32.lt_u {row} (i32.shl (local.get $cycles) (i32.const 3)))))))",
    ]
    initial = [(history.address, history.initial_words(netlist)) for history in histories.values()]
    by_input = {cells[index].attr: [address] for index, address in inputs.items()}
    return Translation(
        "\n".join(text), block, by_input, {at: [one] for at, one in outputs.items()}, initial, start // 8
    )
