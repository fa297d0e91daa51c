"""What a testbench asks of a device."""

from abc import ABC, abstractmethod

from pixyhw.hardware.testbench.lines import Lines
from pixyhw.running.traces.columns import Column

NEVER = 1 << 62


class Device(ABC):
    """It answers within the cycle in which it is called. It is called only when something happens, for speed."""

    _due = NEVER  # the cycle of the next call of `_on_time`

    @abstractmethod
    def _connect(self, lines: Lines) -> None: ...

    def _on_change(self, cycle: int) -> None:  # noqa: B027
        """At cycle 0, and when any line that some device follows has changed."""

    def _on_time(self, cycle: int) -> None:
        """It must move `_due` on."""
        self._due = NEVER

    def _on_cycles(self, levels: Column) -> None:  # noqa: B027
        """The recorded lines in the cycles that have just passed."""
