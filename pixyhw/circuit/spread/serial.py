"""Bit-serial division and shifting: loops that do one bit in each round."""

from pixyhw.circuit.spread.operations import Dataflow, Operand
from pixyhw.circuit.spread.sharing_classes import SerialPart
from pixyhw.core.ir.operators import Add, Less, Mux, Not, Or, Xor
from pixyhw.core.ir.types import BIT, Shape


def divided(dataflow: Dataflow, dividend: Operand, divisor: Operand) -> tuple[Operand, Operand]:
    """Restoring division of unsigned numbers. The quotient and the remainder mean nothing if the divisor is 0.

    The remainder is kept inverted, which makes each subtraction an addition. The quotient's bits are shifted into one
    end of a word as the dividend's leave the other.
    """
    length, width = dividend.width, divisor.width
    word = dataflow.apply(Xor(0, 0), [dividend, dataflow.const((1 << length) - 1)])
    ones = dataflow.const((1 << width) - 1)
    rest = ones
    for _ in range(length):
        trial = dataflow.apply(Or(0, 0), [rest.then(1), word.then(1 - length)], SerialPart("trial"))
        total = dataflow.apply(Add(0, 0), [trial, divisor], SerialPart("difference"))
        fits = dataflow.apply(Not(0), [total.then(-width - 1, BIT)], SerialPart("fits"))
        rest = dataflow.apply(
            Mux(0, 0, 0), [fits, total.then(Shape(width)), trial.then(Shape(width))], SerialPart("remainder")
        )
        word = dataflow.apply(Or(0, 0), [word.then(1, Shape(length)), fits], SerialPart("quotient"))
    return word, dataflow.apply(Xor(0, 0), [rest, ones])


def shifted(dataflow: Dataflow, value: Operand, amount: Operand, direction: int, rounds: int) -> Operand:
    shifter = SerialPart("shift left" if direction > 0 else "shift right")
    for done in range(rounds):
        goes_on = dataflow.apply(Less(0, 0), [dataflow.const(done), amount], SerialPart("shifts on"))
        value = dataflow.apply(Mux(0, 0, 0), [goes_on, value.then(direction), value], shifter)
    return value
