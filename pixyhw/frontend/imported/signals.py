"""Reads a list of Yosys's one-bit nets as an expression on the streams that drive them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pixyhw.frontend.imported.cells import Net
from pixyhw.frontend.imported.expressions import Writer
from pixyhw.frontend.syntax import tree


class Stream(NamedTuple):
    """One of a single bit is a boolean. Any other is a number that fits its width."""

    name: str
    width: int
    is_signed: bool = False


class _Run(NamedTuple):
    """Bits in a row: a part of a stream, one of its bits repeated, or with no stream a constant."""

    stream: Stream | None
    first: int  # the place in the stream, or the constant
    length: int
    repeats: bool = False


class Signals:
    def __init__(self) -> None:
        self._places: dict[Net, tuple[Stream, int]] = {}

    def add(self, stream: Stream, nets: Sequence[Net]) -> None:
        self._places.update((net, (stream, place)) for place, net in enumerate(nets) if isinstance(net, int))

    def bit(self, write: Writer, net: Net) -> tree.Expr:
        if net not in self._places:
            return write.literal(net == "1")
        stream, place = self._places[net]
        return write.name(stream.name) if stream.width == 1 else write.part(write.name(stream.name), place)

    def any_bit(self, write: Writer, nets: Sequence[Net]) -> tree.Expr:
        if all(run.length == 1 for run in self._runs(nets)):
            return write.balanced("or", [self.bit(write, net) for net in nets])
        return write.binary(self.number(write, nets), "!=", 0)

    def number(self, write: Writer, nets: Sequence[Net], is_signed: bool = False) -> tree.Expr:
        kept = len(nets)
        while kept > 1 and nets[kept - 1] == nets[kept - 2] and nets[kept - 1] in self._places:
            kept -= 1
        if (is_signed and nets and nets[-1] != "0") or 1 < kept < len(nets):  # copies of the top bit are a sign
            value = write.cast(self._unsigned(write, nets[:kept]), kept, is_signed=True)
            return value if is_signed else write.cast(value, len(nets))
        return self._unsigned(write, nets)

    def _unsigned(self, write: Writer, nets: Sequence[Net]) -> tree.Expr:
        parts, place = [], 0
        for run in self._runs(nets):
            if run.stream or run.first:
                part = self._part(write, run, nets[place])
                parts.append(write.binary(part, "<<", place) if place else part)
            place += run.length
        return write.balanced("or", parts) if parts else write.literal(0)

    def _part(self, write: Writer, run: _Run, first_net: Net) -> tree.Expr:
        if run.stream is None:
            return write.literal(run.first)
        if run.repeats:
            return write.choice(self.bit(write, first_net), (1 << run.length) - 1, 0)
        whole = write.name(run.stream.name)
        if run.stream.width == 1:
            return write.cast(whole, 1)
        is_all = run.length == run.stream.width and not run.stream.is_signed
        return whole if is_all else write.bits(whole, run.first, run.first + run.length)

    def _runs(self, nets: Sequence[Net]) -> Iterator[_Run]:
        run = None
        for net in nets:
            stream, place = self._places.get(net, (None, int(net == "1")))
            if run and run.stream == stream:
                if stream is None:
                    run = _Run(None, run.first | place << run.length, run.length + 1)
                    continue
                if place == run.first + run.length and not run.repeats:
                    run = run._replace(length=run.length + 1)
                    continue
                if place == run.first and (run.repeats or run.length == 1):
                    run = run._replace(length=run.length + 1, repeats=True)
                    continue
            if run:
                yield run
            run = _Run(stream, place, 1)
        if run:
            yield run
