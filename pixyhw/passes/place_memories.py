"""Chooses the hardware for each `ram` and table: block RAM where its read cycle can be absorbed, else logic."""

from pixyhw.ir.builder import Builder, Rewrite
from pixyhw.ir.differences import PositiveCycle, least_solution
from pixyhw.ir.graph import RUNNING_INPUT, Graph, Memory, gaps
from pixyhw.ir.interval import EITHER
from pixyhw.ir.node import Node, shifts

_SMALLEST_RAM_BITS = 33
_SMALLEST_TABLE_BITS = 2048
_SMALLEST_TABLE_DEPTH = 256
BLOCK_SHAPES = ((256, 16), (512, 8), (1024, 4), (2048, 2))
# Each way to build a `ram`: whether it is block RAM, and how many of the latest writes bypass it.
_WAYS = ((True, 1), (True, 2), (False, 0), (False, 1))
_IN_LOGIC = 2


def blocks_needed(depth: int, width: int) -> int:
    return min(-(-depth // rows) * -(-width // columns) for rows, columns in BLOCK_SHAPES)


def blocks_used(graph: Graph) -> int:
    return sum(
        blocks_needed(node.attr.depth, values.shape.width)
        for node, values in zip(graph.nodes, graph.ranges)
        if node.op == "memory" and node.attr.registered
    )


def place_memories(graph: Graph, blocks: int | None) -> Graph:
    """`blocks` is how many block RAMs the chip has, or None to use none. The largest memories get them first."""
    if not graph.has("ram", "table"):
        return graph
    graph = _with_writes_guarded(graph)
    sizes = {
        index: (node.attr if node.op == "ram" else len(node.attr), graph.ranges[index].shape.width)
        for index, node in enumerate(graph.nodes)
        if node.op in ("ram", "table")
    }
    ways = dict.fromkeys(sizes, _IN_LOGIC)
    for index in sorted(sizes, key=lambda index: -sizes[index][0] * sizes[index][1]):
        node, (depth, width) = graph.nodes[index], sizes[index]
        if node.op == "ram":
            worthwhile = len(node.args) == 4 and depth * width >= _SMALLEST_RAM_BITS  # a block has one write port
        else:
            worthwhile = depth >= _SMALLEST_TABLE_DEPTH and depth * width >= _SMALLEST_TABLE_BITS
        # One that is too big for the blocks is far too big for logic, and the build will say so in blocks.
        if (
            worthwhile
            and blocks is not None
            and (blocks_needed(depth, width) <= blocks or depth * width > 2 * _SMALLEST_TABLE_BITS)
        ):
            ways[index], blocks = 0, blocks - blocks_needed(depth, width)

    def constraints(index: int) -> list[tuple[int, int]]:
        if index not in ways:
            return gaps(graph, index)
        (registered, bypassed), args = _WAYS[ways[index]], graph.nodes[index].args
        return [(args[0], int(registered)), *[(arg, registered - bypassed) for arg in args[1:]]]

    while True:
        try:
            least_solution(graph.outputs, constraints)
            break
        except PositiveCycle as error:
            # Bypassing one more write only helps a loop that goes through the write port.
            edges = zip(error.cycle, error.cycle[1:] + error.cycle[:1])
            on_loop = [(index, source) for index, source in edges if index in ways]
            by_write = [at for at, source in on_loop if ways[at] in (0, _IN_LOGIC) and source != graph.args(at)[0]]
            if by_write:
                ways[by_write[0]] += 1
            else:
                ways[min([at for at, _ in on_loop if ways[at] < _IN_LOGIC], key=sizes.__getitem__)] = _IN_LOGIC
    build = Rewrite(graph)

    def rule(index: int, node: Node) -> int | None:
        if index not in ways:
            return None
        (registered, bypassed), (read, *writes) = _WAYS[ways[index]], build.operands(index)
        if node.op == "table":
            return build.make("memory", [read], Memory(len(node.attr), registered, node.attr))
        return _bypassed(build, Memory(node.attr, registered, outlives_reset=True), read, writes, bypassed)

    return build.run(rule)


def _with_writes_guarded(graph: Graph) -> Graph:
    """A write is made only if its step is real, and so are the later steps whose inputs it looks ahead to."""
    if not graph.has("ram"):
        return graph
    ahead = least_solution(
        graph.outputs,
        lambda index: [(arg, -shift) for arg, shift in zip(graph.args(index), shifts(graph.nodes[index]))],
    )
    # The parts of a tuple share an enable, and must be written together or not at all.
    steps_ahead: dict[int, int] = {}
    for node in graph.nodes:
        for address, data, enable in zip(node.args[1::3], node.args[2::3], node.args[3::3]) if node.op == "ram" else ():
            steps_ahead[enable] = max(steps_ahead.get(enable, 0), ahead[address], ahead[data], ahead[enable])
    build = Rewrite(graph)

    def guarded(enable: int) -> int:
        running = build.raw("input", (), RUNNING_INPUT, EITHER)
        for _ in range(steps_ahead[enable]):
            running = build.all(running, build.make("ahead", [running]))
        return build.all(build.new(enable), running)

    def rule(index: int, node: Node) -> int | None:
        if node.op != "ram":
            return None
        args = build.operands(index)
        args[3::3] = [guarded(enable) for enable in node.args[3::3]]
        return build.make("ram", args, node.attr)

    return build.run(rule)


def _bypassed(build: Builder, memory: Memory, read: int, writes: list[int], steps: int) -> int:
    """The memory gets each write some steps late, and a read of that cell meanwhile is answered from the delays."""
    pending = []
    for _ in range(steps):
        writes = [build.delay(part, 0 if at % 3 == 2 else None) for at, part in enumerate(writes)]
        pending.append(writes)
    found = build.make("memory", [read, *writes], memory)
    for ports in reversed(pending):
        for address, data, enable in zip(ports[0::3], ports[1::3], ports[2::3]):
            found = build.mux(build.all(enable, build.op("eq", address, read)), data, found)
    return found
