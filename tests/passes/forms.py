"""Runs the forms that passes work on, and tells whether one has changed."""

from collections import Counter
from functools import cache
from itertools import accumulate

from pixyhw.core.ir.graph import Delay, Input, Memory, Product, Ram, Running
from pixyhw.core.ir.netlist import ENABLE
from pixyhw.core.ir.node import Ahead, Const, Signal, Stage
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.core.ir.types import Shape, shape_of
from pixyhw.core.limits import deep_recursion
from pixyhw.running.engines.jit_engine import JitEngine
from pixyhw.running.traces.columns import column


def signals(rows):
    return [[Signal(value or 0, int(value is not None)) for value in row] for row in rows]


def as_streams(program, rows):
    """Rows of data and presence, as the interpreter gives them: with None for nil."""
    shapes = [shape_of(port.type) for port in program.outputs]
    return [
        [shape.wrap(int(data)) if there else None for shape, data, there in zip(shapes, row[::2], row[1::2])]
        for row in rows
    ]


def _is_within(values, number):
    return values.low <= number <= values.high and not number & ~values.mask


def run_graph(graph, rows, steps):
    """Straight from the definition in ir/graph.py. Every value is checked against its node's range on the way.

    A read that the storage leaves undefined gives a wrong value.
    """

    @cache
    def value(index, step):
        match node := graph.nodes[index]:
            case Running():
                return 1
            case Const():
                return node.value
            case Input():
                return node.slot.of(rows[step])
            case Delay():
                found = value(node.a, step - 1) if step else node.initial or 0
            case Ahead():
                found = value(node.a, step + 1)
            case Stage():
                found = value(node.a, step)
            case Ram() | Memory():
                found = stored(index, step)
                if isinstance(node, Memory) and is_undefined(node, step):
                    values = graph.ranges[index]
                    others = [other for other in (values.high, values.low, 0) if _is_within(values, other)]
                    found = next((other for other in others if other != found), found)
            case Product():
                found = value(node.a, step) * value(node.b, step)
            case _:
                found = node.value([value(arg, step) for arg in node.args])
        assert _is_within(graph.ranges[index], found), f"{node} is {found}, outside {graph.ranges[index]}"
        return found

    def is_undefined(memory, step):
        written = [value(port.address, step) for port in memory.writes if memory.storage.registered and on(port, step)]
        return bool(written) if memory.storage.spram is not None else value(memory.read, step) in written

    def on(port, step):
        return value(port.enable, step)

    def stored(index, step):
        node = graph.nodes[index]
        address = value(node.read, step)
        if isinstance(node, Memory) and (widths := node.storage.lanes):
            lanes = [cells((port,), step).get(address, 0) for port in node.writes]
            places = accumulate(widths, initial=0)
            return sum(Shape(width).wrap(lane) << place for lane, width, place in zip(lanes, widths, places))
        contents = node.contents if isinstance(node, Ram) else node.storage.contents
        return cells(node.writes, step).get(address, contents[address] if address < len(contents) else 0)

    @cache
    def cells(ports, step):
        """What these ports have written before this step."""
        if not step or not ports:
            return {}
        last = step - 1
        return cells(ports, last) | {value(one.address, last): value(one.data, last) for one in ports if on(one, last)}

    with deep_recursion():
        return [[value(output, step) for output in graph.outputs] for step in range(steps)]


def run_netlist(netlist, rows, steps, rng=None):
    """With `rng` it is stalled at random, while its inputs show another step's values."""
    shapes, cycles = netlist.input_shapes(), []
    for row in rows[: steps + netlist.latency]:
        while rng and rng.random() < 0.25:
            cycles.append((0, rng.choice(rows)))
        cycles.append((1, row))
    inputs = {
        slot: column([enable if slot == ENABLE else slot.of(row) for enable, row in cycles], shape)
        for slot, shape in shapes.items()
    }
    outputs = zip(*[values.tolist() for values in JitEngine(netlist).run_all(inputs, len(cycles))])
    found = [row for row, (enable, _) in zip(outputs, cycles) if enable]
    assert not any(any(row[1::2]) for row in found[: netlist.latency]), "valid during the latency"
    return found[netlist.latency :]


def _blank(node):
    return node.with_args([0] * len(node.args))


def graph_has_changed(before, after):
    """Another order of the nodes is no change, and nor is what the builder folds in any copy."""

    def parts(graph):
        return Counter(zip(map(_blank, graph.nodes), graph.ranges))

    return parts(after) not in (parts(before), parts(Rewrite(before).run()))


def netlist_has_changed(before, after):
    def parts(netlist):
        return Counter((_blank(cell.op), cell.shape) for cell in netlist.cells)

    return parts(after) != parts(before)
