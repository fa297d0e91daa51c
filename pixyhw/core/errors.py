"""Places in source text, and messages about them."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

LIBRARY_PREFIX = "std/"  # before the names of the library's files, in messages
_SHOWN_COLUMNS = 110
_ALLOWABLE = True
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"')
ALLOW = re.compile(r"--.*?\ballow\b:?\s*([\w-]+(?:\s*,\s*[\w-]+)*)")


class Source:
    """One file's text, with LF line ends, under the name that messages give it."""

    is_pixy = True

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.text = text.replace("\r\n", "\n").replace("\r", "\n")

    @property
    def is_library(self) -> bool:
        return self.name.startswith(LIBRARY_PREFIX)

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    @cached_property
    def line_starts(self) -> list[int]:
        starts = [0]
        for line in self.lines[:-1]:
            starts.append(starts[-1] + len(line) + 1)
        return starts

    def locate(self, position: int) -> tuple[int, int]:
        """The line and column of a position, both from 1."""
        line = bisect_right(self.line_starts, position)
        return line, position - self.line_starts[line - 1] + 1


class Span(NamedTuple):
    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.locate(self.start)[0]

    @property
    def text(self) -> str:
        return " ".join(self.source.text[self.start : self.end].split())

    def __str__(self) -> str:
        line, column = self.source.locate(self.start)
        return f"{self.source.name}:{line}:{column}"


Label = tuple[Span, str]


class Code(StrEnum):
    """The kinds of diagnostic, which docs/diagnostics.md lists. Every diagnostic is made by one of them."""

    can_be_allowed: bool  # whether `-- allow CODE` silences a warning of this kind

    def __new__(cls, text: str, can_be_allowed: bool = False) -> "Code":
        code = str.__new__(cls, text)
        code._value_, code.can_be_allowed = text, can_be_allowed
        return code

    # In a program
    SYNTAX = "syntax"
    CHARACTER = "bad-character"
    IMPORT = "bad-import"
    UNKNOWN_NAME = "unknown-name"
    NO_FIELD = "no-field"
    DUPLICATE = "duplicate"
    MISMATCH = "type-mismatch"
    NIL_TUPLE = "nil-tuple"
    NEEDS_TYPE = "needs-type"
    NOT_CONSTANT = "not-constant"
    BAD_VALUE = "bad-value"
    ARGUMENTS = "bad-arguments"
    PATTERN = "bad-pattern"
    NOT_COVERED = "not-covered"
    OVERLAP = "overlap"
    MISPLACED = "misplaced"
    LOOP = "loop"
    LIMIT = "limit"
    NO_ENTRY = "no-entry"
    BAD_PORT = "bad-port"
    BAD_DATA = "bad-data"
    VERILOG = "bad-verilog"
    # In a command and its files
    USAGE = "usage"
    BAD_FILE = "bad-file"
    OVERWRITE = "overwrite"
    SETTINGS = "bad-settings"
    STIMULUS = "bad-stimulus"
    DEVICE = "device"
    RENAME = "bad-rename"
    DENIED = "denied-warnings"
    # In a run or a proof
    PROPERTY = "failed-property"
    ASSUMPTION = "assumption"
    DIFFERS = "differs"
    TIMEOUT = "timeout"
    # In a build
    LATENCY = "latency"
    TOO_LARGE = "too-large"
    CLOCK = "bad-clock"
    BAD_PIN = "bad-pin"
    NO_PIN = "no-pin"
    PIN_FILE = "pin-file"
    VERILOG_NAME = "verilog-name"
    NO_TOOL = "no-tool"
    TOOL_FAILED = "tool-failed"
    PROGRAMMER = "programmer"
    SERIAL_PORT = "serial-port"
    # Anywhere
    INTERNAL = "internal"
    INFO = "info"
    OTHER = "other"
    # Warnings of what may be meant
    NEEDS_NODE = "needs-node", _ALLOWABLE
    CHOKED_FBY = "choked-fby", _ALLOWABLE
    CHOKED_RAM = "choked-ram", _ALLOWABLE
    NIL_LOOP = "nil-loop", _ALLOWABLE
    OUT_OF_STEP = "out-of-step", _ALLOWABLE
    NIL_CONDITION = "nil-condition", _ALLOWABLE
    NIL_GUARD = "nil-guard", _ALLOWABLE
    DEAD_ARM = "dead-arm", _ALLOWABLE
    PIN_DELAY = "pin-delay", _ALLOWABLE
    MEMORY = "memory", _ALLOWABLE
    NOT_SHARED = "not-shared", _ALLOWABLE
    SLOW = "slow", _ALLOWABLE
    CLOCK_RATE = "clock-rate", _ALLOWABLE
    HANDSHAKE = "handshake", _ALLOWABLE
    NEVER_STARTS = "never-starts", _ALLOWABLE
    WRAP = "wrap", _ALLOWABLE
    DIVISION = "division", _ALLOWABLE
    OVERRUN = "overrun", _ALLOWABLE
    OVERFLOW = "overflow", _ALLOWABLE
    IDLE_ASSERT = "idle-assert", _ALLOWABLE
    UNDRIVEN = "undriven", _ALLOWABLE
    IMPLICIT_WIRE = "implicit-wire", _ALLOWABLE
    PORT_WIDTH = "port-width", _ALLOWABLE
    OUT_OF_RANGE = "out-of-range", _ALLOWABLE
    UNKNOWN_BIT = "unknown-bit", _ALLOWABLE
    PARALLEL_CASE = "parallel-case", _ALLOWABLE
    FULL_CASE = "full-case", _ALLOWABLE
    SENSITIVITY = "sensitivity", _ALLOWABLE
    SIMULATION_ONLY = "simulation-only", _ALLOWABLE
    INITIAL_DELAY = "initial-delay", _ALLOWABLE
    FALLING_EDGE = "falling-edge", _ALLOWABLE
    SHORT_FILE = "short-file", _ALLOWABLE
    LONG_FILE = "long-file", _ALLOWABLE
    YOSYS = "yosys", _ALLOWABLE

    def error(self, message: str, labels: Sequence[Label] = (), notes: Sequence[str] = ()) -> "PixyError":
        return PixyError(message, labels, notes, self)

    def at(self, span: Span, message: str, label: str = "", *notes: str) -> "PixyError":
        return self.error(message, [(span, label)], notes)

    def warning(self, message: str, labels: Sequence[Label] = (), notes: Sequence[str] = ()) -> "Diagnostic":
        return Diagnostic("warning", self, message, tuple(labels), tuple(notes))

    def warning_at(self, span: Span, message: str, label: str = "", *notes: str) -> "Diagnostic":
        return self.warning(message, [(span, label)], notes)

    def note(self, message: str, labels: Sequence[Label] = (), notes: Sequence[str] = ()) -> "Diagnostic":
        return Diagnostic("note", self, message, tuple(labels), tuple(notes))


class Fix(str):
    """A note that an editor can carry out: put `new` for `old` in the place at fault, or import `module`."""

    old = new = module = ""

    def __new__(cls, note: str, old: str = "", new: str = "", module: str = "") -> "Fix":
        fix = super().__new__(cls, note)
        fix.old, fix.new, fix.module = old, new, module
        return fix


class Diagnostic(NamedTuple):
    """An error or a warning. The first label is the place at fault; the notes give the fix."""

    severity: str
    code: Code
    message: str
    labels: Sequence[Label] = ()
    notes: Sequence[str] = ()
    name: str | None = None  # the one at fault, for an error in the use of a name

    @property
    def can_be_allowed(self) -> bool:
        return self.severity == "warning" and self.code.can_be_allowed and bool(self.labels)

    @property
    def is_allowed(self) -> bool:
        """Whether a line that it shows silences it, with the comment `-- allow CODE`."""
        lines = [_QUOTED.sub("", span.source.lines[span.line - 1]) for span, _ in self.labels]
        allowed = [code for line in lines if (found := ALLOW.search(line)) for code in re.split(r"[\s,]+", found[1])]
        return self.can_be_allowed and self.code in allowed

    def as_data(self) -> dict[str, object]:
        return {
            "message": self.message,
            "place": str(self.labels[0][0]) if self.labels else None,
            "notes": list(self.notes),
            "code": self.code.value,
        }

    def __str__(self) -> str:
        return self.rendered()

    def rendered(self, colour: str = "") -> str:
        """`colour` is a terminal's code, for the severity and the marks under the place at fault."""
        accent, bold, plain = (f"\033[{colour}m", "\033[0;1m", "\033[0m") if colour else ("", "", "")
        gutter = " " * max([len(str(span.line)) + 1 for span, _ in self.labels], default=1)
        lines = [f"{accent}{self.severity}:{bold} {_printable(self.message)}{plain}"]
        files: dict[Source, dict[int, list[tuple[Span, str, str]]]] = {}
        for index, (span, text) in enumerate(dict.fromkeys(self.labels)):
            files.setdefault(span.source, {}).setdefault(span.line, []).append((span, text, "-" if index else "^"))
        for source, marked in files.items():
            lines += [_printable(f"{gutter}--> {next(iter(marked.values()))[0][0]}"), f"{gutter} |"]
            for number in sorted(marked):
                shown, *marks = _excerpt(source, number, marked[number], accent, plain)
                lines.append(_printable(f"{number:>{len(gutter)}} | {shown}".rstrip()))
                lines += [f"{gutter} | {mark}" for mark in marks]
        lines += [f"{gutter} = " + _printable(note).replace("\n", f"\n{gutter}   ") for note in self.notes]
        if self.can_be_allowed:
            lines.append(f"{gutter} = if this is meant, end the line with `-- allow {self.code}`")
        return "\n".join(lines)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def _excerpt(source: Source, number: int, labels: list[tuple[Span, str, str]], accent: str, plain: str) -> list[str]:
    """One line of source, cut to fit a terminal, and a row of marks under it for each label."""
    line = source.lines[number - 1]
    first = source.locate(labels[0][0].start)[1] - 1
    skipped = max(0, first - _SHOWN_COLUMNS // 2) if len(line) > _SHOWN_COLUMNS else 0
    shown = line[skipped : skipped + _SHOWN_COLUMNS]
    lead = "..." if skipped else ""
    rows = [lead + shown + ("..." if skipped + len(shown) < len(line) else "")]
    for span, text, mark in labels:
        column = source.locate(span.start)[1] - 1 - skipped
        if 0 <= column <= len(shown):
            length = max(1, min(span.end - span.start, len(shown) - column))
            marks = _printable(f"{mark * length} {text}".rstrip())
            rows.append(" " * (column + len(lead)) + (accent + marks + plain if mark == "^" else marks))
    return rows


class PixyError(Exception):
    """A fault in a program, its input or its build. `str()` gives the whole message, with the source shown."""

    code = Code.OTHER  # a subclass names its own

    def __init__(
        self, message: str, labels: Sequence[Label] = (), notes: Sequence[str] = (), code: Code | None = None
    ) -> None:
        super().__init__(message)
        self.code = code or self.code
        self.diagnostic = Diagnostic("error", self.code, message, tuple(labels), tuple(notes))
        self.innermost_call: object = None  # the one that was being unrolled when this arose

    def __str__(self) -> str:
        return str(self.diagnostic)

    def about(self, name: str | None) -> "PixyError":
        """Says which name is at fault, unless that is known."""
        self.diagnostic = self.diagnostic._replace(name=self.diagnostic.name or name)
        return self


class UsageError(PixyError):
    """Options that make no sense, whatever the program."""

    code = Code.USAGE


class Sink:
    """Takes the errors of the stages that can go on after one. Unless it `goes_on`, the first is raised."""

    def __init__(self, goes_on: bool = False) -> None:
        self._goes_on, self.diagnostics = goes_on, list[Diagnostic]()

    def report(self, error: PixyError) -> None:
        if not self._goes_on:
            raise error
        if error.diagnostic not in self.diagnostics:
            self.diagnostics.append(error.diagnostic)


def not_allowed(warnings: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [warning for warning in warnings if not warning.is_allowed]


def suggestion(name: str, known: Iterable[str]) -> list[str]:
    """A note that offers the nearest known name, if one is near."""
    from difflib import get_close_matches

    folded = {other.casefold(): other for other in known if other != name}
    near = [folded[match] for match in get_close_matches(name.casefold(), folded, n=1)]
    return [Fix(f"did you mean `{other}`?", name, other) for other in near]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
