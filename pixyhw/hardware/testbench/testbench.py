"""A circuit among its devices, as a Python test sees it."""

from collections.abc import Callable, Sequence
from typing import Any

from pixyhw.circuit.compilation import Compilation
from pixyhw.core.errors import Code, suggestion
from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import BOOL
from pixyhw.hardware.testbench.device import Device
from pixyhw.hardware.testbench.loop import Loop
from pixyhw.running.simulate.arrays import python_value, raw_value


class Testbench:
    """A circuit that is run cycle by cycle. Make one with `Design.testbench`.

    `bench["x"] = 3` sets an input from this cycle on, and `bench["y"]` is an output in this cycle.
    """

    __test__ = False  # pytest would take it for a class of tests

    def __init__(self, design: Compilation, devices: Sequence[Device], pins: Sequence[str]) -> None:
        self._loop, (inputs, outputs) = Loop(design, devices, pins), design.circuit().ports
        self._inputs = {port.port.name: port for port in inputs if port.port}
        self._outputs = {port.name: port for port in outputs} | {port.port.name: port for port in outputs if port.port}
        self._was_read = False

    @property
    def cycle(self) -> int:
        self._was_read = True
        return self._loop.cycle

    def __setitem__(self, name: str, value: Any) -> None:
        if name not in self._inputs:
            raise Code.BAD_PORT.error(f"the program has no input `{name}`", notes=suggestion(name, self._inputs))
        port = self._inputs[name]
        assert port.port
        self._loop.give_stream(port.slot.stream, raw_value(port.port, value, self._loop.cycle))

    def __getitem__(self, name: str) -> Any:
        if name not in self._outputs:
            raise Code.BAD_PORT.error(f"the program has no output `{name}`", notes=suggestion(name, self._outputs))
        self._was_read, port = True, self._outputs[name]
        raw = self._loop.shown(port)
        return None if raw is None else python_value(port.port or Port(name, BOOL, False), raw)

    def step(self, cycles: int = 1) -> None:
        end = self._loop.cycle + cycles
        while self._loop.cycle < end:
            self._loop.advance(end - self._loop.cycle)

    def run_until(self, condition: Callable[[], object], limit: int = 10_000_000) -> None:
        """Raises `PixyError` after `limit` cycles. A condition that looks only at devices is far faster."""
        end = self._loop.cycle + limit
        while True:
            self._was_read = False
            if condition():
                return
            if self._loop.cycle >= end:
                raise Code.TIMEOUT.error(
                    f"the condition was still false after {limit:,} cycles", notes=["raise `limit=`"]
                )
            self._loop.advance(1 if self._was_read else end - self._loop.cycle)
