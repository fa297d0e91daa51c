"""Block RAM with no bypass, and with a read enable: under collisions that give rubbish, stalls and resets."""

import random

import pytest

from pixyhw.circuit.passes.optimise import for_hardware, simplify
from pixyhw.circuit.schedule.hold_reads import hold_reads
from pixyhw.core.ir.graph import Delay, Memory
from pixyhw.core.ir.netlist import Array, with_reset_as_input
from pixyhw.core.ir.node import Slot
from pixyhw.core.ir.offsets import earliest
from pixyhw.running.engines.jit_engine import JitEngine
from pixyhw.running.traces.columns import column
from tests.passes.test_each_pass import EVERYTHING, Trial
from tests.support.random_programs import compile_text, random_rows, reaching_its_subject
from tests.support.running import simulate


def has_no_bypass(graph):
    memories = [node for node in graph.nodes if isinstance(node, Memory)]
    return bool(memories) and not any(isinstance(graph.nodes[one.writes[0].enable], Delay) for one in memories)


@reaching_its_subject(least=24, of=60)
def test_no_collision_is_seen_once_the_bypass_is_gone(rng):
    """`check_graph` gives a wrong value for each read of a cell that is being written."""
    trial = Trial("rule_out_collisions", rng)
    graph = for_hardware(simplify(trial.lowered), EVERYTHING)
    trial.check_graph(graph, "rule_out_collisions")
    return has_no_bypass(graph)


QUEUE = """main(x: u8?, pop: bool) = if count != {empty} then m else nil where {{
    enters = ?x && count != {full}
    leaves = pop && count != {empty}
    head: u6 = {head} fby if leaves then head + 1 else head
    tail: u6 = 0 fby if enters then tail + 1 else tail
    count: u7 = 0 fby count + (enters as u1) - (leaves as u1)
    m = ram(64, if enters then tail else nil, x, head)
}}"""


@pytest.mark.parametrize("flaw", [{}, {"full": 65}, {"empty": 1}, {"head": 1}])
def test_a_queue_keeps_its_bypass_only_if_its_pointers_can_meet_in_sight(flaw):
    """These collisions take too many steps for a random run to find."""
    design = compile_text(QUEUE.format(**{"full": 64, "empty": 0, "head": 0} | flaw))
    assert has_no_bypass(design.scheduled.regions[0].graph) == (not flaw)


@pytest.mark.parametrize("depth", [16, 100, 1024])
def test_the_library_queue_needs_no_bypass(depth):
    design = compile_text(f"import std.fifo\nmain(x: u8?, pop: bool) = fifo({depth}, x, pop)")
    assert has_no_bypass(design.scheduled.regions[0].graph)


@reaching_its_subject(least=12, of=40)
def test_a_held_read_is_the_same_in_every_cycle_under_resets_and_stalls(rng):
    trial = Trial("hold_reads", rng)
    graph = for_hardware(simplify(trial.lowered), EVERYTHING._replace(longest_carries=None))
    before, reset, cycles = trial.netlist(graph, earliest(graph)), Slot(-9), 400
    after = hold_reads(before)
    shapes = with_reset_as_input(before, reset).input_shapes()
    inputs = {
        slot: column(
            [int(rng.random() < 0.1) if slot == reset else rng.randint(shape.low, shape.high) for _ in range(cycles)],
            shape,
        )
        for slot, shape in shapes.items()
    }

    def outputs(netlist):
        return [values.tolist() for values in JitEngine(with_reset_as_input(netlist, reset)).run_all(inputs, cycles)]

    assert outputs(after) == outputs(before), trial.text
    return after is not before


TUPLE = "main(w: u8?, x: u5, y: s6, z: u4, r: u8) = ram(256, w, (x, y, z), r)"


def test_the_parts_of_a_tuple_share_a_block_and_are_still_proven(cli):
    (memory,) = [cell for cell in compile_text(TUPLE).circuit().netlist.cells if isinstance(cell.op, Array)]
    assert memory.shape.width == 15
    assert "proven" in cli.run("verify", cli.write("a.px", TUPLE), "--compiled").stdout


HELD = """main(w: bool, a: u6, x: u5, y: s6) = kept where {
    read = ram(64, if w then a else nil, (x, y), a)
    kept = (3, 0) fby if w then kept else read
}"""


def test_a_held_tuple_takes_one_block_and_no_wide_register(cli):
    cells = compile_text(HELD).circuit().netlist.cells
    assert [cell.shape.width for cell in cells if cell.is_clocked and cell.shape.width > 1] == [11]
    assert "proven" in cli.run("verify", cli.write("a.px", HELD), "--compiled").stdout


@pytest.mark.toolchain
@pytest.mark.parametrize("text", [TUPLE, HELD, QUEUE.format(full=64, empty=0, head=0)], ids=["tuple", "held", "queue"])
def test_after_synthesis(text):
    design = compile_text(text)
    rows = random_rows(design.program.inputs, random.Random(1), 600)
    assert simulate(design, rows, "netlist") == simulate(design, rows)
