"""How long each operator takes by itself, in nanoseconds.

A word has two ends, its lowest bit and its highest, because the carries of chained adders overlap.
"""

from math import log2
from typing import NamedTuple, TypeAlias

from pixyhw.circuit.cost.sized import Sized
from pixyhw.core.ir.graph import GraphNode, Memory, Product, Ram
from pixyhw.core.ir.operators import Add, And, Div, Equal, Less, Mod, Mul, Mux, Neg, Or, Shl, Shr, Sub, Table, Xor
from pixyhw.targets.interface.delay_model import DelayModel

LOW, HIGH = 0, 1
Crossing: TypeAlias = tuple[int, int, float]  # the end of an operand, the end of the result, and the time between
_UNCROWDED_BITS = 256
_SHORTEST_CARRY = 6  # bits


class Carries(NamedTuple):
    """The widest addition, subtraction and test of equality that fit in a cycle."""

    added: int
    subtracted: int
    compared: int


class DelayEstimator(NamedTuple):
    lut_inputs: int
    figures: DelayModel

    def crowded(self, bits: int) -> "DelayEstimator":
        """With the longer wires of a design that has this many bits of logic."""
        factor = 1 + self.figures.crowding * log2(max(1, bits / _UNCROWDED_BITS))
        return self._replace(figures=self.figures.stretched(factor))

    def budget(self, hz: float) -> float:
        """The time for logic in one cycle."""
        return 1e9 / hz - self.figures.base

    def rate(self, logic: float) -> float:
        return 1e9 / (logic + self.figures.base)

    def longest_carries(self, hz: float) -> Carries:
        figures = self.figures
        room = self.budget(hz) - figures.adder - figures.fanout
        added, subtracted = [
            max(_SHORTEST_CARRY, 1 + int(time / figures.carry)) for time in (room, room - figures.inverter)
        ]
        return Carries(added, subtracted, self.lut_inputs * added)

    def adder(self, bits: int) -> float:
        return self.figures.adder + self.figures.carry * bits

    def fanout(self, readers: int) -> float:
        return self.figures.fanout * log2(max(1, readers))

    def luts(self, levels: float) -> float:
        return self.figures.compare * levels

    def wide_mux(self, ways: int) -> float:
        """What it adds to the choice of two that the next operator's LUTs take in."""
        return self.luts(max(0, log2(ways) - 1))

    def clock_to_out(self, operator: GraphNode) -> float:
        """How late in its cycle a hard block shows its result."""
        if isinstance(operator, Product):
            return self.figures.dsp
        return self.figures.block if isinstance(operator, Memory) and operator.storage.registered else 0.0

    def longest(self, sized: Sized) -> float:
        """From all the operands at once to the whole result."""
        varying = [position for position, operand in enumerate(sized.operands) if not operand.is_constant]
        return max([time for position in varying for _, _, time in self.crossings(sized, position)], default=0.0)

    def crossings(self, sized: Sized, position: int, feeds_an_adder: bool = False) -> list[Crossing]:
        """From one operand. Logic before a carry chain shares its LUT with nothing after it, so it is a whole level."""
        figures, (operator, result, operands) = self.figures, sized
        gate, mux = (figures.compare, figures.compare) if feeds_an_adder else (figures.gate, figures.mux)
        if isinstance(operator, Mux) and position == 0:
            return gathered(self._select(result.live_bits) + (0 if sized.is_wiring else mux))
        if sized.is_wiring:
            return bitwise(0.0)
        bits = sum(operand.live_bits for operand in operands if not operand.is_constant)
        match operator:
            case Mux():
                return bitwise(gate if sized.is_a_gate else mux)
            case And() | Or() | Xor():
                return bitwise(gate)
            case Equal() | Less() if isinstance(operator, Equal) or bits <= self.lut_inputs:
                return gathered(max(figures.gate, self.luts(self._levels(bits))))
            case Add() | Sub() | Neg() | Less():
                return self._along_a_carry_chain(sized, position)
            case Memory() | Table():
                depth = operator.storage.depth if isinstance(operator, Memory) else len(operator.values)
                return gathered(self.luts(max(1.0, 1.2 * self._levels(depth) - 1))) if position == 0 else []
            case Shl() | Shr():
                return gathered(self.luts(operands[1].width) + self._select(result.live_bits))
            case Mul():
                rows = min(operand.width for operand in operands)
                return gathered(self.adder(result.width) + 1.5 * figures.adder * log2(rows + 1))
            case Div() | Mod():
                stage = self.adder(max(word.width for word in (result, *operands))) + 2 * figures.mux
                return gathered(operands[0].width * stage)
        assert isinstance(operator, Ram | Product), f"{operator} has no delay"
        return []  # a hard block's operands go straight to its registers

    def _levels(self, inputs: int) -> float:
        """Of a tree of LUTs."""
        return log2(max(1, inputs)) / log2(self.lut_inputs)

    def _select(self, bits: int) -> float:
        return self.figures.select * log2(max(1, bits))

    def _along_a_carry_chain(self, sized: Sized, position: int) -> list[Crossing]:
        figures, (operator, (_, width), operands) = self.figures, sized
        is_inverted = isinstance(operator, Neg) or (position > 0 and not isinstance(operator, Add))
        entry = figures.adder + (figures.inverter if is_inverted else 0)
        if isinstance(operator, Less):
            return [(HIGH, LOW, entry), (LOW, LOW, entry + figures.carry * max(term.width for term in operands))]
        # A top bit that is only the last carry leaves the chain through a cell of its own.
        carries_out = all(term.values.low >= 0 and term.width < width for term in operands)
        top = entry + (figures.carry_out if carries_out else 0)
        from_low, from_high = max(0, width - sized.passed_bits - 1), max(0, width - operands[position].width - 1)
        return [
            (LOW, LOW, entry),
            (HIGH, HIGH, top + figures.carry * from_high),
            (LOW, HIGH, top + figures.carry * from_low),
        ]


def bitwise(time: float) -> list[Crossing]:
    return [(LOW, LOW, time), (HIGH, HIGH, time)]


def gathered(time: float) -> list[Crossing]:
    return [(HIGH, LOW, time)]
