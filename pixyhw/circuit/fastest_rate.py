"""Finds the rate that `--freq max` stands for, by the delay model."""

from collections.abc import Callable

from pixyhw.circuit.compiler import Scheduled
from pixyhw.circuit.cost.estimates import slowest_path
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.cost.timing import Timing
from pixyhw.circuit.options import Options
from pixyhw.core.errors import Code, PixyError
from pixyhw.targets.boards.clocks import rate_at_most

_SHORTEST_CHAIN = 8  # bits; no stage is worth making shorter than such an adder
_MOST_TRIES = 24
_WITHOUT_AN_ESTIMATE = 0.85


def fastest_rate(options: Options, schedule: Callable[[Options], Scheduled]) -> float:
    """From a rate that hardly any logic meets, down to what each schedule's slowest path allows, until one meets it."""
    costs = CostModel.of(options.chip).with_margin()
    hz = costs.delay.rate(costs.delay.adder(_SHORTEST_CHAIN) + costs.delay.fanout(2))
    for _ in range(_MOST_TRIES):
        hz = rate_at_most(options.board, hz)
        try:
            scheduled = schedule(options._replace(freq=hz))
        except PixyError:
            if options.latency is None:
                raise
            hz *= _WITHOUT_AN_ESTIMATE  # the pipeline may fit into its latency at a lower rate
            continue
        if not any(warning.code is Code.SLOW for warning in scheduled.warnings):
            break
        hz *= 0.99
        for region in scheduled.regions:
            offsets = region.schedule.offsets
            hz = min(hz, slowest_path(Timing(region.graph, costs, offsets), offsets)[0])
    return rate_at_most(options.board, hz)
