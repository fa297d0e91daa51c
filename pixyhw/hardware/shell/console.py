"""Prints each step's outputs over a UART, as the lines that `sim --format csv` gives."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, Signal

from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import BoolType, DataType, Shape, TupleOf, Type, spell, width_of

STEP_BITS = 32
# When to print, and a byte, a number, or the bits after a point.
Item = tuple[Any, Any]


class _AfterPoint(NamedTuple):
    bits: Any


def _text(when: Any, text: str) -> Iterator[Item]:
    return ((when, byte) for byte in text.encode())


def _value(when: Any, bits: Any, type_: Type) -> Iterator[Item]:
    if isinstance(type_, Shape):
        if type_.signed:
            yield from _text(when & bits[-1], "-")
        number = bits.as_signed() if type_.signed else bits.as_unsigned()
        if type_.fraction:
            magnitude = abs(number)
            yield when, magnitude >> type_.fraction
            yield from _text(when, ".")
            yield when, _AfterPoint(magnitude[: type_.fraction])
        else:
            yield when, number
    elif isinstance(type_, BoolType):
        yield from _text(when & bits[0], "true")
        yield from _text(when & ~bits[0], "false")
    elif isinstance(type_, TupleOf):
        yield from _fields(when, bits, type_.items, ",)" if len(type_.items) == 1 else ")")
    else:
        for made in type_.constructors:
            chosen = when & (bits[: type_.tag_width] == made.tag)
            yield from _text(chosen, made.name)
            if made.fields:
                yield from _fields(chosen, bits[type_.tag_width :], made.fields, ")")


def _fields(when: Any, bits: Any, fields: Sequence[Type], close: str) -> Iterator[Item]:
    yield from _text(when, "(")
    for at, field in enumerate(fields):
        yield from _text(when, ", " if at else "")
        yield from _value(when, bits[: width_of(field)], field)
        bits = bits[width_of(field) :]
    yield from _text(when, close)


def _cell(data: Any, valid: Any, port: Port) -> Iterator[Item]:
    type_ = port.type
    # As in any CSV, only a value with a comma in it is quoted.
    commas = (
        [made.tag for made in type_.constructors if "," in spell(made.tag, type_)]
        if isinstance(type_, DataType)
        else []
    )
    quoted = valid & data[: getattr(type_, "tag_width", 0)].matches(*commas)
    yield from _text(Const(1), ",")
    yield from _text(~valid, "nil")
    yield from _text(quoted, '"' if commas else "")
    yield from _value(valid, data, type_)
    yield from _text(quoted, '"' if commas else "")


class Console(Elaboratable):  # type: ignore[misc]
    """After `start`, prints one line for each lane of `streams`, which must hold still until `done`."""

    def __init__(self, ports: Sequence[Port], streams: Sequence[tuple[Any, Any]], cycles_per_bit: int) -> None:
        self._ports, self._streams, self._cycles_per_bit = ports, streams, cycles_per_bit
        self.start, self.done, self.tx = Signal(), Signal(), Signal(init=1)

    def _script(self, step: Any) -> tuple[list[Item], int, list[int]]:
        """The items, where the rows begin, and where each of them ends."""
        header = io.StringIO()
        csv.writer(header).writerow(["step", *[port.name for port in self._ports]])
        items = list(_text(Const(1), header.getvalue()))
        first, ends, streams = len(items), [], iter(self._streams)
        for _ in range(len(self._streams) // len(self._ports)):
            items.append((Const(1), step))
            items += [item for port in self._ports for item in _cell(*next(streams), port)]
            items += _text(Const(1), "\r\n")
            ends.append(len(items) - 1)
        return items, first, ends

    def elaborate(self, platform: Any) -> Any:
        m, step = Module(), Signal(STEP_BITS)
        items, first, ends = self._script(step)
        width = max(len(what) for _, what in items if not isinstance(what, int | _AfterPoint))
        fraction = max([len(what.bits) for _, what in items if isinstance(what, _AfterPoint)], default=0)
        rest, is_fraction = Signal(fraction), Signal()
        places = len(str(1 << width))
        at, wanted, is_number, ends_row = Signal(range(len(items))), Signal(), Signal(), Signal()
        byte, number, negative = Signal(8), Signal(width), Signal()
        digits, left, leading, carry = Signal(4 * places), Signal(range(width + 1)), Signal(), Signal()
        send, ready = self._transmitter(m, byte)

        with m.FSM():
            with m.State("idle"), m.If(self.start):
                m.next = "fetch"
            with m.State("fetch"):
                m.d.sync += [is_number.eq(0), ends_row.eq(at.matches(*ends)), left.eq(width), digits.eq(0), carry.eq(0)]
                m.d.sync += is_fraction.eq(0)
                with m.Switch(at):
                    for position, (when, what) in enumerate(items):
                        with m.Case(position):
                            m.d.sync += wanted.eq(when)
                            if isinstance(what, int):
                                m.d.sync += byte.eq(what)
                            elif isinstance(what, _AfterPoint):
                                m.d.sync += [is_fraction.eq(1), rest.eq(what.bits << fraction - len(what.bits))]
                            else:
                                m.d.sync += [is_number.eq(1), number.eq(what), negative.eq(what < 0)]
                m.next = "decide"
            with m.State("decide"):
                with m.If(~wanted):
                    m.next = "advance"
                with m.Elif(is_number):
                    m.next = "magnitude"
                with m.Elif(is_fraction):
                    m.next = "tenths"
                with m.Else():
                    m.next = "send"
            with m.State("tenths"):  # the next digit is what a product by ten carries past the point
                tenfold = (rest << 3) + (rest << 1)
                m.d.sync += [rest.eq(tenfold), byte.eq(Cat(tenfold[fraction : fraction + 4], Const(3, 4)))]
                m.next = "send"
            with m.State("magnitude"):  # one bit a cycle, lowest first: invert every bit above the lowest one
                m.d.sync += [number.eq(Cat(number[1:], number[0] ^ carry)), carry.eq(carry | (negative & number[0]))]
                m.d.sync += left.eq(Mux(left == 1, width, left - 1))
                with m.If(left == 1):
                    m.next = "convert"
            with m.State("convert"):  # double dabble
                adjusted = [
                    Mux(digit >= 5, digit + 3, digit)[:4] for digit in (digits.word_select(i, 4) for i in range(places))
                ]
                m.d.sync += [Cat(number, digits).eq(Cat(Const(0, 1), number, *adjusted)), leading.eq(1)]
                m.d.sync += left.eq(Mux(left == 1, places, left - 1))
                with m.If(left == 1):
                    m.next = "digit"
            with m.State("digit"):
                m.d.sync += [byte.eq(Cat(digits[-4:], Const(3, 4))), digits.eq(digits << 4), left.eq(left - 1)]
                with m.If(~leading | digits[-4:].any() | (left == 1)):
                    m.d.sync += leading.eq(0)
                    m.next = "send"
            with m.State("send"):
                m.d.comb += send.eq(1)
                with m.If(ready & is_number & left.any()):
                    m.next = "digit"
                with m.Elif(ready & is_fraction & rest.any()):
                    m.next = "tenths"
                with m.Elif(ready):
                    m.next = "advance"
            with m.State("advance"):
                with m.If(ends_row):
                    m.d.sync += step.eq(step + 1)
                with m.If(at == ends[-1]):
                    m.d.sync += at.eq(first)
                    m.d.comb += self.done.eq(1)
                    m.next = "idle"
                with m.Else():
                    m.d.sync += at.eq(at + 1)
                    m.next = "fetch"
        return m

    def _transmitter(self, m: Any, byte: Any) -> tuple[Any, Any]:
        """8N1. It starts with one idle frame, so that a terminal finds the first start bit."""
        send, frame, bits = Signal(), Signal(9, init=0x1FF), Signal(range(11), init=10)
        timer, ready = Signal(range(self._cycles_per_bit)), Signal()
        m.d.sync += self.tx.eq(frame[0])
        m.d.comb += ready.eq(bits == 0)
        with m.If(ready & send):
            m.d.sync += [frame.eq(byte << 1), bits.eq(10)]
        with m.Elif(timer == self._cycles_per_bit - 1):
            m.d.sync += [timer.eq(0), frame.eq(Cat(frame[1:], 1)), bits.eq(bits - 1)]
        with m.Elif(~ready):
            m.d.sync += timer.eq(timer + 1)
        return send, ready
