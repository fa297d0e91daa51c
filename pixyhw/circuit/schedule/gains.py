"""Whether what a clock rate adds to a circuit makes it any faster."""

from pixyhw.circuit.cost.estimates import estimated_cells, slowest_path
from pixyhw.circuit.cost.mapping.mapped import Mapped, is_quick_to_map
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.cost.timing import Timing
from pixyhw.circuit.schedule.attempt import Attempt
from pixyhw.circuit.schedule.place_registers import Output, place_registers

_SAME = 1.03  # rates or sizes that are closer than this
_PLAINLY_FASTER = 1.6  # by the timing of graphs, whose error is less


def gains_nothing(tried: Attempt, plain: Attempt, costs: CostModel) -> bool:
    """Whether `tried` is larger than `plain` and no faster, once both are mapped to LUTs."""
    if (tried.graph, tried.schedule) == (plain.graph, plain.schedule):
        return False
    (tried_hz, tried_cells), (plain_hz, plain_cells) = _by_graph(tried, costs), _by_graph(plain, costs)
    if tried_hz > _PLAINLY_FASTER * plain_hz or tried_cells <= plain_cells:
        return False
    netlists = [
        place_registers(one.graph, one.schedule, [Output(one.graph.ranges[at].shape) for at in one.graph.outputs])
        for one in (tried, plain)
    ]
    if not all(map(is_quick_to_map, netlists)):
        return tried_hz <= _SAME * plain_hz
    after, before = [Mapped(netlist, costs) for netlist in netlists]
    return after.cells > _SAME * before.cells and after.slowest_path()[0] <= _SAME * before.slowest_path()[0]


def _by_graph(attempt: Attempt, costs: CostModel) -> tuple[float, float]:
    timing = Timing(attempt.graph, costs, attempt.schedule.offsets)
    return slowest_path(timing, attempt.schedule.offsets)[0], sum(estimated_cells(timing, attempt.schedule))
