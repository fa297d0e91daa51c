"""Moves the lines that shared units read into block RAM, where choosing a tap takes no multiplexer."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from pixyhw.circuit.spread.tasks import Bank, Job, Line, Load, Operand, Store, Tap, Task, shape_of_all
from pixyhw.core.ir.operators import Mul
from pixyhw.core.ir.order import components
from pixyhw.targets.interface.chip import BlockRams

_FEWEST_BITS = 40


class _Port(NamedTuple):
    kin: Hashable
    number: int


def rows_of(bank: Bank) -> int:
    return 1 << (sum(line.depth + 1 for line in bank.lines) - 1).bit_length()


def blocks_of(bank: Bank, blocks: BlockRams) -> int:
    return blocks.needed(rows_of(bank), shape_of_all(tap.values for line in bank.lines for tap in line.taps).width)


def place_lines(job: Job, blocks: BlockRams) -> list[Bank]:
    """Ports that read the same lines share a bank, but each multiplier has its own, so that none waits for another."""
    banks: dict[_Port, Bank] = {}
    left = blocks.available
    for ports, lines in sorted(_groups(job), key=lambda group: -_bits(group[1])):
        bank = Bank(lines)
        if _bits(lines) >= _FEWEST_BITS and blocks_of(bank, blocks) <= left:
            left -= blocks_of(bank, blocks)
            banks |= dict.fromkeys(ports, bank)
    if banks:
        _Loading(job, banks).run()
    return list(dict.fromkeys(banks.values()))


def _bits(lines: Sequence[Line]) -> int:
    return sum(tap.width for line in lines for tap in line.taps)


def _groups(job: Job) -> list[tuple[list[_Port], list[Line]]]:
    lines: dict[_Port, dict[Line, None]] = {}
    apart: set[_Port] = set()
    for task in job.tasks:
        for number, operand in enumerate(task.operands if task.kin is not None else ()):
            if isinstance(tap := operand.task.action, Tap):
                lines.setdefault(_Port(task.kin, number), {})[tap.line] = None
                apart |= {_Port(task.kin, number)} if task.is_rolled and isinstance(task.action, Mul) else set()
    ports = list(lines)

    def partners(at: int) -> list[int]:
        return [
            other
            for other, port in enumerate(ports)
            if apart.isdisjoint((port, ports[at])) and not lines[port].keys().isdisjoint(lines[ports[at]])
        ]

    groups = [[ports[at] for at in sorted(group)] for group in components(range(len(ports)), partners)]
    return [(group, list({line: None for port in group for line in lines[port]})) for group in groups]


class _Loading:
    """Puts a `Load` before each task that reads a banked line, and a `Store` for each bank that has it."""

    def __init__(self, job: Job, banks: dict[_Port, Bank]) -> None:
        self._job, self._banks = job, banks
        self._holders: dict[Line, list[Bank]] = {}
        for bank in dict.fromkeys(banks.values()):
            for line in bank.lines:
                self._holders.setdefault(line, []).append(bank)
        self._stores: dict[tuple[Bank, Operand], Task] = {}
        self._loads: dict[Load, list[tuple[Task, dict[Hashable, Task]]]] = {}  # each with its readers, by kin

    def run(self) -> None:
        job = self._job
        tasks, job.tasks = job.tasks, []
        for task in tasks:
            job.origin = task.origin
            task.operands = [
                self._loaded(operand, self._banks.get(_Port(task.kin, number)), task)
                for number, operand in enumerate(task.operands)
            ]
            if isinstance(task.action, Store) and task.action.line in self._holders:
                for bank in self._holders[task.action.line]:
                    store = job.add(Store(task.action.line, bank), task.operands, task.values, ("store", bank))
                    self._stores[bank, task.operands[0]] = store.task
            else:
                job.tasks.append(task)
        job.results = [self._loaded(result, None, None) for result in job.results]
        job.writes = {ram: [self._loaded(part, None, None) for part in parts] for ram, parts in job.writes.items()}
        job.drop_unused()

    def _loaded(self, operand: Operand, bank: Bank | None, reader: Task | None) -> Operand:
        tap = operand.task.action
        if isinstance(tap, Tap) and tap.line in self._holders:
            load = Load(bank or self._holders[tap.line][0], tap.line, tap.depth)
            return Operand(self._load(load, [], operand.task, reader), operand.wiring)
        # A line's present value can come the same way as its past ones, which spares the port a multiplexer.
        for cut in range(len(operand.wiring) + 1) if bank else ():
            store = self._stores.get((bank, Operand(operand.task, operand.wiring[:cut]))) if bank else None
            if bank and store and isinstance(store.action, Store):
                load = Load(bank, store.action.line, 0)
                return Operand(self._load(load, [Operand(store)], store, reader), operand.wiring[cut:])
        return operand

    def _load(self, load: Load, after: list[Operand], like: Task, reader: Task | None) -> Task:
        """The tasks of one round share a load. A second reader of one kin is in another round, and loads afresh."""
        made = self._loads.setdefault(load, [])
        if not made or (reader and made[-1][1].get(reader.kin, reader) is not reader):
            made.append((self._job.add(load, after, like.values, ("load", load.bank)).task, {}))
        if reader and reader.kin is not None:
            made[-1][1][reader.kin] = reader
        return made[-1][0]
