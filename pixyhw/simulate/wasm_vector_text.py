"""Translates a netlist without feedback to WebAssembly that does four clock cycles at once, in 32-bit lanes.

With no loop, a cell's four values need only its operands' four. A register's are its source's, one lane late.
"""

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


def translate_to_vectors(netlist: Netlist) -> Translation:
    """Each register keeps its source's last four values in 16 bytes at the start of memory."""
    cells, row = netlist.cells, "(local.get $row)"
    registers = {
        index: 16 * at for at, index in enumerate(at for at, cell in enumerate(cells) if cell.op == "register")
    }
    sources = [index for index, cell in enumerate(cells) if cell.op == "input"]
    results = [index for index in dict.fromkeys(netlist.outputs) if cells[index].op != "const"]
    block = max(16, _BUFFER_WORDS // max(2, len(sources) + len(results)) // LANES * LANES)
    start, stride = 16 * len(registers), 8 * (block + 72)
    inputs = {index: start + stride * at for at, index in enumerate(sources)}
    outputs = {index: start + stride * at for at, index in enumerate(results, start=len(sources))}
    code = []
    for index in postorder(netlist.outputs, lambda at: cells[at].args):
        cell = cells[index]
        if cell.op == "input":
            first, second = [f"(v128.load offset={inputs[index] + half} {row})" for half in (0, 16)]
            code.append(f"(local.set $c{index} {_lanes(first, second, 0, 2, 4, 6)})")
        elif cell.args:
            value = _operation(netlist, cell)
            code.append(
                f"(local.set $c{index} {_wrapped(value, cell.shape) if may_overflow(netlist, cell) else value})"
            )
        if cell.op == "register":
            place, own = f"(i32.const {registers[index]})", f"(local.get $c{index})"
            late = _lanes(f"(v128.load {place})", own, 3, 4, 5, 6)
            code.append(f"{late} (v128.store {place} {own}) (local.set $c{index})")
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
        "(loop $cycle",
        *code,
        f"(local.set $row (i32.add {row} (i32.const {8 * LANES})))",
        f"(br_if $cycle (i32.lt_u {row} (i32.shl (local.get $cycles) (i32.const 3)))))))",
    ]
    initial = [(address + 8, [_LANE.wrap(cells[index].attr.initial) << 32]) for index, address in registers.items()]
    by_input = {cells[index].attr: [address] for index, address in inputs.items()}
    return Translation(
        "\n".join(text), block, by_input, {at: [one] for at, one in outputs.items()}, initial, len(registers)
    )
