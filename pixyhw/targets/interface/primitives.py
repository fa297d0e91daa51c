"""The part of a family's interface that gives its own cells."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from pixyhw.targets.interface.board import Board, Pll


class Pad(NamedTuple):
    """A port of the top module, and what is connected to it, as Amaranth values. What it lacks is None.

    If it `is_registered`, the pad's own flip-flops delay `level`, `enable` and `sensed` by a cycle. They start low, but
    for a level that `starts_high`. `second_half` then shows in the second half of its own cycle. A chip with no
    double-rate pads is given one only for the clock, as a constant.
    """

    port: Any
    level: Any = None
    enable: Any = None  # with none, a level is always driven
    second_half: Any = None
    sensed: Any = None  # a signal for the pad to drive
    is_registered: bool = False
    starts_high: bool = False
    is_pulled_up: bool = False
    is_led: bool = False  # one that goes through the chip's current driver


class Primitives(Protocol):
    """Each adds the family's own cells to the Amaranth module `m`, and returns what they drive."""

    def oscillator(self, m: Any, hz: float) -> Any:
        """The clock of the chip's own oscillator."""

    def pll(self, m: Any, board: Board, settings: Pll, reference: Any) -> tuple[Any, Any]:
        """The new clock, and a bit that says that it has locked."""

    def clock_input(self, m: Any, board: Board, level: Any) -> Any:
        """The board's clock pin, as a clock for flip-flops."""

    def clock_buffer(self, m: Any, level: Any) -> Any:
        """A clock made of a flip-flop's output."""

    def add_pads(self, m: Any, board: Board, pads: Mapping[str, Pad]) -> None:
        """By their package pins. The chip's `flash_clock_pin` has no `port`."""

    def spram(self, m: Any, name: str, address: Any, data: Any, masks: Any, enable: Any) -> Any:
        """The word that was read at the last enabled cycle. `masks` has a bit for each part that is to be written."""

    def product(self, m: Any, name: str, a: Any, b: Any, enable: Any) -> Any:
        """`a * b` from a DSP block, two enabled cycles later."""
