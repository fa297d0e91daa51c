"""Turns the muxes that let a register keep its value into the register's own clock enable."""

from pixyhw.core.ir.netlist import Cell, Cells, Netlist, Operation, Register, Resize
from pixyhw.core.ir.operators import And, Mux, Not, Or

_DEEPEST = 8


def find_enables(netlist: Netlist) -> Netlist:
    cells, uses = Cells(netlist.cells), netlist.use_counts()
    never, always = cells.const(0), cells.const(1)

    def gate(op: And | Or | Not | Mux) -> int:
        cells.origin = cells[op.args[0]].origin
        return cells.add(op)

    def like(cell: Cell, op: Operation) -> int:
        cells.origin = cell.origin
        return cells.add(op, cell.shape)

    def either(select: int, a: int, b: int) -> int:
        if a in (never, always) and b in (never, always):
            return a if a == b else select if a == always else gate(Not(select))
        if a == always or b == never:
            return gate(Or(select, b) if a == always else And(select, a))
        if a == never or b == always:
            return gate(And(gate(Not(select)), b) if a == never else Or(gate(Not(select)), a))
        return gate(Mux(select, a, b))

    def holds(register: int, index: int) -> bool:
        width = cells[register].shape.width
        while index != register and isinstance(op := cells[index].op, Resize) and cells[index].shape.width >= width:
            index = op.a
        return index == register

    def split(register: int, index: int, depth: int) -> tuple[int, int]:
        """When the register loads, and what."""
        cell, op = cells[index], cells[index].op
        if holds(register, index):
            return never, index
        if (
            not isinstance(op, (Mux, Resize))
            or uses[index] > 1
            or cell.shape.width < cells[register].shape.width
            or not depth
        ):
            return always, index
        if isinstance(op, Resize):
            loads, value = split(register, op.a, depth)
            return loads, index if loads == always else like(cell, Resize(value))
        (loads_a, a), (loads_b, b) = split(register, op.a, depth - 1), split(register, op.b, depth - 1)
        if loads_a == loads_b == always:
            return always, index
        value = b if loads_a == never else a if loads_b == never else like(cell, Mux(op.select, a, b))
        return either(op.select, loads_a, loads_b), value

    for index, cell in enumerate(netlist.cells):
        if isinstance(register := cell.op, Register) and not register.in_dsp:
            loads, value = split(index, register.source, _DEEPEST)
            if loads != always:
                stalls = netlist.constant(register.enable) is None
                cells.replace(
                    index, register.with_args([value, gate(And(register.enable, loads)) if stalls else loads])
                )
    return cells.in_place_of(netlist)
