"""Builds `ram`s from SPRAM, which has one address and cannot read while it writes.

Each part of the data, and each slice of a deep memory, is a lane with its own write enable. A memory whose old value
is used in a step that writes is kept in two copies: a table in block RAM says which has each cell's latest value, and a
write goes to the copy that is not being read.
"""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

from pixyhw.circuit.passes.bypass import bypassed, delayed, forwarded
from pixyhw.circuit.passes.guard_writes import guard_writes
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.demanded_bits import demanded_bits
from pixyhw.core.ir.graph import Graph, GraphNode, Memory, Ram, Storage
from pixyhw.core.ir.interval import EITHER
from pixyhw.core.ir.node import WritePort
from pixyhw.core.ir.operators import Equal, Or, Shr
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.core.ir.types import Shape
from pixyhw.targets.interface.chip import Sprams


class Bank(NamedTuple):
    """`ram` nodes with the same depth and addresses. If it is `doubled`, they have the same write enable too."""

    parts: tuple[int, ...]
    depth: int
    widths: tuple[int, ...]
    doubled: bool = False

    def sprams(self, sprams: Sprams) -> int:
        return sprams.needed(self.widths * ceil(self.depth / sprams.rows)) * (2 if self.doubled else 1)


def ram_at(graph: Graph, index: int) -> Ram:
    ram = graph.nodes[index]
    assert isinstance(ram, Ram)
    return ram


def banks_of(graph: Graph, rams: Sequence[int], doubled: bool = False) -> list[Bank]:
    widths, groups = demanded_bits(graph), dict[tuple[int, ...], list[int]]()
    for index in rams:
        ram = ram_at(graph, index)
        (port,) = ram.writes
        groups.setdefault((ram.depth, ram.read, port.address, port.enable if doubled else 0), []).append(index)
    return [Bank(tuple(parts), key[0], tuple(widths[at] for at in parts), doubled) for key, parts in groups.items()]


def use_sprams(graph: Graph, banks: Sequence[Bank], rows: int) -> Graph:
    # The rams are made outputs for a moment, to find them again once their writes are guarded.
    parts, outputs = [index for bank in banks for index in bank.parts], len(graph.outputs)
    guarded = guard_writes(graph._replace(outputs=[*graph.outputs, *parts]))
    moved = dict(zip(parts, guarded.outputs[outputs:]))
    build, values = Rewrite(guarded._replace(outputs=guarded.outputs[:outputs])), dict[int, int]()
    numbers = {moved[index]: number for number, bank in enumerate(banks) for index in bank.parts}

    def rule(index: int, node: GraphNode) -> int | None:
        if index not in numbers:
            return None
        if index not in values:
            bank = banks[numbers[index]]
            members = [moved[part] for part in bank.parts]
            rams = [ram_at(guarded, at).with_args(build.operands(at)) for at in members]
            store = _Store(build, bank, rows, 2 * numbers[index])
            values.update(zip(members, store.doubled(rams) if bank.doubled else store.single(rams)))
        return build.wrap(values[index], guarded.ranges[index].shape)

    return build.run(rule)


class _Store:
    def __init__(self, build: Builder, bank: Bank, rows: int, number: int) -> None:
        self._build, self._bank, self._rows, self._number = build, bank, rows, number

    def single(self, rams: Sequence[Ram]) -> list[int]:
        return self._copy(0, rams[0].read, [ram.writes[0] for ram in rams])

    def doubled(self, rams: Sequence[Ram]) -> list[int]:
        build, read = self._build, rams[0].read
        ports = [delayed(build, ram.writes[0]) for ram in rams]
        other = build.forward(EITHER)
        table = Ram(read, (ports[0]._replace(data=other),), self._bank.depth)
        latest = bypassed(build, table, Storage(table.depth, registered=True, outlives_reset=True), steps=1)
        build.connect(other, build.no(latest))
        first, second = (
            self._copy(copy, read, [port._replace(enable=build.all(port.enable, is_free)) for port in ports])
            for copy, is_free in enumerate((latest, build.no(latest)))
        )
        return [forwarded(build, build.mux(latest, b, a), read, [port]) for a, b, port in zip(first, second, ports)]

    def _copy(self, copy: int, read: int, ports: Sequence[WritePort]) -> list[int]:
        """What is read for each part."""
        build, depth, widths = self._build, self._bank.depth, self._bank.widths
        row_bits, slices = self._rows.bit_length() - 1, ceil(depth / self._rows)
        writes = build.tree(Or, [port.enable for port in ports])
        row = build.bits(build.mux(writes, ports[0].address, read), 0, row_bits)
        written_slice = build.with_const(Shr, ports[0].address, row_bits)
        lanes = [
            WritePort(
                row,
                build.wrap(port.data, Shape(width)),
                build.all(port.enable, build.with_const(Equal, written_slice, number)),
            )
            for number in range(slices)
            for port, width in zip(ports, widths)
        ]
        storage = Storage(min(depth, self._rows), True, (), True, self._number + copy, widths * slices)
        word = build.make(Memory(row, tuple(lanes), storage))
        options = [build.bits(word, number * sum(widths), sum(widths)) for number in range(slices)]
        for place in range(row_bits, row_bits + (slices - 1).bit_length()):
            odd = build.bits(read, place, 1)
            pairs = [build.mux(odd, high, low) for low, high in zip(options[0::2], options[1::2])]
            options = pairs + options[2 * len(pairs) :]
        return [build.bits(options[0], sum(widths[:at]), width) for at, width in enumerate(widths)]
