"""A product from a DSP block that has its registers outside it."""

from collections.abc import Callable
from typing import Any

from amaranth.hdl import Shape, Signal

OPERAND_BITS = 18


def registered_product(m: Any, name: str, a: Any, b: Any, enable: Any, block: Callable[[Any, Any, Any], Any]) -> Any:
    """`block` makes the cell from its operands and its result. So used, its path is one that can be timed."""
    held = [Signal(Shape(OPERAND_BITS, one.shape().signed), reset_less=True, name=f"{name}_in") for one in (a, b)]
    shape = Shape(2 * OPERAND_BITS, a.shape().signed or b.shape().signed)
    product, result = Signal(shape, name=f"{name}_product"), Signal(shape, reset_less=True, name=f"{name}_out")
    m.submodules[name] = block(held[0], held[1], product)
    with m.If(enable):
        m.d.sync += [held[0].eq(a), held[1].eq(b), result.eq(product)]
    return result
