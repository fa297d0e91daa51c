"""Proves a routed design equal to the synthesised netlist, and holds its pads and its clock to what was asked."""

from collections.abc import Mapping
from math import isclose
from typing import Any, NamedTuple

from pixyhw.core.external.work_folder import WorkFolder
from pixyhw.core.ir.order import postorder
from pixyhw.core.rates import spell_rate
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.board import Board, ClockPlan
from pixyhw.targets.interface.gates import WrongCircuit
from pixyhw.targets.interface.pins import PinPlan
from pixyhw.targets.interface.routed import CellPin, Pair, PlacedPad, RoutedDesign, Unpaired
from pixyhw.targets.interface.truth_tables import HIGH, LOW, Functions, Literal, Table, Variable

_DIFFERS = "the routed design differs from the synthesised circuit"


class Proven(NamedTuple):
    """`cells` are the flip-flops, memories, pads and other hard cells, and `inputs` all their inputs."""

    method: str
    cells: int
    inputs: int
    pads: int
    clock_source_mhz: float | None
    not_compared: list[str]


def check_routed(
    work: WorkFolder, top: str, board: Board, pins: PinPlan, seed: int, clock: ClockPlan | None
) -> dict[str, Any]:
    """With no plan for the clock it is a user's own design, which may have cells that we have no model of."""
    flow = family_of(board.chip).flow
    design = flow.routed_design(work, top, board, seed)
    unmodelled = sorted(set(design.unmodelled.values()))
    if clock and unmodelled:
        raise WrongCircuit(_DIFFERS, "it has cells that cannot be compared: " + ", ".join(unmodelled))
    inputs = sum(_compare(design, pair) for pair in design.pairs)
    asked = flow.pad_attributes(board, pins)
    for pin, attributes in asked.items():
        _check_pad(pin, pins.ports[pin], attributes, design.pads.get(pins.ports[pin]), bool(unmodelled))
    if clock:
        _check_clock(design.source_hz or board.clock_hz, clock)
    method = "each hard cell has the netlist's settings, and each of its inputs is proven the same function"
    mhz = round(design.source_hz / 1e6, 9) if clock and design.source_hz else None
    return Proven(method, len(design.pairs), inputs, len(asked), mhz, unmodelled)._asdict()


def _compare(design: RoutedDesign, pair: Pair) -> int:
    """Returns how many inputs were proven equal."""
    label, wanted, found = pair
    if found is None:
        if design.unmodelled:  # packing may have merged it into one of those
            return 0
        raise WrongCircuit(_DIFFERS, f"{label} is missing")
    label += f", at {found.site}," if found.site else ""
    for name in sorted({*wanted.settings, *found.settings}):
        if wanted.settings.get(name, 0) != found.settings.get(name, 0):
            raise WrongCircuit(_DIFFERS, f"{label} has the wrong setting of `{name}`")
    for pin, level in found.inputs.items():
        if pin not in wanted.inputs and level not in (LOW, HIGH):
            raise WrongCircuit(_DIFFERS, f"{label} has a signal on its input `{pin}`, which should have none")
    proven = 0
    for pin, right in wanted.inputs.items():
        level = found.inputs.get(pin)
        if right is None:
            continue
        if level is None:
            raise WrongCircuit(_DIFFERS, f"{label} has nothing on its input `{pin}`")
        if level != right and design.unmodelled and _reads_unmodelled(design, [level, right]):
            continue
        if level != right and (verdict := _can_differ(design.functions, level, right)) is not False:
            finding = "can get the wrong value" if verdict else "cannot be proven to get the right value"
            raise WrongCircuit(_DIFFERS, f"{label} {finding} on its input `{pin}`")
        proven += 1
    return proven


def _cone(functions: Functions, literals: list[Literal]) -> list[int]:
    def inputs(number: int) -> tuple[int, ...]:
        node = functions.nodes[number]
        return node.inputs if isinstance(node, Table) else ()

    return list(postorder([literal >> 1 for literal in literals], inputs))


def _reads_unmodelled(design: RoutedDesign, literals: list[Literal]) -> bool:
    nodes = [design.functions.nodes[number] for number in _cone(design.functions, literals)]
    keys = [node.key for node in nodes if isinstance(node, Variable)]
    return any(
        isinstance(key, Unpaired) or (isinstance(key, CellPin) and key.cell in design.unmodelled) for key in keys
    )


def _can_differ(functions: Functions, one: Literal, other: Literal) -> bool | None:
    """Routing leaves the logic's structure as it is, so a right design seldom needs the solver."""
    from pixyhw.circuit.solvers.lookup_tables import can_differ

    return can_differ(functions, _cone(functions, [one, other]), one, other)


def _check_pad(pin: str, port: str, asked: Mapping[str, str], pad: PlacedPad | None, may_be_unmodelled: bool) -> None:
    problem = "the routed design's pads are not as they were asked for"
    if pad is None:
        if may_be_unmodelled:
            return
        raise WrongCircuit(problem, f"pin {pin} has no pad")
    if pad.pin not in (None, pin):
        raise WrongCircuit(problem, f"`{port}` is on pin {pad.pin or 'none'}, not on pin {pin}")
    for name, value in asked.items():
        if (found := pad.attributes.get(name)) != value:
            has = f"{name}={found}" if found else f"no {name}"
            raise WrongCircuit(problem, f"pin {pin} has {has}, where {name}={value} was asked for")


def _check_clock(made_hz: float, clock: ClockPlan) -> None:
    if not isclose(made_hz, clock.source_hz, rel_tol=1e-9):
        finding = f"its settings make {spell_rate(made_hz)}, not {spell_rate(clock.source_hz)}"
        raise WrongCircuit("the routed design's clock does not have the rate that was planned", finding)
