"""Parses VCD as simulators and analysers write it, which is more freely than IEEE 1364 allows."""

import re
from collections.abc import Callable, Container, Iterable, Iterator
from enum import Enum
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from pixyhw.core.errors import Code, Diagnostic, PixyError
from pixyhw.running.traces.times import NUMBER, SECONDS

Time = int | Fraction
_FREE_TEXT = ("$comment", "$date", "$version")
_DECLARATIONS = ("$scope", "$upscope", "$var", "$timescale", "$enddefinitions", *_FREE_TEXT)
_DUMP_MARKS = ("$dumpvars", "$dumpall", "$dumpon", "$end")
_LEVELS = frozenset("01xXzZuUwWlLhH-")
_TIMESCALE = re.compile(r"([0-9]{1,15}(?:\.[0-9]{1,15})?)(\w+)")
_RANGE = re.compile(r"(.+?) ?\[(-?[0-9]{1,9})(?: ?: ?(-?[0-9]{1,9}))?\]")


class Variable(NamedTuple):
    """`bits` has the indices of its first and last bit, if its declaration gives them."""

    scope: tuple[str, ...]
    name: str
    bits: tuple[int, int] | None
    kind: str
    width: int
    code: str
    line: int


class Notation(Enum):
    BITS = "b"
    REAL = "r"
    STRING = "s"
    PORT = "p"  # of extended VCD


class Change(NamedTuple):
    code: str
    notation: Notation
    text: str
    line: int


class Moment(NamedTuple):
    """The changes at one time, in order. `pause` is the line of a `$dumpoff` that is in force after them."""

    time: Time
    changes: list[Change]
    pause: int | None


class VcdFile:
    """Reads the header at once, and the changes as they are asked for."""

    def __init__(self, lines: Iterable[str], path: Path, report: Callable[[Diagnostic], None]) -> None:
        self.path, self._report = path, report
        self.variables: list[Variable] = []
        self.version = ""
        self._timescale: tuple[int, str] | None = None
        self._warned: set[object] = set()
        self._line = 1
        self._words = self._split(lines)
        self._read_header()

    def fault(self, line: int, cause: str, *fix: str) -> PixyError:
        return Code.STIMULUS.error(f"{self.path}:{line}: {cause}", notes=fix)

    def warn_once(self, subject: object, line: int, cause: str, *fix: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            self._report(Code.STIMULUS.warning(f"{self.path}:{line}: {cause}", notes=fix))

    def unit(self) -> Fraction:
        """In seconds. Only those who go by the times need it, so only they hear of its faults."""
        advice = "its header needs a line such as `$timescale 1ns $end`"
        if self._timescale is None:
            self.warn_once("timescale", 1, "the file has no unit of time, so a second is assumed", advice)
            return SECONDS["s"]
        line, text = self._timescale
        found = _TIMESCALE.fullmatch(text.lower())
        if not found or found[2] not in SECONDS or not Fraction(found[1]):
            raise self.fault(line, f"`{text[:40]}` is not a unit of time", advice)
        return Fraction(found[1]) * SECONDS[found[2]]

    def _split(self, lines: Iterable[str]) -> Iterator[str]:
        for number, line in enumerate(lines, start=1):
            self._line = number
            yield from line.replace("\x1a", "").split()

    def _commands(self) -> Iterator[tuple[int, str, list[str]]]:
        """The header's, each with its line and its words. One that lacks its `$end` does not swallow the next."""
        line, command, words = 0, "", list[str]()
        for word in self._words:
            is_next = word in _DECLARATIONS and command not in _FREE_TEXT
            if command and (word == "$end" or is_next):
                yield line, command, words
                command = ""
            if command:
                words.append(word)
            elif word == "$dumpvars":  # Migen goes straight on to the values
                yield self._line, "$enddefinitions", []
            elif word.startswith("$") and word != "$end":
                line, command, words = self._line, word, []

    def _read_header(self) -> None:
        scopes: list[str] = []
        for line, command, words in self._commands():
            if command == "$scope":
                scopes.append(" ".join(words[1:]).lstrip("\\"))
            elif command == "$upscope":
                scopes = scopes[:-1]
            elif command == "$var":
                self.variables.append(self._variable(line, words, scopes))
            elif command == "$timescale":
                self._timescale = line, "".join(words)
            elif command == "$version":
                self.version = " ".join(words)
            elif command == "$enddefinitions":
                return
        raise self.fault(
            self._line, "the file ends before `$enddefinitions`", "it is cut short, or is not VCD; save it again"
        )

    def _variable(self, line: int, words: list[str], scopes: list[str]) -> Variable:
        if len(words) < 4 or not (re.fullmatch("[0-9]{1,10}", words[1]) or words[0] == "port"):
            raise self.fault(line, "this is not a signal's declaration", "one looks like `$var wire 8 ! data $end`")
        kind, size, code, *reference = words
        width, name, bits = int(size) if size.isdecimal() else 0, " ".join(reference).lstrip("\\"), None
        # One index on a signal of several bits picks an element of an array, and so is part of the name.
        if (ranged := _RANGE.fullmatch(name)) and (ranged[3] or width == 1):
            name, bits = ranged[1], (int(ranged[2]), int(ranged[3] or ranged[2]))
        *inner, name = re.split(r"(?<=\w)/(?=\w)", name)  # Vivado's analyser puts the whole path in the name
        return Variable(tuple(filter(None, [*scopes, *inner])), name, bits, kind, width, code, line)

    def moments(self, wanted: Container[str]) -> Iterator[Moment]:
        """Each time in the file, with the changes of the wanted codes. Values before any time are at time 0."""
        declared = {variable.code for variable in self.variables}
        time: Time | None = None
        changes: list[Change] = []
        pause = None
        for word in self._words:
            if word[0] == "#":
                later = self._time(word, time)
                if time is not None and later != time:
                    yield Moment(time, changes, pause)
                    changes = []
                time = later
            elif word[0] == "$":
                pause = self._line if word == "$dumpoff" else None if word == "$dumpon" else pause
                self._pass_over(word)
            else:
                line, (notation, text, code) = self._line, self._change(word)
                time = time or 0
                if code in wanted:
                    changes.append(Change(code, notation, text, line))
                elif not code:
                    self.warn_once("cut", line, "the file ends in the middle of a change, which is left out")
                elif code not in declared:
                    cause = f"no signal has the code `{code[:40]}`, so this change is left out"
                    self.warn_once("code", line, cause, "the file may be damaged")
        if time is not None:
            yield Moment(time, changes, pause)

    def _time(self, word: str, last: Time | None) -> Time:
        digits = word[1:]
        if not NUMBER.fullmatch(digits):
            raise self.fault(self._line, f"`{word[:40]}` is not a time", "times look like #1500")
        time = int(digits) if digits.isdecimal() else Fraction(digits)
        if last is not None and time < last:
            raise self.fault(self._line, "time goes backwards here", "the file may be cut short, or be two runs in one")
        return time

    def _pass_over(self, command: str) -> None:
        if command in _DUMP_MARKS or command == "$dumpoff":
            return
        line = self._line
        if command not in (*_FREE_TEXT, "$attrbegin", "$attrend", "$vcdclose"):
            raise self.fault(line, f"`{command[:40]}` cannot be read among the changes", "save one run, as plain VCD")
        if "$end" not in self._words:  # which reads up to it
            self.warn_once("cut", line, f"this `{command}` has no `$end`, so the rest of the file is left out")

    def _change(self, word: str) -> tuple[Notation, str, str]:
        """Its notation, its value and its signal's code, which is empty if the file ends first."""
        if word[0] in _LEVELS:
            return Notation.BITS, word[0], word[1:] or next(self._words, "")
        try:
            notation = Notation(word[0].lower())
        except ValueError:
            advice = "changes look like `1!` or `b1010 !`"
            raise self.fault(self._line, f"`{word[:40]}` is neither a time nor a change", advice) from None
        code = next(self._words, "")
        if notation is Notation.PORT:  # two strengths come first
            code = next(self._words, "") and next(self._words, "")
        return notation, word[1:], code
