"""Shows steps at the clock cycles in which the circuit has them."""

from collections.abc import Sequence

import numpy as np

from pixyhw.flatten.program import Port
from pixyhw.simulate.columns import Block, Column


def lane_ports(ports: Sequence[Port], lanes: int) -> list[Port]:
    return [
        port if lanes == 1 else port._replace(name=f"{port.name}_{lane}") for port in ports for lane in range(lanes)
    ]


def by_cycle(block: Block, lanes: int, latency: int) -> Block:
    """A row for each cycle, with the columns of `lane_ports`. Lanes past the last step are nil."""
    cycles = -(-block.length // lanes)
    padded = [np.concatenate([one, np.zeros(cycles * lanes - block.length, one.dtype)]) for one in block.columns]
    columns = [
        padded[at + part][lane::lanes] for at in range(0, len(padded), 2) for lane in range(lanes) for part in (0, 1)
    ]
    return Block(block.start // lanes + latency, cycles, columns)


class Staggered:
    """Delays each stream of a run by its own number of cycles."""

    def __init__(self, offsets: Sequence[int]) -> None:
        self._waiting: list[Column] = [np.zeros(offset, np.int64) for offset in offsets for _ in (0, 1)]

    def add(self, block: Block) -> Block:
        joined = [np.concatenate(pair) for pair in zip(self._waiting, block.columns)]
        self._waiting = [one[block.length :] for one in joined]
        return Block(block.start, block.length, [one[: block.length] for one in joined])

    def drain(self, start: int, cycles: int) -> Block:
        return self.add(Block(start, cycles, [np.zeros(cycles, np.int64)] * len(self._waiting)))
