"""Names the parts of a circuit as the user's text does: by the place of a call, and not by the number of its copy."""

from collections import Counter
from pathlib import PurePath
from typing import NamedTuple

from pixyhw.core.errors import Span
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.program import Call, Program


class Part(NamedTuple):
    """A stream of the entry, or with `site`, what all the copies of one call have of a stream, or of the library."""

    name: str
    site: Span | None


class CallSites:
    def __init__(self, program: Program) -> None:
        self._calls, self._owners = program.calls, dict[Call, Call]()
        for call in program.calls.values():  # each comes after its caller
            self._owners[call] = self._owner(call)
        self._copies = Counter(call.span for call in set(self._owners.values()))
        sites = {(call.operator, call.span) for call in self._owners.values() if call.span}
        self._on_line = Counter((operator, span.source, span.line) for operator, span in sites)

    def _owner(self, call: Call) -> Call:
        """The user's call that stands for this one: what the library calls, and a recursion, go to where they began."""
        outer = self._owners.get(call.caller) if call.caller else None
        is_hidden = call.span and (call.span.source.is_library or not call.span.source.is_pixy)
        return outer if outer and (is_hidden or outer.operator == call.operator) else call

    def part(self, origin: Origin) -> Part:
        call = self._calls.get(origin.call or "")
        if call is None or (site := (owner := self._owners[call]).span) is None:
            return Part(origin.stream, None)
        source, (_, _, stream) = origin.span.source, origin.stream.partition(".")
        is_own = stream and source.is_pixy and not source.is_library
        line, column = site.source.locate(site.start)
        place = f"{PurePath(site.source.name).name}:{line}"
        place += f":{column}" if self._on_line[owner.operator, site.source, line] > 1 else ""
        return Part(f"{owner.operator}{f'.{stream}' if is_own else '()'} at {place}", site)

    def copies(self, part: Part) -> int:
        """How many times its call is unrolled."""
        return self._copies[part.site] if part.site else 1
