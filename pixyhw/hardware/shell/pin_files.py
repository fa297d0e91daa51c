"""Takes from a vendor's file of pins what bears on a program's ports. Lines about other ports are passed over."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from pixyhw.core.errors import Code, Diagnostic
from pixyhw.core.rates import spell_rate
from pixyhw.hardware.shell.pin_requests import CLOCK, PinRequest, with_settings
from pixyhw.targets.boards.board_file import PACKAGE_PIN
from pixyhw.targets.families import family_of
from pixyhw.targets.interface.board import Board, Pin
from pixyhw.targets.interface.pins import PinLine

Bit = tuple[str, int | None]  # of a port, or None for all of it
_CLOCK_NAME = re.compile(r"(?i)(sys_?|i_)?(clk|clock)(_?(i|in|\d+(m|mhz)?))?")
_SAME_RATE = 0.01


def _is_pattern(port: str) -> bool:
    return "*" in port or "?" in port


def _matches(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(re.escape(pattern).replace(r"\*", ".*").replace(r"\?", "."), name, re.IGNORECASE))


class PinFile:
    """`spellings` gives the port for each of its names. The bits in `placed` have a pin from elsewhere."""

    def __init__(
        self,
        board: Board,
        lines: Sequence[PinLine],
        spellings: Mapping[str, str],
        widths: Mapping[str, int],
        placed: Collection[Bit],
    ) -> None:
        self._board, self._widths = board, widths
        self._spellings = {name.casefold(): port for name, port in spellings.items()} | dict(spellings)
        self.requests, self.warnings, self.notes = list[PinRequest](), list[Diagnostic](), list[str]()
        self._settings: list[tuple[Bit, PinLine]] = []
        lines = sorted(lines, key=lambda line: not _is_pattern(line.port))  # so that a port's own line wins
        ours = [(bit, line) for line in lines for bit in self._bits(line.port)]
        moved = {bit for bit, line in ours if line.pin and any(_overlap(bit, other) for other in placed)}
        for bit, line in ours:
            if bit not in moved:
                self._take(bit, line)
        others = [line for line in lines if _is_pattern(line.port) or not self._bits(line.port)]
        self._take_chip_settings([line for line in others if not line.port])
        self.clock = self._clock([line for line in others if line.port])

    def settings(self, port: str, bit: int) -> list[PinLine]:
        return [line for about, line in self._settings if _overlap(about, (port, bit))]

    def _bits(self, written: str) -> list[Bit]:
        if _is_pattern(written):
            return list(dict.fromkeys(self._matching(written)))
        parts = re.fullmatch(r"(.*?)(?:\[(\d{1,5})\])?", written, re.DOTALL)
        assert parts
        port = self._spellings.get(parts[1]) or self._spellings.get(parts[1].casefold())
        if port is None or int(parts[2] or 0) >= self._widths[port]:
            return []
        return [(port, int(parts[2]) if parts[2] and self._widths[port] > 1 else None)]

    def _matching(self, pattern: str) -> Iterator[Bit]:
        for name, port in self._spellings.items():
            if _matches(pattern, name):
                yield port, None
            else:
                yield from [(port, bit) for bit in range(self._widths[port]) if _matches(pattern, f"{name}[{bit}]")]

    def _take(self, bit: Bit, line: PinLine) -> None:
        _check_readable(line)
        if line.unbuilt or line.hz:
            what = f"`{line.unbuilt}` is not applied" if line.unbuilt else "this rate is not applied"
            advice = "a port is timed by the design's one clock, and its flip-flops are placed as docs/pins.md says"
            self.warnings.append(Code.PIN_FILE.warning_at(line.span, f"{what} to `{bit[0]}`", "", advice))
        if line.pin:
            if not (number := self._package_pin(line.pin)):
                raise Code.PIN_FILE.at(line.span, f"`{line.pin}` is not a pin of the {self._board.package} package")
            pin = Pin(number, negative=self._package_pin(line.negative) or line.negative)
            request = PinRequest(f"{line.span}: `{line.port}`", *bit, [pin])
            if not any(request[1:] == other[1:] for other in self.requests):
                self.requests.append(request)
        self._settings.append((bit, line))

    def _package_pin(self, written: str) -> str | None:
        if not written or PACKAGE_PIN.fullmatch(written):
            return written.upper()
        return family_of(self._board.chip).pin_at_site(self._board, written)

    def _take_chip_settings(self, lines: Sequence[PinLine]) -> None:
        for line in lines:
            _check_readable(line)
            self.notes.append(f"{line.span}: `{line.unbuilt}` is not applied; the board's file describes the chip")

    def _clock(self, lines: Sequence[PinLine]) -> Pin:
        """The board's clock pin, with what the file says of it. The design has no other clock."""
        board = self._board
        rated = {line.port for line in lines if line.hz}
        clocks = [line for line in lines if line.pin and (line.port in rated or _CLOCK_NAME.fullmatch(line.port))]
        names = {line.port for line in lines if line.pin and line.pin.upper() == board.clock_pin}
        for line in clocks:
            if line.port.casefold() != CLOCK and names:
                continue
            if (number := self._package_pin(line.pin) or line.pin) == board.clock_pin:
                names.add(line.port)
                continue
            source = f"pin {board.clock_pin}" if board.clock_pin else "the chip's oscillator"
            message = f"`{line.port}` is on pin {number}, but the design takes its clock from {source}"
            mhz = next((f"{other.hz / 1e6:g}" for other in lines if other.hz and other.port == line.port), "…")
            board_file = f'`base = "{board.name}"` and `clock = {{ pin = "{number}", mhz = {mhz} }}`'
            notes = [f"to run on that pin, build for a board file with {board_file}; otherwise remove this line"]
            if line.port.casefold() == CLOCK:
                notes.append(f"`--pin {CLOCK}={number}` would drive the pin: it gives the clock out")
                raise Code.PIN_FILE.error(message, [(line.span, "")], notes)
            self.warnings.append(Code.PIN_FILE.warning_at(line.span, message, "", *notes))
        own = [line for line in lines if any(_matches(line.port, name) for name in names or [CLOCK])]
        for line in own:
            if line.hz and abs(line.hz / board.clock_hz - 1) > _SAME_RATE:
                message = f"the clock of {board.name} is {spell_rate(board.clock_hz)}, not {spell_rate(line.hz)}"
                advice = "`--freq` makes another rate of it; if your board's differs, give `clock` in a board file"
                self.warnings.append(Code.PIN_FILE.warning_at(line.span, message, "", advice))
        return with_settings(Pin(board.clock_pin or ""), *own)


def _overlap(one: Bit, other: Bit) -> bool:
    return one[0] == other[0] and (None in (one[1], other[1]) or one[1] == other[1])


def _check_readable(line: PinLine) -> None:
    if line.fault:
        raise Code.PIN_FILE.at(line.span, line.fault[0], "", *line.fault[1:])
