"""How many of each node's low bits anything reads."""

import heapq
from collections.abc import Sequence
from typing import assert_never

from pixyhw.core.ir.graph import Delay, Graph, Input, Memory, Product, Ram, Running, analysis
from pixyhw.core.ir.node import Ahead, Const, Stage
from pixyhw.core.ir.operators import (
    Add,
    And,
    Div,
    Equal,
    Invert,
    Less,
    Mod,
    Mul,
    Mux,
    Neg,
    Not,
    Or,
    Shl,
    Shr,
    Sub,
    Table,
    Wrap,
    Xor,
)


@analysis
def demanded_bits(graph: Graph) -> list[int]:
    """A width for each node, at most that of its range."""
    return bits_demanded_by(graph, [graph.ranges[output].shape.width for output in graph.outputs])


def bits_demanded_by(graph: Graph, output_widths: Sequence[int]) -> list[int]:
    """The same, where only so many bits of each output are read."""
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

    for output, width in zip(graph.outputs, output_widths, strict=True):
        ask(output, width)
    while waiting:
        index = -heapq.heappop(waiting)
        queued.remove(index)
        node, bits = graph.nodes[index], demand[index]
        whole: Sequence[int] = ()
        match node:
            case Add() | Sub() | Mul() | And() | Or() | Xor():
                ask(node.a, bits)
                ask(node.b, bits)
            case Wrap() | Delay() | Neg() | Invert() | Ahead() | Stage():
                ask(node.a, bits)
            case Const() | Input() | Running():
                pass
            case Mux():
                ask(node.a, bits)
                ask(node.b, bits)
                whole = [node.select]
            case Shl() | Shr() if (amount := graph.constant(node.b)) is not None:
                ask(node.a, bits - amount if isinstance(node, Shl) else bits + amount)
                whole = [node.b]
            case Memory():
                for port in node.writes:
                    ask(port.data, full[port.data] if node.storage.lanes else bits)
                whole = [node.read, *[part for port in node.writes for part in (port.address, port.enable)]]
            case Shl() | Shr() | Div() | Mod() | Less() | Equal() | Not() | Table() | Ram() | Product():
                whole = node.args
            case _:
                assert_never(node)
        for arg in whole:
            ask(arg, full[arg])
    return demand
