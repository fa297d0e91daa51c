"""The part of a family's interface that gives its own cells."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from pixyhw.target.board import Board, Pll


class Pad(NamedTuple):
    """An output port of the top module, and the level that it is to have, both as Amaranth values."""

    port: Any
    level: Any


class Primitives(Protocol):
    """Each adds the family's own cells to the Amaranth module `m`, and returns what they drive."""

    def oscillator(self, m: Any, hz: float) -> Any:
        """The clock of the chip's own oscillator."""

    def pll(self, m: Any, board: Board, settings: Pll, reference: Any) -> tuple[Any, Any]:
        """The new clock, and a bit that says that it has locked."""

    def clock_buffer(self, m: Any, level: Any) -> Any:
        """A clock made of a flip-flop's output."""

    def drive_pads(self, m: Any, board: Board, pads: Mapping[str, Pad]) -> None:
        """The outputs, by their package pins."""

    def product(self, m: Any, name: str, a: Any, b: Any, enable: Any) -> Any:
        """`a * b` from a DSP block, two enabled cycles later."""
