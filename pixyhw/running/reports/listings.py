"""The flat program, a graph, a schedule and a netlist as text, one node to a line."""

from collections.abc import Iterable, Mapping, Sequence

from pixyhw.circuit.compiler import Scheduled
from pixyhw.core.ir.graph import Graph, GraphNode, Input, Running, gaps
from pixyhw.core.ir.netlist import ENABLE, Netlist, Operation
from pixyhw.core.ir.node import Ahead, Const, Slot, slots
from pixyhw.core.ir.offsets import Schedule, waits
from pixyhw.core.ir.order import postorder
from pixyhw.core.ir.program import ALWAYS, Port, Program
from pixyhw.core.ir.types import Shape, spell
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


def graph_names(graph: Graph, program: Program, lanes: int) -> dict[int, str]:
    """The user's names for a graph's inputs and named streams."""
    names = {index: name for name, index in reversed(list(graph.labels.items()))}
    for index, node in enumerate(graph.nodes):
        if isinstance(node, Running):
            names[index] = "running"
        elif isinstance(node, Input):
            names[index] = _slot_name(program.inputs, lanes, node.slot)
    return names


def output_names(program: Program, lanes: int) -> list[str]:
    ports = program.outputs
    return [_slot_name(ports, lanes, slot) for stream in range(lanes * len(ports)) for slot in slots(stream)]


def _slot_name(ports: Sequence[Port], lanes: int, slot: Slot) -> str:
    lane, at = divmod(slot.stream, len(ports))
    name = f"{ports[at].name}_{lane}" if lanes > 1 else ports[at].name
    return f"{name}_valid" if slot.is_presence else name


def schedule_listing(scheduled: Scheduled) -> str:
    regions, starts, text = scheduled.system.regions, scheduled.timeline.starts, ""
    for name, *_, region in regions:
        text += f"-- region {name}, from cycle {starts[name]}\n" if len(regions) > 1 else ""
        text += timed_listing(region.graph, region.schedule, region.program, scheduled.lanes)
    return text


def graph_listing(graph: Graph, program: Program, lanes: int) -> str:
    rows = [(node, values.shape) for node, values in zip(graph.nodes, graph.ranges)]
    return _untimed_listing(rows, graph_names(graph, program, lanes), zip(output_names(program, lanes), graph.outputs))


def netlist_listing(netlist: Netlist, program: Program, lanes: int) -> str:
    rows = [(cell.op, cell.shape) for cell in netlist.cells]
    inputs = {index: op.slot for index, (op, _) in enumerate(rows) if isinstance(op, Input)}
    names = {at: "en" if slot == ENABLE else _slot_name(program.inputs, lanes, slot) for at, slot in inputs.items()}
    return _untimed_listing(rows, {**netlist.names, **names}, zip(output_names(program, lanes), netlist.outputs))


def _untimed_listing(
    rows: Sequence[tuple[GraphNode | Operation, Shape]], names: Mapping[int, str], outputs: Iterable[tuple[str, int]]
) -> str:
    def name(index: int) -> str:
        return str(node.value) if isinstance(node := rows[index][0], Const) else names.get(index, f"%{index}")

    lines = [
        f"{name(index)}: {shape} = {expression(node, [name(arg) for arg in node.args])}"
        for index, (node, shape) in enumerate(rows)
        if not isinstance(node, Const)
    ]
    return "\n".join([*lines, *[f"output {port} = {name(index)}" for port, index in outputs]]) + "\n"


def timed_listing(graph: Graph, schedule: Schedule, program: Program, lanes: int) -> str:
    names = graph_names(graph, program, lanes)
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
        for port, at in zip(output_names(program, lanes), graph.outputs)
    ]
    return "\n".join(lines) + "\n"
