"""Memory banking: delay lines that shared units read go to block RAM, where choosing a tap takes no multiplexer."""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.circuit.spread.operations import (
    Bank,
    Dataflow,
    DelayLine,
    Load,
    Operand,
    Operation,
    Store,
    Tap,
    shape_of_all,
)
from pixyhw.circuit.spread.sharing_classes import SharingClass
from pixyhw.core.ir.operators import Mul
from pixyhw.core.ir.order import components
from pixyhw.targets.interface.chip import BlockRams


class _Port(NamedTuple):
    sharing_class: SharingClass | None
    number: int


def rows_of(bank: Bank) -> int:
    return 1 << (sum(line.depth + 1 for line in bank.lines) - 1).bit_length()


def blocks_of(bank: Bank, blocks: BlockRams) -> int:
    return blocks.needed(rows_of(bank), shape_of_all(tap.values for line in bank.lines for tap in line.taps).width)


def place_lines(dataflow: Dataflow, blocks: BlockRams) -> list[Bank]:
    """Ports that read the same lines share a bank, but each multiplier has its own, so that none waits for another."""
    banks: dict[_Port, Bank] = {}
    left = blocks.available
    for ports, lines in sorted(_groups(dataflow), key=lambda group: -_bits(group[1])):
        bank = Bank(lines)
        if _bits(lines) >= blocks.break_even.bank_bits and blocks_of(bank, blocks) <= left:
            left -= blocks_of(bank, blocks)
            banks |= dict.fromkeys(ports, bank)
    if banks:
        _Loading(dataflow, banks).run()
    return list(dict.fromkeys(banks.values()))


def _bits(lines: Sequence[DelayLine]) -> int:
    return sum(tap.width for line in lines for tap in line.taps)


def _groups(dataflow: Dataflow) -> list[tuple[list[_Port], list[DelayLine]]]:
    lines: dict[_Port, dict[DelayLine, None]] = {}
    apart: set[_Port] = set()
    for op in dataflow.operations:
        for number, operand in enumerate(op.operands if op.sharing_class is not None else ()):
            if isinstance(tap := operand.source.action, Tap):
                lines.setdefault(_Port(op.sharing_class, number), {})[tap.line] = None
                apart |= {_Port(op.sharing_class, number)} if op.is_rolled and isinstance(op.action, Mul) else set()
    ports = list(lines)

    def neighbours(at: int) -> list[int]:
        return [
            other
            for other, port in enumerate(ports)
            if apart.isdisjoint((port, ports[at])) and not lines[port].keys().isdisjoint(lines[ports[at]])
        ]

    groups = [[ports[at] for at in sorted(group)] for group in components(range(len(ports)), neighbours)]
    return [(group, list({line: None for port in group for line in lines[port]})) for group in groups]


class _Loading:
    """Puts a `Load` before each operation that reads a banked line, and a `Store` for each bank that has it."""

    def __init__(self, dataflow: Dataflow, banks: dict[_Port, Bank]) -> None:
        self._dataflow, self._banks = dataflow, banks
        self._holders: dict[DelayLine, list[Bank]] = {}
        for bank in dict.fromkeys(banks.values()):
            for line in bank.lines:
                self._holders.setdefault(line, []).append(bank)
        self._stores: dict[tuple[Bank, Operand], Operation] = {}
        self._loads: dict[Load, list[tuple[Operation, dict[SharingClass | None, Operation]]]] = {}  # and their readers

    def run(self) -> None:
        dataflow = self._dataflow
        ops, dataflow.operations = dataflow.operations, []
        for op in ops:
            dataflow.origin = op.origin
            op.operands = [
                self._loaded(operand, self._banks.get(_Port(op.sharing_class, number)), op)
                for number, operand in enumerate(op.operands)
            ]
            if isinstance(op.action, Store) and op.action.line in self._holders:
                for bank in self._holders[op.action.line]:
                    store = dataflow.add(Store(op.action.line, bank), op.operands, op.values, bank.write_port)
                    self._stores[bank, op.operands[0]] = store.source
            else:
                dataflow.operations.append(op)
        dataflow.results = [self._loaded(result, None, None) for result in dataflow.results]
        dataflow.writes = {
            ram: [self._loaded(part, None, None) for part in parts] for ram, parts in dataflow.writes.items()
        }
        dataflow.drop_unused()

    def _loaded(self, operand: Operand, bank: Bank | None, reader: Operation | None) -> Operand:
        tap = operand.source.action
        if isinstance(tap, Tap) and tap.line in self._holders:
            load = Load(bank or self._holders[tap.line][0], tap.line, tap.depth)
            return Operand(self._load(load, [], operand.source, reader), operand.wiring)
        # A line's present value can come the same way as its past ones, which spares the port a multiplexer.
        for cut in range(len(operand.wiring) + 1) if bank else ():
            store = self._stores.get((bank, Operand(operand.source, operand.wiring[:cut]))) if bank else None
            if bank and store and isinstance(store.action, Store):
                load = Load(bank, store.action.line, 0)
                return Operand(self._load(load, [Operand(store)], store, reader), operand.wiring[cut:])
        return operand

    def _load(self, load: Load, after: list[Operand], like: Operation, reader: Operation | None) -> Operation:
        """The operations of one round share a load. A second reader of one class is in another round, and reloads."""
        made = self._loads.setdefault(load, [])
        if not made or (reader and made[-1][1].get(reader.sharing_class, reader) is not reader):
            made.append((self._dataflow.add(load, after, like.values, load.bank.read_port).source, {}))
        if reader and reader.sharing_class is not None:
            made[-1][1][reader.sharing_class] = reader
        return made[-1][0]
