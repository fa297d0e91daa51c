"""Owns the searches: for the fastest rate, a steady `PIN_DELAY`, a latency, and the best settings of the passes.

They all run their passes through one manager, as does `spread`'s search, so none does again what another has done.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from pixyhw.circuit.checks.deadlines import missed_deadlines
from pixyhw.circuit.compiler import Scheduled, ScheduledRegion, optional_pass
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.lower.lowering import Lowering, lower
from pixyhw.circuit.options import Options
from pixyhw.circuit.passes.early_comparisons import counter_tests
from pixyhw.circuit.passes.manager import PassManager, Step, named
from pixyhw.circuit.passes.optimise import Resources, simplify
from pixyhw.circuit.passes.place_memories import blocks_wanted
from pixyhw.circuit.passes.unroll import unroll
from pixyhw.circuit.schedule.attempt import Attempt, attempt_unpipelined, out_of_reach
from pixyhw.circuit.schedule.late_outputs import latency_refusal
from pixyhw.core.errors import Code, Diagnostic, PixyError
from pixyhw.core.ir.flat_nodes import Accepted
from pixyhw.core.ir.graph import Graph, Ram
from pixyhw.core.ir.node import unpaired
from pixyhw.core.ir.program import Program
from pixyhw.core.ir.system import as_one_region
from pixyhw.core.limits import deep_recursion
from pixyhw.core.rates import FASTEST
from pixyhw.targets.boards.clocks import rate_at_most
from pixyhw.targets.interface.chip import NO_DSPS

if TYPE_CHECKING:
    from pixyhw.circuit.search_choices import Goal
    from pixyhw.circuit.spread.summary import Summary

# Gives the flat program and its warnings, for some options and a latency.
Reader: TypeAlias = Callable[[Options, int], tuple[Program, list[Diagnostic]]]
_MOST_READINGS, _MOST_RATES = 6, 24
_SHORTEST_CHAIN = 8  # bits; no stage is worth making shorter than such an adder
_WITHOUT_AN_ESTIMATE = 0.85
_PRICE_OF_SAFETY = 1.2
_LARGEST_TIMED = 3000
_LEVELS_OF_CONTROL = 4


class Reading(NamedTuple):
    """A program at its final clock rate and `PIN_DELAY`, with its schedule if finding those took one."""

    freq: float | None
    program: Program
    warnings: Sequence[Diagnostic]
    scheduled: Scheduled | None = None


class Driver:
    """It serves any number of programs and options that leave out the same passes."""

    def __init__(self, left_out: Sequence[str] = ()) -> None:
        self.passes = PassManager([optional_pass(name) for name in left_out])
        self.has_timed_out = False  # in a proof, so another run may make another circuit

    def read(self, reader: Reader, options: Options) -> Reading:
        """`PIN_DELAY` follows the latency, which may follow it. So the latency is raised until it is enough."""
        if options.freq == FASTEST:
            return self._fastest(reader, options)
        latency = options.latency or 0
        for _ in range(_MOST_READINGS):
            program, warnings = reader(options, latency)
            if not (program.reads_pin_delay and options.board and options.latency is None):
                return Reading(options.freq, program, warnings)
            scheduled = self.schedule(program, options, latency)
            if scheduled.timeline.latency == latency:
                return Reading(options.freq, program, warnings, scheduled)
            latency = scheduled.timeline.latency
        advice = (
            "do not let `PIN_DELAY` set how far a `next` looks, or how deep the logic is; or fix it with `--latency`"
        )
        message = "`PIN_DELAY` has no steady value: the larger it is, the longer the latency gets"
        raise Code.LATENCY.error(message, notes=[advice])

    def _fastest(self, reader: Reader, options: Options) -> Reading:
        """From a rate that hardly any logic meets, down to what each schedule's slowest path allows, until one fits."""
        from pixyhw.circuit.cost.estimates import slowest_path
        from pixyhw.circuit.cost.timing import Timing

        costs = CostModel.of(options.chip).with_margin()
        hz = costs.delay.rate(costs.delay.adder(_SHORTEST_CHAIN) + costs.delay.fanout(2))
        for _ in range(_MOST_RATES):
            hz = rate_at_most(options.board, hz)
            tried = options._replace(freq=hz)
            try:
                reading = self.read(reader, tried)
                scheduled = reading.scheduled or self.schedule(reading.program, tried)
            except PixyError:
                if options.latency is None:
                    raise
                hz *= _WITHOUT_AN_ESTIMATE  # the pipeline may fit into its latency at a lower rate
                continue
            if not any(warning.code is Code.SLOW for warning in scheduled.warnings):
                if rate_at_most(options.board, hz) == hz:
                    return reading._replace(scheduled=scheduled)
                break
            hz *= 0.99
            for region in scheduled.regions:
                graph, offsets = region.fastest or (region.graph, region.schedule.offsets)
                hz = min(hz, slowest_path(Timing(graph, costs, offsets), offsets)[0])
        return self.read(reader, options._replace(freq=rate_at_most(options.board, hz)))

    def schedule(self, program: Program, options: Options, least_latency: int = 0) -> Scheduled:
        system = as_one_region(program).map(lambda region: self.schedule_region(region.body, options, least_latency))
        return Scheduled(program, options.chip, options.unroll, system)

    @deep_recursion()
    def schedule_region(self, program: Program, options: Options, least_latency: int = 0) -> ScheduledRegion:
        hz, wanted, resources = options.target_hz, options.latency, _resources(program, options)
        least_latency = max(least_latency, wanted or 0, program.least_latency if options.unroll == 1 else 0)
        lowering, spreads = self._lowered(program, resources, options)
        lowered = lowering.graph(unpaired(lowering.results()))
        steps = [Step("lower", lower(program) if spreads and options.keeps_steps else lowered)]
        steps.append(Step("spread", lowered, has_run=bool(spreads)))
        plain = simplify(lowered, self.passes, steps)
        graph, kept_out = self._with_sprams(plain, lowering, options, steps)
        unrolling = named(unroll, options.unroll, len(program.inputs), when=options.unroll > 1)
        graph = self.passes.run([unrolling], graph, steps)
        graph = simplify(graph, self.passes, steps) if unrolling.is_chosen else graph

        def latency(attempt: Attempt) -> int:
            return max(attempt.schedule.latency, least_latency)

        best = self._for_rate(graph, resources, hz) if hz else self._unpipelined(graph, resources)
        if hz and wanted and latency(best) > wanted:  # leave all the cycles to the pipeline
            best = min(best, self._for_rate(graph, resources._replace(most_latency=0), hz), key=latency)
        too_slow, fastest = out_of_reach(best, hz), (best.graph, best.schedule.offsets) if best.worst else None
        if hz:
            best = self._only_if_it_gains(best, graph, resources)
        schedule = best.schedule._replace(latency=latency(best))
        if wanted is not None and schedule.latency > wanted:
            raise latency_refusal(best.graph, schedule, wanted)
        warnings = [*too_slow, *kept_out, *missed_deadlines(program, options, schedule.latency)]
        steps = [*steps, *best.steps] if options.keeps_steps else []
        return ScheduledRegion(program, best.graph, schedule, warnings, spreads, plain, steps, fastest)

    def _lowered(
        self, program: Program, resources: Resources, options: Options
    ) -> tuple[Lowering, Sequence["Summary"]]:
        """Under `--unroll` a cycle is several steps, so a spread call keeps its plain circuit."""
        has_spreads = any(isinstance(program.nodes[index], Accepted) for index in program.order)
        if not has_spreads or options.unroll > 1 or "spread" in self.passes.left_out:
            return Lowering(program), ()
        from pixyhw.circuit.spread.fold import lower_with_machines
        from pixyhw.circuit.spread.strategy import Budget

        hz = options.target_hz or options.fastest_hz
        budget = Budget(resources.block_rams, resources.dsps, resources.costs, hz, is_pipelined=bool(options.target_hz))
        return lower_with_machines(program, resources, budget, self.passes)

    def _with_sprams(
        self, graph: Graph, lowering: Lowering, options: Options, steps: list[Step]
    ) -> tuple[Graph, Sequence[Diagnostic]]:
        blocks, warnings = options.chip.block_rams, list[Diagnostic]()
        may_run = options.chip.sprams.available and options.unroll == 1 and "use_sprams" not in self.passes.left_out
        if runs := bool(may_run and graph.has(Ram) and sum(blocks_wanted(graph, blocks).values()) > blocks.available):
            from pixyhw.circuit.large_memories import with_sprams

            graph, warnings, has_timed_out = with_sprams(lowering, options.chip, self.passes)
            self.has_timed_out |= has_timed_out
        steps.append(Step("use_sprams", graph, runs))
        return graph, warnings

    def _unpipelined(self, graph: Graph, resources: Resources) -> Attempt:
        """Counters are compared early unless other logic is so slow that it would make no difference."""
        first = attempt_unpipelined(graph, resources, self.passes)
        tests = counter_tests(graph) if len(graph.nodes) <= _LARGEST_TIMED else {}
        if not tests:
            return first
        from pixyhw.circuit.cost.estimates import slowest_path
        from pixyhw.circuit.cost.timing import Timing

        built, delay = first.graph, resources.costs.delay
        hz, path = slowest_path(Timing(built, resources.costs), first.schedule.offsets)
        counting = delay.adder(max(test.shape.width for test in tests.values()))
        is_on_path = not {graph.origins[index] for index in tests}.isdisjoint(built.origins[index] for index in path)
        if is_on_path or delay.budget(hz) <= counting + _LEVELS_OF_CONTROL * delay.figures.mux:
            return attempt_unpipelined(graph, resources._replace(compare_early=True), self.passes)
        return first

    def _for_rate(self, graph: Graph, resources: Resources, hz: float) -> Attempt:
        """The smallest that is fast enough."""
        from pixyhw.circuit.search_choices import LARGEST_SEARCHED, Goal

        best = self._best_choices(Goal(graph, resources.costs.with_margin(), hz), resources)
        is_pipelined = best.schedule.latency or any(best.schedule.offsets)
        if best.worst or not is_pipelined or len(best.graph.nodes) > LARGEST_SEARCHED:
            return best
        # Near a chip's limit the safety margin can double a circuit. Trying more placements is the better buy then.
        bold = self._best_choices(Goal(graph, resources.costs, hz), resources)
        is_worth_it = bold.cycles_over < best.cycles_over or best.cells > _PRICE_OF_SAFETY * bold.cells
        return bold if not bold.worst and bold.cycles_over <= best.cycles_over and is_worth_it else best

    def _only_if_it_gains(self, best: Attempt, graph: Graph, resources: Resources) -> Attempt:
        """The circuit for no particular rate takes the place of one that is larger and no faster."""
        from pixyhw.circuit.schedule.gains import gains_nothing

        if not best.worst and resources.most_latency is None:
            return best  # its registers are what meets the rate
        plain = self._unpipelined(graph, resources)
        if plain.schedule.latency <= best.schedule.latency and gains_nothing(best, plain, resources.costs):
            return plain
        return best

    def _best_choices(self, goal: "Goal", resources: Resources) -> Attempt:
        from pixyhw.circuit.schedule.for_rate import attempt_for_rate
        from pixyhw.circuit.search_choices import CHOICES

        def attempt(tried: Resources) -> Attempt:
            return attempt_for_rate(goal.graph, tried, goal.costs, goal.hz, self.passes)

        best = attempt(resources._replace(longest_carries=goal.costs.delay.longest_carries(goal.hz)))
        for choice in CHOICES:
            for change in list(choice(goal, best)):
                best = min(best, attempt(best.resources._replace(**change)), key=Attempt.rank)
        return best

    def handshake_warnings(self, scheduled: Scheduled, options: Options) -> list[Diagnostic]:
        """Apart from the schedule's own, since finding the ways out schedules the program again."""
        late = [region for region in scheduled.regions if region.schedule.latency and not options.test]
        return [warning for region in late for warning in self._late_handshakes(region, options)]

    def _late_handshakes(self, region: ScheduledRegion, options: Options) -> list[Diagnostic]:
        from pixyhw.circuit.checks.handshakes import find_handshakes
        from pixyhw.circuit.checks.late_handshakes import late_handshake

        def trial(other: Options) -> tuple[Graph, Sequence[Diagnostic]]:
            tried = self.schedule_region(region.program, other)
            return tried.graph, tried.warnings

        pairs = find_handshakes(region.program, region.plain)
        return late_handshake(pairs, region.graph, region.schedule, options, trial) if pairs else []


def _resources(program: Program, options: Options) -> Resources:
    chip, wanted = options.chip, options.latency
    dsps = chip.dsps if max(options.freq or 0, options.fastest_hz) <= chip.dsps.max_hz else NO_DSPS
    # A product in a DSP block is not worth making an answer late, in a program that does not allow for that.
    adds_latency = bool(options.target_hz) or wanted is not None or program.reads_pin_delay or not program.deadlines
    return Resources(CostModel.of(chip), chip.block_rams, dsps, dsps_add_latency=adds_latency, most_latency=wanted)
