"""The flat program and the scheduled graph as text, one node to a line."""

from collections.abc import Sequence

from pixyhw.circuit.compiler import Scheduled, ScheduledRegion
from pixyhw.core.ir.graph import Input, Running, gaps
from pixyhw.core.ir.node import Ahead, Const, Slot, slots
from pixyhw.core.ir.offsets import waits
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.program import ALWAYS, Port, Program
from pixyhw.core.ir.types import spell
from pixyhw.running.reports.notation import expression


def flat_listing(program: Program) -> str:
    nodes, names = program.nodes, dict[int, str]()
    for stream in program.streams:
        names.setdefault(stream.node, stream.path)
    roots = [*program.results, *[claim.node for claim in program.properties]]
    used = set(postorder(roots, lambda index: (*nodes[index].args, program.enables[index])))
    shown = [index for index in program.order if index in used and not isinstance(nodes[index], Const)]
    numbers = {index: f"%{at}" for at, index in enumerate(index for index in shown if index not in names)}

    def name(index: int) -> str:
        if isinstance(node := nodes[index], Const):
            return spell(node.value, program.types[index])
        return names.get(index) or numbers[index]

    lines = []
    for index in shown:
        right = expression(nodes[index], [name(arg) for arg in nodes[index].args])
        line = f"{name(index)}: {program.types[index]} = {right}"
        if program.enables[index] != ALWAYS:
            line += f"  -- live when {name(program.enables[index])}"
        if index in program.wrapping:
            line += "  -- wraps to int"
        lines.append(line)
    lines += [f"{'assume' if claim.assumed else 'assert'} {name(claim.node)}" for claim in program.properties]
    lines += [f"output {port.name} = {name(node)}" for port, node in zip(program.outputs, program.results)]
    return "\n".join(lines) + "\n"


def graph_names(region: ScheduledRegion, lanes: int) -> dict[int, str]:
    """The user's names for the scheduled graph's inputs and named streams."""
    graph, inputs = region.graph, region.program.inputs
    names = {index: name for name, index in reversed(list(graph.labels.items()))}
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Running):
            names[index] = "running"
        elif isinstance(node, Input):
            names[index] = _slot_name(inputs, lanes, node.slot)
    return names


def output_names(region: ScheduledRegion, lanes: int) -> list[str]:
    ports = region.program.outputs
    return [_slot_name(ports, lanes, slot) for stream in range(lanes * len(ports)) for slot in slots(stream)]


def _slot_name(ports: Sequence[Port], lanes: int, slot: Slot) -> str:
    lane, at = divmod(slot.stream, len(ports))
    name = f"{ports[at].name}_{lane}" if lanes > 1 else ports[at].name
    return f"{name}_valid" if slot.is_presence else name


def schedule_listing(scheduled: Scheduled) -> str:
    regions, starts, text = scheduled.system.regions, scheduled.timeline.starts, ""
    for name, *_, region in regions:
        text += f"-- region {name}, from cycle {starts[name]}\n" if len(regions) > 1 else ""
        text += _listing(region, scheduled.lanes)
    return text


def _listing(region: ScheduledRegion, lanes: int) -> str:
    graph, schedule, names = region.graph, region.schedule, graph_names(region, lanes)
    offsets, taps = schedule.offsets, waits(graph, schedule)

    def name(index: int, registers: int = 0) -> str:
        if (constant := graph.constant(index)) is not None:
            return str(constant)
        return names.get(index, f"%{index}") + (f"@{registers}" if registers else "")

    lines = [f"-- latency {schedule.latency}; x@n is x after n registers of its buffer"]
    current = None
    for index in sorted(range(len(graph.nodes)), key=offsets.__getitem__):
        node = graph.nodes[index]
        if isinstance(node, Const):
            continue
        if offsets[index] != current:
            current = offsets[index]
            lines.append(f"offset {current}")
        slack = {source: offsets[index] - offsets[source] - gap for source, gap in gaps(graph, index)}
        args = [name(arg, slack.get(arg, 0)) for arg in node.args]
        right = f"ahead({args[0]})" if isinstance(node, Ahead) else expression(node, args)
        buffer = max(taps[index], default=0)
        remark = f"  -- buffer of {buffer}" if buffer else ""
        lines.append(f"  {name(index)}: {graph.ranges[index].shape} = {right}{remark}")
    lines += [
        f"output {port} = {name(at, schedule.latency - offsets[at])}"
        for port, at in zip(output_names(region, lanes), graph.outputs)
    ]
    return "\n".join(lines) + "\n"
