"""One try at a circuit: the passes with one choice of their settings, and a schedule. The driver compares these."""

from collections.abc import Sequence
from math import floor, log10
from typing import TYPE_CHECKING, NamedTuple

from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.passes.manager import PassManager, Step, Timed
from pixyhw.circuit.passes.optimise import Resources, hardware_passes
from pixyhw.core.errors import Code, Diagnostic
from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.node import one_per_line
from pixyhw.core.ir.offsets import Schedule, earliest
from pixyhw.core.rates import spell_rate

if TYPE_CHECKING:
    from pixyhw.circuit.schedule.pipeline import Bottleneck

RETIMING = ("retime_loops", "fewest_registers", "delays_late")  # the passes on a schedule for a clock rate
_SHOWN_LINES = 8


class Attempt(NamedTuple):
    resources: Resources
    graph: Graph
    schedule: Schedule
    steps: Sequence[Step]
    costs: CostModel
    cells: float = 0  # estimated only for a clock rate
    worst: "Bottleneck | None" = None

    @property
    def cycles_over(self) -> int:
        most = self.resources.most_latency
        return 0 if most is None else max(0, self.schedule.latency - most)

    def rank(self) -> tuple[int, float, float]:
        return self.cycles_over, round(self.worst.time, 1) if self.worst else 0, self.cells


def attempt_unpipelined(graph: Graph, resources: Resources, passes: PassManager) -> Attempt:
    steps: list[Step] = []
    graph = passes.run(hardware_passes(resources), graph, steps)
    timed = Timed(graph, earliest(graph))
    steps += [Step("schedule", timed), *[Step(name, timed, has_run=False) for name in RETIMING]]
    return Attempt(resources, graph, timed.schedule, steps, resources.costs)


def out_of_reach(attempt: Attempt, hz: float | None) -> list[Diagnostic]:
    graph, worst, costs = attempt.graph, attempt.worst, attempt.costs
    if not worst or not hz:
        return []
    origins = one_per_line(origin for index in worst.nodes if (origin := graph.origins[index]))
    labels = [(span, f"in `{stream}`") for span, stream in origins[:_SHOWN_LINES]]
    rate = costs.delay.rate(worst.time)
    allowed = spell_rate(rate - rate % 10 ** (floor(log10(rate)) - 2))  # three digits, and never rounded up to `hz`
    if worst.is_loop:
        message = f"a feedback loop allows about {allowed}, not {spell_rate(hz)}"
        advice = "shorten the loop, narrow its values, or put another `fby` in it for the compiler to move"
    else:
        message, advice = f"one operation allows about {allowed}, not {spell_rate(hz)}", "ask for a lower `--freq`"
    notes = [advice, "this is an estimate; `synth` measures the routed design"]
    return [Code.SLOW.warning(message, labels, notes)]
