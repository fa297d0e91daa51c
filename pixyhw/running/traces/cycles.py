"""Shows steps at the clock cycles in which the circuit has them."""

from collections.abc import Sequence

from pixyhw.core.ir.program import Port
from pixyhw.running.traces.columns import Block, joined, nils, rows_of


def lane_ports(ports: Sequence[Port], lanes: int) -> list[Port]:
    return [
        port if lanes == 1 else port._replace(name=f"{port.name}_{lane}") for port in ports for lane in range(lanes)
    ]


def by_cycle(block: Block, lanes: int, latency: int) -> Block:
    """A row for each cycle, with the columns of `lane_ports`. Lanes past the last step are nil."""
    cycles = -(-block.length // lanes)
    padded = [joined(stream, nils(cycles * lanes - block.length, stream.data)) for stream in block.streams]
    streams = [rows_of(stream, slice(lane, None, lanes)) for stream in padded for lane in range(lanes)]
    return Block(block.start // lanes + latency, cycles, streams)


class Staggered:
    """Delays each stream of a run by its own number of cycles."""

    def __init__(self, offsets: Sequence[int]) -> None:
        self._waiting = [nils(offset) for offset in offsets]

    def add(self, block: Block) -> Block:
        streams = list(map(joined, self._waiting, block.unpacked().streams))
        self._waiting = [rows_of(stream, slice(block.length, None)) for stream in streams]
        return block._replace(streams=[rows_of(stream, slice(block.length)) for stream in streams])

    def drain(self, start: int, cycles: int) -> Block:
        return self.add(Block(start, cycles, [nils(cycles) for _ in self._waiting]))
