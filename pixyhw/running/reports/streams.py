"""Each named stream's type, and its place in the schedule."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pixyhw.circuit.compiler import Scheduled
from pixyhw.core.errors import Span
from pixyhw.core.ir.offsets import waits
from pixyhw.core.ir.program import Stream
from pixyhw.core.ir.types import shape_of

_LISTED_SINGLY = 4


class StreamFacts(NamedTuple):
    """`offset` is None for a stream that has been folded into others. `buffer` counts the registers after it."""

    name: str
    type: str
    offset: int | None
    buffer: int | None


def stream_facts(scheduled: Scheduled) -> list[StreamFacts]:
    program, starts, timings = scheduled.program, scheduled.timeline.starts, dict[str, tuple[int, int]]()
    for name, *_, region in scheduled.system.regions:
        offsets, waiting = region.schedule.offsets, waits(region.graph, region.schedule)
        for path, node in region.graph.labels.items():
            timings[path] = starts[name] + offsets[node], max(waiting[node], default=0)
    return [
        StreamFacts(stream.path, str(program.types[stream.node]), *timings.get(stream.path, (None, None)))
        for stream in program.streams
    ]


class OwnStreams(NamedTuple):
    """A row that stands for `number` streams. Where they differ, it has the widest type and the span of the others."""

    name: str
    type: str
    offset: str | None
    buffer: str | None
    number: int


def own_streams(scheduled: Scheduled) -> list[OwnStreams]:
    """Those of the user's files. A definition with many copies or components has one row for them all."""
    program, definitions = scheduled.program, dict[Span, list[tuple[Stream, StreamFacts]]]()
    for stream, facts in zip(program.streams, stream_facts(scheduled)):
        if stream.span.source.is_pixy and not stream.span.source.is_library:
            definitions.setdefault(stream.span, []).append((stream, facts))

    def row(name: str, members: Sequence[tuple[Stream, StreamFacts]]) -> OwnStreams:
        _, widest = max(members, key=lambda member: shape_of(program.types[member[0].node]).width)
        offsets, buffers = _spanned(one.offset for _, one in members), _spanned(one.buffer for _, one in members)
        return OwnStreams(name, widest.type, offsets, buffers, len(members))

    rows = []
    for members in definitions.values():
        if len(members) <= _LISTED_SINGLY:
            rows += [row(member[0].path, [member]) for member in members]
        else:
            first = members[0][0]
            name, bracket, _ = first.name.partition("[")
            operator = f"{first.call.operator}." if first.call.caller else ""
            rows.append(row(f"{operator}{name}{'[*]' if bracket else ''}", members))
    return rows


def _spanned(numbers: Iterable[int | None]) -> str | None:
    known = sorted({number for number in numbers if number is not None})
    return f"{known[0]}..{known[-1]}" if len(known) > 1 else str(known[0]) if known else None
