"""What stands between a circuit and the board: clock, start-up reset, synchronisers, pacing and pin registers."""

from collections.abc import Sequence
from math import ceil
from typing import Any, NamedTuple

from amaranth.hdl import ClockDomain, ClockSignal, Const, Module, ResetSignal, Signal

from pixyhw.backend.component import inner_names, to_rtlil
from pixyhw.compilation import Compilation
from pixyhw.families import family_of
from pixyhw.ir.graph import Input
from pixyhw.ir.netlist import ENABLE, Array
from pixyhw.ir.node import Slot, paired, slots
from pixyhw.ir.program import Port
from pixyhw.shell.binding import Binding
from pixyhw.target.board import Board, ClockPlan, Pin
from pixyhw.target.flow import PinPlan
from pixyhw.target.primitives import Pad

TOP, CLOCK_PORT, RUNNING = "top", "clock_pin", "running"
_CORE = "core"
_SYNCHRONISER_CYCLES = 3


class Pacing(NamedTuple):
    """Cycles from one step to the next, and for each bit that the console sends. Zero turns either off."""

    step: int = 0
    bit: int = 0


def port_name(pin: str) -> str:
    return f"pin_{pin}"


def level_name(pin: str) -> str:
    return f"level_{pin}"


class Shell:
    """The top of a build. It holds the design's own component."""

    def __init__(self, design: Compilation, board: Board, clock: ClockPlan, binding: Binding, pacing: Pacing) -> None:
        self.board, self.clock, self.binding, self.pacing = board, clock, binding, pacing
        self.circuit = design.circuit(stalls=any(pacing))
        self.m, self.pins = Module(), list[Any]()
        self.m.domains.sync = ClockDomain()
        self.start_cycle = 0  # of the first step, if the PLL is locked from the start
        self._primitives = family_of(board.chip).primitives
        self._levels: dict[str, Any] = {pin: Const(level, 1) for pin, level in binding.held.items()}
        self._reset(self._reset_cycles(), self._clock(board, clock))
        self.m.submodules[_CORE] = core = design.component(stalls=any(pacing))
        self._connect(core, design.program.outputs)
        pads = {pin: Pad(self._port(port_name(pin)), level) for pin, level in self._levels.items()}
        self._primitives.drive_pads(self.m, board, pads)

    def rtlil(self) -> str:
        return to_rtlil(self.m, TOP, self.board.chip, ports=self.pins)

    def pin_plan(self) -> PinPlan:
        pulled_up = {wire.pin.number for wire in self.binding.wires if wire.pin.pullup and not wire.is_output}
        return PinPlan({pin: port_name(pin) for pin in self.binding.pins}, pulled_up, CLOCK_PORT)

    def wire_names(self) -> dict[int, str]:
        """What the cells of the circuit's netlist are called once synthesis has flattened the design."""
        netlist, ports = self.circuit
        inputs = {port.slot: f"in_{port.name}" for port in ports.inputs}
        names = {index: inputs[cell.op.slot] for index, cell in enumerate(netlist.cells) if isinstance(cell.op, Input)}
        return names | {index: f"{_CORE}.{name}" for index, name in inner_names(netlist, ports).items()}

    def _reset_cycles(self) -> int:
        chip, seconds = self.board.chip, 0.0
        if self.board.clock_pin is None and chip.oscillator:
            seconds = chip.oscillator.settle_seconds
        elif self.clock.pll or any(isinstance(cell.op, Array) for cell in self.circuit.netlist.cells):
            seconds = chip.block_rams.wake_seconds
        has_inputs = any(not wire.is_output for wire in self.binding.wires)
        return max(ceil(seconds * self.clock.hz), _SYNCHRONISER_CYCLES if has_inputs else 0)

    def _connect(self, core: Any, outputs: Sequence[Port]) -> None:
        m, ports, console = self.m, self.circuit.ports, self.binding.console
        given: dict[Slot, Any] = {}
        for port in ports.inputs:  # a presence bit or an enable that nothing drives is high
            given[port.slot] = Signal(port.shape.width, name=f"in_{port.name}", init=int(not port.port))
            m.d.comb += getattr(core, port.name).eq(given[port.slot])
        results = {port.slot: getattr(core, port.name) for port in ports.outputs_in_order()}
        step = sample = self._ticks(self.pacing.step)
        if console:
            sample, step = self._console(console, outputs, list(results.values()), step)
        if ENABLE in given:
            m.d.comb += given[ENABLE].eq(step)
        for wire in self.binding.wires:
            slot = wire.terminal.slot
            if wire.is_output:
                valid = 1 if slot.is_presence else results[slots(slot.stream).present]
                self._drive(wire.pin, results[slot][wire.bit], step & valid, wire.idle)
            else:
                m.d.comb += given[slot][wire.bit].eq(self._sense(wire.pin, sample if console else None))

    def _port(self, name: str) -> Any:
        self.pins.append(Signal(name=name))
        return self.pins[-1]

    def _clock(self, board: Board, plan: ClockPlan) -> Any:
        """Drives the `sync` domain's clock. Returns a bit that says the PLL, if any, has locked."""
        m, locked = self.m, Const(1)
        clock = self._port(CLOCK_PORT) if board.clock_pin else self._primitives.oscillator(m, board.clock_hz)
        if plan.pll:
            clock, locked = self._primitives.pll(m, board, plan.pll, clock)
        if plan.divider > 1:
            m.domains.source = source = ClockDomain(reset_less=True)
            m.d.comb += source.clk.eq(clock)
            turn, level = Signal(), Signal()
            # The halves of an odd period differ by one cycle. Only rising edges matter.
            halves = (
                Const(plan.divider // 2 - 2, range(-1, plan.divider)),
                Const((plan.divider + 1) // 2 - 2, range(-1, plan.divider)),
            )
            left = Signal(range(-1, plan.divider))
            m.d.comb += turn.eq(left[-1])
            m.d.source += left.eq(left - 1)
            with m.If(turn):
                m.d.source += [level.eq(~level), left.eq(halves[0])]
                with m.If(level):
                    m.d.source += left.eq(halves[1])
            clock = self._primitives.clock_buffer(m, level)
        m.d.comb += ClockSignal().eq(clock)
        return locked

    def _reset(self, cycles: int, steady: Any) -> None:
        m = self.m
        if not cycles:
            m.d.comb += ResetSignal().eq(0)
            return
        timer, running = Signal((cycles - 1).bit_length() + 1, reset_less=True), Signal(reset_less=True, name=RUNNING)
        self.start_cycle = (1 << len(timer) - 1) + (1 if isinstance(steady, Const) else 3)
        with m.If(~(steady if isinstance(steady, Const) else self._synchronised(steady))):
            m.d.sync += timer.eq(0)
        with m.Elif(~timer[-1]):
            m.d.sync += timer.eq(timer + 1)
        m.d.sync += running.eq(timer[-1])
        m.d.comb += ResetSignal().eq(~running)

    def _synchronised(self, bit: Any) -> Any:
        first, second = Signal(reset_less=True), Signal(reset_less=True)
        self.m.d.sync += [first.eq(bit), second.eq(first)]
        return second

    def _ticks(self, period: int) -> Any:
        """High for one cycle in every period, from the first."""
        if period <= 1:
            return Const(1)
        left = Signal(range(-1, period), init=-1)
        self.m.d.sync += left.eq(left - 1)
        with self.m.If(left[-1]):
            self.m.d.sync += left.eq(period - 2)
        return left[-1]

    def _console(self, pin: Pin, ports: Sequence[Port], values: list[Any], tick: Any) -> tuple[Any, Any]:
        """When to sample the inputs, and when to step: sample, print what the circuit shows, and only then move on."""
        from pixyhw.shell.console import Console

        m, latency = self.m, self.circuit.netlist.latency
        m.submodules.console = console = Console(ports, paired(values), self.pacing.bit)
        self._levels[pin.number] = console.tx ^ pin.invert
        sample, step, due, filling = Signal(), Signal(), Signal(), Signal(range(latency + 2), init=latency)
        m.d.sync += [due.eq(tick | (due & ~sample)), step.eq(0)]
        with m.FSM():
            with m.State("wait"), m.If(due):
                m.d.comb += sample.eq(1)
                m.d.comb += console.start.eq(filling == 0)
                m.next = "print"
            with m.State("print"), m.If(console.done | (filling != 0)):
                m.d.sync += [step.eq(1), filling.eq(filling - (filling != 0))]
                m.next = "wait"
        return sample, step

    def _sense(self, pin: Pin, sample: Any) -> Any:
        bit = self._synchronised(self._port(port_name(pin.number))) ^ pin.invert
        if sample is None:
            return bit
        held = Signal()
        with self.m.If(sample):
            self.m.d.sync += held.eq(bit)
        return held

    def _drive(self, pin: Pin, bit: Any, valid: Any, idle: bool) -> None:
        level = Signal(init=idle != pin.invert, name=level_name(pin.number))
        with self.m.If(valid):
            self.m.d.sync += level.eq(bit ^ pin.invert)
        self._levels[pin.number] = level
