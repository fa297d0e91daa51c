"""Candidate equivalences by random simulation: which cell of a plain netlist each cell of a circuit repeats, how late.

Passes keep no record of what became of a signal, and a proof that trusted such a record would not check them.
"""

import random
from typing import NamedTuple

from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import Array, Cell, Netlist, Register, Reset, Resize, Shift
from pixyhw.core.ir.node import Const, Slot
from pixyhw.core.ir.operators import Equal, Less
from pixyhw.core.ir.types import Shape

_RUNS, _CYCLES = 4, 48
_MOST_GUESSES = 3
_MOST_FOR_A_FLAG = 24  # a flag that stays the same in these short runs could be any of many


class Candidate(NamedTuple):
    """A cell is `cell` of `lag` cycles ago, perhaps inverted, in its own shape. With no `cell`, it is `value`."""

    cell: int | None
    lag: int = 0
    is_inverted: bool = False
    value: int = 0


class Candidates(NamedTuple):
    cells: dict[int, list[Candidate]]  # the likeliest first
    memories: dict[int, Candidate]

    @property
    def number(self) -> int:
        return sum(map(len, self.cells.values())) + len(self.memories)


class _Run(NamedTuple):
    """By cell, for each cycle: its value, and for a memory a hash of its contents."""

    values: list[list[int]]
    contents: dict[int, list[int]]


def _stimulus(shapes: dict[Slot, Shape], seed: int, cycles: int) -> list[dict[Slot, int]]:
    """The runs differ in how often a bit is set, and in how large the numbers are."""
    rng, ones = random.Random(seed), (0.5, 0.9, 0.2, 0.7)[seed]

    def draw(shape: Shape) -> int:
        if shape.width == 1:
            return shape.wrap(rng.random() < ones)
        return shape.wrap(rng.getrandbits(shape.width if seed < 2 else rng.randint(1, shape.width)))

    return [{slot: draw(shape) for slot, shape in shapes.items()} for _ in range(cycles)]


def _run(netlist: Netlist, frames: list[dict[Slot, int]]) -> _Run:
    cells = netlist.cells
    state = {at: shape.wrap(op.initial) for at, (op, shape, _) in enumerate(cells) if isinstance(op, Register)}
    stored = {at: dict(enumerate(op.storage.contents)) for at, (op, _, _) in enumerate(cells) if isinstance(op, Array)}
    hashes = dict.fromkeys(stored, 0)
    run = _Run([[] for _ in cells], {at: [] for at in stored})
    for frame in frames:
        now: list[int] = []
        for index, (op, shape, _) in enumerate(cells):
            match op:
                case Const():
                    value = op.value
                case Reset():
                    value = 0
                case Input():
                    value = frame[op.slot]
                case Register():
                    value = state[index]
                case Array():
                    value = stored[index].get(op.address_shape.wrap(now[op.read]), 0)
                    run.contents[index].append(hashes[index])
                case Resize():
                    value = now[op.a]
                case Shift():
                    value = now[op.a] << op.left if op.left > 0 else now[op.a] >> -op.left
                case _:
                    value = op.value([now[arg] for arg in op.args])
            now.append(shape.wrap(value))
            run.values[index].append(now[-1])
        for index, (op, shape, _) in enumerate(cells):
            if isinstance(op, Register) and now[op.enable]:
                state[index] = shape.wrap(now[op.source])
            for port in op.writes if isinstance(op, Array) else ():
                if isinstance(op, Array) and now[port.enable]:
                    address, bits = op.address_shape.wrap(now[port.address]), Shape(shape.width)
                    data, old = bits.wrap(now[port.data]), bits.wrap(stored[index].get(address, 0))
                    hashes[index] += hash((address, data)) - hash((address, old))
                    stored[index][address] = data
    return run


def find_candidates(circuit: Netlist, plain: Netlist, settled: int) -> Candidates:
    """They are to hold from cycle `settled` on, which is also the longest lag."""
    shapes = circuit.input_shapes() | plain.input_shapes()
    stimuli = [_stimulus(shapes, seed, settled + _CYCLES) for seed in range(_RUNS)]
    ours, theirs = [[_run(netlist, frames) for frames in stimuli] for netlist in (circuit, plain)]

    def window(histories: list[list[int]], lag: int) -> list[int]:
        return [value for history in histories for value in history[settled - lag : len(history) - lag]]

    # Keyed by the lowest bit, which every width has. It is turned so as to start with 0, which lets inverses meet.
    by_lowest_bit: dict[tuple[int, ...], list[tuple[int, int, list[int]]]] = {}
    for lag in range(settled + 1):
        for index in range(len(plain.cells)):
            values = window([run.values[index] for run in theirs], lag)
            by_lowest_bit.setdefault(_lowest_bits(values), []).append((index, lag, values))
    found = Candidates({}, {})
    for index, cell in enumerate(circuit.cells):
        values = window([run.values[index] for run in ours], 0)
        is_steady = len(set(values)) == 1
        if isinstance(cell.op, Const | Input | Resize | Shift) or (is_steady and not cell.is_clocked):
            continue
        candidates = [
            Candidate(other, lag, is_inverted)
            for other, lag, seen in by_lowest_bit.get(_lowest_bits(values), ())
            for is_inverted in [bool(seen[0] - values[0] & 1)]
            if not is_steady or _could_repeat(cell, plain.cells[other])
            if all(cell.shape.wrap(~value if is_inverted else value) == own for value, own in zip(seen, values))
        ]
        candidates.sort(key=lambda one: (plain.cells[one.cell or 0].origin != cell.origin, one.is_inverted))
        if is_steady:
            found.cells[index] = [Candidate(None, value=values[0]), *candidates[:_MOST_FOR_A_FLAG]]
        elif candidates:
            found.cells[index] = candidates[:_MOST_GUESSES]
    for index in ours[0].contents:
        own = window([run.contents[index] for run in ours], 0)
        for other in theirs[0].contents:
            for lag in range(settled + 1) if _are_alike(circuit, index, plain, other) else ():
                if own == window([run.contents[other] for run in theirs], lag):
                    found.memories.setdefault(index, Candidate(other, lag))
    return found


def _could_repeat(steady: Cell, other: Cell) -> bool:
    """A register of the same piece of source, or a comparison that is made a cycle early."""
    is_flag = steady.shape.width == 1 and isinstance(other.op, Equal | Less)
    return is_flag or (other.is_clocked and other.origin == steady.origin)


def _lowest_bits(values: list[int]) -> tuple[int, ...]:
    return tuple([(value ^ values[0]) & 1 for value in values])


def _are_alike(circuit: Netlist, index: int, plain: Netlist, other: int) -> bool:
    (ours, shape, _), (theirs, their_shape, _) = circuit.cells[index], plain.cells[other]
    assert isinstance(ours, Array) and isinstance(theirs, Array)
    is_written = not ours.is_table and not theirs.is_table
    return is_written and (shape.width, ours.address_shape) == (their_shape.width, theirs.address_shape)
