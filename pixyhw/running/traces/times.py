"""Reads times, as instruments and spreadsheets write them."""

import re
from datetime import UTC, datetime, timedelta
from fractions import Fraction

from pixyhw.running.traces.cells import BadCell

_SYMBOLS = ("s", "ms", "us", "ns", "ps", "fs", "as", "zs")
SECONDS = {unit: Fraction(1, 1000**power) for power, unit in enumerate(_SYMBOLS)}
SECONDS |= {"µs": SECONDS["us"], "μs": SECONDS["us"]}
NUMBER = re.compile(r"[+-]?([0-9]{1,30}(\.[0-9]{0,30})?|\.[0-9]{1,30})([eE][+-]?[0-9]{1,2})?")

_WORDS = {f"{prefix}seconds": unit for prefix, unit in zip(("", "milli", "micro", "nano", "pico"), _SYMBOLS)}
_UNITS = SECONDS | {word: SECONDS[unit] for word, unit in (_WORDS | {"sec": "s", "": "s"}).items()}
_HEADING = re.compile(r"time(?:stamp)?[ _/]*[\[(]?\s*(\w*)\s*[\])]?")
_DATED = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,]([0-9]{1,30}))? ?(Z|[+-]\d\d(?::?\d\d)?)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def unit_of_column(heading: str) -> Fraction | None:
    """In seconds, if this is the heading of a column of times."""
    heading = heading.lower()
    if found := _HEADING.fullmatch(heading):
        return _UNITS.get(found[1])
    return _UNITS[heading] if heading in _WORDS else None


class TimeColumn:
    """Reads its cells in order, as seconds. `grouping` is the mark that may group thousands in this file."""

    def __init__(self, unit: Fraction, grouping: str) -> None:
        self._unit, self._grouping = unit, grouping
        self._may_group = True
        self._last: tuple[str, Fraction] | None = None

    def read(self, text: str) -> Fraction:
        if dated := _DATED.fullmatch(text):
            form, time = "a date with a time zone" if dated[3] else "a date with no time zone", _since_epoch(dated)
        else:
            form, time = "a number", self._number(text) * self._unit
        if self._last and form != self._last[0]:
            raise BadCell(f"this time is {form}, and the one before is {self._last[0]}", "write them all one way")
        if self._last and time < self._last[1]:
            raise BadCell("time goes backwards here", "sort the rows by time")
        self._last = form, time
        return time

    def _number(self, text: str) -> Fraction:
        plain = text.replace(",", ".").replace("−", "-")
        if not NUMBER.fullmatch(plain):
            raise BadCell(f"`{text[:40]}` is not a time", "times look like 0.0015, or 2025-03-01T10:00:00.0015")
        if self._may_group and self._grouping in text:
            if _GROUPED.fullmatch(text):
                cause = f"`{text}` is ambiguous: the mark may group thousands or start a fraction"
                raise BadCell(cause, "write the digits alone, or add a 0 to the fraction")
            self._may_group = False
        return Fraction(plain)


def _since_epoch(dated: re.Match[str]) -> Fraction:
    """The fraction is read apart, since `datetime` stops at microseconds."""
    try:
        whole = datetime.fromisoformat(dated[1] + (dated[3] or "Z"))
    except ValueError:
        raise BadCell(f"there is no such time as `{dated[0]}`", "dates go year, month, day") from None
    return (whole - _EPOCH) // timedelta(seconds=1) + Fraction(f"0.{dated[2] or 0}")
