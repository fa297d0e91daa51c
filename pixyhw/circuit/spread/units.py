"""Binding: gives each operation its functional unit, and settles each unit's latency and whether it is registered."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from math import ceil

from pixyhw.circuit.passes.use_dsps import Tile, tiles_for
from pixyhw.circuit.spread.operations import Action, Dataflow, Load, Operand, Operation, shape_of_all, sized_action
from pixyhw.circuit.spread.repeats import usual_source
from pixyhw.circuit.spread.sharing_classes import SharingClass
from pixyhw.circuit.spread.strategy import Budget, Strategy
from pixyhw.core.ir.graph import Ram
from pixyhw.core.ir.interval import hull
from pixyhw.core.ir.operators import Mul, Table
from pixyhw.core.ir.order import components, is_cycle
from pixyhw.core.ir.types import Shape

_DSP_CYCLES = 2


@dataclass(eq=False)
class Unit:
    """A functional unit. An operation's result shows `latency` steps after its operands, and is stored from then on.

    A `Move` has the unit whose register it fills, but is not among its operations.
    """

    operations: list[Operation]
    feeders: list[Unit | None] = field(default_factory=list)  # for each port, the shared unit that usually feeds it
    latency: int = 0
    dsp_tiles: Sequence[Tile] = ()
    is_registered: bool = False  # nothing reads its result before it is stored
    time_in: float = 0  # from its ports to its result, or to its first register
    time_out: float = 0  # from its last register to its result

    @property
    def is_shared(self) -> bool:
        return self.operations[0].sharing_class is not None

    @property
    def action(self) -> Action:
        return self.operations[0].action

    @property
    def shape(self) -> Shape:
        return shape_of_all(op.values for op in self.operations)

    @property
    def ports(self) -> list[Sequence[Operand]]:
        """What each port takes, operation by operation."""
        return [] if isinstance(self.action, Load) else list(zip(*[op.operands for op in self.operations]))


def bind_units(dataflow: Dataflow, strategy: Strategy, budget: Budget) -> dict[Operation, Unit]:
    by_class: dict[SharingClass | None, Unit] = {}
    units = {}
    for op in dataflow.operations:
        if not op.is_leaf:
            units[op] = Unit([]) if op.sharing_class is None else by_class.setdefault(op.sharing_class, Unit([]))
            units[op].operations.append(op)
    dsps = budget.dsps.available
    for unit in sorted(dict.fromkeys(units.values()), key=lambda unit: -len(unit.operations)):
        if unit.is_shared:
            unit.feeders = [by_class.get(usual_source(unit.operations, port)) for port in range(len(unit.ports))]
        _time(unit, budget, strategy.time_share * budget.cycle_time, dsps)
        dsps -= len(unit.dsp_tiles)
    _cut_loops(dataflow, list(by_class.values()))
    return units


def _time(unit: Unit, budget: Budget, time_limit: float, dsps: int) -> None:
    delay, action, shape = budget.costs.delay, unit.action, unit.shape
    ports = [reduce(hull, [operand.values for operand in port]) for port in unit.ports]
    widths = [values.shape.width for values in ports]
    ways = [
        len({(one.source.sharing_class or one.source, one.wiring) for one in port if one.values.step})
        for port in unit.ports
    ]
    unit.time_in = delay.wide_mux(max([1, *ways]))
    if isinstance(action, Mul):
        unit.dsp_tiles = tiles_for(widths[0], widths[1], shape.width, budget.dsps)[:dsps] if dsps else []
    if unit.dsp_tiles:
        unit.latency, unit.time_out = _DSP_CYCLES, delay.figures.dsp
        if max(widths) > budget.dsps.bits:
            unit.time_out += delay.adder(shape.width)
    elif isinstance(action, Load | Ram) or (
        isinstance(action, Table) and budget.block_rams.suit(len(action.values), shape.width, 0)
    ):
        unit.latency, unit.time_out = 1, delay.figures.block + delay.luts(1)
    else:
        unit.time_in += delay.longest(sized_action(action, reduce(hull, [op.values for op in unit.operations]), ports))
    if budget.is_pipelined and unit.time_in > time_limit > 0 and not unit.latency:
        # The pipeliner moves these registers into the logic.
        unit.latency, unit.is_registered = ceil(unit.time_in / time_limit) - 1, True
        unit.time_in = time_limit


def shared_units(units: Mapping[Operation, Unit]) -> list[Unit]:
    return [unit for unit in dict.fromkeys(units.values()) if unit.is_shared]


def loops_among(shared: Sequence[Unit], through_registers: bool = True) -> list[list[Unit]]:
    numbers = {unit: at for at, unit in enumerate(shared)}

    def feeders(at: int) -> list[int]:
        found = [unit for unit in shared[at].feeders if unit]
        return [numbers[unit] for unit in found if through_registers or not (unit.is_registered or unit.latency)]

    loops = components(range(len(shared)), feeders)
    return [[shared[at] for at in loop] for loop in loops if is_cycle(loop, feeders)]


def _cut_loops(dataflow: Dataflow, shared: Sequence[Unit]) -> None:
    """Breaks each combinational loop of units with a register, best where values enter it, or else leave it."""
    entries, exits = Counter[Unit](), Counter[SharingClass | None]()
    for unit in shared:
        for feeder, port in zip(unit.feeders, unit.ports):
            if feeder and port[0].source.sharing_class != feeder.operations[0].sharing_class:
                entries[feeder] += 2 if port[0].values.step else 1
    exits.update(
        one.source.sharing_class for op in dataflow.operations if op.sharing_class is None for one in op.operands
    )
    exits.update(operand.source.sharing_class for operand in dataflow.sinks)

    def merit(unit: Unit) -> tuple[int, int]:
        return entries[unit] + 2 * bool(exits[unit.operations[0].sharing_class]), -unit.shape.width

    while loops := loops_among(shared, through_registers=False):
        for loop in loops:
            max(loop, key=merit).is_registered = True
