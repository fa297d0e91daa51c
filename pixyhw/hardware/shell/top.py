"""What stands between a circuit and the board: clock, start-up reset, synchronisers, pacing and pin registers."""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil
from typing import Any, NamedTuple

from amaranth.hdl import ClockDomain, ClockSignal, Const, Module, Mux, ResetSignal, Signal

from pixyhw.circuit.backend.component import NO_CLEARING, inner_names, to_rtlil
from pixyhw.circuit.backend.hard_blocks import Clearing
from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import PIN_CYCLES
from pixyhw.core.ir.graph import Input
from pixyhw.core.ir.netlist import ENABLE, Array
from pixyhw.core.ir.node import Slot, paired, slots
from pixyhw.core.ir.program import Port
from pixyhw.hardware.shell.binding import Binding
from pixyhw.hardware.shell.pads import Pads
from pixyhw.hardware.shell.pin_logic import can_be_nil
from pixyhw.hardware.shell.pin_plan import CLOCK_PORT, plan_pins
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.board import Board, ClockPlan, Pin
from pixyhw.targets.interface.pins import PinPlan

__all__ = ["CLOCK_PORT", "RUNNING", "TOP", "Pacing", "Shell"]

TOP, RUNNING = "top", "running"
_CORE = "core"


class Pacing(NamedTuple):
    """Cycles from one step to the next, and for each bit that the console sends. Zero turns either off."""

    step: int = 0
    bit: int = 0


class Shell:
    """The top of a build. It holds the design's own component."""

    def __init__(
        self,
        design: Compilation,
        board: Board,
        clock: ClockPlan,
        binding: Binding,
        pacing: Pacing,
        in_pads: bool = True,
    ) -> None:
        self.board, self.clock, self.binding, self.pacing = board, clock, binding, pacing
        self.in_pads = in_pads and board.chip.pads.registers
        self.circuit = design.circuit(stalls=any(pacing))
        self.m, self._ports = Module(), list[Any]()
        self.m.domains.sync = ClockDomain()
        self.start_cycle = 0  # of the first step, if the PLL is locked from the start
        self._primitives, self._clearing = family_of(board.chip).primitives, NO_CLEARING
        self._pads = Pads(self.m, board, binding, self.pin_plan(), self.in_pads)
        self._reset(self._reset_cycles(), self._clock(board, clock))
        self.m.submodules[_CORE] = core = design.component(stalls=any(pacing))
        self._connect(core, design)
        self._primitives.add_pads(self.m, board, self._pads.by_pin)

    def rtlil(self) -> str:
        ports = [*self._ports, *[pad.port for pad in self._pads.by_pin.values() if pad.port is not None]]
        return to_rtlil(self.m, TOP, self.board.chip, self._clearing, ports=ports)

    def pin_plan(self) -> PinPlan:
        return plan_pins(self.board, self.binding)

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
        sprams = chip.sprams.rows if self.circuit.netlist.has_sprams else 0
        return max(ceil(seconds * self.clock.hz), PIN_CYCLES if self.binding.inputs else 0, sprams, chip.start_cycles)

    def _connect(self, core: Any, design: Compilation) -> None:
        m, ports, console = self.m, self.circuit.ports, self.binding.console
        given: dict[Slot, Any] = {}
        for port in ports.inputs:  # a presence bit or an enable that nothing drives is high
            given[port.slot] = Signal(port.shape.width, name=f"in_{port.name}", init=int(not port.port))
            m.d.comb += getattr(core, port.name).eq(given[port.slot])
        results = {port.slot: getattr(core, port.name) for port in ports.outputs_in_order()}
        step = sample = self._ticks(self.pacing.step)
        if console:
            sample, step = self._console(console, design.program.outputs, list(results.values()), step)
        if ENABLE in given:
            m.d.comb += given[ENABLE].eq(step)
        for wire in self.binding.wires:
            slot = wire.terminal.slot
            if wire.is_output:
                valid = Const(1) if slot.is_presence else results[slots(slot.stream).present]
                paced = step if any(self.pacing) else None
                self._pads.drive(wire, results[slot][wire.bit], valid, can_be_nil(design, wire), paced)
            else:
                m.d.comb += given[slot][wire.bit].eq(self._sense(wire.pin, sample if console else None))

    def _clock(self, board: Board, plan: ClockPlan) -> Any:
        """Drives the `sync` domain's clock. Returns a bit that says the PLL, if any, has locked."""
        m, locked = self.m, Const(1)
        if board.clock_pin:
            self._ports.append(clock := Signal(name=CLOCK_PORT))
        else:
            clock = self._primitives.oscillator(m, board.clock_hz)
        if plan.pll:
            clock, locked = self._primitives.pll(m, board, plan.pll, clock)
        elif board.clock_pin:
            clock = self._primitives.clock_input(m, board, clock)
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
        self._clearing = Clearing(~timer[-1], timer[:-1])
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
        # It starts again by adding, since loading a constant would cut the carry chain.
        self.m.d.sync += left.eq(left + Mux(left[-1], period - 1, -1))
        return left[-1]

    def _console(self, pin: Pin, ports: Sequence[Port], values: list[Any], tick: Any) -> tuple[Any, Any]:
        """When to sample the inputs, and when to step: sample, print what the circuit shows, and only then move on."""
        from pixyhw.hardware.shell.console import Console

        m, latency = self.m, self.circuit.netlist.latency
        m.submodules.console = console = Console(ports, paired(values), self.pacing.bit)
        self._pads.show(pin.number, console.tx ^ pin.invert)
        sample, step, due, filling = Signal(), Signal(), Signal(), Signal(range(latency + 2), init=latency)
        m.d.sync += [due.eq(tick | (due & ~sample)), step.eq(0)]
        # An instant answer to one step's outputs is in time for the next step.
        states = [*[f"settle{cycle}" for cycle in range(PIN_CYCLES if self.binding.inputs else 0)], "wait"]
        with m.FSM():
            with m.State("wait"), m.If(due):
                m.d.comb += sample.eq(1)
                m.d.comb += console.start.eq(filling == 0)
                m.next = "print"
            with m.State("print"), m.If(console.done | (filling != 0)):
                m.d.sync += [step.eq(1), filling.eq(filling - (filling != 0))]
                m.next = states[0]
            for state, following in pairwise(states):
                with m.State(state):
                    m.next = following
        return sample, step

    def _sense(self, pin: Pin, sample: Any) -> Any:
        bit = self._pads.sense(pin)
        if sample is None:
            return bit
        held = Signal()
        with self.m.If(sample):
            self.m.d.sync += held.eq(bit)
        return held
