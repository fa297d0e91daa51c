"""Gives each task its unit, and settles how long each takes and where registers stand between them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from math import ceil

from pixyhw.circuit.passes.place_memories import suits_blocks
from pixyhw.circuit.passes.use_dsps import Tile, tiles_for
from pixyhw.circuit.spread.recipe import Means, Recipe
from pixyhw.circuit.spread.repeats import usual_source
from pixyhw.circuit.spread.tasks import Action, Job, Load, Operand, Task, shape_of_all, sized_action
from pixyhw.core.ir.graph import Ram
from pixyhw.core.ir.interval import hull
from pixyhw.core.ir.operators import Mul, Table
from pixyhw.core.ir.order import components, is_cycle
from pixyhw.core.ir.types import Shape

_DSP_CYCLES = 2


@dataclass(eq=False)
class Unit:
    """One piece of hardware. A task's result shows `latency` steps after its operands, and is stored from then on.

    A `Move` has the unit whose register it fills, but is not among its tasks.
    """

    tasks: list[Task]
    feeders: list[Unit | None] = field(default_factory=list)  # for each port, the shared unit that usually feeds it
    latency: int = 0
    dsp_tiles: Sequence[Tile] = ()
    is_registered: bool = False  # nothing reads its result before it is stored
    time_in: float = 0  # from its ports to its result, or to its first register
    time_out: float = 0  # from its last register to its result

    @property
    def is_shared(self) -> bool:
        return self.tasks[0].kin is not None

    @property
    def action(self) -> Action:
        return self.tasks[0].action

    @property
    def shape(self) -> Shape:
        return shape_of_all(task.values for task in self.tasks)

    @property
    def ports(self) -> list[Sequence[Operand]]:
        """What each port takes, task by task."""
        return [] if isinstance(self.action, Load) else list(zip(*[task.operands for task in self.tasks]))


def assign_units(job: Job, recipe: Recipe, means: Means) -> dict[Task, Unit]:
    by_kin: dict[Hashable, Unit] = {}
    units = {}
    for task in job.tasks:
        if not task.is_given:
            units[task] = Unit([]) if task.kin is None else by_kin.setdefault(task.kin, Unit([]))
            units[task].tasks.append(task)
    dsps = means.dsps.available
    for unit in sorted(dict.fromkeys(units.values()), key=lambda unit: -len(unit.tasks)):
        if unit.is_shared:
            unit.feeders = [by_kin.get(usual_source(unit.tasks, port)) for port in range(len(unit.ports))]
        _time(unit, means, recipe.time_share * means.costs.delay.budget(means.hz), dsps)
        dsps -= len(unit.dsp_tiles)
    _cut_loops(job, list(by_kin.values()))
    return units


def _time(unit: Unit, means: Means, budget: float, dsps: int) -> None:
    delay, action, shape = means.costs.delay, unit.action, unit.shape
    ports = [reduce(hull, [operand.values for operand in port]) for port in unit.ports]
    widths = [values.shape.width for values in ports]
    ways = [len({(one.task.kin or one.task, one.wiring) for one in port if one.values.step}) for port in unit.ports]
    unit.time_in = delay.wide_mux(max([1, *ways]))
    if isinstance(action, Mul):
        unit.dsp_tiles = tiles_for(widths[0], widths[1], shape.width, means.dsps.bits)[:dsps] if dsps else []
    if unit.dsp_tiles:
        unit.latency, unit.time_out = _DSP_CYCLES, delay.figures.dsp
        if max(widths) > means.dsps.bits:
            unit.time_out += delay.adder(shape.width)
    elif isinstance(action, Load | Ram) or (
        isinstance(action, Table) and suits_blocks(len(action.values), shape.width, 0)
    ):
        unit.latency, unit.time_out = 1, delay.figures.block + delay.luts(1)
    else:
        unit.time_in += delay.longest(sized_action(action, reduce(hull, [task.values for task in unit.tasks]), ports))
    if means.is_pipelined and unit.time_in > budget > 0 and not unit.latency:
        # The pipeliner moves these registers into the logic.
        unit.latency, unit.is_registered = ceil(unit.time_in / budget) - 1, True
        unit.time_in = budget


def shared_units(units: Mapping[Task, Unit]) -> list[Unit]:
    return [unit for unit in dict.fromkeys(units.values()) if unit.is_shared]


def loops_among(shared: Sequence[Unit], through_registers: bool = True) -> list[list[Unit]]:
    numbers = {unit: at for at, unit in enumerate(shared)}

    def feeders(at: int) -> list[int]:
        found = [unit for unit in shared[at].feeders if unit]
        return [numbers[unit] for unit in found if through_registers or not (unit.is_registered or unit.latency)]

    loops = components(range(len(shared)), feeders)
    return [[shared[at] for at in loop] for loop in loops if is_cycle(loop, feeders)]


def _cut_loops(job: Job, shared: Sequence[Unit]) -> None:
    """The best place for a loop's registers is where values enter it, or else where they leave."""
    entries, exits = Counter[Unit](), Counter[Hashable]()
    for unit in shared:
        for feeder, port in zip(unit.feeders, unit.ports):
            if feeder and port[0].task.kin != feeder.tasks[0].kin:
                entries[feeder] += 2 if port[0].values.step else 1
    exits.update(one.task.kin for task in job.tasks if task.kin is None for one in task.operands)
    exits.update(operand.task.kin for operand in job.finals)

    def merit(unit: Unit) -> tuple[int, int]:
        return entries[unit] + 2 * bool(exits[unit.tasks[0].kin]), -unit.shape.width

    while loops := loops_among(shared, through_registers=False):
        for loop in loops:
            max(loop, key=merit).is_registered = True
