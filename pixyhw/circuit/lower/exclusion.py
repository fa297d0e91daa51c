"""Finds the `ram`s that are plainly never read in a step that writes them. Block RAM then needs no bypass."""

from collections.abc import Iterable
from dataclasses import replace

from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Ram
from pixyhw.core.ir.node import Signal
from pixyhw.core.ir.queries import implied


def mark_reads_apart(build: Builder, reads: Iterable[Signal[int]]) -> None:
    """Each read is a `ram` with a bit that says where its result counts. Every forward must be connected by now."""
    apart: dict[int, bool] = {}
    for index, is_read in reads:
        if isinstance(ram := build.nodes[index], Ram):
            never_both = all(implied(build, (is_read, 1), (port.enable, 1)) is None for port in ram.writes)
            apart[index] = apart.get(index, True) and never_both
    for index, never_both in apart.items():
        if never_both and isinstance(ram := build.nodes[index], Ram):
            build.nodes[index] = replace(ram, reads_apart=True)
