"""What stands between a circuit and the board: clock, start-up reset, synchronisers, pacing and pin registers."""

from collections.abc import Sequence
from math import ceil
from typing import Any, NamedTuple

from amaranth.back import rtlil
from amaranth.hdl import ClockDomain, ClockSignal, Const, Instance, Module, ResetSignal, Signal

from pixyhw.backend.component import amaranth_shape
from pixyhw.board.binding import Binding
from pixyhw.board.board import OSCILLATOR_HZ, Board, Pin
from pixyhw.board.clocks import ClockPlan
from pixyhw.compiler import Circuit
from pixyhw.families.ice40.led_driver import led_driver, sinking_pins
from pixyhw.flatten.program import Port
from pixyhw.schedule.place_registers import ENABLE_INPUT

CORE, TOP, CLOCK_PORT, RUNNING = "pixy_core", "top", "clock_pin", "running"
# Block RAM reads zero for about 3 µs after configuration, and the chip's oscillator needs 100 µs to settle.
_RAM_SECONDS, _OSCILLATOR_SECONDS = 15e-6, 100e-6
_SYNCHRONISER_CYCLES = 3


class Pacing(NamedTuple):
    """Cycles from one step to the next, and for each bit that the console sends. Zero turns either off."""

    step: int = 0
    bit: int = 0


def port_name(pin: str) -> str:
    return f"pin_{pin}"


def level_name(pin: str) -> str:
    return f"level_{pin}"


def pin_constraints(board: Board, binding: Binding) -> str:
    pulled_up = {wire.pin.number for wire in binding.wires if wire.pin.pullup and not wire.is_output}
    lines = [f"set_io {'-pullup yes ' if pin in pulled_up else ''}{port_name(pin)} {pin}" for pin in binding.pins]
    if board.clock_pin:
        lines += [f"set_io {CLOCK_PORT} {board.clock_pin}", f"set_frequency {CLOCK_PORT} {board.clock_hz / 1e6}"]
    return "\n".join(lines) + "\n"


class Shell:
    def __init__(
        self,
        board: Board,
        clock: ClockPlan,
        binding: Binding,
        circuit: Circuit,
        outputs: Sequence[Port],
        pacing: Pacing,
    ):
        self.m, self.pins = Module(), list[Any]()
        self.m.domains.sync = ClockDomain()
        self.start_cycle = 0  # of the first step, if the PLL is locked from the start
        self._levels: dict[str, Any] = {pin: Const(level, 1) for pin, level in binding.held.items()}
        steady = self._clock(board, clock)
        has_ram = any(cell.op == "memory" for cell in circuit.netlist.cells)
        seconds = _OSCILLATOR_SECONDS if board.clock_pin is None else _RAM_SECONDS if has_ram or clock.pll else 0
        has_inputs = any(not wire.is_output for wire in binding.wires)
        self._reset(max(ceil(seconds * clock.hz), _SYNCHRONISER_CYCLES * has_inputs), steady)

        ports = circuit.ports
        given = {
            port.position: Signal(port.shape.width, name=f"in_{port.name}", init=int(not port.port))
            for port in ports.inputs
        }
        results = {port.position: Signal(amaranth_shape(port.shape), name=f"out_{port.name}") for port in ports.outputs}
        connections = [("i", port.name, given[port.position]) for port in ports.inputs]
        connections += [("o", port.name, results[port.position]) for port in ports.outputs]
        self.m.submodules.core = Instance(CORE, ("i", "clk", ClockSignal()), ("i", "rst", ResetSignal()), *connections)
        step = sample = self._ticks(pacing.step)
        if binding.console:
            values = [results[index] for index in sorted(results)]
            sample, step = self._console(binding.console, outputs, values, pacing.bit, circuit.netlist.latency, step)
        if ENABLE_INPUT in given:
            self.m.d.comb += given[ENABLE_INPUT].eq(step)
        for wire in binding.wires:
            index = wire.terminal.position
            if wire.is_output:
                self._drive(
                    wire.pin, results[index][wire.bit], step & (1 if index % 2 else results[index + 1]), wire.idle
                )
            else:
                self.m.d.comb += given[index][wire.bit].eq(self._sense(wire.pin, sample if binding.console else None))
        self._drive_pads(board)

    def _drive_pads(self, board: Board) -> None:
        limited = sinking_pins(board.chip, board.package) if board.led_current_ma else ()
        pads = {pin: (self._port(port_name(pin)), level) for pin, level in self._levels.items()}
        self.m.d.comb += [port.eq(level) for pin, (port, level) in pads.items() if pin not in limited]
        if any(pin in pads for pin in limited):
            self.m.submodules.led_driver = led_driver(limited, board.led_current_ma, pads)

    def rtlil(self) -> str:
        return str(rtlil.convert(self.m, name=TOP, ports=self.pins, emit_src=False))

    def _port(self, name: str) -> Any:
        self.pins.append(Signal(name=name))
        return self.pins[-1]

    def _clock(self, board: Board, plan: ClockPlan) -> Any:
        """Drives the `sync` domain's clock. Returns a bit that says the PLL, if any, has locked."""
        m, locked = self.m, Const(1)
        if board.clock_pin:
            clock = self._port(CLOCK_PORT)
        else:
            clock, halvings = Signal(name="oscillator"), round(OSCILLATOR_HZ / board.clock_hz).bit_length() - 1
            m.submodules.oscillator = Instance(
                "SB_HFOSC", p_CLKHF_DIV=f"0b{halvings:02b}", i_CLKHFEN=1, i_CLKHFPU=1, o_CLKHF=clock
            )
        if plan.pll:
            on_pad, reference = board.pll == "pad", clock
            clock, locked = Signal(name="pll_clock"), Signal(name="pll_locked")
            m.submodules.pll = Instance(
                "SB_PLL40_PAD" if on_pad else "SB_PLL40_CORE",
                ("i", "PACKAGEPIN" if on_pad else "REFERENCECLK", reference),
                *[("p", name.upper(), value) for name, value in plan.pll._asdict().items()],
                p_FEEDBACK_PATH="SIMPLE",
                i_RESETB=1,
                i_BYPASS=0,
                o_PLLOUTGLOBAL=clock,
                o_LOCK=locked,
            )
        if plan.divider > 1:
            m.domains.source = source = ClockDomain(reset_less=True)
            m.d.comb += source.clk.eq(clock)
            turn, level, clock = Signal(), Signal(), Signal(name="divided_clock")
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
            m.submodules.buffer = Instance("SB_GB", i_USER_SIGNAL_TO_GLOBAL_BUFFER=level, o_GLOBAL_BUFFER_OUTPUT=clock)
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

    def _console(
        self, pin: Pin, ports: Sequence[Port], values: list[Any], bit: int, latency: int, tick: Any
    ) -> tuple[Any, Any]:
        """When to sample the inputs, and when to step: sample, print what the circuit shows, and only then move on."""
        from pixyhw.build.console import Console

        m = self.m
        m.submodules.console = console = Console(ports, values, bit)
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
