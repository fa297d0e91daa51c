"""Random values that are likely to make a circuit do something."""

import random
from collections.abc import Sequence

from pixyhw.core.ir.netlist import Netlist
from pixyhw.core.ir.operators import Equal, Less
from pixyhw.core.ir.types import DataType, Shape, TupleOf, Type, shape_of, width_of

_POOL = 192


def compared_constants(netlist: Netlist) -> list[int]:
    compared = [arg for cell in netlist.cells if isinstance(cell.op, Equal | Less) for arg in cell.args]
    return sorted({value for arg in compared if (value := netlist.constant(arg)) is not None})


def telling_values(rng: random.Random, type_: Type, constants: Sequence[int]) -> list[int]:
    """A pool to draw from: any value, those that are compared with, and those that carry or borrow a long way."""
    if isinstance(type_, DataType | TupleOf):
        return [_well_formed(rng, type_) for _ in range(_POOL)]
    shape = shape_of(type_)
    if shape.width == 1:
        return [shape.low, shape.high]
    fitting = [constant for constant in constants if constant.bit_length() <= shape.width] or [0]
    values = []
    for _ in range(_POOL // 6):
        low_bits = (1 << rng.randint(1, shape.width)) - 1
        values += [rng.getrandbits(shape.width), rng.getrandbits(shape.width)]
        values += [rng.getrandbits(shape.width) | low_bits, rng.choice([low_bits, ~low_bits, 0])]
        values += [rng.choice(fitting), rng.choice(fitting) + rng.choice([-1, 1])]
    return [shape.wrap(value) for value in values]


def _well_formed(rng: random.Random, type_: Type) -> int:
    if isinstance(type_, DataType):
        made = rng.choice(type_.constructors)
        return made.tag | _well_formed(rng, TupleOf(made.fields)) << type_.tag_width
    if isinstance(type_, TupleOf):
        packed = 0
        for item in reversed(type_.items):
            packed = packed << width_of(item) | _well_formed(rng, item)
        return packed
    return Shape(width_of(type_)).wrap(rng.getrandbits(width_of(type_) + 1))
