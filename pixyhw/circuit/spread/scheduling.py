"""As-late-as-possible list scheduling, with chaining. A value made just before it is needed takes few registers.

The arguments are there at step 0. Shared units work from step 1. What is left for the last step is read straight from
the registers when the call is due, and that is also when most state changes.
"""

from collections.abc import Mapping
from heapq import heapify, heappop, heappush
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from pixyhw.circuit.spread.operations import Dataflow, DelayLine, Move, Operation, Store, Tap
from pixyhw.circuit.spread.units import Unit, loops_among, shared_units
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.node import Const

_IN_EVERY_ROUND = 0.75  # of a loop's rounds, since its first and last may lack an operation


class Schedule(NamedTuple):
    steps: Mapping[Operation, int]  # at which each takes its operands
    last: int


def latency(op: Operation, unit: Unit) -> int:
    return 0 if isinstance(op.action, Move) else unit.latency


def is_combinational(op: Operation, unit: Unit) -> bool:
    """Whether an operation is plain logic, which needs no control."""
    return not unit.is_shared and not unit.latency and not isinstance(op.action, Move)


def schedule_operations(
    dataflow: Dataflow, units: Mapping[Operation, Unit], time_limit: float, starts_early: bool
) -> Schedule:
    early = _from_arguments_alone(dataflow, units, time_limit) if starts_early else set()
    back = _ListScheduler(dataflow, units, time_limit, early, {}).run()
    if intervals := _intervals(units, back):
        back = _ListScheduler(dataflow, units, time_limit, early, intervals).run()
    last = max([1, *back.values()])
    first = [op for op in dataflow.operations if back.get(op) == last]
    at_start = early.union(first)
    if not all(_can_be_at_step_0(op, units[op], at_start) for op in first):
        last += 1
    steps = {op: last - steps_back for op, steps_back in back.items()} | dict.fromkeys(early, 0)
    _move_at_once(dataflow, units, steps)
    _store_after_reading(dataflow, steps, last)
    return Schedule(steps, last)


def _intervals(units: Mapping[Operation, Unit], back: Mapping[Operation, int]) -> dict[Unit, int]:
    """Initiation intervals: the steps between a unit's rounds. Nothing, unless one would outrun its loop."""
    shared = shared_units(units)
    intervals = {
        unit: median_low([back[one] - back[later] for one, later in pairwise(unit.operations)] or [1])
        for unit in shared
    }
    links = [(unit, feeder) for unit in shared for feeder in unit.feeders if feeder]
    own, has_changed = dict(intervals), True
    while has_changed:
        has_changed = False
        for unit, feeder in links:
            few, many = sorted((len(unit.operations), len(feeder.operations)))
            if intervals[unit] != intervals[feeder] and few >= _IN_EVERY_ROUND * many:
                intervals[unit] = intervals[feeder] = max(intervals[unit], intervals[feeder])
                has_changed = True
    return intervals if intervals != own else {}


def _can_be_at_step_0(op: Operation, unit: Unit, others: set[Operation]) -> bool:
    if isinstance(op.action, Store) or not (isinstance(op.action, Move) or is_combinational(op, unit)):
        return False
    return all(isinstance(one.source.action, Const | Input) or one.source in others for one in op.operands)


def _from_arguments_alone(dataflow: Dataflow, units: Mapping[Operation, Unit], time_limit: float) -> set[Operation]:
    early: set[Operation] = set()
    times: dict[Operation, float] = {}
    for op in dataflow.operations:
        if op in units and is_combinational(op, units[op]) and _can_be_at_step_0(op, units[op], early):
            times[op] = units[op].time_in + max(times.get(one.source, 0) for one in op.operands)
            early |= {op} if times[op] <= time_limit else set()
    return early


def _move_at_once(dataflow: Dataflow, units: Mapping[Operation, Unit], steps: dict[Operation, int]) -> None:
    """Schedules a loop's first value as soon as possible, so that it needs no other register meanwhile."""
    at_start, seen = {op for op, step in steps.items() if step == 0}, set[Unit]()
    for op in [op for op in dataflow.operations if op in units]:
        if isinstance(op.action, Move) and units[op] not in seen:
            source = op.operands[0].source
            if _can_be_at_step_0(op, units[op], at_start):
                steps[op] = 0
            elif source in steps:
                steps[op] = min(steps[op], steps[source] + latency(source, units[source]) + 1)
        seen.add(units[op])


def _store_after_reading(dataflow: Dataflow, steps: dict[Operation, int], last: int) -> None:
    """Keeps write-after-read order: a delay line in registers changes only once its old values have been read."""
    stores = {
        op.action.line: op for op in dataflow.operations if isinstance(op.action, Store) and op.action.bank is None
    }

    def read(line: DelayLine, step: int) -> None:
        while steps[store := stores[line]] < step:
            steps[store] = step
            if not isinstance(tap := store.operands[0].source.action, Tap):
                break
            line = tap.line

    for op in dataflow.operations:
        for operand in op.operands:
            if isinstance(operand.source.action, Tap):
                read(operand.source.action.line, steps[op])
    for operand in dataflow.sinks:
        if isinstance(operand.source.action, Tap):
            read(operand.source.action.line, last)


class _ListScheduler:
    """Times count back from the last step. A unit takes its operations in order, so loops do not mingle."""

    def __init__(
        self,
        dataflow: Dataflow,
        units: Mapping[Operation, Unit],
        time_limit: float,
        early: set[Operation],
        intervals: Mapping[Unit, int],
    ) -> None:
        self._intervals = intervals
        self._ops = [op for op in dataflow.operations if op in units and op not in early]
        self._numbers = {op: at for at, op in enumerate(self._ops)}
        self._units, self._time_limit, self._users = units, time_limit, dataflow.users()
        self._sinks = {operand.source for operand in dataflow.sinks}
        self._waits_for = {op: len(self._users[op]) for op in self._ops}
        self._queues: dict[Unit, list[Operation]] = {}
        for op in self._ops:
            self._queues.setdefault(units[op], []).append(op)
        self._back: dict[Operation, int] = {}
        self._tails: dict[Operation, float] = {}  # from an operation's ports to the end of its step
        self._latest = 0
        self._next_round: dict[Unit, int] = {}
        self._free_from: dict[Unit, int] = {}
        self._needed = set(self._sinks)  # for a result, as against only for state
        for op in reversed(self._ops):
            self._needed.update(operand.source for operand in (op.operands if op in self._needed else ()))
        self._deferred, self._releases = self._deferred_stores()
        self._after_loop = self._readers_after_loops()
        self._ready: list[int] = []  # a heap, latest operation first

    def _deferred_stores(self) -> tuple[set[Operation], dict[Operation, list[Operation]]]:
        """Schedules each state update with its own round of the loop.

        No result reads these stores, so as-late-as-possible scheduling would bunch them at the end.
        """
        stores: dict[Operation, set[Operation]] = {}
        releases: dict[Operation, list[Operation]] = {}
        for op in reversed(self._ops):
            served = {store for user in self._users[op] for store in stores.get(user, ())}
            if op not in self._needed:
                stores[op] = served or {op}
            elif served and op not in self._sinks:
                releases[op] = sorted(served, key=self._numbers.__getitem__)
        return {store for served in releases.values() for store in served}, releases

    def _readers_after_loops(self) -> dict[Operation, set[Operation]]:
        """A loop's last round waits for all that reads it, or its units would end out of step with each other."""
        found: dict[Operation, set[Operation]] = {}
        for loop in loops_among(shared_units(self._units)):
            ends = [unit.operations[-1] for unit in loop]
            readers = {user for end in ends for user in self._users[end] if not self._is_fed_by(user, end)}
            found |= dict.fromkeys(ends, readers & self._needed)
        return found

    def _is_fed_by(self, user: Operation, op: Operation) -> bool:
        return self._units[op] in self._units[user].feeders

    def run(self) -> dict[Operation, int]:
        for op in self._ops:
            self._offer(op)
        now = 0
        while len(self._back) < len(self._ops):
            if not self._ready:
                self._release(max(self._deferred, key=self._numbers.__getitem__))
            # If nothing moves, a reader of a loop is needed within that loop as well.
            if now > self._latest + max(self._intervals.values(), default=1):
                self._after_loop.clear()
            later = set()
            while self._ready:
                number = heappop(self._ready)
                if self._ops[-number] not in self._back and not self._place(self._ops[-number], now):
                    later.add(number)
            self._ready, now = list(later), now + 1
            heapify(self._ready)
        return self._back

    def _offer(self, op: Operation) -> None:
        if not self._waits_for[op] and op not in self._deferred and self._queues[self._units[op]][-1] is op:
            heappush(self._ready, -self._numbers[op])

    def _release(self, store: Operation) -> None:
        if store in self._deferred:
            self._deferred.remove(store)
            self._offer(store)

    def _place(self, op: Operation, now: int) -> bool:
        """Tries to have an operation's result show at this time."""
        unit, users = self._units[op], self._users[op]
        if now < self._free_from.get(unit, 0) or (now == 0 and not is_combinational(op, unit)):
            return False
        if now < self._next_round.get(unit, 0) and not isinstance(op.action, Move):
            return False
        if any(self._back[user] > now for user in users):
            return False
        if any(self._back.get(reader, now) >= now for reader in self._after_loop.get(op, ())):
            return False
        chained = [user for user in users if self._back[user] == now]
        tail = max([self._tails[user] for user in chained], default=0.0)
        own = 0 if isinstance(op.action, Move) else unit.time_out if unit.latency else unit.time_in
        if chained and (not self._can_chain(op, chained, now) or (tail and own and tail + own > self._time_limit)):
            return False
        self._back[op] = now + latency(op, unit)
        self._tails[op] = unit.time_in if latency(op, unit) else tail + own
        self._free_from[unit], self._latest = now + 1, max(self._latest, self._back[op])
        self._next_round[unit] = now + self._intervals.get(unit, 1)
        queue = self._queues[unit]
        queue.pop()
        if queue:
            self._offer(queue[-1])
        for source in [operand.source for operand in op.operands if operand.source in self._waits_for]:
            self._waits_for[source] -= 1
            self._offer(source)
            for store in self._releases.pop(source, ()):
                self._release(store)
        return True

    def _can_chain(self, op: Operation, chained: list[Operation], now: int) -> bool:
        """Whether these users can take a result in the step that it shows, and not from a register."""
        unit = self._units[op]
        if isinstance(op.action, Move | Store) or unit.is_registered:
            return False
        if unit.latency:
            return True
        if {self._units[user] for user in chained} & {
            self._units[user] for user in self._users[op] if user not in chained
        }:
            return False  # a port would have to take it both ways
        if not unit.is_shared and (len(chained) < len(self._users[op]) or (now and op in self._sinks)):
            return False  # it needs a register anyway, and its own logic cells have one
        return all(self._is_a_usual_way(op, user) for user in chained)

    def _is_a_usual_way(self, op: Operation, user: Operation) -> bool:
        """Chaining follows only a port's usual feeder. Any other could close a loop of logic through two units."""
        unit, target = self._units[op], self._units[user]
        if not target.is_shared or target.latency or isinstance(user.action, Move | Store):
            return True
        ports = [number for number, operand in enumerate(user.operands) if operand.source is op]
        return all(target.feeders[number] is unit for number in ports)
