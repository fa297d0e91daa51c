"""Recognises what a `fby` lowers to: a delay, with or without an enable."""

from typing import NamedTuple

from pixyhw.ir.graph import Graph


class Register(NamedTuple):
    source: int
    initial: int
    enable: tuple[int, bool] | None  # a bit, and the value of it that loads
    parts: tuple[int, ...]  # the delay, and the mux that holds it if there is one


def as_register(graph: Graph, users: list[list[int]], index: int) -> Register | None:
    node = graph.nodes[index]
    if node.op != "delay" or node.attr is None:
        return None
    (source,) = node.args
    inner = graph.nodes[source]
    if inner.op == "mux" and index in inner.args[1:] and len(users[source]) == 1:
        loads = inner.args[2] == index
        return Register(inner.args[1 if loads else 2], node.attr, (inner.args[0], loads), (index, source))
    return Register(source, node.attr, None, (index,))
