"""Finds the tasks that repeat each other, and leaves them one kin where sharing a unit saves more than it costs."""

from collections import Counter
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import TypeAlias, TypeVar

from pixyhw.circuit.cost.area import AreaEstimator
from pixyhw.circuit.spread.recipe import Likeness, Recipe
from pixyhw.circuit.spread.tasks import Job, Operand, Tap, Task
from pixyhw.core.errors import Span
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.operators import Binary, Pure
from pixyhw.core.ir.order import components

T = TypeVar("T")
Kins: TypeAlias = dict[Hashable, list[Task]]
CallSites: TypeAlias = Mapping[str, tuple[Span, ...]]  # for each call, where it and those around it are written
_FEWEST_ROUNDS = 3
_REFINEMENTS = 12


def kins_of(tasks: Iterable[Task]) -> Kins:
    found: Kins = {}
    for task in tasks:
        if task.kin is not None:
            found.setdefault(task.kin, []).append(task)
    return found


def usual(items: Sequence[T]) -> T:
    """The most common item, and of those the latest, since a loop's first round is the one that differs."""
    return Counter(reversed(items)).most_common(1)[0][0]


def usual_source(tasks: Sequence[Task], port: int) -> Hashable:
    """The kin that feeds one port of these tasks, if one does so at least half of the time."""
    sources = [task.operands[port].task.kin for task in tasks]
    kin = usual(sources)
    return (
        kin
        if 2 * sources.count(kin) >= len(sources)
        and (len(sources) > 2 or len(set(sources)) == 1 or kin == tasks[0].kin)
        else None
    )


def share_repeats(job: Job, recipe: Recipe, sites: CallSites, area: AreaEstimator) -> int:
    """Returns the most tasks that one kin had before it was dealt out to several units."""
    _first_kins(job, recipe.likeness)
    if recipe.likeness is Likeness.CALLS:
        _split_by_calls(job, sites)
    _refine(job, recipe.likeness is Likeness.SHAPE)
    _drop_single_kins(job)
    _grow_backwards(job)
    _adopt_merged_tasks(job)
    _align_operands(job)
    read_at_once = {
        one.task for task in job.tasks if task.kin is None and isinstance(task.action, Pure) for one in task.operands
    }
    read_at_once.update(operand.task for operand in job.finals)
    longest = 1
    for loop in _loops(kins_of(job.tasks)):
        rounds = max(map(len, loop.values()))
        lanes = 1 if any(map(_has_lanes, loop)) and rounds <= 2 * recipe.rounds else ceil(rounds / recipe.rounds)
        pays = lanes < rounds and _gain(loop, lanes, recipe, read_at_once, area) > 0
        longest = max(longest, rounds if pays else 1)
        for kin, tasks in loop.items():
            for at, task in enumerate(tasks):
                task.kin = (kin, at % lanes) if pays else None
    _drop_single_kins(job)
    return longest


def _has_lanes(kin: Hashable) -> bool:
    return isinstance(kin, tuple) and kin[0] == "product"


def _first_kins(job: Job, likeness: Likeness) -> None:
    numbers: dict[Hashable, int] = {}
    for task in job.tasks:
        if isinstance(task.action, Pure) and not task.is_rolled and likeness is not Likeness.NONE:
            place = task.origin.span if task.origin and likeness is not Likeness.SHAPE else None
            task.kin = numbers.setdefault((task.action, place), len(numbers))


def _drop_single_kins(job: Job) -> None:
    for tasks in kins_of(job.tasks).values():
        if len(tasks) == 1:
            tasks[0].kin = None


def _split_by_calls(job: Job, sites: CallSites) -> None:
    """An operator that a round calls twice is two kins. The calls that are made once each are the rounds themselves."""
    waiting = [(tasks, 0) for tasks in kins_of(task for task in job.tasks if not task.is_rolled).values()]
    while waiting:
        tasks, level = waiting.pop()
        groups: dict[Sequence[Span], list[Task]] = {}
        for task in tasks:
            own = sites.get(task.origin.call or "", ()) if task.origin else ()
            groups.setdefault(own[level : level + 1], []).append(task)
        if any(groups) and len(tasks) >= _FEWEST_ROUNDS * len(groups):
            for site, group in groups.items():
                for task in group:
                    task.kin = (task.kin, site)
                waiting.append((group, level + 1))


def _refine(job: Job, by_users: bool) -> None:
    """Splits kins until each has one task in each round of its loop."""
    users = job.users()

    def operands(task: Task) -> list[Hashable]:
        kins = [operand.task.kin for operand in task.operands]
        return list(enumerate(kins)) if not commutes(task) else kins

    def readers(task: Task) -> list[Hashable]:
        return [user.kin for user in users[task]]

    def wirings(task: Task) -> list[Hashable]:
        return [operand.wiring for operand in task.operands]

    for _ in range(_REFINEMENTS):
        splits = [_split(job, traits) for traits in ((operands, readers, wirings) if by_users else (operands,))]
        if not any(splits):
            break


def _split(job: Job, neighbours: Callable[[Task], list[Hashable]]) -> bool:
    """A task with rare neighbours, as in a first or last round, goes with those that it is most like."""
    kins = kins_of(task for task in job.tasks if not task.is_rolled)
    seen = {task: frozenset(neighbours(task)) for tasks in kins.values() for task in tasks}
    has_split = False
    for kin, tasks in kins.items():
        counts = Counter(seen[task] for task in tasks)
        common = [kind for kind, count in counts.items() if count > 1 and 3 * count >= 2 * max(counts.values())]
        for task in tasks if len(common) > 1 else ():
            nearest = max(common, key=lambda kind: (len(kind & seen[task]) - len(kind ^ seen[task]), -counts[kind]))
            if nearest != seen[task]:
                counts[nearest] += 1
            task.kin, has_split = (kin, common.index(nearest)), True
    return has_split


def commutes(task: Task) -> bool:
    return isinstance(task.action, Binary) and task.action.commutes


def _grow_backwards(job: Job) -> None:
    """Lone tasks of one kind that all feed one port are repeats too, though each is written in its own place."""
    waiting = list(kins_of(job.tasks).values())
    while waiting:
        for operands in zip(*[task.operands for task in waiting.pop()]):
            sources = list(dict.fromkeys(operand.task for operand in operands))
            action = sources[0].action
            are_alike = isinstance(action, Pure) and all(one.kin is None and one.action == action for one in sources)
            if are_alike and len(sources) > 1:
                for source in sources:
                    source.kin = sources[0]
                waiting.append(sources)


def _adopt_merged_tasks(job: Job) -> None:
    """Two tasks of a round may have been made one, as `p + q` and `q + p` are. Each kin gets its own back."""
    copies: dict[Task, dict[Hashable, Task]] = {}
    kins = kins_of(job.tasks)
    for tasks in kins.values():
        for port in range(len(tasks[0].operands)):
            kin = usual_source(tasks, port)
            if kin is None or len(kins[kin]) >= len(tasks) or kins[kin][0].is_rolled:
                continue
            for task in tasks:
                source, wiring = task.operands[port]
                if source.kin != kin and source.action == kins[kin][0].action:
                    copy = replace(source, operands=list(source.operands), kin=kin)
                    task.operands[port] = Operand(copies.setdefault(source, {}).setdefault(kin, copy), wiring)
    job.tasks = [one for task in job.tasks for one in (task, *copies.get(task, {}).values())]
    job.drop_unused()


def _align_operands(job: Job) -> None:
    """Swaps the operands of a task that commutes, where they then come from its kin's usual sources."""
    kins = kins_of(job.tasks)
    roles: dict[Operand, Hashable] = {}  # the kin that a loop's first value stands in for
    for tasks in sorted(kins.values(), key=lambda tasks: commutes(tasks[0])):
        if commutes(tasks[0]):
            _swap_to_match(tasks, roles)
            continue
        for port in range(len(tasks[0].operands)):
            if (kin := usual_source(tasks, port)) is not None:
                roles |= {task.operands[port]: kin for task in tasks if task.operands[port].task.kin != kin}


def _swap_to_match(tasks: Sequence[Task], roles: Mapping[Operand, Hashable]) -> None:
    def traits(operand: Operand) -> tuple[Hashable, Hashable]:
        task = operand.task
        return roles.get(operand, task.kin if task.kin is not None else type(task.action).__name__), operand.wiring

    first, second = usual([tuple(map(traits, task.operands)) for task in tasks])

    def fit(a: Operand, b: Operand) -> list[int]:
        return [
            (one == other) + (two == another) for one, other, two, another in zip(traits(a), first, traits(b), second)
        ]

    for task in tasks:
        if fit(*task.operands[::-1]) > fit(*task.operands):
            task.operands.reverse()


def _loops(kins: Kins) -> list[Kins]:
    """The kins that feed each other round after round."""
    names = list(kins)
    numbers = {kin: at for at, kin in enumerate(names)}
    neighbours: list[list[int]] = [[] for _ in names]
    for kin, tasks in kins.items():
        for port in range(len(tasks[0].operands)):
            if (source := usual_source(tasks, port)) is not None:
                neighbours[numbers[kin]].append(numbers[source])
                neighbours[numbers[source]].append(numbers[kin])
    return [
        {names[at]: kins[names[at]] for at in loop} for loop in components(range(len(names)), neighbours.__getitem__)
    ]


def _gain(loop: Kins, lanes: int, recipe: Recipe, read_at_once: Container[Task], area: AreaEstimator) -> float:
    """The cells that sharing saves, less those of the multiplexers and the registers that it needs."""

    def way_in(operand: Operand) -> Hashable:
        task = operand.task
        if isinstance(task.action, Const) or (isinstance(task.action, Tap) and recipe.state_in_memory):
            return type(task.action).__name__
        return task if task.kin is None else task.kin

    gain, ports = 0.0, set()
    for tasks in loop.values():
        sizes = [area.cells(task.sized) for task in tasks]
        gain += sum(sizes) - lanes * (max(sizes) + area.figures.control_signal)
        gain -= area.register(sum([task.width for task in tasks if task in read_at_once][lanes:]))
        for operands in zip(*[task.operands for task in tasks]):
            if (ways := tuple(map(way_in, operands))) not in ports:
                ports.add(ways)
                gain -= area.tree(max(0, len(set(ways)) - lanes) * max(operand.width for operand in operands))
    return gain
