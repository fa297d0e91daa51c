"""One step of a graph as Z3 terms: each node is a bit-vector of its range's shape."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import z3

from pixyhw.ir.graph import Graph
from pixyhw.ir.interval import Range
from pixyhw.ir.types import Shape, shape_for
from pixyhw.schedule.netlist import Cell, Netlist

Term = Any
_MODULAR: dict[str, Callable[..., Term]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
}
_MODULAR |= {"and": operator.and_, "or": operator.or_, "xor": operator.xor, "invert": operator.invert}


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


def operation(op: str, attr: Any, terms: Sequence[Term], shapes: Sequence[Shape], result: Shape) -> Term:
    """An operator of `ir.ops` on operands of these shapes, wrapped to the result's."""

    def operands(width: int) -> list[Term]:
        return [resized(term, shape, width) for term, shape in zip(terms, shapes)]

    if op in _MODULAR:
        return _MODULAR[op](*operands(result.width))
    if op == "wrap":
        return operands(result.width)[0]
    if op == "not":
        return ~terms[0]
    if op == "mux":
        return z3.If(terms[0] == 1, *operands(result.width)[1:])
    if op == "table":
        return _lookup(attr, terms[0], shapes[0], result.width)
    # Signed, with room to spare, so that neither a sign nor a quotient can overflow.
    wide = Shape(
        max(result.width, shape_for(-1, max(shape.high for shape in shapes)).width, *[s.width for s in shapes]) + 1,
        True,
    )
    a, b = operands(wide.width)
    if op in ("lt", "eq"):
        return bit(a < b if op == "lt" else a == b)
    if op in ("shl", "shr"):
        amount = z3.If(b < 0, literal(0, wide.width), b)
        exact = a << amount if op == "shl" else a >> amount
    else:
        remainder = a % b  # takes the divisor's sign, as Pixy's does
        rounded = a / b - z3.If(z3.SRem(a, b) == remainder, literal(0, wide.width), literal(1, wide.width))
        exact = z3.If(b == 0, literal(0, wide.width), remainder if op == "mod" else rounded)
    return resized(exact, wide, result.width)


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
    for index, (op, args, attr, _) in enumerate(graph.nodes):
        if op == "const":
            terms[index] = literal(attr, shapes[index].width)
        elif op in ("input", "delay", "ahead", "ram"):
            terms[index] = given(index)
        else:
            op = "wrap" if op == "stage" else op
            terms[index] = operation(
                op, attr, [terms[arg] for arg in args], [shapes[arg] for arg in args], shapes[index]
            )
    return terms


def _address_width(cell: Cell) -> int:
    return shape_for(0, cell.attr.depth - 1).width


def _is_table(memory: Cell) -> bool:
    return bool(memory.attr.contents) and not list(memory.write_ports())


def initial_state(netlist: Netlist) -> dict[int, Term]:
    """Each register and each memory that can be written, at power-up. Memories must be unregistered."""
    state = {}
    for index, cell in enumerate(netlist.cells):
        if cell.op == "register":
            state[index] = literal(cell.attr.initial, cell.shape.width)
        elif cell.op == "memory" and not _is_table(cell):
            state[index] = z3.K(z3.BitVecSort(_address_width(cell)), literal(0, cell.shape.width))
            for address, value in enumerate(cell.attr.contents):
                state[index] = z3.Store(state[index], address, literal(value, cell.shape.width))
    return state


def cycle(
    netlist: Netlist,
    state: Mapping[int, Term],
    inputs: Mapping[int, Term],
    named: Callable[[int, Term], Term] = lambda index, term: term,
) -> tuple[list[Term], dict[int, Term]]:
    """Every cell's term in one cycle without a reset, and the state after it. `named` may stand in for a term."""
    cells, terms = netlist.cells, list[Term]()

    def sized(index: int, width: int) -> Term:
        return resized(terms[index], cells[index].shape, width)

    def enabled(enable: int, new: Term, old: Term) -> Term:
        return new if cells[enable].op == "const" and cells[enable].attr else z3.If(terms[enable] == 1, new, old)

    for index, cell in enumerate(cells):
        op, args, attr, shape, _ = cell
        if op in ("const", "reset"):
            terms.append(literal(attr or 0, shape.width))
        elif op in ("input", "register"):
            terms.append(inputs[attr] if op == "input" else state[index])
        elif op == "memory" and not _is_table(cell):
            terms.append(named(index, z3.Select(state[index], sized(args[0], _address_width(cell)))))
        else:
            op, attr = ("table", attr.contents) if op == "memory" else ("wrap" if op == "resize" else op, attr)
            terms.append(
                named(
                    index, operation(op, attr, [terms[arg] for arg in args], [cells[arg].shape for arg in args], shape)
                )
            )
    following = dict(state)
    for index in state:
        cell = cells[index]
        if cell.op == "register":
            following[index] = enabled(cell.args[1], sized(cell.args[0], cell.shape.width), state[index])
        for address, data, enable in cell.write_ports():
            written = z3.Store(following[index], sized(address, _address_width(cell)), sized(data, cell.shape.width))
            following[index] = enabled(enable, written, following[index])
    return terms, following
