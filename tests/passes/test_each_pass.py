"""Each pass really changes programs that are drawn for it, and keeps the streams that the interpreter gives."""

import importlib
import inspect
import pkgutil
import random
import re

import pytest

import pixyhw.circuit.passes
import pixyhw.circuit.schedule
from pixyhw.circuit.cost.delay import Carries
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.cost.timing import Timing
from pixyhw.circuit.lower.lowering import lower
from pixyhw.circuit.passes.optimise import for_hardware, simplify
from pixyhw.circuit.schedule.place_registers import place_registers, stream_outputs
from pixyhw.core.ir.graph import Graph
from pixyhw.core.ir.netlist import Cells, Netlist
from pixyhw.core.ir.offsets import earliest
from pixyhw.core.ir.rewrite import Rewrite
from pixyhw.core.ir.types import shape_of
from pixyhw.targets.families import all_chips
from pixyhw.targets.interface.chip import BlockRams, BlockShape
from tests.passes import listing
from tests.passes.forms import as_streams, graph_has_changed, netlist_has_changed, run_graph, run_netlist, signals
from tests.passes.generators import GENERATORS
from tests.support.random_programs import compile_text, random_rows, reaching_its_subject
from tests.support.running import simulate

CHIP = all_chips()["iCE40UP5K"]
EVERYTHING = listing.with_every_pass(CHIP)
SMALL_BLOCKS = BlockRams(999, (BlockShape(8, 8), BlockShape(16, 4), BlockShape(128, 1)), most_in_family=999)
STEPS, SPARE_STEPS = 48, 40  # the spare ones are for `next` and for the latency

ON_GRAPHS, ON_MEMORIES = list(listing.graph_passes(EVERYTHING)), list(listing.memory_passes(4))
ON_SCHEDULES, ON_NETLISTS = list(listing.schedule_passes(None, None)), list(listing.netlist_passes(SMALL_BLOCKS))

mostly_firing = reaching_its_subject(least=8, of=20)


class Trial:
    """A program that is drawn for a pass, its inputs, and what the interpreter makes of them."""

    def __init__(self, name, rng):
        self.rng, self.text = rng, GENERATORS[name](rng)
        self.stalls = rng.random() < 0.4
        design = compile_text(self.text)
        self.program, self.lowered = design.program, lower(design.program)
        rows = self._rows()
        self.given, self.expected = signals(rows), simulate(design, rows, steps=STEPS)

    def _rows(self):
        """Comparisons go wrong at their edges, so some values are next to the program's constants, or to each other."""
        rng, ports = self.rng, self.program.inputs
        constants = [sign * int(digits) for digits in re.findall(r"\b\d+", self.text) for sign in (1, -1)]
        rows = random_rows(ports, rng, STEPS + SPARE_STEPS)
        for row in rows:
            for at, port in enumerate(ports):
                shape = shape_of(port.type)
                if row[at] is not None and shape.width > 1 and rng.random() < 0.4:
                    near = rng.choice(constants) if constants and rng.random() < 0.7 else row[0] or 0
                    row[at] = shape.wrap(near + rng.choice([-1, 0, 0, 1]))
        return rows

    def check_graph(self, graph, after):
        found = as_streams(self.program, run_graph(graph, self.given, STEPS))
        assert found == self.expected, f"wrong after {after}:\n{self.text}"

    def check_netlist(self, netlist, after):
        found = as_streams(self.program, run_netlist(netlist, self.given, STEPS, self.rng if self.stalls else None))
        assert found == self.expected, f"wrong after {after}:\n{self.text}"

    def netlist(self, graph, schedule):
        outputs = stream_outputs(shape_of(port.type) for port in self.program.outputs)
        return place_registers(graph, schedule, outputs, self.stalls)


def before_and_after(name, passes, form):
    for other, step in passes.items():
        if other == name:
            return form, step(form)
        form = step(form)


@pytest.mark.parametrize("name", ON_GRAPHS)
@mostly_firing
def test_a_pass_on_the_graph(name, rng):
    trial = Trial(name, rng)
    resources = EVERYTHING._replace(
        costs=CostModel.of(CHIP._replace(lut_inputs=rng.choice([4, 4, 6]))),
        longest_carries=Carries(added := rng.randint(6, 12), rng.randint(6, 10), 4 * added),
        rows_per_chain=rng.randint(1, 4),
        negate_products=rng.random() < 0.5,
        most_latency=rng.choice([None] * 7 + [0]),
        invert_early=name == "expose_inverters" or rng.random() < 0.2,
    )
    if name != "use_dsps":
        resources = resources._replace(dsps=CHIP.dsps._replace(available=0))
    passes = listing.graph_passes(resources)
    if rng.random() < 0.25:  # a pass must not count on the others to have taken away what it would get wrong
        before, after = before_and_after(name, {name: passes[name]}, trial.lowered)
    else:
        before, after = before_and_after(name, passes, trial.lowered)
    trial.check_graph(after, name)
    return graph_has_changed(before, after)


@pytest.mark.parametrize("name", ON_MEMORIES)
@mostly_firing
def test_a_pass_on_memories(name, rng):
    trial = Trial(name, rng)
    before = simplify(trial.lowered)
    after = listing.memory_passes(spram_rows=rng.choice([4, 8, 32]))[name](before)
    trial.check_graph(after, name)
    return graph_has_changed(before, after)


@pytest.mark.parametrize("name", ON_SCHEDULES)
@reaching_its_subject(least=5, of=16)
def test_a_pass_on_the_schedule(name, rng):
    trial = Trial(name, rng)
    timing = Timing(for_hardware(simplify(trial.lowered), EVERYTHING._replace(longest_carries=None)), EVERYTHING.costs)
    passes = listing.schedule_passes(timing, hz=rng.uniform(45e6, 75e6))
    if name == "delays_late" and rng.random() < 0.8:
        del passes["fewest_registers"]  # as in a large graph; otherwise there is seldom a register left to move
    before, after = before_and_after(name, passes, earliest(timing.graph))
    trial.check_netlist(trial.netlist(timing.graph, after), name)
    return list(after.offsets) != list(before.offsets)


@pytest.mark.parametrize("name", ON_NETLISTS)
@mostly_firing
def test_a_pass_on_the_netlist(name, rng):
    trial = Trial(name, rng)
    graph = for_hardware(simplify(trial.lowered), EVERYTHING._replace(longest_carries=None))
    before, after = before_and_after(name, listing.netlist_passes(SMALL_BLOCKS), trial.netlist(graph, earliest(graph)))
    trial.check_netlist(after, name)
    return netlist_has_changed(before, after)


def test_a_copy_is_no_firing():
    for name in GENERATORS:
        trial = Trial(name, random.Random(name))
        assert not graph_has_changed(trial.lowered, Rewrite(trial.lowered).run())
    graph = for_hardware(simplify(trial.lowered), EVERYTHING)
    netlist = trial.netlist(graph, earliest(graph))
    assert not netlist_has_changed(netlist, Cells(netlist.cells).in_place_of(netlist))


def functions_from_a_form_to_itself(package):
    for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        for name, function in inspect.getmembers(importlib.import_module(found.name), inspect.isfunction):
            types = list(function.__annotations__.values())
            if not name.startswith("_") and len(types) > 1 and types[0] is types[-1] in (Graph, Netlist):
                yield name


def test_every_pass_is_listed_and_has_a_generator():
    listed = {*ON_GRAPHS, *ON_MEMORIES, *ON_SCHEDULES, *ON_NETLISTS}
    assert listed == set(GENERATORS)
    defined = {
        *functions_from_a_form_to_itself(pixyhw.circuit.passes),
        *functions_from_a_form_to_itself(pixyhw.circuit.schedule),
    }
    # Unrolling changes the ports, and has its test in test_pass_sequence.py.
    assert defined - listed == {*listing.SEQUENCES, "unroll"}
