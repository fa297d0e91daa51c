"""The block RAM of 2,048 nine-bit bytes that the ECP5 and Gowin's chips both have.

A port is 1, 2, 4, 9, 18 or 36 bits wide, or with the ninth bits passed over, 8, 16 or 32. It takes the high bits of a
14-bit address. From two bytes up, the lowest bits of the address say which bytes are written.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.core.ir.graph import Storage
from pixyhw.core.ir.netlist import Array, Register
from pixyhw.core.ir.node import WritePort
from pixyhw.core.ir.types import Shape
from pixyhw.targets.interface.gates import HIGH, LOW, Gates

ADDRESS_BITS, BITS = 14, 2048 * 9
KEEPS, SHOWS_NEW, SHOWS_OLD = range(3)  # what a port's output does while it writes


def _place(width: int, entry: int, pin: int) -> int:
    bit = entry * width + pin
    return bit if width % 9 == 0 else bit // 8 * 9 + bit % 8


def _unused_address_bits(width: int) -> int:
    return (width if width % 9 else width // 9 * 8).bit_length() - 1


class RamPort(NamedTuple):
    width: int
    address: Sequence[int]
    enable: int
    reads: bool
    writes: int = LOW
    data: Sequence[int] = ()
    while_writing: int = KEEPS

    @property
    def is_used(self) -> bool:
        return self.enable != LOW and (self.reads or self.writes != LOW)


class PackedBlock(NamedTuple):
    """`widths` has, for the first output pin of each port, that port's width."""

    contents: str  # its bits as digits, lowest first
    widths: Sequence[tuple[int, int]]

    @property
    def is_blank(self) -> bool:
        return "1" not in self.contents

    def bit(self, entry: int, pin: int) -> int | None:
        first, width = max(one for one in self.widths if one[0] <= pin)
        place = _place(width, entry, pin - first)
        return int(self.contents[place]) if place < BITS and pin - first < width else None


def digits(value: int, count: int) -> str:
    return f"{value:0{count}b}"[::-1][:count]


class NineBitRam:
    """It is kept as one array for each bit of the widest port's word."""

    def __init__(self, gates: Gates, contents: str, ports: Sequence[RamPort]) -> None:
        self._gates, self._contents = gates, contents
        self._ports = [port for port in ports if port.is_used]
        self._row_starts = max([_unused_address_bits(port.width) for port in self._ports], default=0)
        self._rows = 1 << ADDRESS_BITS - self._row_starts
        self._writes: dict[int, list[WritePort]] = {}
        for port in self._ports:
            for entry in range(1 << len(self._selects(port))) if port.writes != LOW else ():
                for pin in range(port.width):
                    write = WritePort(self._row(port), port.data[pin], self._is_written(port, entry, pin))
                    self._writes.setdefault(_place(port.width, entry, pin), []).append(write)

    def _row(self, port: RamPort) -> int:
        return self._gates.word(port.address[self._row_starts :])

    def _selects(self, port: RamPort) -> Sequence[int]:
        """The bits that choose an entry of a narrower port within a row."""
        return port.address[_unused_address_bits(port.width) : self._row_starts]

    def _byte_is_written(self, port: RamPort, pin: int) -> int:
        in_mask = port.address[_place(port.width, 0, pin) // 9] if port.width >= 16 else HIGH
        return self._gates.both(port.writes, in_mask)

    def _is_written(self, port: RamPort, entry: int, pin: int) -> int:
        gates, selects = self._gates, self._selects(port)
        is_chosen = gates.choose(selects, [int(other == entry) for other in range(1 << len(selects))])
        return gates.both(gates.both(port.enable, is_chosen), self._byte_is_written(port, pin))

    def outputs(self, port: RamPort, count: int) -> list[int]:
        if not (port.reads and port.is_used):
            return [LOW] * count
        gates, entries = self._gates, 1 << len(self._selects(port))
        reads = gates.both(port.enable, gates.no(port.writes)) if port.while_writing == KEEPS else port.enable

        def held(bit: int) -> int:
            return gates.add(Register(bit, reads))

        selects, lanes = list(map(held, self._selects(port))), self._lanes(port, entries, reads)
        bits = [gates.choose(selects, lanes[pin :: port.width]) for pin in range(port.width)]
        if port.while_writing == SHOWS_NEW and port.writes != LOW:
            fresh = [(held(self._byte_is_written(port, pin)), held(port.data[pin])) for pin in range(port.width)]
            bits = [gates.mux(is_new, new, old) for (is_new, new), old in zip(fresh, bits)]
        return bits + [LOW] * (count - port.width)

    def _lanes(self, port: RamPort, entries: int, reads: int) -> list[int]:
        """Each bit of a row, as the port reads it."""
        gates, row = self._gates, self._row(port)
        places = [(entry, pin) for entry in range(entries) for pin in range(port.width)]
        columns = [
            [int(self._contents[_place(port.width, at * entries + entry, pin)]) for at in range(self._rows)]
            for entry, pin in places
        ]
        if not self._writes:  # a table is quicker to run as one array
            words = tuple(sum(bit << at for at, bit in enumerate(bits)) for bits in zip(*columns))
            table = gates.add(Array(row, reads, (), Storage(self._rows, True, words)), Shape(len(places)))
            return [gates.bit(table, at) for at in range(len(places))]
        lanes = []
        for (entry, pin), column in zip(places, columns):
            writes = tuple(self._writes.get(_place(port.width, entry, pin), ()))
            storage = Storage(self._rows, True, tuple(column) if any(column) or not writes else ())
            lanes.append(gates.add(Array(row, reads, writes, storage)))
        return lanes
