"""Turns the muxes that let a register keep its value into the register's own clock enable."""

from pixyhw.ir.types import BIT
from pixyhw.schedule.netlist import Cell, Netlist, tidy

_DEEPEST = 8


def find_enables(netlist: Netlist) -> Netlist:
    cells, uses = list(netlist.cells), netlist.use_counts()

    def add(cell: Cell) -> int:
        cells.append(cell)
        return len(cells) - 1

    never, always = add(Cell("const", (), 0, BIT)), add(Cell("const", (), 1, BIT))

    def gate(op: str, *args: int) -> int:
        return add(Cell(op, args, None, BIT, cells[args[0]].origin))

    def either(select: int, a: int, b: int) -> int:
        if a in (never, always) and b in (never, always):
            return a if a == b else select if a == always else gate("not", select)
        if a == always or b == never:
            return gate("or", select, b) if a == always else gate("and", select, a)
        if a == never or b == always:
            return gate("and", gate("not", select), b) if a == never else gate("or", gate("not", select), a)
        return gate("mux", select, a, b)

    def holds(register: int, index: int) -> bool:
        while (
            index != register
            and cells[index].op == "resize"
            and cells[index].shape.width >= cells[register].shape.width
        ):
            index = cells[index].args[0]
        return index == register

    def split(register: int, index: int, depth: int) -> tuple[int, int]:
        """When the register loads, and what."""
        cell = cells[index]
        if holds(register, index):
            return never, index
        if (
            cell.op not in ("mux", "resize")
            or uses[index] > 1
            or cell.shape.width < cells[register].shape.width
            or not depth
        ):
            return always, index
        if cell.op == "resize":
            loads, value = split(register, cell.args[0], depth)
            return loads, index if loads == always else add(cell._replace(args=(value,)))
        select, a, b = cell.args
        (loads_a, a), (loads_b, b) = split(register, a, depth - 1), split(register, b, depth - 1)
        if loads_a == loads_b == always:
            return always, index
        value = b if loads_a == never else a if loads_b == never else add(cell._replace(args=(select, a, b)))
        return either(select, loads_a, loads_b), value

    for index, cell in enumerate(netlist.cells):
        if cell.op == "register" and not cell.attr.in_dsp:
            loads, value = split(index, cell.args[0], _DEEPEST)
            if loads != always:
                stalls = cells[cell.args[1]].op != "const"
                cells[index] = cell._replace(args=(value, gate("and", cell.args[1], loads) if stalls else loads))
    return tidy(cells, netlist.outputs, netlist.latency, netlist.names)
