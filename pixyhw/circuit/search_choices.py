"""What the driver tries for a clock rate, after its first attempt.

Each choice looks at the best attempt so far, and names the settings of `Resources` that are worth changing. The driver
tries each change on the best by then, and keeps it if it is better. To add a choice, add a function to `CHOICES`.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.schedule.attempt import Attempt
from pixyhw.core.ir.graph import Delay, Graph, Memory
from pixyhw.core.ir.operators import Less, Mul, Sub

Changes: TypeAlias = Iterator[dict[str, Any]]
LARGEST_SEARCHED = 1200  # nodes; a larger circuit gets more attempts only if it is too slow
_CHAIN_LENGTHS = (1, 3, 4, 8)


class Goal(NamedTuple):
    graph: Graph  # simplified, before any hardware is chosen
    costs: CostModel
    hz: float


def _shorter_carries(goal: Goal, best: Attempt) -> Changes:
    """A large design's longer wires leave less time for each carry."""
    if best.worst and not best.worst.is_loop:
        yield {"longest_carries": goal.costs.delay.longest_carries(1.25 * goal.hz)}


def _for_a_slow_loop(**change: Any) -> Callable[[Goal, Attempt], Changes]:
    return lambda goal, best: iter([change] if best.worst and best.worst.is_loop else [])


def _registers_of_delay_lines(kept: int) -> Callable[[Goal, Attempt], Changes]:
    """A delay line in block RAM may have taken all the registers that a slow loop could be cut with."""

    def changes(goal: Goal, best: Attempt) -> Changes:
        rings = [node for node in best.graph.nodes if isinstance(node, Memory) and not node.storage.outlives_reset]
        if best.worst and best.worst.is_loop and any(ring.writes for ring in rings):
            yield {"kept_on_loops": kept}

    return changes


def _shapes_of_arithmetic(goal: Goal, best: Attempt) -> Changes:
    graph = goal.graph
    if len(best.graph.nodes) > LARGEST_SEARCHED:
        return
    if any(isinstance(node, Mul) and graph.constant(node.b) is None for node in graph.nodes):
        yield from ({"rows_per_chain": rows} for rows in _CHAIN_LENGTHS)
    if graph.has(Delay) and graph.has(Mul, Sub):
        yield {"negate_products": True}
    if best.graph.has(Sub, Less):
        yield {"invert_early": True}


CHOICES = (
    _shorter_carries,
    *[_registers_of_delay_lines(kept) for kept in (1, 2, 4, 8)],
    _for_a_slow_loop(compare_early=True),
    _for_a_slow_loop(speculate=True),
    _shapes_of_arithmetic,
)
