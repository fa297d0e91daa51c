"""Builds a plan as a data path of units, multiplexers and registers, with the control that steers it.

Between calls the units work on whatever their ports show, so every signal is wrapped to its shape.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, assert_never

from pixyhw.circuit.lower.timers import Timer
from pixyhw.circuit.passes.constant_products import split_odd
from pixyhw.circuit.passes.use_dsps import in_dsps
from pixyhw.circuit.spread.control import Control
from pixyhw.circuit.spread.operations import (
    AddOrSubtract,
    DelayLine,
    Load,
    Move,
    Operand,
    Operation,
    Store,
    Tap,
    shape_of_all,
)
from pixyhw.circuit.spread.plan import Plan
from pixyhw.circuit.spread.ports import MuxInput, port
from pixyhw.circuit.spread.rings import Rings
from pixyhw.circuit.spread.scheduling import latency
from pixyhw.circuit.spread.storage import Register, Results
from pixyhw.circuit.spread.units import Unit
from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Input, Ram
from pixyhw.core.ir.interval import between, whole
from pixyhw.core.ir.node import Const, write_ports
from pixyhw.core.ir.operators import Add, Less, Mul, Pure, Shr, Sub, Table, Xor
from pixyhw.core.ir.types import shape_for


class Built(NamedTuple):
    results: list[int]  # which hold when the call is due
    control_blocks: int


def build_machine(build: Builder, plan: Plan, timing: Timer, arguments: Sequence[int]) -> Built:
    return _Machine(build, plan, timing, arguments).built()


class _Machine:
    def __init__(self, build: Builder, plan: Plan, timing: Timer, arguments: Sequence[int]) -> None:
        self._build, self._plan, self._timing, self._arguments = build, plan, timing, arguments
        self._origin = build.origin
        self._control = Control(build, timing, plan.last - 1)
        self._rings = Rings(build, self._control, timing, plan.banks)
        self._is_due = build.all(timing.due, timing.tick)
        self._units = list(dict.fromkeys(plan.units.values()))
        self._outputs: dict[Unit, int] = {}
        self._held_arguments: dict[int, int] = {}
        self._line_inputs: dict[DelayLine, tuple[int, int]] = {}
        self._taps: dict[Operation, int] = {}
        self._made: dict[Unit, dict[int, Operation]] = {}  # the results that are stored, by step
        self._results = self._storage()

    def _shows_at(self, op: Operation) -> int:
        return self._plan.steps[op] + latency(op, self._plan.units[op])

    def _storage(self) -> dict[Unit, Results]:
        plan, reads = self._plan, dict[Unit, dict[int, list[int]]]()
        uses = [(one.source, plan.steps[op]) for op in plan.steps for one in op.operands]
        for op, step in [*uses, *[(operand.source, plan.last) for operand in plan.dataflow.sinks]]:
            if not op.is_leaf and not isinstance(op.action, Store) and step > self._shows_at(op):
                reads.setdefault(plan.units[op], {}).setdefault(self._shows_at(op), []).append(step)
                self._made.setdefault(plan.units[op], {})[self._shows_at(op)] = op
        results = {}
        for unit, own in reads.items():
            self._build.origin = unit.operations[0].origin
            results[unit] = Results(self._build, shape_of_all(op.values for op in self._made[unit].values()), own)
        return results

    def built(self) -> Built:
        build, plan = self._build, self._plan
        pipelined = [unit for unit in self._units if unit.latency]
        self._outputs = {unit: build.forward(whole(unit.shape)) for unit in pipelined}
        for unit in self._units:
            build.origin = unit.operations[0].origin
            if isinstance(unit.action, Store) and unit.action.bank is None:
                self._store_in_registers(unit.operations[0], unit.action.line)
            elif unit.latency:
                build.connect(self._outputs[unit], self._work(unit))
            if unit in self._results:
                inputs = {step: self._own_input(op, step) for step, op in self._made[unit].items()}
                self._results[unit].take(port(build, self._control, inputs), self._control)
        build.origin = self._origin
        results = [self._at_the_end(result) for result in plan.dataflow.results]
        return Built(results, self._control.finish(plan.spare_blocks, plan.area))

    def _own_input(self, op: Operation, step: int) -> MuxInput:
        if isinstance(op.action, Move):
            return self._input(op.operands[0], step)
        return MuxInput(self._output(self._plan.units[op]), (), op.values)

    def _input(self, operand: Operand, step: int) -> MuxInput:
        op, action = operand.source, operand.source.action
        if isinstance(action, Const):
            signal = self._build.const(action.value)
        elif isinstance(action, Input):
            signal = self._argument(action.slot.stream, step)
        elif isinstance(action, Tap):
            signal = self._tap(action.line, op)
        elif step == self._shows_at(op):
            signal = self._output(self._plan.units[op])
        else:
            signal = self._results[self._plan.units[op]].value(self._shows_at(op), step)
        return MuxInput(signal, operand.wiring, op.values)

    def _at_the_end(self, operand: Operand) -> int:
        return port(self._build, self._control, {self._plan.last: self._input(operand, self._plan.last)})

    def _argument(self, number: int, step: int) -> int:
        build, given = self._build, self._arguments[number]
        if step and number not in self._held_arguments:
            origin, build.origin = build.origin, self._origin
            register = Register(build, build.ranges[given].shape)
            register.load(given, self._timing.start)
            self._held_arguments[number], build.origin = register.value, origin
        return self._held_arguments[number] if step else given

    def _tap(self, line: DelayLine, tap: Operation) -> int:
        if line not in self._line_inputs:
            build = self._build
            origin, build.origin = build.origin, line.origin
            shape = shape_of_all(one.values for one in line.taps)
            value, enable = self._line_inputs[line] = build.forward(whole(shape)), build.forward(between(0, 1))
            for one in line.taps:
                value = self._taps[one] = build.held(value, enable, line.initial, self._timing.restart)
            build.origin = origin
        return self._taps[tap]

    def _store_in_registers(self, store: Operation, line: DelayLine) -> None:
        build, step = self._build, self._plan.steps[store]
        self._tap(line, line.taps[0])
        value, enable = self._line_inputs[line]
        stored = port(build, self._control, {step: self._input(store.operands[0], step)})
        build.connect(value, build.wrap(stored, build.ranges[value].shape))
        build.connect(enable, self._is_due if step == self._plan.last else self._control.at([step]))

    def _output(self, unit: Unit) -> int:
        if unit not in self._outputs:
            origin, self._build.origin = self._build.origin, unit.operations[0].origin
            self._outputs[unit], self._build.origin = self._work(unit), origin
        return self._outputs[unit]

    def _ports(self, unit: Unit) -> list[int]:
        steps = [self._plan.steps[op] for op in unit.operations]
        inputs = [{step: self._input(operand, step) for step, operand in zip(steps, own)} for own in unit.ports]
        return [port(self._build, self._control, own) for own in inputs]

    def _work(self, unit: Unit) -> int:
        build, given = self._build, self._ports(unit)
        match action := unit.action:
            case Load():
                return build.wrap(self._loaded(unit, action), unit.shape)
            case Table():
                rows = 1 << (len(action.values) - 1).bit_length()
                padded = action.values + action.values[:1] * (rows - len(action.values))
                result = build.make(Table(self._inside(given[0], rows), padded))
            case Mul() if unit.dsp_tiles and build.ranges[build.make(Mul(*given))].step:
                result = in_dsps(build, given[0], given[1], self._plan.dsp_bits, unit.dsp_tiles)
            case Pure():
                result = build.make(action.with_args(given))
            case AddOrSubtract():
                result = self._add_or_subtract(*given)
            case Ram():  # it writes only when due, and so never in the step of its read
                writes = write_ports(
                    [self._at_the_end(part) for part in self._plan.dataflow.writes[unit.operations[0]]]
                )
                writes = tuple([one._replace(enable=build.all(one.enable, self._is_due)) for one in writes])
                address = self._inside(given[0], action.depth)
                result = build.make(replace(action, read=address, writes=writes, reads_apart=True))
            case Const() | Input() | Tap() | Store() | Move():
                raise AssertionError("these give no result of a unit")
            case _:
                assert_never(action)
        result = build.wrap(result, unit.shape)
        for _ in range(unit.latency if build.value(result) is None else 0):
            result = build.delay(result, None)
        return result

    def _add_or_subtract(self, a: int, b: int, subtracts: int) -> int:
        build = self._build
        if (fixed := build.value(subtracts)) is not None:
            return build.make(Sub(a, b) if fixed else Add(a, b))
        # The bits below the lowest that `b` can have need no adder, and must not hang on its carry chain.
        zeros = split_odd(build.ranges[b].mask or 1)[1]
        ours, theirs = build.with_const(Shr, a, zeros), build.with_const(Shr, b, zeros)
        flipped = build.make(Xor(theirs, build.mux(subtracts, build.const(-1), build.false)))
        total = build.add_with_carry(ours, flipped, subtracts)
        return build.joined(total, build.bits(a, 0, zeros), zeros) if zeros else total

    def _inside(self, position: int, length: int) -> int:
        build = self._build
        address = build.wrap(position, shape_for(0, length - 1))
        return build.knowing(
            build.mux(build.with_const(Less, address, length), address, build.false), between(0, length - 1)
        )

    def _loaded(self, unit: Unit, first: Load) -> int:
        steps = self._plan.steps
        writer = next(one for one in self._units if isinstance(one.action, Store) and one.action.bank is first.bank)
        loads = {steps[op]: op.action for op in unit.operations if isinstance(op.action, Load)}
        stores = {steps[op]: op.action.line for op in writer.operations if isinstance(op.action, Store)}
        return self._rings.read(first.bank, loads, stores, self._ports(writer)[0])
