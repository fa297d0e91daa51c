from xml.etree import ElementTree

import z3

from pixyhw.circuit.backend.ports import terminals
from pixyhw.circuit.solvers.smt import literal
from pixyhw.core.ir.node import Signal
from pixyhw.core.ir.types import shape_of
from pixyhw.running.reports.step_forms import logic_form
from tests.support.command import EXAMPLES, ROOT
from tests.support.random_programs import compile_text, draw_program, for_random_seeds, random_rows
from tests.support.running import simulate


def test_flat_and_schedule(cli):
    cli.write("a.px", "main(c: bool, x: u4) = y where { y = if c then 0 fby next x else x }")
    assert "fby %" in cli.run("show", "a.px", "--form", "flat").stdout
    cli.write("a.px", "main(x: u4) = y where { y = x + next x }")
    assert cli.run("show", "a.px", "--form", "schedule").stdout.splitlines()[1:6] == [
        *["offset 0", "  x: u4 = input  -- buffer of 1", "offset 1", "  %1: u4 = ahead(x)", "  y: u5 = x@1 + %1"]
    ]


def test_the_second_form_assigns_each_name_once(cli):
    text = cli.run("show", EXAMPLES / "sample_hold.px", "--top", "sample_hold", "--form", "ssa").stdout
    assigned = [line.split(":")[0].strip() for line in text.splitlines() if ":=" in line]
    assert len(assigned) == len(set(assigned))
    assert (text.count(":= γ("), text.count(":= φ("), text.count("' := y\n")) == (2, 1, 1)


@for_random_seeds(25)
def test_the_third_form_admits_exactly_the_interpreters_steps(rng):
    design = compile_text(draw_program(rng, features=("next", "ram", "untyped"), size=3))
    program, text = design.program, logic_form(design.program)
    latency = int(text.split("those of ")[1].split()[0]) if "those of " in text else 0
    declared = [line.split()[1] for line in text.splitlines() if line.startswith("(declare-const")]
    step, init, *same = z3.parse_smt2_string(
        text + "(assert init)" + "".join(f"(assert (= {name} {name}))" for name in declared)
    )
    terms = {name: equation.arg(0) for name, equation in zip(declared, same)}
    ports, rows = terminals(program.inputs, program.outputs, 1, False), random_rows(program.inputs, rng, 5 + latency)
    state, expected = init, [[None] * len(program.outputs)] * latency + simulate(design, rows)

    def fixed(way, side, row):
        signals = [Signal(value or 0, int(value is not None)) for value in row]
        return z3.And(
            [terms[f"{way}.{port.name}"] == literal(port.slot.of(signals), port.shape.width) for port in side]
        )

    for row, outputs in zip(rows, expected):
        solver = z3.Solver()
        solver.add(step, state, fixed("in", ports.inputs, row))
        assert solver.check() == z3.sat
        after = {name[5:]: solver.model().eval(term, True) for name, term in terms.items() if name.startswith("post.")}
        solver.add(
            z3.Not(
                z3.And(
                    fixed("out", ports.outputs, outputs),
                    *[terms[f"post.{name}"] == value for name, value in after.items()],
                )
            )
        )
        assert solver.check() == z3.unsat
        state = z3.And([terms[f"pre.{name}"] == value for name, value in after.items()])
    assert all(shape_of(port.type).width == terms[f"out.{port.name}"].size() for port in program.outputs)


def test_the_graph_shows_registers_and_stages(installed):
    words = ["show", ROOT / "bench/multiply.px", "--form", "graph", "--freq", "100MHz", "--board", "icestick"]
    text = installed.run(*words).stdout
    assert "stage 2" in text and "register" in text
    installed.run(*words, "-o", "a.svg")
    assert {"stage 0", "stage 2", "a", "b", "p"} <= {
        element.text for element in ElementTree.fromstring(installed.read("a.svg"))
    }
