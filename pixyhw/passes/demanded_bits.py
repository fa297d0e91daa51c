"""How many of each node's low bits anything reads."""

import heapq
from collections.abc import Sequence

from pixyhw.ir.graph import Graph

_MODULAR = frozenset({"add", "sub", "neg", "mul", "and", "or", "xor", "invert", "wrap", "delay", "ahead", "stage"})


def demanded_bits(graph: Graph, output_widths: Sequence[int] = ()) -> list[int]:
    """A width for each node, at most that of its range. The outputs need all of theirs unless told otherwise."""
    full = [values.shape.width for values in graph.ranges]
    demand = [0] * len(full)
    waiting: list[int] = []
    queued: set[int] = set()

    def ask(index: int, bits: int) -> None:
        bits = min(bits, full[index])
        if bits > demand[index]:
            demand[index] = bits
            if index not in queued:
                queued.add(index)
                heapq.heappush(waiting, -index)

    for at, output in enumerate(graph.outputs):
        ask(output, output_widths[at] if output_widths else full[output])
    while waiting:
        index = -heapq.heappop(waiting)
        queued.remove(index)
        (op, args, _, _), bits = graph.nodes[index], demand[index]
        amount = graph.constant(args[1]) if op in ("shl", "shr") else None
        for position, arg in enumerate(args):
            if op in _MODULAR or (op == "mux" and position) or (op == "memory" and position % 3 == 2):
                ask(arg, bits)
            elif amount is not None and not position:
                ask(arg, bits - amount if op == "shl" else bits + amount)
            else:
                ask(arg, full[arg])
    return demand
