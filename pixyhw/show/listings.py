"""The flat program and the scheduled graph as text, one node to a line."""

from collections.abc import Callable, Sequence

from pixyhw.design import Compilation
from pixyhw.flatten.program import ALWAYS, Program
from pixyhw.ir.graph import RUNNING_INPUT, Memory, gaps
from pixyhw.ir.node import Node
from pixyhw.ir.order import postorder
from pixyhw.ir.types import spell
from pixyhw.schedule.offsets import waits

SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "mod": "%", "shl": "<<", "shr": ">>", "lt": "<", "eq": "=="}
SYMBOLS |= {"and": "and", "or": "or", "xor": "xor", "andalso": "&&", "orelse": "||"}
_PREFIXES = {"neg": "-", "invert": "~", "not": "!", "present": "?", "next": "next ", "copy": "", "resize": ""}


def expression(op: str, attr: object, args: Sequence[str]) -> str:
    """An operation as near to how Pixy writes it as it can be."""
    if op in SYMBOLS:
        return f" {SYMBOLS[op]} ".join(args)
    if op in _PREFIXES:
        return _PREFIXES[op] + args[0]
    if op in ("if", "mux"):
        return "if {} then {} else {}".format(*args)
    if op == "wrap":
        return f"{args[0]} as {attr}"
    if op == "fby":
        return f"{args[0]} fby {args[1]}"
    if op == "on":
        return f"{args[0]} && {'' if attr else '!'}{args[1]}"
    if isinstance(attr, Memory):
        attr = (
            f"{attr.depth} {'constants' if attr.contents else 'cells'}, "
            f"in {'block RAM' if attr.registered else 'logic'}"
        )
    elif op == "table" and isinstance(attr, tuple):
        attr = ", ".join(map(str, attr[:8])) + ", …" * (len(attr) > 8)
    return op + f"[{attr}]" * (attr is not None) + f"({', '.join(args)})" * bool(args)


def _right_side(node: Node, name: Callable[[int], str]) -> str:
    return "input" if node.op == "input" else expression(node.op, node.attr, [name(arg) for arg in node.args])


def flat_listing(program: Program) -> str:
    nodes, names = program.nodes, dict[int, str]()
    for stream in program.streams:
        names.setdefault(stream.node, stream.path)
    roots = [*program.results, *[claim.node for claim in program.properties]]
    used = set(postorder(roots, lambda index: (*nodes[index].args, program.clocks[index])))
    shown = [index for index in program.order if index in used and nodes[index].op != "const"]
    numbers = {index: f"%{at}" for at, index in enumerate(index for index in shown if index not in names)}

    def name(index: int) -> str:
        return (
            spell(nodes[index].attr, program.types[index])
            if nodes[index].op == "const"
            else names.get(index) or numbers[index]
        )

    lines = []
    for index in shown:
        remarks = [f"live when {name(program.clocks[index])}"] * (program.clocks[index] != ALWAYS)
        remarks += ["wraps to int"] * (index in program.wrapping)
        lines.append(
            f"{name(index)}: {program.types[index]} = {_right_side(nodes[index], name)}"
            + "".join(f"  -- {r}" for r in remarks)
        )
    lines += [f"{'assume' if claim.assumed else 'assert'} {name(claim.node)}" for claim in program.properties]
    lines += [f"output {port.name} = {name(node)}" for port, node in zip(program.outputs, program.results)]
    return "\n".join(lines) + "\n"


def graph_names(design: Compilation) -> dict[int, str]:
    """The user's names for the scheduled graph's inputs and named streams."""
    graph, inputs, lanes = design.scheduled.graph, design.program.inputs, design.options.unroll
    names = {index: name for name, index in reversed(list(graph.labels.items()))}
    for index, node in enumerate(graph.nodes):
        if node.op == "input" and node.attr == RUNNING_INPUT:
            names[index] = "running"
        elif node.op == "input":
            lane, at = divmod(node.attr // 2, len(inputs))
            names[index] = inputs[at].name + f"_{lane}" * (lanes > 1) + "_valid" * (node.attr % 2)
    return names


def output_names(design: Compilation) -> list[str]:
    lanes = design.options.unroll
    return [
        port.name + f"_{lane}" * (lanes > 1) + part
        for lane in range(lanes)
        for port in design.program.outputs
        for part in ("", "_valid")
    ]


def schedule_listing(design: Compilation) -> str:
    graph, schedule, names = design.scheduled.graph, design.scheduled.schedule, graph_names(design)
    offsets, taps = schedule.offsets, waits(graph, schedule)

    def name(index: int, registers: int = 0) -> str:
        if (constant := graph.constant(index)) is not None:
            return str(constant)
        return names.get(index, f"%{index}") + f"@{registers}" * bool(registers)

    lines = [f"-- latency {schedule.latency}; x@n is x after n registers of its buffer"]
    current = None
    for index in sorted(range(len(graph.nodes)), key=offsets.__getitem__):
        node = graph.nodes[index]
        if node.op != "const":
            lines += [f"offset {offsets[index]}"] * (offsets[index] != current)
            current, slack = (
                offsets[index],
                {source: offsets[index] - offsets[source] - gap for source, gap in gaps(graph, index)},
            )
            right = _right_side(node, lambda arg, slack=slack: name(arg, slack.get(arg, 0)))  # type: ignore[misc]
            buffer = max(taps[index], default=0)
            lines.append(
                f"  {name(index)}: {graph.ranges[index].shape} = {right}" + f"  -- buffer of {buffer}" * bool(buffer)
            )
    lines += [
        f"output {port} = {name(at, schedule.latency - offsets[at])}"
        for port, at in zip(output_names(design), graph.outputs)
    ]
    return "\n".join(lines) + "\n"
