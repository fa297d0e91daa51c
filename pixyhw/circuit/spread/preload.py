"""A loop's prologue: moves its first values into its own registers, so that its ports need no multiplexer for them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from pixyhw.circuit.spread.operations import Dataflow, Move, Operand, Operation, Wiring
from pixyhw.circuit.spread.repeats import commutes, usual
from pixyhw.circuit.spread.units import Unit, loops_among, shared_units
from pixyhw.core.ir.node import Const
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.types import Shape


class _Entry(NamedTuple):
    """An operand that stands in for a result of a unit which feeds its port in other rounds."""

    reader: Operation
    port: int
    feeder: Unit
    round: int  # the feeder's, which may be before its first
    value: Operand
    wiring: Wiring


def preload(dataflow: Dataflow, units: dict[Operation, Unit]) -> None:
    moves: dict[tuple[Operand, Unit, int], Operation] = {}
    rounds: dict[Unit, list[tuple[int, Operation]]] = {}
    _turn_to_agree(list(_entries(units)))
    for entry in list(_entries(units)):
        if (key := (entry.value, entry.feeder, entry.round)) not in moves:
            moves[key] = move = Operation(Move(), [entry.value], entry.value.values, entry.reader.origin)
            units[move] = entry.feeder
            rounds.setdefault(entry.feeder, []).append((entry.round, move))
        entry.reader.operands[entry.port] = Operand(moves[key], entry.wiring)
    # Oldest first, each value gets to the place in the unit's queue where its reader always looks.
    follows: dict[Operation, Operation] = {}
    for unit, own in rounds.items():
        ordered = [op for _, op in sorted([*enumerate(unit.operations), *own], key=lambda pair: pair[0])]
        follows |= {later: earlier for earlier, later in pairwise(ordered)}
    ops = [*dataflow.operations, *moves.values()]
    dataflow.operations = _in_order(ops, follows) or _in_order(ops, {})


def _turn_to_agree(entries: Sequence[_Entry]) -> None:
    """In a first round, `a and b` may have become `b and a`. The other readers of the two tell which is the older."""
    by_reader: dict[Operation, list[_Entry]] = {}
    for entry in entries:
        by_reader.setdefault(entry.reader, []).append(entry)
    open_ = {op: own for op, own in by_reader.items() if commutes(op) and len(own) == 2}
    known = {(entry.value, entry.feeder, entry.round) for entry in entries if entry.reader not in open_}
    for op, (a, b) in open_.items():
        are_apart = (a.feeder, a.round) != (b.feeder, b.round)
        if are_apart and {(a.value, b.feeder, b.round), (b.value, a.feeder, a.round)} & known:
            op.operands.reverse()


def _in_order(ops: Sequence[Operation], follows: Mapping[Operation, Operation]) -> list[Operation]:
    """Each after its operands and the operation that it follows. Nothing, if that cannot be."""
    numbers = {op: at for at, op in enumerate(ops)}

    def before(at: int) -> list[int]:
        needed = [follows.get(ops[at]), *[operand.source for operand in ops[at].operands]]
        return [numbers[op] for op in needed if op in numbers]

    order = postorder(range(len(ops)), before)
    places = {at: place for place, at in enumerate(order)}
    return [ops[at] for at in order] if all(places[one] < places[at] for at in order for one in before(at)) else []


def _entries(units: Mapping[Operation, Unit]) -> Iterator[_Entry]:
    shared = shared_units(units)
    ordinals = {op: at for unit in shared for at, op in enumerate(unit.operations)}
    for loop in loops_among(shared):
        for unit in loop:
            for number, (feeder, port) in enumerate(zip(unit.feeders, unit.ports)):
                if feeder is None or feeder not in loop or not feeder.is_registered:
                    continue
                fed = {at: operand for at, operand in enumerate(port) if units.get(operand.source) is feeder}
                distance = usual([at - ordinals[operand.source] for at, operand in fed.items()])
                wirings = [operand.wiring for operand in fed.values()]
                for at, operand in enumerate(port):
                    if at not in fed and (parts := _apart(operand, wirings)):
                        yield _Entry(unit.operations[at], number, feeder, at - distance, *parts)


def _apart(operand: Operand, wirings: Sequence[Wiring]) -> tuple[Operand, Wiring] | None:
    """An operand as a value to move and the wiring that the port has anyway, if it can be split so."""
    common = usual(wirings)
    if 2 * wirings.count(common) <= len(wirings):  # the port has a shifter
        return operand, ()
    # The loop's own results may be wrapped first, where a first value fits as it is.
    for skipped in range(len(common) + 1):
        cut = len(operand.wiring) - len(common) + skipped
        value = Operand(operand.source, operand.wiring[:cut])
        fits = all(isinstance(wire, Shape) and value.values.fits(wire) for wire in common[:skipped])
        if cut >= 0 and operand.wiring[cut:] == common[skipped:] and fits:
            return value, common
    is_zero = isinstance(operand.source.action, Const) and operand.values.low == 0
    return (operand, common) if is_zero else None
