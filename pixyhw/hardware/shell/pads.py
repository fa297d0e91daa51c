"""The shell's side of each pin: an input's synchroniser and an output's register, in the pad if they can be."""

from typing import Any

from amaranth.hdl import Const, IOPort, Mux, ResetSignal, Signal

from pixyhw.hardware.shell.binding import Binding, Wire
from pixyhw.hardware.shell.pin_logic import enable_name, level_name
from pixyhw.hardware.shell.pin_requests import Drive
from pixyhw.targets.interface.board import Board, Pin
from pixyhw.targets.interface.pins import PinPlan, port_name
from pixyhw.targets.interface.primitives import Pad

__all__ = ["Pads", "port_name"]


class Pads:
    """Without `in_pads` the flip-flops are logic cells, which timing may need. The cycles are the same either way."""

    def __init__(self, m: Any, board: Board, binding: Binding, plan: PinPlan, in_pads: bool) -> None:
        self._m = m
        limited = binding.current_limited(board)
        doubled = {pin.number for pin in binding.clocks} | {w.pin.number for w in binding.wires if w.is_second_half}
        self.by_pin: dict[str, Pad] = {}
        for pin in binding.pins:
            is_led = pin in limited
            self.by_pin[pin] = Pad(
                IOPort(1, name=plan.ports[pin]) if pin in plan.ports else None,
                is_registered=pin in doubled or (in_pads and not is_led),
                is_pulled_up=pin in plan.pulled_up,
                is_led=is_led,
            )
        for pin, level in binding.held.items():
            self.show(pin, Const(level, 1))
        for clock in binding.clocks:
            self._connect(clock.number, level=Const(not clock.invert, 1), second_half=Const(clock.invert, 1))

    def _connect(self, pin: str, **parts: Any) -> None:
        self.by_pin[pin] = self.by_pin[pin]._replace(**parts)

    def show(self, pin: str, level: Any) -> None:
        """With no register."""
        self._connect(pin, level=level, is_registered=False)

    def sense(self, pin: Pin) -> Any:
        """The input, two cycles late."""
        bit = Signal(name=f"sensed_{pin.number}")
        self._connect(pin.number, sensed=bit)
        for _ in range(1 if self.by_pin[pin.number].is_registered else 2):
            later = Signal(reset_less=True, name=f"steady_{pin.number}")
            self._m.d.sync += later.eq(bit)
            bit = later
        return bit ^ pin.invert

    def drive(self, wire: Wire, bit: Any, valid: Any, keeps: bool, step: Any) -> None:
        """`step` is None unless the circuit stalls. A pin that `keeps` its level does so while `valid` is low."""
        pin, level = wire.pin.number, bit ^ wire.pin.invert
        in_pad = self.by_pin[pin].is_registered and not wire.is_second_half

        def register(name: str, value: Any, when: Any, idle: bool = False) -> Any:
            kept = Signal(init=idle, reset_less=True, name=name)
            following = Mux(ResetSignal(), idle, value if when is None else Mux(when, value, kept))
            self._m.d.sync += kept.eq(following)
            return following if in_pad else kept

        if wire.drive == Drive.OPEN_DRAIN:
            self._connect(pin, level=Const(0, 1), enable=register(enable_name(wire), valid & ~level, step))
        elif wire.drive == Drive.TRISTATE:
            shown = register(level_name(wire), level, step)
            self._connect(pin, level=shown, enable=register(enable_name(wire), valid, step))
        else:
            idle = wire.idle != wire.pin.invert
            if keeps or step is not None:
                shown = register(level_name(wire), level, valid if step is None else valid & step, idle)
            else:
                shown = register(level_name(wire), Mux(valid, level, idle), None, idle)
            if wire.is_second_half:
                self._connect(pin, second_half=shown)
            else:
                self._connect(pin, level=shown, starts_high=idle)
