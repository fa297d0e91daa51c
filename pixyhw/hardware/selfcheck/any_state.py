"""Loads the same states into our netlist and the synthesised one, and compares the states that follow.

This reaches what no run from power-up can, such as a counter's top bits. Synthesis keeps the registers, and all that it
assumes of them shows in their names: two that are always equal share a flip-flop, and a constant one has none.
"""

import random
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Array, Cell, Cells, Netlist, Register, Reset
from pixyhw.core.ir.node import Slot
from pixyhw.core.ir.operators import And, Less, Mux, Not, Or, Xor
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.types import BIT, Shape
from pixyhw.running.engines.jit_engine import JitEngine
from pixyhw.running.traces.columns import Column, column, from_words, to_words
from pixyhw.running.traces.telling_values import compared_constants, telling_values
from pixyhw.targets.interface.gates import HIGH, LOW, Gates, StateBit, WrongCircuit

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
    if not any(isinstance(cell.op, Reset) for cell in netlist.cells):
        netlist = netlist._replace(cells=[*netlist.cells, Cell(Reset())])
    cells, rng, constants = netlist.cells, random.Random(1), compared_constants(netlist)
    sources = [index for index, cell in enumerate(cells) if cell.is_clocked or isinstance(cell.op, Input | Reset)]
    held = {index: _padded(gates.wires.get(names.get(index, ""), ()), cells[index].shape) for index in sources}
    held |= {index: [reset] for index in sources if isinstance(cells[index].op, Reset)}
    loaded = {LOW: 0, HIGH: _ALL}

    def load(index: int) -> Bits:
        """A bit that was not found gets new values at each call."""
        bits = _drawn(rng, cells[index], constants)
        for place, where in enumerate(held[index]):
            if where:
                bits[place] = loaded.setdefault(where.cell, bits[place]) ^ (_ALL if where.inverted else 0)
        return bits

    registers = {index: op for index in sources if isinstance(op := cells[index].op, Register) and not op.in_dsp}
    cut = _one_cycle(netlist, sources, registers)
    engine = JitEngine(cut)
    (inside, *following), (_, *again) = (_run(engine, cut, {index: load(index) for index in sources}) for _ in range(2))
    flops = {
        where.cell: (index, place, bit, where.inverted)
        for index, first, second in zip(registers, following, again)
        for place, (where, bit, other) in enumerate(zip(held[index], first, second))
        # One that changed with the bits that were not found cannot be judged.
        if where and isinstance(gates.cells[where.cell].op, Register) and bit == other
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
        inside[0].bit_count(),
        compared,
        sum(isinstance(cell.op, Register) and cell.shape == BIT for cell in gates.cells),
    )


def _padded(bits: Sequence[StateBit | None], shape: Shape) -> list[StateBit | None]:
    return [bits[place] if place < len(bits) else None for place in range(shape.width)]


def _drawn(rng: random.Random, cell: Cell, constants: Sequence[int]) -> list[int]:
    pool = [0] * 15 + [1] if isinstance(cell.op, Reset) else telling_values(rng, cell.shape, constants)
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


def _one_cycle(netlist: Netlist, sources: Sequence[int], registers: Mapping[int, Register]) -> Netlist:
    """The logic alone, from the sources to what each register holds next.

    The first output says that every memory in logic is read inside its cells. Synthesis may make anything of the rest.
    """
    cells = Cells(netlist.cells)
    inside, following = cells.const(1), []
    for index, (op, _, _) in enumerate(netlist.cells):
        if isinstance(op, Array) and not op.storage.registered:
            cells.replace(index, replace(op, writes=()))
            inside = cells.add(And(inside, cells.add(Less(op.read, cells.const(op.storage.depth)))))
    reset = next(index for index in sources if isinstance(cells[index].op, Reset))
    for index, register in registers.items():
        shape = cells[index].shape
        value = cells.add(Mux(register.enable, register.source, index), shape)
        following.append(
            cells.add(Mux(reset, cells.const(register.initial), value), shape) if register.resets else value
        )
    for index in sources:
        cells.replace(index, Input(Slot(index)))
    return cells.netlist([inside, *following])


def _run(engine: JitEngine, cut: Netlist, state: Mapping[int, Bits]) -> list[Bits]:
    given = {slot: _joined(state[slot.stream], shape) for slot, shape in cut.input_shapes().items()}
    outputs = engine.run_all(given, STATES)
    return [_sliced(values, cut.cells[output].shape) for values, output in zip(outputs, cut.outputs)]


def _settled(gates: Gates, wanted: Sequence[int], loaded: Mapping[int, int]) -> dict[int, int]:
    """The values of those gates that depend on nothing but what is loaded."""
    cells, values = gates.cells, dict(loaded)

    def operands(index: int) -> Sequence[int]:
        return cells[index].args if isinstance(cells[index].op, And | Or | Xor | Not | Mux) else ()

    for index in postorder(wanted, operands, loaded):
        given = [values[arg] for arg in operands(index) if arg in values]
        if not given or len(given) < len(operands(index)):
            continue
        match cells[index].op:
            case And():
                values[index] = given[0] & given[1]
            case Or():
                values[index] = given[0] | given[1]
            case Xor():
                values[index] = given[0] ^ given[1]
            case Not():
                values[index] = given[0] ^ _ALL
            case _:
                values[index] = given[0] & given[1] | ~given[0] & given[2]
    return values
