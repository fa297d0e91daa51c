"""Schedules a graph that is asked for no clock rate: with the least latency, and as fast as costs little."""

from pixyhw.circuit.passes.early_comparisons import counter_tests
from pixyhw.circuit.passes.optimise import Resources, for_hardware
from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.offsets import Schedule, earliest

_LARGEST_TIMED = 3000
_LEVELS_OF_CONTROL = 4


def schedule_unpipelined(graph: Graph, resources: Resources) -> tuple[Graph, Schedule]:
    """Counters are compared early unless other logic is so slow that it would make no difference."""
    built = for_hardware(graph, resources)
    schedule = earliest(built)
    tests = counter_tests(graph) if len(graph.nodes) <= _LARGEST_TIMED else {}
    if tests:
        from pixyhw.circuit.cost.estimates import slowest_path
        from pixyhw.circuit.cost.timing import Timing

        hz, path = slowest_path(Timing(built, resources.costs), schedule.offsets)
        delay = resources.costs.delay
        counting = delay.adder(max(test.shape.width for test in tests.values()))
        is_on_path = not {graph.origins[index] for index in tests}.isdisjoint(built.origins[index] for index in path)
        if is_on_path or delay.budget(hz) <= counting + _LEVELS_OF_CONTROL * delay.figures.mux:
            built = for_hardware(graph, resources._replace(compare_early=True))
            schedule = earliest(built)
    return built, schedule
