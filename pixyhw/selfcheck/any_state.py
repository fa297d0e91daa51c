"""Loads the same states into our netlist and the synthesised one, and compares the states that follow.

This reaches what no run from power-up can, such as a counter's top bits. Synthesis keeps the registers, and all that it
assumes of them shows in their names: two that are always equal share a flip-flop, and a constant one has none.
"""

import random
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pixyhw.families.gates import HIGH, LOW, Gates, StateBit, WrongCircuit
from pixyhw.ir.order import postorder
from pixyhw.ir.types import BIT, Shape, shape_for
from pixyhw.schedule.netlist import Cell, Netlist, tidy
from pixyhw.selfcheck.values import compared_constants, telling_values
from pixyhw.simulate.columns import Column, column, from_words, to_words
from pixyhw.simulate.jit_engine import JitEngine

STATES = 4096
_ALL = (1 << STATES) - 1
# A bit in all the states at once is one number, with a bit for each state.
Bits = Sequence[int]


class Compared(NamedTuple):
    states: int
    flip_flops: int  # those whose next value was compared, of
    all_flip_flops: int


def compare_next_states(netlist: Netlist, names: Mapping[int, str], reset: StateBit | None, gates: Gates) -> Compared:
    """`names` gives the wire of each input, register and block RAM of the netlist."""
    if not any(cell.op == "reset" for cell in netlist.cells):
        netlist = netlist._replace(cells=[*netlist.cells, Cell("reset", (), None, BIT)])
    cells, rng, constants = netlist.cells, random.Random(1), compared_constants(netlist)
    sources = [index for index, cell in enumerate(cells) if cell.is_clocked or cell.op in ("input", "reset")]
    held = {index: _padded(gates.wires.get(names.get(index, ""), ()), cells[index].shape) for index in sources}
    held |= {index: [reset] for index in sources if cells[index].op == "reset"}
    loaded = {LOW: 0, HIGH: _ALL}

    def load(index: int) -> Bits:
        """A bit that was not found gets new values at each call."""
        bits = _drawn(rng, cells[index], constants)
        for place, where in enumerate(held[index]):
            if where:
                bits[place] = loaded.setdefault(where.cell, bits[place]) ^ (_ALL if where.inverted else 0)
        return bits

    registers = [index for index in sources if cells[index].op == "register" and not cells[index].attr.in_dsp]
    cut = _one_cycle(netlist, sources, registers)
    engine = JitEngine(cut)
    (inside, *following), (_, *again) = (_run(engine, cut, {index: load(index) for index in sources}) for _ in range(2))
    flops = {
        where.cell: (index, place, bit, where.inverted)
        for index, first, second in zip(registers, following, again)
        for place, (where, bit, other) in enumerate(zip(held[index], first, second))
        # One that changed with the bits that were not found cannot be judged.
        if where and gates.cells[where.cell].op == "register" and bit == other
    }
    values = _settled(gates, [arg for flop in flops for arg in gates.cells[flop].args], loaded)
    compared = 0
    for flop, (index, place, expected, inverted) in flops.items():
        value, enable = (values.get(arg) for arg in gates.cells[flop].args)
        if value is None or enable is None:
            continue
        found = (value & enable | loaded[flop] & ~enable) ^ (_ALL if inverted else 0)
        if wrong := (found ^ expected) & inside[0]:
            origin = cells[index].origin
            what = f"bit {place} of " + (
                f"a register of `{origin.stream}`, at {origin.span}," if origin else names[index]
            )
            finding = f"{what} takes the wrong value in {wrong.bit_count():,} of {STATES:,} states tried"
            raise WrongCircuit("the synthesised circuit differs from the program", finding)
        compared += 1
    return Compared(
        inside[0].bit_count(), compared, sum(cell.op == "register" and cell.shape == BIT for cell in gates.cells)
    )


def _padded(bits: Sequence[StateBit | None], shape: Shape) -> list[StateBit | None]:
    return [bits[place] if place < len(bits) else None for place in range(shape.width)]


def _drawn(rng: random.Random, cell: Cell, constants: Sequence[int]) -> list[int]:
    pool = [0] * 15 + [1] if cell.op == "reset" else telling_values(rng, cell.shape, constants)
    picks = np.random.default_rng(rng.getrandbits(32)).integers(len(pool), size=STATES)
    return _sliced(column(pool, cell.shape)[picks], cell.shape)


def _sliced(values: Column, shape: Shape) -> list[int]:
    words = to_words(values, shape)
    rows = [(words[place // 64] >> place % 64 & 1).astype(np.uint8) for place in range(shape.width)]
    return [int.from_bytes(np.packbits(row, bitorder="little").tobytes(), "little") for row in rows]


def _joined(bits: Bits, shape: Shape) -> Column:
    extended = [*bits, *[bits[-1] if shape.signed else 0] * (-len(bits) % 64)]
    packed = np.frombuffer(b"".join(bit.to_bytes(STATES // 8, "little") for bit in extended), np.uint8)
    by_state = np.unpackbits(packed.reshape(len(extended), -1), axis=1, bitorder="little").T
    words = np.ascontiguousarray(np.packbits(by_state, axis=1, bitorder="little")).view("<i8")
    return from_words(list(words.T), shape)


def _one_cycle(netlist: Netlist, sources: Sequence[int], registers: Sequence[int]) -> Netlist:
    """The logic alone, from the sources to what each register holds next.

    The first output says that every memory in logic is read inside its cells. Synthesis may make anything of the rest.
    """
    cells = list(netlist.cells)

    def add(op: str, args: Sequence[int], shape: Shape = BIT, attr: object = None) -> int:
        cells.append(Cell(op, tuple(args), attr, shape))
        return len(cells) - 1

    def const(value: int) -> int:
        return add("const", (), shape_for(value, value), value)

    inside, following = const(1), []
    for index, cell in enumerate(netlist.cells):
        if cell.op == "memory" and not cell.attr.registered:
            cells[index] = cell._replace(args=cell.args[:2])
            inside = add("and", (inside, add("lt", (cell.args[0], const(cell.attr.depth)))))
    resets = [index for index in sources if cells[index].op == "reset"]
    for index in registers:
        (value, enable), shape, flop = cells[index].args, cells[index].shape, cells[index].attr
        value = add("mux", (enable, value, index), shape)
        following.append(add("mux", (resets[0], const(flop.initial), value), shape) if flop.resets else value)
    for index in sources:
        cells[index] = Cell("input", (), index, cells[index].shape)
    return tidy(cells, [inside, *following], 0, {})


def _run(engine: JitEngine, cut: Netlist, state: Mapping[int, Bits]) -> list[Bits]:
    given = {cell.attr: _joined(state[cell.attr], cell.shape) for cell in cut.cells if cell.op == "input"}
    outputs = engine.run_all(given, STATES)
    return [_sliced(values, cut.cells[output].shape) for values, output in zip(outputs, cut.outputs)]


def _settled(gates: Gates, wanted: Sequence[int], loaded: Mapping[int, int]) -> dict[int, int]:
    """The values of those gates that depend on nothing but what is loaded."""
    cells, values = gates.cells, dict(loaded)

    def operands(index: int) -> Sequence[int]:
        return cells[index].args if cells[index].op in ("and", "or", "xor", "not", "mux") else ()

    for index in postorder(wanted, operands, loaded):
        given = [values[arg] for arg in operands(index) if arg in values]
        if not given or len(given) < len(operands(index)):
            continue
        match cells[index].op:
            case "and":
                values[index] = given[0] & given[1]
            case "or":
                values[index] = given[0] | given[1]
            case "xor":
                values[index] = given[0] ^ given[1]
            case "not":
                values[index] = given[0] ^ _ALL
            case _:
                values[index] = given[0] & given[1] | ~given[0] & given[2]
    return values
