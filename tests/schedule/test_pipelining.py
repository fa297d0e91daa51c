import pytest

from pixyhw.circuit.cost.estimates import estimated_cells, slowest_path
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.cost.timing import Timing
from pixyhw.circuit.schedule.pipeline import Pipeline
from pixyhw.core.ir.netlist import Register
from pixyhw.core.ir.offsets import Schedule
from pixyhw.targets.boards.board_file import load_board
from tests.support.command import ROOT
from tests.support.random_programs import compile_text, draw_program, reaching_its_subject

HX8K = load_board("ice40_hx8k_b_evn")


def timing(design, offsets=()):
    return Timing(design.scheduled.regions[0].graph, CostModel.of(design.options.chip), offsets)


@reaching_its_subject(least=2, of=25)
def test_an_accepted_rate_is_met_by_the_model(rng):
    design = compile_text(draw_program(rng), freq=rng.choice([50e6, 100e6, 150e6]), board=HX8K)
    offsets = design.scheduled.regions[0].schedule.offsets
    reached, _ = slowest_path(timing(design, offsets if design.scheduled.warnings else ()), offsets)
    share = reached / design.options.target_hz
    assert share < design.options.chip.delays.margin if design.scheduled.warnings else share > 0.9999
    return any(offsets) and not design.scheduled.warnings


def test_a_higher_rate_takes_more_stages():
    latencies = [
        compile_text("main(a: u16, b: u16) = a / b", freq=mhz * 1e6, board=HX8K).latency for mhz in (1, 30, 60, 120)
    ]
    assert latencies[0] == 0
    assert latencies == sorted(set(latencies))


def test_the_solver_saves_registers():
    design = compile_text((ROOT / "bench" / "fir.px").read_text(), freq=150e6, board=HX8K)
    found = timing(design)
    earliest = Schedule(Pipeline(found, found.costs.delay.budget(150e6)).offsets, design.latency)
    assert sum(estimated_cells(found, design.scheduled.regions[0].schedule)) < sum(estimated_cells(found, earliest))


@pytest.mark.parametrize(("mhz", "latency"), [(20, 0), (160, 1)])
def test_a_loop_with_no_time_to_spare_is_read_from_its_register(mhz, latency):
    design = compile_text("main(x: u8) = s where { s: u24 = x + (0 fby s) }", freq=mhz * 1e6, board=HX8K)
    widths = [cell.shape.width for cell in design.circuit().netlist.cells if isinstance(cell.op, Register)]
    assert (design.latency, sum(widths)) == (latency, 24 + latency)


def test_a_loop_behind_a_pipeline_shares_its_register_with_the_output():
    text = "main(a: u8, b: u8) = s where { s: u24 = a * b + (0 fby s) }"
    cells = compile_text(text, freq=165e6, board=HX8K).circuit().netlist.cells
    assert sum(isinstance(cell.op, Register) and cell.shape.width == 24 for cell in cells) == 1


def test_a_comparison_and_its_swap_share_a_cycle_once_the_inverters_are_a_cycle_earlier():
    text = """
    order(a, b) = if a < b then (a, b) else (b, a)
    main(a: u8, b: u8, c: u8) = (p, q, r) where { (e, f) = order(a, b); (g, r) = order(f, c); (p, q) = order(e, g) }
    """
    design = compile_text(text, freq=190e6, board=HX8K)
    assert (design.latency, design.scheduled.warnings) == (3, [])


LOOP = """\
main(x: u12) = s where {{
    p: u12 = s * s
    q: u12 = p * p
    s = {delays} (q xor x)
}}
"""


def test_a_slow_loop_is_named_by_its_lines():
    (warning,) = compile_text(LOOP.format(delays="1 fby"), freq=80e6, board=HX8K).scheduled.warnings
    assert warning.message.startswith("a feedback loop allows about")
    assert {2, 3} <= {span.line for span, _ in warning.labels}


def test_registers_move_into_a_loop_that_has_them_to_spare():
    assert not compile_text(LOOP.format(delays="1 fby " * 6), freq=80e6, board=HX8K).scheduled.warnings


@pytest.mark.parametrize("op", ["+", "-", "<", "=="])
def test_a_wide_operation_is_cut(op):
    design = compile_text(f"main(a: u200, b: u200) = a {op} b", freq=150e6, board=HX8K)
    assert not design.scheduled.warnings


def filter_at(taps, sample, mhz):
    text = f"import std.filter\nmain(x: {sample}) = fir(windowed_sinc({taps}, 5000, 48_000), x)"
    return compile_text(text, freq=mhz * 1e6, board=HX8K)


@pytest.mark.parametrize("sample", ["s16", "s16?"])
def test_a_filter_whose_sums_are_cut_is_no_later_for_having_more_taps(sample):
    assert filter_at(24, sample, 160).latency <= filter_at(8, sample, 160).latency + 2


def test_a_margin_that_would_double_a_circuit_is_dropped_at_latency_0_too():
    text = "import std.timing\nimport std.tuples\nmain(x: s16?) = sum(history(24, 0, x))"
    slow, fast = [compile_text(text, freq=mhz * 1e6, board=HX8K) for mhz in (20, 160)]
    assert len(fast.circuit().netlist.cells) == len(slow.circuit().netlist.cells)


def test_a_clock_enable_is_not_counted_as_logic():
    plain, choked = [filter_at(8, sample, 20) for sample in ("s16", "s16?")]
    sizes = [sum(estimated_cells(timing(design), design.scheduled.regions[0].schedule)) for design in (plain, choked)]
    assert sizes[1] == pytest.approx(sizes[0], rel=0.05)
