"""Runs the synthesised design, shell and all, from power-up, and holds its pins to the program's streams."""

import csv
import io
import random
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import PIN_CYCLES
from pixyhw.core.ir.node import Signal, Slot, slots
from pixyhw.core.ir.types import BIT, shape_of, spell
from pixyhw.hardware.shell.binding import Binding, Wire
from pixyhw.hardware.shell.pin_requests import Drive
from pixyhw.running.engines.jit_engine import JitEngine
from pixyhw.running.reference.interpreter import Interpreter
from pixyhw.running.simulate.steppers import Stepper
from pixyhw.running.traces.columns import Block, Column, Columns, by_slot, column
from pixyhw.running.traces.stimulus import Stimulus, from_columns
from pixyhw.running.traces.telling_values import compared_constants, telling_values
from pixyhw.targets.interface.gates import Gates, PadBits, WrongCircuit

_GATE_CYCLES = 150_000_000  # gates times cycles, which keeps the run well within the time that routing takes
_FEWEST_CYCLES, _MOST_CYCLES = 8192, 1 << 19
_MOST_GIVEN_CYCLES = 1 << 21
_INTERPRETED_NODES, _MOST_INTERPRETED = 20_000, 256
_SYNCHRONISER = 2
_LET_GO = 2  # beside the levels 0 and 1
_DIFFERS = "the synthesised circuit differs from the program"


class ShellTiming(NamedTuple):
    """In cycles: until the first step, from one step to the next, of a console's bit, and of a divided clock."""

    start: int
    step: int
    bit: int
    divider: int


class Trial(NamedTuple):
    """Inputs of the user's own. Random ones do not get past a protocol's preamble or checksum."""

    name: str
    stimulus: Stimulus


class Ran(NamedTuple):
    """Of all the runs together. `trials` has the steps of each of the user's own."""

    cycles: int
    steps: int
    interpreted_steps: int
    pins_that_changed: int
    pins: int
    trials: dict[str, int]


class _Run(NamedTuple):
    cycles: int
    steps: int
    interpreted_steps: int
    changed: dict[str, bool]  # for each pin that is an output


def run_from_power_up(
    design: Compilation,
    binding: Binding,
    timing: ShellTiming,
    gates: Gates,
    pads: Mapping[str, PadBits],
    trials: Sequence[Trial] = (),
) -> Ran:
    """`pads` goes by pin. The gates' i-th input stream is the i-th input wire of the binding."""
    chip, tried = _Chip(design, binding, timing, gates, pads), dict[str, int]()
    runs = [chip.run_random()]
    for name, stimulus in trials:
        runs.append(chip.run_given(stimulus))
        tried[name] = tried.get(name, 0) + min(runs[-1].steps, stimulus.rows)
    changed = [pin for pin in runs[0].changed if any(run.changed[pin] for run in runs)]
    return Ran(
        sum(run.cycles for run in runs),
        sum(run.steps for run in runs),
        sum(run.interpreted_steps for run in runs),
        len(changed),
        len(runs[0].changed),
        tried,
    )


class _Chip:
    """The synthesised design and the program's own circuit, each of which can be powered up again."""

    def __init__(
        self, design: Compilation, binding: Binding, timing: ShellTiming, gates: Gates, pads: Mapping[str, PadBits]
    ) -> None:
        self._design, self._binding, self._timing, self._pads = design, binding, timing, pads
        self._observed = list({bit: None for pad in pads.values() for bit in (pad.level, pad.second_half, pad.enable)})
        netlist = gates.cells.netlist([*self._observed, gates.divided_clock or 0])
        self._gate_count, self._lanes, self._period = len(netlist.cells), design.options.unroll, max(1, timing.step)
        self._synthesised, self._circuit = JitEngine(netlist), JitEngine(design.circuit().netlist)
        self._power_ups = [self._synthesised.saved(), self._circuit.saved()]

    def run_random(self) -> _Run:
        timing = self._timing
        cycles = timing.start + min(max(_GATE_CYCLES // self._gate_count, _FEWEST_CYCLES), _MOST_CYCLES)
        turns = self._turns(cycles)
        if timing.bit:  # each row takes more than one character
            turns = min(turns, cycles // (10 * timing.bit) + self._design.latency + 1)
        stimulus = _stimulus(self._design, self._binding, turns * self._lanes, is_steady=bool(timing.bit))
        return self._run(stimulus, cycles, turns)

    def run_given(self, stimulus: Stimulus) -> _Run:
        """It goes on for a while after the last row, since an answer comes after its question."""
        wanted = (stimulus.rows // self._lanes + self._design.latency) * self._period + _FEWEST_CYCLES
        cycles = self._timing.start + min(wanted, _MOST_GIVEN_CYCLES)
        steps, ports = self._turns(cycles) * self._lanes, self._design.program.inputs
        given = stimulus.block(0, steps).streams
        streams = [_at_pins(self._design, self._binding, at, stream) for at, stream in enumerate(given)]
        return self._run(from_columns(ports, steps, streams), cycles, self._turns(cycles))

    def _turns(self, cycles: int) -> int:
        return -(-(cycles - self._timing.start) // self._period)

    def _run(self, stimulus: Stimulus, cycles: int, turns: int) -> _Run:
        design, binding, timing, lanes = self._design, self._binding, self._timing, self._lanes
        for power_up in self._power_ups:
            power_up()
        streams = Stepper(self._circuit, design.latency, lanes, stimulus).take(turns * lanes)
        interpreted = _hold_to_interpreter(design, stimulus, streams)

        given, results = by_slot(stimulus.block(0, turns * lanes).streams, lanes), by_slot(streams.streams, lanes)
        turn_at = np.clip((np.arange(cycles) + _SYNCHRONISER - timing.start) // self._period, 0, turns - 1)
        levels = {Slot(at): _bits(given, wire)[turn_at] ^ wire.pin.invert for at, wire in enumerate(binding.inputs)}
        *found, divided = self._synthesised.run_all(levels, cycles)
        bits = dict(zip(self._observed, found))
        pins = {pin: np.where(bits[pad.enable], bits[pad.level], _LET_GO) for pin, pad in self._pads.items()}
        later = {pin: np.where(bits[pad.enable], bits[pad.second_half], _LET_GO) for pin, pad in self._pads.items()}

        _check_divider(divided, timing.divider)
        only_read = {wire.pin.number for wire in binding.inputs} - {wire.pin.number for wire in binding.outputs}
        _check_steady_pins(binding, only_read, pins, later)
        for wire in binding.outputs:
            shown = (later if wire.is_second_half else pins)[wire.pin.number]
            _check_pin(wire, shown, _levels(results, wire, design.latency), timing)
        steps = max(0, turns - design.latency) * lanes
        if binding.console:
            steps = _check_console(design, streams, pins[binding.console.number] ^ binding.console.invert, timing)
        driven = [pin for pin in pins if pin not in binding.held and pin not in only_read]
        return _Run(cycles, steps, min(steps, interpreted), {pin: pins[pin].min() != pins[pin].max() for pin in driven})


def _check_steady_pins(
    binding: Binding, only_read: Collection[str], pins: Mapping[str, Column], later: Mapping[str, Column]
) -> None:
    for pin, level in binding.held.items():
        if (pins[pin] != level).any():
            raise WrongCircuit(_DIFFERS, f"pin {pin} is not held {'high' if level else 'low'}")
    for clock in binding.clocks:
        if (pins[clock.number][1:] != (not clock.invert)).any() or (later[clock.number] != clock.invert).any():
            raise WrongCircuit(_DIFFERS, f"pin {clock.number} does not show the clock")
    for pin in only_read:
        if (pins[pin] != _LET_GO).any():
            raise WrongCircuit(_DIFFERS, f"pin {pin} is an input, but is driven")


def _at_pins(design: Compilation, binding: Binding, at: int, given: Columns) -> Columns:
    """An input whose presence has no pin is always present."""
    lanes, present = design.options.unroll, given.present.astype(np.int64)
    bound = {wire.terminal.slot for wire in binding.inputs}
    for lane in range(lanes):
        if slots(lane * len(design.program.inputs) + at).present not in bound:
            present[lane::lanes] = 1
    return Signal(given.data, present)


def _stimulus(design: Compilation, binding: Binding, steps: int, is_steady: bool) -> Stimulus:
    """Inputs change quickly at first, then hold for stretches of every length, as a button or a serial line does.

    A console samples them at times that depend on what it prints, so under one they hold throughout.
    """
    rng, ports = random.Random(1), design.program.inputs
    draws, constants = np.random.default_rng(1), compared_constants(design.circuit().netlist)

    def stretches(pool: Column) -> Column:
        longest = np.minimum(np.log2(1 + np.arange(steps) / 64), np.log2(1 + steps / 8))
        # One step in every 2**n starts a stretch, with a new n now and then.
        paces = np.repeat(draws.random(steps // 512 + 1), 512)[:steps] * longest
        starts = np.zeros(steps, bool) if is_steady else draws.random(steps) < 2.0**-paces
        stretch = np.cumsum(starts)
        picked: Column = pool[draws.integers(len(pool), size=stretch[-1] + 1)][stretch]
        return picked

    streams = []
    for at, port in enumerate(ports):
        present = stretches(column([1] if is_steady else [0, 1, 1], BIT))
        data = stretches(column(telling_values(rng, port.type, constants), shape_of(port.type)))
        streams.append(_at_pins(design, binding, at, Signal(data, present)))
    return from_columns(ports, steps, streams)


def _hold_to_interpreter(design: Compilation, stimulus: Stimulus, streams: Block) -> int:
    """The streams come from our own netlist, since it is fast. Their start must be what the language's rules give."""
    program = design.program
    steps = min(streams.length, _MOST_INTERPRETED, max(4, _INTERPRETED_NODES // len(program.order)))
    interpreter, start = Interpreter(program, stimulus.each_row()), streams.between(0, steps)
    for step, row in enumerate(zip(*[start.values(at) for at in range(len(program.outputs))])):
        values = interpreter.step()
        for port, node, found in zip(program.outputs, program.results, row):
            if found != values[node]:
                finding = f"at step {step}, `{port.name}` is {spell(found, port.type)}"
                raise WrongCircuit(
                    "the compiled circuit differs from the program", f"{finding}, not {spell(values[node], port.type)}"
                )
    return steps


def _bits(ports: Mapping[Slot, Column], wire: Wire) -> Column:
    return (ports[wire.terminal.slot] >> wire.bit & 1).astype(np.int64)


def _levels(ports: Mapping[Slot, Column], wire: Wire, latency: int) -> Column:
    """An output pin's level before the first turn, and then after each."""
    slot, bits = wire.terminal.slot, _bits(ports, wire)
    if wire.drive.lets_go:
        filling = np.zeros(latency, np.int64)
        level = np.concatenate([filling, bits]) ^ wire.pin.invert
        is_driven = (np.concatenate([filling, ports[slots(slot.stream).present]]) != 0) | slot.is_presence
        if wire.drive == Drive.OPEN_DRAIN:
            is_driven &= level == 0
        return np.concatenate([[_LET_GO], np.where(is_driven, level, _LET_GO)])
    if slot.is_presence:
        shown = np.concatenate([[wire.idle], np.zeros(latency, np.int64), bits])
    else:
        latest = np.maximum.accumulate(np.arange(1, len(bits) + 1) * (ports[slots(slot.stream).present] != 0))
        shown = np.concatenate([np.full(1 + latency, wire.idle), np.concatenate([[wire.idle], bits])[latest]])
    levels: Column = shown.astype(np.int64) ^ wire.pin.invert
    return levels


def _check_pin(wire: Wire, found: Column, levels: Column, timing: ShellTiming) -> None:
    if wire.drive == Drive.DOUBLE_RATE:  # such a pad cannot start high
        found = np.concatenate([levels[:1], found[1:]])
    if timing.bit:  # the console sets the pace, so only the order of the levels is known
        changes, expected = ([level for level, _ in groupby(one.tolist())] for one in (found, levels))
        if changes != expected[: len(changes)]:
            raise WrongCircuit(_DIFFERS, f"`{wire.label}`, on pin {wire.pin.number}, changes when it should not")
        return
    turns_done = np.maximum(0, -(-(np.arange(len(found)) - timing.start) // max(1, timing.step)))
    if len(wrong := np.flatnonzero(found != levels[turns_done])):
        level = ("low", "high", "let go")[found[wrong[0]]]
        finding = f"`{wire.label}`, on pin {wire.pin.number}, is wrongly {level} in cycle {wrong[0]:,} after power-up"
        raise WrongCircuit(_DIFFERS, finding)


def _check_divider(level: Column, divider: int) -> None:
    rises = np.flatnonzero(level[1:] > level[:-1])
    if divider > 1 and ((np.diff(rises) != divider).any() or len(rises) < len(level) // divider - 1):
        raise WrongCircuit(_DIFFERS, f"its clock is not divided by {divider}")


def _check_console(design: Compilation, streams: Block, line: Column, timing: ShellTiming) -> int:
    """Returns how many whole rows were printed."""
    ports, text = design.program.outputs, io.StringIO()
    rows = csv.writer(text)
    rows.writerow(["step", *[port.name for port in ports]])
    for step, row in enumerate(zip(*[streams.values(at) for at in range(len(ports))])):
        rows.writerow([step, *[spell(value, port.type) for value, port in zip(row, ports)]])
    printed, expected = bytes(_characters(line, timing.bit)), text.getvalue().encode()
    first_due = timing.start + (design.latency + 1) * max(timing.step, 4 + PIN_CYCLES) + 30 * timing.bit + 16
    if printed != expected[: len(printed)] or (not printed and len(line) > first_due):
        last = printed.decode(errors="replace").splitlines()[-1:]
        raise WrongCircuit(_DIFFERS, f"the console does not print the program's rows; it ends with {last}")
    return max(0, printed.count(b"\n") - 1)


def _characters(line: Column, bit: int) -> Sequence[int]:
    characters, free_from = [], 0
    for fall in (np.flatnonzero(line[1:] < line[:-1]) + 1).tolist():
        if fall >= free_from and fall + 10 * bit <= len(line):
            samples = line[fall + bit + bit // 2 : fall + 9 * bit : bit].tolist()
            characters.append(sum(level << place for place, level in enumerate(samples)))
            free_from = fall + 9 * bit + bit // 2
    return characters
