"""Draws the scheduled circuit: its operators, its registers, and the stage that each is in."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from pixyhw.circuit.compiler import Scheduled, ScheduledRegion
from pixyhw.circuit.schedule.place_registers import cell_shapes
from pixyhw.core.errors import Code
from pixyhw.core.ir.graph import Delay, Graph, Input, Memory, Running, gaps
from pixyhw.core.ir.node import Ahead, Const, Stage
from pixyhw.core.ir.operators import Binary, Shl, Shr, Wrap
from pixyhw.core.ir.order import postorder
from pixyhw.running.reports.listings import graph_names, output_names
from pixyhw.running.reports.notation import word
from pixyhw.running.reports.waves import svg_document, svg_text

_FILLS = {"port": "#ffffff", "logic": "#e8f0fb", "register": "#ffe2a8"}
_UNDRAWN = (Const, Wrap, Shl, Shr, Ahead, Stage, Delay)
_MOST_BOXES = 1500
_ARROWHEAD = (
    '<marker id="tip" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" orient="auto">'
    '<path d="M0 0L8 4L0 8z" fill="#556"/></marker>'
)
_ROW, _HEIGHT, _GAP, _CHARACTER = 44, 28, 42, 7.3


class Box(NamedTuple):
    label: str
    kind: str
    stage: int
    sources: list[int]


def _label(graph: Graph, index: int, name: str | None) -> str:
    node = graph.nodes[index]
    if isinstance(node, Input | Running):
        return name or ""
    sign = node.symbol if isinstance(node, Binary) else word(node)
    if isinstance(node, Binary) and (constant := graph.constant(node.b)) is not None:
        sign += f" {constant}"[:13]
    if name:
        return f"{name}: {sign}"
    return f"{sign} {node.storage.depth}" if isinstance(node, Memory) else sign


def diagram(scheduled: Scheduled) -> list[Box]:
    """Each region stands at the stage in which it starts."""
    boxes, starts = list[Box](), scheduled.timeline.starts
    for name, *_, region in scheduled.system.regions:
        first = len(boxes)
        for label, kind, stage, sources in _boxes(region, scheduled.lanes):
            boxes.append(Box(label, kind, starts[name] + stage, [first + source for source in sources]))
    return boxes


def _boxes(region: ScheduledRegion, lanes: int) -> list[Box]:
    """Shifts, slices and constants are only wiring, so they are not drawn."""
    graph, schedule, names = region.graph, region.schedule, graph_names(region.graph, region.program, lanes)
    offsets, boxes = schedule.offsets, list[Box]()
    own: dict[int, int] = {}
    taps: dict[tuple[int, int], int] = {}
    for index, node in enumerate(graph.nodes):
        if not isinstance(node, _UNDRAWN):
            own[index], kind = len(boxes), "logic" if node.args else "port"
            boxes.append(Box(_label(graph, index, names.get(index)), kind, offsets[index], []))
    unfed: list[tuple[int, int, int]] = []
    shapes = cell_shapes(graph)

    def tap(index: int, registers: int, stage: int) -> list[int]:
        """The box that a reader in some stage gets a node's value from. A register stands with its first reader."""
        label, shape = "", shapes[index]
        while not registers and index not in own and gaps(graph, index):
            (source, gap), label, shape = gaps(graph, index)[0], names.get(index, label), shapes[index]
            index, registers = (
                source,
                offsets[index] - offsets[source] - (0 if isinstance(graph.nodes[index], Stage) else gap),
            )
        if not registers:
            return [own[index]] if index in own else []
        if (index, registers) not in taps:
            taps[index, registers] = len(boxes)
            boxes.append(Box(f"{label} {shape}".strip(), "register", stage, []))
            unfed.append((len(boxes) - 1, index, registers - 1))
        return [taps[index, registers]]

    for index in sorted(own, key=offsets.__getitem__):
        for source, gap in gaps(graph, index):
            boxes[own[index]].sources.extend(tap(source, offsets[index] - offsets[source] - gap, offsets[index]))
    for name, index in zip(output_names(region.program, lanes), graph.outputs):
        if not (name.endswith("_valid") and graph.constant(index) == 1):
            sources = (
                tap(index, schedule.latency - offsets[index], schedule.latency) if graph.constant(index) is None else []
            )
            boxes.append(Box(name, "port", max([schedule.latency, *[boxes[at].stage for at in sources]]), sources))
    for box, index, registers in unfed:  # grows as it goes
        boxes[box].sources.extend(tap(index, registers, max(offsets[index], boxes[box].stage - 1)))
    return boxes


def to_dot(boxes: Sequence[Box]) -> str:
    lines = ["digraph circuit {", "  rankdir=LR;", '  node [shape=box, fontname="monospace"];']
    for stage in sorted({box.stage for box in boxes}):
        lines += [f"  subgraph cluster_{stage} {{", f'    label="stage {stage}"; color="#aab3bf";']
        for at, box in enumerate(boxes):
            if box.stage == stage:
                label = f"register {box.label}" if box.kind == "register" else box.label
                style = "filled" if box.kind == "register" else "filled,rounded"
                lines.append(f'    n{at} [label="{label}", style="{style}", fillcolor="{_FILLS[box.kind]}"];')
        lines.append("  }")
    lines += [f"  n{source} -> n{at};" for at, box in enumerate(boxes) for source in dict.fromkeys(box.sources)]
    return "\n".join([*lines, "}"]) + "\n"


def _columns(boxes: Sequence[Box]) -> list[list[int]]:
    """Stage by stage: first the registers and inputs, then the logic by its depth, and last the outputs."""
    depth: dict[int, int] = {}

    def same_stage(at: int) -> list[int]:
        return [
            source
            for source in boxes[at].sources
            if boxes[source].stage == boxes[at].stage and boxes[at].kind != "register"
        ]

    for at in postorder(range(len(boxes)), same_stage):
        depth[at] = max([depth.get(source, 0) + 1 for source in same_stage(at)], default=0)
    columns: dict[tuple[int, int], list[int]] = {}
    for at, box in enumerate(boxes):
        columns.setdefault((box.stage, len(boxes) if box.kind == "port" and box.sources else depth[at]), []).append(at)
    return [columns[key] for key in sorted(columns)]


def to_svg(boxes: Sequence[Box]) -> str:
    if len(boxes) > _MOST_BOXES:
        raise Code.LIMIT.error(
            f"{len(boxes):,} parts are too many to lay out", notes=["leave out `-o FILE.svg` to get Graphviz text"]
        )
    columns = _columns(boxes)
    column_of = {at: number for number, column in enumerate(columns) for at in column}
    # A wire that skips columns gets a lane in each, so that it does not run behind their boxes.
    feeds: dict[int, list[int]] = {at: [] for at in column_of}
    lanes: dict[tuple[int, int], int] = {}
    feedback = []
    for at, box in enumerate(boxes):
        for source in dict.fromkeys(box.sources):
            if column_of[source] >= column_of[at]:
                feedback.append((source, at))
                continue
            before = source
            for number in range(column_of[source] + 1, column_of[at]):
                if (source, number) not in lanes:
                    lanes[source, number] = lane = len(feeds)
                    feeds[lane] = [before]
                    columns[number].append(lane)
                before = lanes[source, number]
            feeds[at].append(before)
    places, width, height = _place(boxes, columns, feeds)
    parts = [_ARROWHEAD]
    bottom = height + 7 * len(feedback) + 14
    firsts = [
        number
        for number, column in enumerate(columns)
        if not number or _stage(boxes, column) != _stage(boxes, columns[number - 1])
    ]
    edges = [places[columns[number][0]][0] - _GAP / 2 for number in firsts] + [width]
    for at, (left, right) in enumerate(pairwise(edges)):
        shade = "#ffffff" if at % 2 else "#f4f6f9"
        parts.append(f'<rect x="{left:.0f}" width="{right - left:.0f}" height="{bottom}" fill="{shade}"/>')
        parts.append(svg_text(left + 8, 18, f"stage {_stage(boxes, columns[firsts[at]])}", colour="#667"))
    for at, sources in feeds.items():
        for source in sources:
            (_, x0, y0), (x1, x2, y1) = places[source], places[at]
            ending = '" marker-end="url(#tip)' if at < len(boxes) else f"H{x2:.0f}"
            bend = f"C{x0 + _GAP / 2:.0f} {y0:.0f} {x1 - _GAP / 2:.0f} {y1:.0f} {x1:.0f} {y1:.0f}"
            parts.append(f'<path d="M{x0:.0f} {y0:.0f}{bend}{ending}" fill="none" stroke="#556"/>')
    for number, (source, at) in enumerate(feedback):
        (_, x0, y0), (x1, _, y1), spread = places[source], places[at], 8 + 3 * (number % 5)
        route = f"M{x0:.0f} {y0:.0f}h{spread}V{height + 7 * number}H{x1 - spread - 4:.0f}V{y1:.0f}H{x1:.0f}"
        parts.append(f'<path d="{route}" fill="none" stroke="#b0721a" marker-end="url(#tip)"/>')
    for at, box in enumerate(boxes):
        left, right, y = places[at]
        corner = {"register": 0, "logic": 6, "port": _HEIGHT // 2}[box.kind]
        size = f'x="{left:.0f}" y="{y - _HEIGHT / 2:.0f}" width="{right - left:.0f}" height="{_HEIGHT}" rx="{corner}"'
        parts += [
            f'<rect {size} fill="{_FILLS[box.kind]}" stroke="#334"/>',
            svg_text((left + right) / 2, y + 4, box.label, "middle"),
        ]
        if box.kind == "register":
            parts.append(f'<path d="M{left:.0f} {y + 4:.0f}l6 4l-6 4" fill="none" stroke="#334"/>')
    return svg_document(width, bottom, parts)


def _stage(boxes: Sequence[Box], column: list[int]) -> int:
    return boxes[min(column)].stage


def _place(
    boxes: Sequence[Box], columns: list[list[int]], feeds: dict[int, list[int]]
) -> tuple[dict[int, tuple[float, float, float]], float, int]:
    """Each item's left, right and middle height, as near to what feeds it as there is room; then the picture's size."""
    places: dict[int, tuple[float, float, float]] = {}
    left, lowest = float(_GAP), 0.0
    for column in columns:
        right = left + _CHARACTER * max(len(boxes[at].label) for at in column if at < len(boxes)) + 22
        wanted = {
            at: sum(places[source][2] for source in feeds[at]) / len(feeds[at]) if feeds[at] else 1e9 for at in column
        }
        free = 28.0
        for at in sorted(column, key=wanted.__getitem__):
            room = _ROW if at < len(boxes) else 10
            middle = max(free + room / 2, wanted[at] if feeds[at] else 0)
            places[at], free = (left, right, middle), middle + room / 2
        left, lowest = right + _GAP, max(lowest, free)
    return places, left, round(lowest) + 6
