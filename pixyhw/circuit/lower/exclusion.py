"""Finds the `ram`s that are plainly never read in a step that writes them. Block RAM then needs no bypass."""

from collections.abc import Iterable
from dataclasses import replace

from pixyhw.core.ir.builder import Builder, Forward
from pixyhw.core.ir.graph import Ram
from pixyhw.core.ir.node import Signal
from pixyhw.core.ir.operators import And, Equal, Not, Or

_LOOKED_AT = 64


def mark_reads_apart(build: Builder, reads: Iterable[Signal[int]]) -> None:
    """Each read is a `ram` with a bit that says where its result counts. Every forward must be connected by now."""
    apart: dict[int, bool] = {}
    for index, is_read in reads:
        if isinstance(ram := build.nodes[index], Ram):
            never_both = all(_exclude_each_other(build, is_read, port.enable) for port in ram.writes)
            apart[index] = apart.get(index, True) and never_both
    for index, never_both in apart.items():
        if never_both and isinstance(ram := build.nodes[index], Ram):
            build.nodes[index] = replace(ram, reads_apart=True)


def _exclude_each_other(build: Builder, a: int, b: int) -> bool:
    """Whether what follows from both being true has a bit both ways, or a value equal to two constants."""
    truths: dict[int, bool] = {}
    values: dict[int, set[int]] = {}
    waiting = [(a, True), (b, True)]
    for index, truth in waiting:  # grows as it goes
        node = build.nodes[index]
        if truths.setdefault(index, truth) != truth:
            return True
        if len(waiting) > _LOOKED_AT:
            continue
        if isinstance(node, (Forward, And if truth else Or)):
            waiting += [(arg, truth) for arg in build.args(index) if build.ranges[arg].is_bit]
        elif isinstance(node, Not):
            waiting.append((node.a, not truth))
        elif isinstance(node, Equal) and truth and (constant := build.value(node.b)) is not None:
            values.setdefault(node.a, set()).add(constant)
    return any(len(constants) > 1 for constants in values.values())
