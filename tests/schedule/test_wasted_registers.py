"""A clock rate costs no registers that it does not need."""

from pixyhw.circuit.cost.estimates import slowest_path
from pixyhw.circuit.cost.mapping.mapped import Mapped
from pixyhw.circuit.cost.model import CostModel
from pixyhw.circuit.cost.timing import Timing
from pixyhw.core.ir.netlist import Register
from pixyhw.core.rates import FASTEST
from pixyhw.targets.boards.board_file import load_board
from tests.support.random_programs import compile_text

HX8K = load_board("ice40_hx8k_b_evn")


def register_bits(design):
    return sum(cell.shape.width for cell in design.circuit().netlist.cells if isinstance(cell.op, Register))


def test_a_crc_is_timed_by_its_luts():
    design = compile_text("import std.crc\nmain(data: u8?) = crc32(data)", freq=160e6, board=HX8K)
    assert not design.scheduled.warnings
    assert register_bits(design) < 48


def test_a_loop_with_a_late_input_moves_whole():
    text = "import std.crc\nmain(data: u8, a: u16, b: u16) = crc(CRC32, 8, data, a == b)"
    design = compile_text(text, freq=130e6, board=HX8K)
    assert design.latency == 1 and not design.scheduled.warnings
    assert register_bits(design) < 2 * 32


def test_looking_ahead_shares_the_registers_of_its_stream():
    text = "main(x: u8) = (0 fby x, next x, next next x, next next next x)"
    assert register_bits(compile_text(text)) < 6 * 8  # four taps, the `fby`, and the bits that start it


DIVIDER = """
main(start: bool, a: u16, b: u16) = (busy, done, ok, dbz, val, rem) where {
    last = !start && busy && count == 15
    busy = false fby if start then b != 0 else busy && !last
    dbz = false fby if start then b == 0 else dbz
    done = false fby start && b == 0 || last
    ok = false fby !start && (ok || last)
    count: u4 = 0 fby if start then 0 else count + 1
    divisor: u16 = 0 fby if start then b else divisor

    trial = r << 1 or q >> 15
    fits = trial >= divisor
    r2: u16 = if fits then trial - divisor else trial
    q2: u16 = q << 1 or fits as u1
    r: u16 = 0 fby if start then 0 else r2
    q: u16 = 0 fby if start then a else q2
    (val, rem) = (0, 0) fby if last then (q2, r2) else (val, rem)
}
"""


def test_what_is_larger_and_no_faster_is_not_kept():
    plain, fastest = compile_text(DIVIDER, board=HX8K), compile_text(DIVIDER, board=HX8K, freq=FASTEST, latency=0)
    sizes = [Mapped(design.circuit().netlist, CostModel.of(HX8K.chip)).cells for design in (plain, fastest)]
    assert sizes[0] == sizes[1]


def test_registers_that_meet_a_rate_stay_though_they_add_no_latency():
    text = f"""main(x: u8) = (x, late, product) where {{
        product = 0 fby (((x as s5) << (late as u1)) + ((x as s5) >> (5 - (late as u1)))) as u5 * next x
        late: u2 = {"3 fby " * 18}(product * 4099 as u16)
    }}"""
    design = compile_text(text, freq=100e6, board=HX8K)
    (region,) = design.scheduled.regions
    reached, _ = slowest_path(Timing(region.graph, CostModel.of(HX8K.chip)), region.schedule.offsets)
    assert not design.scheduled.warnings and reached >= 100e6
