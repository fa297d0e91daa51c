"""A whole design's logic cells and clock rate by estimate, and the warning that it will not fit."""

from collections.abc import Sequence
from typing import NamedTuple

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.cost.mapping.mapped import Mapped, is_quick_to_map
from pixyhw.circuit.cost.model import CostModel
from pixyhw.core.errors import Code, Diagnostic
from pixyhw.core.ir.node import Origin
from pixyhw.core.ir.operators import Mul
from pixyhw.running.reports.costs import Estimates

_FULL = 0.95  # of a chip; beyond this the estimate's error, and the logic around the pins, decide
_SHOWN = 5


class Totals(NamedTuple):
    cells: int
    hz: float
    path: Sequence[Origin]


def totals(design: Compilation) -> Totals:
    """From a mapping of the netlist. One that is too large for that to be quick is priced operator by operator."""
    netlist = design.circuit().netlist

    def estimate() -> Totals:
        if not is_quick_to_map(netlist):
            estimates = Estimates(design.scheduled)
            cells = sum(cells for _, cells in estimates.cells())
            return Totals(cells, *estimates.slowest_path())
        mapped = Mapped(netlist, CostModel.of(design.options.chip))
        hz, path = mapped.slowest_path()
        if any(isinstance(cell.op, Mul) for cell in netlist.cells):
            hz = min(hz, design.options.chip.dsps.max_hz)
        return Totals(mapped.cells, hz, [origin for at in path if (origin := netlist.cells[at].origin)])

    return design.kept("totals", estimate)


def size_warnings(design: Compilation, total: Totals) -> list[Diagnostic]:
    """Only a board has a size to exceed."""
    chip = design.options.chip
    if design.options.board is None or total.cells <= _FULL * chip.logic_cells:
        return []
    verdict = "will not fit" if total.cells > chip.logic_cells / _FULL else "may not fit"
    needs = f"it needs about {total.cells:,} logic cells, and the {chip.name} has {chip.logic_cells:,}"
    costs = Estimates(design.scheduled).costliest_streams(total.cells)[:_SHOWN]
    notes = [
        "the most go to " + ", ".join(f"`{one['stream']}` ({one['estimated_cells']:,})" for one in costs),
        "narrow their types, share their hardware with `spread`, or use a larger chip",
        "this is an estimate; `synth --core` measures the module",
    ]
    return [Code.TOO_LARGE.warning(f"the design {verdict}: {needs}", notes=notes)]
