"""One step of a graph, or one cycle of a netlist, as Z3 terms: each value is a bit-vector of its shape."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, assert_never

import z3

from pixyhw.circuit.solvers.question import slot_name
from pixyhw.core.ir.graph import Delay, Graph, Input, Memory, Product, Ram, Running
from pixyhw.core.ir.interval import Range
from pixyhw.core.ir.netlist import Array, Netlist, Register, Reset, Resize, Shift
from pixyhw.core.ir.node import Ahead, Const, Slot, Stage
from pixyhw.core.ir.operators import (
    Add,
    And,
    Div,
    Equal,
    Invert,
    Less,
    Mod,
    Mul,
    Mux,
    Neg,
    Not,
    Operator,
    Or,
    Shl,
    Shr,
    Sub,
    Table,
    Wrap,
    Xor,
)
from pixyhw.core.ir.types import Shape

Term = Any


def resized(term: Term, shape: Shape, width: int) -> Term:
    if width <= shape.width:
        return term if width == shape.width else z3.Extract(width - 1, 0, term)
    return (z3.SignExt if shape.signed else z3.ZeroExt)(width - shape.width, term)


def literal(value: int, width: int) -> Term:
    if width <= 4096:
        return z3.BitVecVal(value & (1 << width) - 1, width)
    return z3.Concat(literal(value >> 4096, width - 4096), literal(value, 4096))  # Z3 takes numbers as decimal text


def number(model: Any, term: Term, shape: Shape) -> int:
    return shape.wrap(int(model.eval(term, model_completion=True).as_binary_string(), 2))


def bit(test: Term) -> Term:
    return z3.If(test, literal(1, 1), literal(0, 1))


def within(term: Term, values: Range) -> Term:
    """That a term of the range's shape lies between its ends."""
    shape = values.shape
    low, high = literal(values.low, shape.width), literal(values.high, shape.width)
    return z3.And(term >= low, term <= high) if shape.signed else z3.And(z3.UGE(term, low), z3.ULE(term, high))


def operation(
    op: Operator | Resize | Shift | Stage, terms: Sequence[Term], shapes: Sequence[Shape], result: Shape
) -> Term:
    """An operation on operands of these shapes, wrapped to the result's."""

    a, b = resized(terms[0], shapes[0], result.width), resized(terms[-1], shapes[-1], result.width)
    match op:
        case Add():
            return a + b
        case Sub():
            return a - b
        case Mul():
            return a * b
        case And():
            return a & b
        case Or():
            return a | b
        case Xor():
            return a ^ b
        case Neg():
            return -a
        case Invert():
            return ~a
        case Not():
            return ~terms[0]
        case Wrap() | Resize() | Stage():
            return a
        case Shift() if op.left > 0:
            return a << op.left if op.left < result.width else literal(0, result.width)
        case Shift():
            dropped = min(-op.left, shapes[0].width)
            return z3.Extract(dropped + result.width - 1, dropped, resized(terms[0], shapes[0], dropped + result.width))
        case Mux():
            return z3.If(terms[0] == 1, resized(terms[1], shapes[1], result.width), b)
        case Table():
            return _lookup(op.values, terms[0], shapes[0], result.width)
        case Less() | Equal() | Shl() | Shr() | Div() | Mod():
            # Signed, with room to spare, so that neither a sign nor a quotient can overflow.
            widest = max(result.width, *[shape.width + (not shape.signed) for shape in shapes])
            wide = Shape(widest + 1, True)
            a, b = [resized(term, shape, wide.width) for term, shape in zip(terms, shapes)]
            return _on_whole_values(op, a, b, wide, result.width)
        case _:
            assert_never(op)


def _on_whole_values(op: Less | Equal | Shl | Shr | Div | Mod, a: Term, b: Term, wide: Shape, width: int) -> Term:
    zero = literal(0, wide.width)
    if isinstance(op, Less | Equal):
        return bit(a < b if isinstance(op, Less) else a == b)
    if isinstance(op, Shl | Shr):
        amount = z3.If(b < 0, zero, b)
        exact = a << amount if isinstance(op, Shl) else a >> amount
    else:
        remainder = a % b  # takes the divisor's sign, as Pixy's does
        rounded = a / b - z3.If(z3.SRem(a, b) == remainder, zero, literal(1, wide.width))
        exact = z3.If(b == 0, zero, remainder if isinstance(op, Mod) else rounded)
    return resized(exact, wide, width)


def _lookup(values: Sequence[int], position: Term, shape: Shape, width: int) -> Term:
    size = min(shape.width, (len(values) - 1).bit_length())
    options = [literal(values[at if at < len(values) else 0], width) for at in range(1 << size)]
    for place in range(size):
        odd = z3.Extract(place, place, position) == 1
        options = [z3.If(odd, high, low) for low, high in zip(options[0::2], options[1::2])]
    return options[0]


def step_terms(graph: Graph, given: Callable[[int], Term]) -> dict[int, Term]:
    """Every node's term. `given` supplies those of inputs and state."""
    terms: dict[int, Term] = {}
    shapes = [values.shape for values in graph.ranges]
    for index, node in enumerate(graph.nodes):
        match node:
            case Const():
                terms[index] = literal(node.value, shapes[index].width)
            case Input() | Running() | Delay() | Ahead() | Ram() | Memory() | Product():
                terms[index] = given(index)
            case _:
                operands = [terms[arg] for arg in node.args]
                terms[index] = operation(node, operands, [shapes[arg] for arg in node.args], shapes[index])
    return terms


def initial_state(netlist: Netlist) -> dict[int, Term]:
    """Each register and each memory that can be written, at power-up. Memories must be unregistered."""
    state = {}
    for index, (op, shape, _) in enumerate(netlist.cells):
        if isinstance(op, Register):
            state[index] = literal(op.initial, shape.width)
        elif isinstance(op, Array) and not op.is_table:
            state[index] = z3.K(z3.BitVecSort(op.address_shape.width), literal(0, shape.width))
            for address, value in enumerate(op.storage.contents):
                state[index] = z3.Store(state[index], address, literal(value, shape.width))
    return state


def read(array: Array, contents: Term | None, address: Term, shape: Shape) -> Term:
    """A table has no `contents` among the state."""
    if array.is_table:
        return _lookup(array.storage.contents, address, array.address_shape, shape.width)
    return z3.Select(contents, address)


def cycle(
    netlist: Netlist,
    state: Mapping[int, Term],
    inputs: Mapping[Slot, Term],
    named: Callable[[int, Term], Term] = lambda index, term: term,
) -> tuple[list[Term], dict[int, Term]]:
    """Every cell's term in one cycle without a reset, and the state after it. `named` may stand in for a term."""
    cells, terms = netlist.cells, list[Term]()

    def sized(index: int, width: int) -> Term:
        return resized(terms[index], cells[index].shape, width)

    def enabled(enable: int, new: Term, old: Term) -> Term:
        return new if netlist.constant(enable) else z3.If(terms[enable] == 1, new, old)

    for index, (op, shape, _) in enumerate(cells):
        match op:
            case Const():
                term = literal(op.value, shape.width)
            case Reset():
                term = literal(0, 1)
            case Input():
                term = inputs[op.slot]
            case Register():
                term = state[index]
            case Array():
                term = named(index, read(op, state.get(index), sized(op.read, op.address_shape.width), shape))
            case _:
                operands = [terms[arg] for arg in op.args]
                term = named(index, operation(op, operands, [cells[arg].shape for arg in op.args], shape))
        terms.append(term)
    following = dict(state)
    for index in state:
        op, shape, _ = cells[index]
        if isinstance(op, Register):
            following[index] = enabled(op.enable, sized(op.source, shape.width), state[index])
        elif isinstance(op, Array):
            for port in op.writes:
                address, data = sized(port.address, op.address_shape.width), sized(port.data, shape.width)
                following[index] = enabled(port.enable, z3.Store(following[index], address, data), following[index])
    return terms, following


def input_terms(netlist: Netlist, suffix: str = "") -> dict[Slot, Term]:
    return {slot: z3.BitVec(slot_name(slot) + suffix, shape.width) for slot, shape in netlist.input_shapes().items()}
