"""Gives a memory its writes some steps late, and answers a read of such a cell meanwhile from the delays."""

from collections.abc import Sequence

from pixyhw.core.ir.builder import Builder
from pixyhw.core.ir.graph import Memory, Ram, Storage
from pixyhw.core.ir.node import WritePort
from pixyhw.core.ir.operators import Equal


def bypassed(build: Builder, ram: Ram, storage: Storage, steps: int) -> int:
    writes, pending = ram.writes, []
    for _ in range(steps):
        writes = tuple(delayed(build, port) for port in writes)
        pending.append(writes)
    found = build.make(Memory(ram.read, writes, storage))
    return forwarded(build, found, ram.read, [port for ports in reversed(pending) for port in ports])


def delayed(build: Builder, port: WritePort) -> WritePort:
    return WritePort(build.delay(port.address, None), build.delay(port.data, None), build.delay(port.enable, 0))


def forwarded(build: Builder, found: int, read: int, pending: Sequence[WritePort]) -> int:
    """`pending` has the oldest write first."""
    for port in pending:
        found = build.mux(build.all(port.enable, build.make(Equal(port.address, read))), port.data, found)
    return found
