"""What each operator takes of a chip by itself, in logic cells."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from pixyhw.circuit.cost.sized import Sized
from pixyhw.core.ir.graph import Memory, Product, Ram, Storage
from pixyhw.core.ir.operators import Add, And, Div, Equal, Less, Mod, Mul, Mux, Neg, Or, Shl, Shr, Sub, Table, Xor
from pixyhw.targets.interface.area_model import AreaModel

_MOST_ROWS = 2048


class AreaEstimator(NamedTuple):
    lut_inputs: int
    figures: AreaModel

    def cells(self, sized: Sized) -> float:
        if sized.is_wiring:
            return 0
        figures, (operator, result, operands) = self.figures, sized
        bits, a, b = result.live_bits, operands[0], operands[-1]
        match operator:
            case Add() | Sub() | Neg():
                inverted = (b.values.mask & (1 << result.width) - 1).bit_count() if isinstance(operator, Sub) else 0
                return figures.adder * max(0, min(bits, result.width - sized.passed_bits)) + figures.inverter * inverted
            case Less() | Equal() if b.is_constant:
                return max(a.width, b.width) / (self.lut_inputs - 1)
            case Less():
                return figures.less * max(a.width, b.width)
            case Equal():
                return self.tree(max(a.width, b.width))
            case And() | Or() | Xor():
                return self.gates((a.values.mask & b.values.mask & (1 << result.width) - 1).bit_count())
            case Mux():
                return self.gates(bits) if sized.is_a_gate else self.mux(bits)
            case Shl() | Shr():
                return self.mux(bits) * b.width
            case Mul() | Div() | Mod():
                return a.width * b.width * (figures.constant_product if b.is_constant else figures.product)
            case Table():
                return self.table(operator.values, result.width)
            case Memory() if not operator.storage.registered:
                return self._memory_in_logic(operator.storage, bool(operator.writes), sized)
        assert isinstance(operator, Memory | Ram | Product), f"{operator} has no price"
        return 0  # a hard block

    def _memory_in_logic(self, storage: Storage, is_written: bool, sized: Sized) -> float:
        bits = sized.result.live_bits
        if storage.distributed:
            return bits * max(self.figures.distributed_ram, 2 * storage.depth / 2**self.lut_inputs)
        if is_written:
            return self.register(bits * storage.depth) + self.tree(bits * storage.depth)
        return self.table(storage.contents, sized.result.width)

    def gates(self, count: int) -> float:
        """Of two inputs each, so that several fit in a LUT."""
        return 2 * count / self.lut_inputs

    def mux(self, bits: int) -> float:
        return self.figures.mux * bits

    def tree(self, leaves: int) -> float:
        """A tree of LUTs with two signals at each leaf: two bits to compare, or a wide mux's input and its select."""
        return self.figures.tree / (self.lut_inputs - 1) * leaves

    def register(self, bits: int, luts: float = 0) -> float:
        """What it adds to the `luts` that feed it alone, whose cells have a flip-flop each."""
        return max(0, self.figures.flip_flop * bits - luts)

    def hard_blocks(self, block_rams: int = 0, dsps: int = 0) -> float:
        """The cells that they have to save."""
        figures = self.figures
        return figures.block_ram * block_rams + (figures.first_dsp + figures.further_dsp * (dsps - 1) if dsps else 0)

    def table(self, rows: Sequence[int], width: int) -> int:
        """A deep table is priced by a sample of its rows."""
        stride = 1 + max(0, len(rows) - 1) // _MOST_ROWS
        return stride * _table_luts(tuple(rows[::stride]), width, 2**self.lut_inputs)


@lru_cache(maxsize=256)  # a search asks again for each of its attempts
def _table_luts(rows: tuple[int, ...], width: int, rows_in_a_lut: int) -> int:
    """Shannon decomposition of each column, with a LUT for each distinct part that is not constant."""
    parts: set[tuple[int, ...]] = set()
    waiting = [tuple([row >> bit & 1 for row in rows]) for bit in range(width)]
    while waiting:
        column = waiting.pop()
        if len(set(column)) > 1 and column not in parts:
            low, high = column[: len(column) // 2], column[len(column) // 2 :]
            if low == high:
                waiting.append(low)
            else:
                parts.add(column)
                waiting += [low, high] if len(column) > rows_in_a_lut else []
    return len(parts)
