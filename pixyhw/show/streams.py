"""Each named stream's type, and its place in the schedule."""

from typing import NamedTuple

from pixyhw.compiler import Scheduled
from pixyhw.ir.offsets import waits


class StreamFacts(NamedTuple):
    """`offset` is None for a stream that has been folded into others. `buffer` counts the registers after it."""

    name: str
    type: str
    offset: int | None
    buffer: int | None


def stream_facts(scheduled: Scheduled) -> list[StreamFacts]:
    program, graph, schedule = scheduled.program, scheduled.graph, scheduled.schedule
    waiting, facts = waits(graph, schedule), []
    for stream in program.streams:
        node = graph.labels.get(stream.path)
        timing = (None, None) if node is None else (schedule.offsets[node], max(waiting[node], default=0))
        facts.append(StreamFacts(stream.path, str(program.types[stream.node]), *timing))
    return facts
