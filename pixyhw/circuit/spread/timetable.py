"""Gives each task its step, working back from the last, so that a value is made just before it is needed.

The arguments are there at step 0. Shared units work from step 1. What is left for the last step is read straight from
the registers when the call is due, and that is also when most state changes.
"""

from collections.abc import Mapping
from heapq import heapify, heappop, heappush
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from pixyhw.circuit.spread.tasks import Job, Line, Move, Store, Tap, Task
from pixyhw.circuit.spread.units import Unit, loops_among, shared_units
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.node import Const

_IN_EVERY_ROUND = 0.75  # of a loop's rounds, since its first and last may lack a task


class Timetable(NamedTuple):
    steps: Mapping[Task, int]  # at which each takes its operands
    last: int


def latency(task: Task, unit: Unit) -> int:
    return 0 if isinstance(task.action, Move) else unit.latency


def is_by_itself(task: Task, unit: Unit) -> bool:
    """Whether a task is plain logic, which needs no control."""
    return not unit.is_shared and not unit.latency and not isinstance(task.action, Move)


def timetable(job: Job, units: Mapping[Task, Unit], budget: float, starts_early: bool) -> Timetable:
    early = _from_arguments_alone(job, units, budget) if starts_early else set()
    back = _Backwards(job, units, budget, early, {}).run()
    if paces := _paces(units, back):
        back = _Backwards(job, units, budget, early, paces).run()
    last = max([1, *back.values()])
    first = [task for task in job.tasks if back.get(task) == last]
    at_start = early.union(first)
    if not all(_can_be_at_step_0(task, units[task], at_start) for task in first):
        last += 1
    steps = {task: last - steps_back for task, steps_back in back.items()} | dict.fromkeys(early, 0)
    _move_at_once(job, units, steps)
    _store_after_reading(job, steps, last)
    return Timetable(steps, last)


def _paces(units: Mapping[Task, Unit], back: Mapping[Task, int]) -> dict[Unit, int]:
    """The units that would outrun the rest of their loop, with the steps that its rounds take."""
    shared = shared_units(units)
    paces = {
        unit: median_low([back[one] - back[later] for one, later in pairwise(unit.tasks)] or [1]) for unit in shared
    }
    links = [(unit, feeder) for unit in shared for feeder in unit.feeders if feeder]
    own, has_changed = dict(paces), True
    while has_changed:
        has_changed = False
        for unit, feeder in links:
            few, many = sorted((len(unit.tasks), len(feeder.tasks)))
            if paces[unit] != paces[feeder] and few >= _IN_EVERY_ROUND * many:
                paces[unit] = paces[feeder] = max(paces[unit], paces[feeder])
                has_changed = True
    return paces if paces != own else {}


def _can_be_at_step_0(task: Task, unit: Unit, others: set[Task]) -> bool:
    if isinstance(task.action, Store) or not (isinstance(task.action, Move) or is_by_itself(task, unit)):
        return False
    return all(isinstance(one.task.action, Const | Input) or one.task in others for one in task.operands)


def _from_arguments_alone(job: Job, units: Mapping[Task, Unit], budget: float) -> set[Task]:
    early: set[Task] = set()
    times: dict[Task, float] = {}
    for task in job.tasks:
        if task in units and is_by_itself(task, units[task]) and _can_be_at_step_0(task, units[task], early):
            times[task] = units[task].time_in + max(times.get(one.task, 0) for one in task.operands)
            early |= {task} if times[task] <= budget else set()
    return early


def _move_at_once(job: Job, units: Mapping[Task, Unit], steps: dict[Task, int]) -> None:
    """A loop's first value goes to the loop's register as soon as it can, and needs no other meanwhile."""
    at_start, seen = {task for task, step in steps.items() if step == 0}, set[Unit]()
    for task in [task for task in job.tasks if task in units]:
        if isinstance(task.action, Move) and units[task] not in seen:
            source = task.operands[0].task
            if _can_be_at_step_0(task, units[task], at_start):
                steps[task] = 0
            elif source in steps:
                steps[task] = min(steps[task], steps[source] + latency(source, units[source]) + 1)
        seen.add(units[task])


def _store_after_reading(job: Job, steps: dict[Task, int], last: int) -> None:
    """A line in registers changes only once its old values have been read."""
    stores = {
        task.action.line: task for task in job.tasks if isinstance(task.action, Store) and task.action.bank is None
    }

    def read(line: Line, step: int) -> None:
        while steps[store := stores[line]] < step:
            steps[store] = step
            if not isinstance(tap := store.operands[0].task.action, Tap):
                break
            line = tap.line

    for task in job.tasks:
        for operand in task.operands:
            if isinstance(operand.task.action, Tap):
                read(operand.task.action.line, steps[task])
    for operand in job.finals:
        if isinstance(operand.task.action, Tap):
            read(operand.task.action.line, last)


class _Backwards:
    """Times count back from the last step. A unit takes its tasks in the order of the job, so loops do not mingle."""

    def __init__(
        self, job: Job, units: Mapping[Task, Unit], budget: float, early: set[Task], paces: Mapping[Unit, int]
    ) -> None:
        self._paces = paces
        self._tasks = [task for task in job.tasks if task in units and task not in early]
        self._numbers = {task: at for at, task in enumerate(self._tasks)}
        self._units, self._budget, self._users = units, budget, job.users()
        self._finals = {operand.task for operand in job.finals}
        self._waits_for = {task: len(self._users[task]) for task in self._tasks}
        self._queues: dict[Unit, list[Task]] = {}
        for task in self._tasks:
            self._queues.setdefault(units[task], []).append(task)
        self._back: dict[Task, int] = {}
        self._tails: dict[Task, float] = {}  # from a task's ports to the end of its step
        self._latest = 0
        self._next_round: dict[Unit, int] = {}
        self._free_from: dict[Unit, int] = {}
        self._needed = set(self._finals)  # for a result, as against only for state
        for task in reversed(self._tasks):
            self._needed.update(operand.task for operand in (task.operands if task in self._needed else ()))
        self._asleep, self._wakers = self._side_stores()
        self._after_loop = self._readers_after_loops()
        self._ready: list[int] = []  # a heap, latest task first

    def _side_stores(self) -> tuple[set[Task], dict[Task, list[Task]]]:
        """Work that no result needs would all be left to the end. It waits for the round that it belongs to instead."""
        stores: dict[Task, set[Task]] = {}
        wakers: dict[Task, list[Task]] = {}
        for task in reversed(self._tasks):
            served = {store for user in self._users[task] for store in stores.get(user, ())}
            if task not in self._needed:
                stores[task] = served or {task}
            elif served and task not in self._finals:
                wakers[task] = sorted(served, key=self._numbers.__getitem__)
        return {store for served in wakers.values() for store in served}, wakers

    def _readers_after_loops(self) -> dict[Task, set[Task]]:
        """A loop's last round waits for all that reads it, or its units would end out of step with each other."""
        found: dict[Task, set[Task]] = {}
        for loop in loops_among(shared_units(self._units)):
            ends = [unit.tasks[-1] for unit in loop]
            readers = {user for end in ends for user in self._users[end] if not self._is_fed_by(user, end)}
            found |= dict.fromkeys(ends, readers & self._needed)
        return found

    def _is_fed_by(self, user: Task, task: Task) -> bool:
        return self._units[task] in self._units[user].feeders

    def run(self) -> dict[Task, int]:
        for task in self._tasks:
            self._offer(task)
        now = 0
        while len(self._back) < len(self._tasks):
            if not self._ready:
                self._wake(max(self._asleep, key=self._numbers.__getitem__))
            if now > self._latest + max(
                self._paces.values(), default=1
            ):  # nothing moves, so a reader of a loop is needed within that loop as well
                self._after_loop.clear()
            later = set()
            while self._ready:
                number = heappop(self._ready)
                if self._tasks[-number] not in self._back and not self._place(self._tasks[-number], now):
                    later.add(number)
            self._ready, now = list(later), now + 1
            heapify(self._ready)
        return self._back

    def _offer(self, task: Task) -> None:
        if not self._waits_for[task] and task not in self._asleep and self._queues[self._units[task]][-1] is task:
            heappush(self._ready, -self._numbers[task])

    def _wake(self, store: Task) -> None:
        if store in self._asleep:
            self._asleep.remove(store)
            self._offer(store)

    def _place(self, task: Task, now: int) -> bool:
        """Tries to have a task's result show at this time."""
        unit, users = self._units[task], self._users[task]
        if now < self._free_from.get(unit, 0) or (now == 0 and not is_by_itself(task, unit)):
            return False
        if now < self._next_round.get(unit, 0) and not isinstance(task.action, Move):
            return False
        if any(self._back[user] > now for user in users):
            return False
        if any(self._back.get(reader, now) >= now for reader in self._after_loop.get(task, ())):
            return False
        chained = [user for user in users if self._back[user] == now]
        tail = max([self._tails[user] for user in chained], default=0.0)
        own = 0 if isinstance(task.action, Move) else unit.time_out if unit.latency else unit.time_in
        if chained and (not self._can_chain(task, chained, now) or (tail and own and tail + own > self._budget)):
            return False
        self._back[task] = now + latency(task, unit)
        self._tails[task] = unit.time_in if latency(task, unit) else tail + own
        self._free_from[unit], self._latest = now + 1, max(self._latest, self._back[task])
        self._next_round[unit] = now + self._paces.get(unit, 1)
        queue = self._queues[unit]
        queue.pop()
        if queue:
            self._offer(queue[-1])
        for source in [operand.task for operand in task.operands if operand.task in self._waits_for]:
            self._waits_for[source] -= 1
            self._offer(source)
            for store in self._wakers.pop(source, ()):
                self._wake(store)
        return True

    def _can_chain(self, task: Task, chained: list[Task], now: int) -> bool:
        """Whether these users can take a result in the step that it shows, and not from a register."""
        unit = self._units[task]
        if isinstance(task.action, Move | Store) or unit.is_registered:
            return False
        if unit.latency:
            return True
        if {self._units[user] for user in chained} & {
            self._units[user] for user in self._users[task] if user not in chained
        }:
            return False  # a port would have to take it both ways
        if not unit.is_shared and (len(chained) < len(self._users[task]) or (now and task in self._finals)):
            return False  # it needs a register anyway, and its own logic cells have one
        return all(self._is_a_usual_way(task, user) for user in chained)

    def _is_a_usual_way(self, task: Task, user: Task) -> bool:
        """Any other could close a loop of logic through two units."""
        unit, target = self._units[task], self._units[user]
        if not target.is_shared or target.latency or isinstance(user.action, Move | Store):
            return True
        ports = [number for number, operand in enumerate(user.operands) if operand.task is task]
        return all(target.feeders[number] is unit for number in ports)
