"""Places in source text, and messages about them."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

LIBRARY_PREFIX = "std/"  # before the names of the library's files, in messages
_SHOWN_COLUMNS = 110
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


class Diagnostic(NamedTuple):
    """An error or a warning. The first label is the place at fault; the notes give the fix.

    A warning with a `code` is left out if a line that it shows has the comment `-- allow CODE`.
    """

    severity: str
    message: str
    labels: Sequence[Label] = ()
    notes: Sequence[str] = ()
    code: str = ""

    @property
    def is_allowed(self) -> bool:
        lines = [_QUOTED.sub("", span.source.lines[span.line - 1]) for span, _ in self.labels]
        return any(self.code in re.split(r"[\s,]+", found[1]) for line in lines if (found := ALLOW.search(line)))

    def as_data(self) -> dict[str, object]:
        return {
            "message": self.message,
            "place": str(self.labels[0][0]) if self.labels else None,
            "notes": list(self.notes),
            "code": self.code or None,
        }

    def __str__(self) -> str:
        gutter = " " * max([len(str(span.line)) + 1 for span, _ in self.labels], default=1)
        lines = [f"{self.severity}: {self.message}"]
        files: dict[Source, dict[int, list[tuple[Span, str, str]]]] = {}
        for index, (span, text) in enumerate(dict.fromkeys(self.labels)):
            files.setdefault(span.source, {}).setdefault(span.line, []).append((span, text, "-" if index else "^"))
        for source, marked in files.items():
            lines += [f"{gutter}--> {next(iter(marked.values()))[0][0]}", f"{gutter} |"]
            for number in sorted(marked):
                shown, *marks = _excerpt(source, number, marked[number])
                lines.append(f"{number:>{len(gutter)}} | {shown}".rstrip())
                lines += [f"{gutter} | {mark}".rstrip() for mark in marks]
        lines += [f"{gutter} = " + note.replace("\n", f"\n{gutter}   ") for note in self.notes]
        if self.code and self.labels:
            lines.append(f"{gutter} = if this is meant, end the line with `-- allow {self.code}`")
        return "\n".join("".join(c if c.isprintable() or c == "\n" else " " for c in line) for line in lines)


def _excerpt(source: Source, number: int, labels: list[tuple[Span, str, str]]) -> list[str]:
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
            rows.append(f"{' ' * (column + len(lead))}{mark * length} {text}")
    return rows


class PixyError(Exception):
    """A fault in a program, its input or its build. `str()` gives the whole message, with the source shown."""

    def __init__(self, message: str, labels: Sequence[Label] = (), notes: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.diagnostic = Diagnostic("error", message, tuple(labels), tuple(notes))
        self.innermost_call: object = None  # the one that was being unrolled when this arose

    def __str__(self) -> str:
        return str(self.diagnostic)


class UsageError(PixyError):
    """Options that make no sense, whatever the program."""


def error_at(span: Span, message: str, label: str = "", *notes: str) -> PixyError:
    return PixyError(message, [(span, label)], notes)


def warning_at(span: Span, message: str, label: str = "", *notes: str) -> Diagnostic:
    return Diagnostic("warning", message, ((span, label),), notes)


def not_allowed(warnings: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [warning for warning in warnings if not warning.is_allowed]


def suggestion(name: str, known: Iterable[str]) -> list[str]:
    """A note that offers the nearest known name, if one is near."""
    from difflib import get_close_matches

    folded = {other.casefold(): other for other in known if other != name}
    return [f"did you mean `{folded[match]}`?" for match in get_close_matches(name.casefold(), folded, n=1)]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
