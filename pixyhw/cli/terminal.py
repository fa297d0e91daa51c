"""Standard error: progress, notes, warnings and errors, in colour where that is wanted."""

import os
import sys
import time
from collections.abc import Iterable
from contextlib import suppress

from pixyhw.core.errors import Code, Diagnostic, count

_COLOURS = {"error": "1;31", "warning": "1;33", "note": "1;36"}
_QUIET_SECONDS, _REDRAW_SECONDS, _LOG_SECONDS = 1.0, 0.2, 5.0


def _write(text: str) -> None:
    """The work goes on, and its exit status stands, when nobody reads the messages any more."""
    with suppress(OSError):
        print(text, end="", file=sys.stderr, flush=True)


class Terminal:
    def __init__(self, deny_warnings: bool = False) -> None:
        self._deny_warnings, self._warnings = deny_warnings, 0
        self._interactive = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._colour = not os.environ.get("NO_COLOR") and (self._interactive or bool(os.environ.get("FORCE_COLOR")))
        self._next_meter: float | None = None
        self._meter_shown = False

    def say(self, text: str) -> None:
        self.clear_meter()
        _write(f"{text}\n")

    def report(self, diagnostic: Diagnostic) -> None:
        self._warnings += diagnostic.severity == "warning"
        self.say(diagnostic.rendered(_COLOURS[diagnostic.severity] if self._colour else ""))

    def note(self, message: str) -> None:
        self.report(Code.INFO.note(message))

    def warn(self, warnings: Iterable[Diagnostic] = ()) -> None:
        """Reports warnings, and fails if there have been any and they are denied."""
        for warning in warnings:
            self.report(warning)
        if self._deny_warnings and self._warnings:
            raise Code.DENIED.error(f"{count(self._warnings, 'warning')}, and `--deny-warnings` is given")

    def meter(self, done: int, total: int) -> None:
        """Shows how far a long run has come: in place on a terminal, and now and then in a log."""
        if self._next_meter is None:
            self._next_meter = time.monotonic() + _QUIET_SECONDS
        elif time.monotonic() >= self._next_meter and done < total:
            self._next_meter = time.monotonic() + (_REDRAW_SECONDS if self._interactive else _LOG_SECONDS)
            text = f"step {done:,} of {total:,} ({100 * done // total}%)"
            self._meter_shown = self._interactive
            _write(f"\r{text}" if self._interactive else f"{text}\n")

    def clear_meter(self) -> None:
        if self._meter_shown:
            self._meter_shown = False
            _write("\r\033[K")
