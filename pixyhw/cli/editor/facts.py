"""What the compiler knows of each stream that a file declares."""

import re
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import NamedTuple

from pixyhw.circuit.compiler import Scheduled
from pixyhw.cli.editor.analysis import Analysis
from pixyhw.cli.editor.symbols import lasting_keys
from pixyhw.core.errors import Span
from pixyhw.core.ir.interval import Range
from pixyhw.core.ir.program import Call, Program
from pixyhw.core.ir.types import Scalar, Shape, spell
from pixyhw.frontend.syntax import tree
from pixyhw.frontend.syntax.walking import descendants, extent
from pixyhw.running.reports.costs import Estimates
from pixyhw.running.reports.streams import stream_facts

_MOST_PARTS = 8


class Part(NamedTuple):
    """A stream in one call, or one component of it. With no `cycle`, it is folded into others or not yet scheduled."""

    name: str
    type: str
    values: str
    varies: bool
    can_be_nil: bool
    cycle: int | None


class Facts(NamedTuple):
    """`cells` is for all calls together, with the calls that the stream makes. It is None until that is known."""

    parts: Sequence[Part]
    cells: int | None


def facts_of(
    analysis: Analysis, program: Program, nil: Container[int], scheduled: Scheduled | None
) -> dict[str, Facts]:
    """By `lasting_keys`. `nil` has the nodes that can be."""
    keys = {node.span.start: key for node, key in lasting_keys(analysis.module.declarations).items()}
    cycles = [one.offset for one in stream_facts(scheduled)] if scheduled else [None] * len(program.streams)
    cells = _cells(analysis, scheduled) if scheduled else None
    parts: dict[int, dict[Part, None]] = {}
    for stream, cycle in zip(program.streams, cycles):
        if analysis.is_here(stream.span) and stream.span.start in keys:
            type_, values = program.types[stream.node], program.ranges[stream.node]
            varies = values is not None and bool(values.step)
            part = Part(stream.name, str(type_), _spelled(values, type_), varies, stream.node in nil, cycle)
            parts.setdefault(stream.span.start, {})[part] = None
    return {
        keys[at]: Facts(list(found)[:_MOST_PARTS], None if cells is None else cells[at]) for at, found in parts.items()
    }


def _spelled(values: Range | None, type_: Scalar) -> str:
    if values is None:
        return "always nil"
    if not values.step:
        return f"always {spell(values.low, type_)}"
    is_short = max(values.high, -values.low).bit_length() <= 64
    return f"{spell(values.low, type_)}..{spell(values.high, type_)}" if isinstance(type_, Shape) and is_short else ""


def _cells(analysis: Analysis, scheduled: Scheduled) -> Mapping[int, int]:
    """By where each stream is declared. The parts of a tuple pattern each show all of its cells."""
    owners: list[tuple[Span, list[int]]] = []
    for node in descendants(analysis.module.declarations):
        if isinstance(node, tree.Stream):
            owners.append((extent(node), [node.span.start]))
        elif isinstance(node, tree.Destructure):
            owners.append((extent(node), [name.span.start for name in tree.pattern_names(node.pattern)]))
    named = {(one.call.name if one.call.caller else "", one.name): one.span for one in scheduled.program.streams}
    calls = {call.name: call for stream in scheduled.program.streams for call in _callers(stream.call)}
    totals, by_origin = Counter[int](), Counter[tuple[Span, str]]()
    for origin, cells in Estimates(scheduled).cells():
        by_origin[origin.span, origin.stream] += cells
    for (span, stream), cells in by_origin.items():
        inside = re.match(r"([^.(]+)[.(](.*)", stream)
        call, name = (inside[1], inside[2]) if inside and inside[1] in calls else ("", stream)
        starts = {own.start} if (own := named.get((call, name))) and analysis.is_here(own) else set()
        for place in [span, *[one.span for one in _callers(calls.get(call)) if one.span]]:
            if analysis.is_here(place):
                starts.update(
                    next((names for whole, names in reversed(owners) if whole.start <= place.start < whole.end), [])
                )
        totals.update(dict.fromkeys(starts, cells))
    return totals


def _callers(call: Call | None) -> Iterator[Call]:
    while call and call.caller:
        yield call
        call = call.caller


def type_hint(facts: Facts) -> str:
    """Empty if it differs between calls."""
    types = [f"{part.type}{'?' * part.can_be_nil}" for part in facts.parts]
    if len(set(types)) == 1 and "[" not in facts.parts[0].name:
        return types[0]
    is_tuple = [part.name.partition("[")[2] for part in facts.parts] == [f"{at}]" for at in range(len(types))]
    return f"({', '.join(types)})" if is_tuple and len(types) < _MOST_PARTS else ""


def summary(facts: Facts) -> str:
    """For the end of a line."""
    values, cycles = {part.values for part in facts.parts}, {part.cycle for part in facts.parts}
    words = [*values] if len(values) == 1 else []
    words += ["can be nil"] * any(part.can_be_nil for part in facts.parts)
    words += [f"cycle {cycle}" for cycle in cycles if cycle is not None and len(cycles) == 1]
    return ", ".join(filter(None, [*words, _cell_count(facts.cells) if facts.cells else ""]))


def details(facts: Facts) -> list[str]:
    lines = []
    for part in facts.parts:
        cycle = "" if facts.cells is None else "folded into others" if part.cycle is None else f"cycle {part.cycle}"
        values = f"range {part.values}" if part.varies and part.values else part.values
        words = [f"`{part.name}: {part.type}`", values, "can be nil" if part.can_be_nil else "never nil", cycle]
        lines.append(", ".join(filter(None, words)))
    return lines + ([] if facts.cells is None else [_cell_count(facts.cells)])


def _cell_count(cells: int) -> str:
    return f"about {cells:,} cell{'s' * (cells != 1)}" if cells else "0 cells of its own"
