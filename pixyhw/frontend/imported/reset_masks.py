"""Moves the masks of an asynchronous reset to the few places that need them.

Yosys writes such a reset as a choice before each register, and a *mask* after it that shows the reset value at once.
Logic that only feeds registers with the same reset is overridden meanwhile, so it can read the bare registers. Masks
remain on the way to outputs, memories and other registers. They can stand wherever the value under reset is a constant,
and go where they are fewest.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pixyhw.core.ir.order import postorder
from pixyhw.frontend.imported.cells import MEMORY, REGISTER, Cell, Net
from pixyhw.frontend.imported.known_bits import DIGITS, known_result
from pixyhw.frontend.imported.minimum_cut import minimum_cut


class _Reset(NamedTuple):
    net: Net
    level: str  # the digit at which it acts

    @property
    def arms(self) -> tuple[str, str]:
        """The port of a `$mux` that it picks while it acts, and the other."""
        return ("B", "A") if self.level == "1" else ("A", "B")


def with_masks_moved(
    cells: Sequence[Cell], outputs: Sequence[Net], new_nets: Iterator[int]
) -> tuple[list[Cell], list[Net]]:
    """The cells, and the nets that now have the values of `outputs`."""
    moved = list(cells), list(outputs)
    for reset in _masks(cells):
        moved = _Move(moved[0], reset, new_nets).result(moved[1])
    return moved


def _masks(cells: Sequence[Cell]) -> dict[_Reset, set[int]]:
    """The choices between a constant and registers, whose select also chooses what those registers load."""
    select_of = {net: cell.wires["S"][0] for cell in cells if cell.kind == "$mux" for net in cell.result}
    loaded_by = {
        net: select_of.get(source)
        for cell in cells
        if cell.kind == REGISTER
        for net, source in zip(cell.result, cell.wires["D"])
    }
    found: dict[_Reset, set[int]] = {}
    for at, cell in enumerate(cells):
        for reset in [_Reset(cell.wires["S"][0], level) for level in DIGITS] if cell.kind == "$mux" else ():
            forced, bare = [cell.wires[port] for port in reset.arms]
            if all(net in DIGITS for net in forced) and any(loaded_by.get(net) == reset.net for net in bare):
                found.setdefault(reset, set()).add(at)
    return found


class _Move:
    def __init__(self, cells: Sequence[Cell], reset: _Reset, new_nets: Iterator[int]) -> None:
        self._cells, self._reset, self._new_nets = list(cells), reset, new_nets
        self._masks = _masks(cells).get(reset, set())
        logic = [at for at, cell in enumerate(cells) if cell.kind not in (REGISTER, MEMORY)]
        self._drivers = drivers = {net: at for at in logic for net in cells[at].result}
        self._order = postorder(
            logic, lambda at: [drivers[net] for net in cells[at].same_step_inputs if net in drivers]
        )
        self._known: dict[Net, str] = {"0": "0", "1": "1", reset.net: reset.level}  # while the reset acts
        self._spoilt: set[Net] = set()  # those that would differ then, with no masks at all
        for at in self._order:
            cell = cells[at]
            self._known |= {net: digit for net, digit in zip(cell.result, known_result(cell, self._known)) if digit}
            if at in self._masks or self._spoilt_inputs(cell):
                self._spoilt.update(cell.result)

    def _deciding_ports(self, cell: Cell) -> list[str]:
        """Those that the result depends on while the reset acts."""
        if cell.kind == "$mux" and (select := self._known.get(cell.wires["S"][0])):
            return ["S", "B" if select == "1" else "A"]
        return [port for port in cell.wires if port not in ("Y", "Q", "RD_DATA")]

    def _spoilt_inputs(self, cell: Cell) -> set[Net]:
        return {net for port in self._deciding_ports(cell) for net in cell.wires[port] if net in self._spoilt}

    def result(self, outputs: Sequence[Net]) -> tuple[list[Cell], list[Net]]:
        cells = self._cells
        exact = [at for at, cell in enumerate(cells) if cell.kind in (REGISTER, MEMORY)]
        needed = self._spoilt.intersection(outputs).union(*[self._spoilt_inputs(cells[at]) for at in exact])
        cut = self._cheapest_places(needed)
        masked: dict[Net, Net] = {}
        for at in reversed(self._order):
            cell = cells[at]
            wanted = [net for net in cell.result if net in needed]
            if at in self._masks:
                cells[at] = cell._replace(kind="$pos", wires={"A": cell.wires[self._reset.arms[1]], "Y": cell.result})
            if not wanted:
                continue
            if at in self._masks or at in cut:
                masked |= zip(wanted, self._new_nets)
                cells.append(self._mask(cell, wanted, masked))
            else:
                exact.append(at)
                needed |= self._spoilt_inputs(cell)
        for at in exact:
            wires = cells[at].wires
            read = {port: [masked.get(net, net) for net in wires[port]] for port in self._deciding_ports(cells[at])}
            cells[at] = cells[at]._replace(wires={**wires, **read})
        return cells, [masked.get(net, net) for net in outputs]

    def _cheapest_places(self, seen: set[Net]) -> set[int]:
        """The cells to put masks after, so that the nets that are `seen` are right."""
        needed, sources, costs = set(seen), dict[int, list[int]](), dict[int, int]()
        for at in reversed(self._order):
            if wanted := needed.intersection(self._cells[at].result):
                inputs = set() if at in self._masks else self._spoilt_inputs(self._cells[at])
                needed |= inputs
                sources[at] = sorted({self._drivers[net] for net in inputs})
                if wanted <= self._known.keys():
                    costs[at] = len(wanted)
        return minimum_cut(sorted({self._drivers[net] for net in seen}), sources, self._masks, costs)

    def _mask(self, after: Cell, nets: Sequence[Net], masked: Mapping[Net, Net]) -> Cell:
        forced, bare = self._reset.arms
        wires = {forced: [self._known[net] for net in nets], bare: nets, "S": [self._reset.net]}
        return Cell("$mux", after.name, after.span, {**wires, "Y": [masked[net] for net in nets]}, {})
