"""Writes a division, or a shift by a signal, as a loop that does one bit in each round."""

from pixyhw.circuit.spread.tasks import Job, Operand
from pixyhw.core.ir.operators import Add, Less, Mux, Not, Or, Xor
from pixyhw.core.ir.types import BIT, Shape


def divided(job: Job, dividend: Operand, divisor: Operand) -> tuple[Operand, Operand]:
    """The quotient and the remainder of unsigned numbers, which mean nothing if the divisor is 0.

    The remainder is kept inverted, which makes each subtraction an addition. The quotient's bits are shifted into one
    end of a word as the dividend's leave the other.
    """
    length, width = dividend.width, divisor.width
    word = job.apply(Xor(0, 0), [dividend, job.const((1 << length) - 1)])
    ones = job.const((1 << width) - 1)
    rest = ones
    for _ in range(length):
        trial = job.apply(Or(0, 0), [rest.then(1), word.then(1 - length)], "trial")
        total = job.apply(Add(0, 0), [trial, divisor], "difference")
        fits = job.apply(Not(0), [total.then(-width - 1, BIT)], "fits")
        rest = job.apply(Mux(0, 0, 0), [fits, total.then(Shape(width)), trial.then(Shape(width))], "remainder")
        word = job.apply(Or(0, 0), [word.then(1, Shape(length)), fits], "quotient")
    return word, job.apply(Xor(0, 0), [rest, ones])


def shifted(job: Job, value: Operand, amount: Operand, direction: int, rounds: int) -> Operand:
    for done in range(rounds):
        goes_on = job.apply(Less(0, 0), [job.const(done), amount], "shifts on")
        value = job.apply(Mux(0, 0, 0), [goes_on, value.then(direction), value], ("shift", direction))
    return value
