"""VCD files as their many writers make them: each is read rightly, or draws a warning or a refusal."""

import random
from fractions import Fraction
from itertools import pairwise
from math import ceil

import pytest

from pixyhw.circuit.compilation import Compilation
from pixyhw.circuit.options import Options
from pixyhw.core.errors import PixyError
from pixyhw.core.ir.program import Port
from pixyhw.core.ir.types import Shape
from pixyhw.running.traces.stimulus_files import read_stimulus

D = '$var reg 4 " d [3:0] $end'
BITS = "$var wire 1 a d [2] $end\n$var wire 1 b d [1] $end\n$var wire 1 c d [0] $end"


def dump(variables, changes, timescale="$timescale 1ns $end"):
    header = f"{timescale}\n$scope module bench $end\n$var reg 1 ! clk $end\n{variables}\n$upscope $end"
    return f"{header}\n$enddefinitions $end\n{changes}"


def clocked(*changes):
    """Each is made half a cycle before an edge."""
    return "".join(f"#{10 * at}\n0!\n{change}\n#{10 * at + 5}\n1!\n" for at, change in enumerate(changes))


@pytest.fixture
def read(tmp_path):
    """The first input's raw values, and the warnings."""

    def read(text, inputs="d: u4", resample=None, encoding="utf-8", name="in.vcd"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        (tmp_path / "a.px").write_text(f"type T = X | Wu | Run\nmain({inputs}) = 1")
        ports, said = Compilation.of_file(tmp_path / "a.px", Options()).program.inputs, []
        stimulus = read_stimulus(tmp_path / name, ports, resample, 1e8, said.append)
        return stimulus.block(0, stimulus.rows).values(0), [one.message for one in said if one.severity == "warning"]

    return read


def test_values_before_any_time_are_at_time_0(read):
    text = dump(D, '$dumpvars 0! b1 " $end #10 1! b10 " #15 0! #20 1! b11 " #25 0! #30 1!')
    assert read(text) == read(text.replace("$enddefinitions $end", "")) == ([1, 2, 3], [])
    assert read(text, resample="5ns") == ([1, 1, 2, 2, 3, 3, 3], [])


@pytest.mark.parametrize(
    ("variables", "change"),
    [
        ("$scope begin $ivl_for_loop0 $end $var integer 32 # k $end $upscope $end", "b1 #"),
        ("$scope module $end $var wire 4 # e $end $upscope $end", "b1 #"),
        ("$var wire 1 $ $signal$4 $end $var wire 1 # \\a.b(0)[x] $end", "1$ 0 #"),
        ("$attrbegin misc 02 STD_LOGIC 1030 $end $var logic 1 # u $end $attrend $end", "U# W# -#"),
        ("$scope vhdl_record größe $end $var string 0 # s $end $upscope $end", "sa\\040b #"),
        ("$var event 1 # e $end $var real 1 % r $end $var port 1 <0 p $end", "1# r1e-3 % pD 6 0 <0"),
        ("$comment $var wire 4 # d $end", '$comment b1 " #99 $end'),
        ("$crash", ""),
    ],
)
def test_other_signals_do_not_matter(read, variables, change):
    assert read(dump(f"{variables}\n{D}", clocked(f'b101 " {change}'))) == ([5], [])


@pytest.mark.parametrize(
    ("variables", "changes", "inputs", "expected"),
    [
        (D, ['bHLLH "', 'b0b11 "', 'B1 "'], "d: u4", [9, 3, 1]),
        (D, ['bUUUU "', 'b1-0 "', 'bz "', 'b1 "'], "d: u4?", [None, None, None, 1]),
        (BITS, ["1a 0b 0c", "1c", "xb"], "d: s3?", [-4, -3, None]),
        (BITS, ["1a 0b 0c", "1b"], "d_1: bool", [0, 1]),
        (f"{D}\n{BITS}", ['b1001 " 0a 0b 1c'], "d: u4", [9]),
        ("$var wire 4 a d[7:4] $end $var wire 4 b d[3:0] $end", ["b1 a b10 b"], "d: u8", [18]),
        ("$var wire 4 a d[0][3:0] $end $var wire 4 b d[1] $end", ["b1 a b10 b"], "d_1: u4", [2]),
        ("$var wire 4 a d[1:4] $end", ["b1000 a"], "d: u4", [8]),
        ("$var wire 4 a d[1:-2] $end", ["b1110 a"], "d: s2.2", [-2]),
        ("$var wire 1 a Channel 0 $end", ["1a"], "channel_0: bool", [1]),
        ("$var wire 1 a D $end $var wire 1 b d $end", ["1a 0b"], "d: bool", [0]),
        ("$var wire 4 a top_i/uart/d [3:0] $end", ["b11 a"], "d: u4", [3]),
        ("$var integer 32 a d $end", [f"b{'1' * 32} a"], "d: s40", [-1]),
        ("$var string 1 a d $end", ["sX a", "sWu a", "srun a", "sz a"], "d: T?", [0, 1, 2, None]),
        ("$var real 64 a d $end", ["r1.250 a", "r-nan a"], "d: s4.4?", [20, None]),
    ],
)
def test_names_and_values(read, variables, changes, inputs, expected):
    assert read(dump(variables, clocked(*changes)), inputs) == (expected, [])


@pytest.mark.parametrize(
    ("variables", "changes", "inputs", "expected", "warning"),
    [
        (D, clocked('b1110 "', 'b1111 "'), "d: s8", [14, 15], "not taken as a sign"),
        (D, clocked('b11 "'), "d: u4.4", [3], "taken as the lowest of the 8"),
        (D + " $var reg 1 v d_valid $end", clocked('b1 " 0v'), "d: u4", [1], "`bench.d_valid` is low"),
        (D, '#0 b1 " x! #5 1! #10 0! #15 1!', "d: u4", [1], "from undefined to 1"),
        (D, '#0 b1 " 0! #5 1! 0! #15 1!', "d: u4", [1], "several values at one time"),
        (D, clocked('b1 "') + '#6 $dumpoff x! $end #50 $dumpon 0! b10 " $end #55 1!', "d: u4", [1, 2], "has a gap"),
        (D, clocked('b1 "') + "#10 b10", "d: u4", [1], "ends in the middle"),
        (D, clocked('b1 "') + "$comment #10 0! #15 1!", "d: u4", [1], "has no `$end`"),
        (D, clocked('b1 " b10 ?'), "d: u4", [1], "no signal has the code `?`"),
        ("$var wire 1 a d [0] $end\n$var wire 1 b d [1] $end", clocked("1a 0b"), "d: u2", [1], "listed from 0 up"),
        ("$var wire 1 a d [3] $end", clocked("1a"), "d: u4", [1], "only from its bit 3"),
        ("$var real 64 a d $end", clocked("r1 a"), "d: u2.60", [1 << 60], "may have lost"),
    ],
)
def test_what_is_open_to_doubt_draws_one_warning(read, variables, changes, inputs, expected, warning):
    values, [said] = read(dump(variables, changes), inputs)
    assert values == expected and warning in said


@pytest.mark.parametrize(
    ("variables", "changes", "inputs", "cause"),
    [
        (D, clocked('b11111 "'), "d: u4", ":9: .* more bits than the 4"),
        (D, clocked('b12 "'), "d: u4", ":9: .* is not binary"),
        (D, clocked('bU "'), "d: u4", ":9: .* is undefined"),
        (D, clocked("quit"), "d: u4", ":9: `quit` is neither"),
        (D, "#0\n#1x", "d: u4", ":8: `#1x` is not a time"),
        (D, "#5\n#4", "d: u4", ":8: time goes backwards"),
        (D, '#0 1! b1 " #5 0!', "d: u4", ":3: `bench.clk` never rises"),
        (D, "#0 $scope module again $end", "d: u4", ":7: `.scope` cannot be read"),
        ("$var event 1 a d $end", clocked("1a"), "d: bool", ":4: .* is an event"),
        ("$var port 1 a d $end", clocked("pD 6 0 a"), "d: bool", "extended VCD"),
        ("$var wire 1 a d [2] $end\n$var wire 1 c d [0] $end", clocked("1a 1c"), "d: u4", "bit 1 is missing"),
        ("$var wire 4 a d[1:-2] $end", clocked("b1 a"), "d: s1.3", "2 fraction bits"),
        ("$var wire 4 a d $end $var wire 4 b d $end", clocked("b1 a"), "d: u4", "not clear which"),
        ("$var wire 1 a ~d $end", clocked("1a"), "d: bool", "has no signal `d`"),
        (D + " $var wire 9999999999 v d_valid $end", clocked("1v"), "d: u4?", "wider than the limit"),
        ("$var wire d $end", "", "d: u4", ":4: this is not a signal's declaration"),
    ],
)
def test_refusals(read, variables, changes, inputs, cause):
    with pytest.raises(PixyError, match=cause):
        read(dump(variables, changes), inputs)


def test_units_and_fractions_of_time(read):
    changes = '#0 b1 " #1.5 b10 " #2.0 b11 "'
    for timescale, period in (("2.5 ns", "1.25ns"), ("10us", "5us"), ("4000 as", "2fs")):
        assert read(dump(D, changes, f"$timescale {timescale} $end"), resample=period) == ([1, 1, 1, 2, 3], [])
    assert "no unit of time" in read(dump(D, changes, ""), resample="1s")[1][0]
    with pytest.raises(PixyError, match="`1min` is not a unit"):
        read(dump(D, changes, "$timescale 1 min $end"), resample="1s")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_waveform_is_known_by_its_text(read, encoding):
    text = "$comment café $end\n" + dump(D, clocked('b11 "'))
    assert read(text.replace("\n", "\r\n"), encoding=encoding, name="dump.txt") == ([3], [])


def test_the_clock_chooses_among_scopes(read):
    scope = "$scope module {} $end $var reg 1 ! clk $end $var reg 4 {} d $end $upscope $end "
    text = dump(scope.format("a", "x") + scope.format("b", "y"), clocked("b1 x b10 y"))
    assert (read(text, resample="a.clk")[0], read(text, resample="bench/b/clk")[0]) == ([1], [2])
    with pytest.raises(PixyError, match="4 bits, so it is not a clock"):
        read(text, resample="a.d")


def test_a_signal_that_is_called_clock(read):
    text = dump(D, clocked('b1 "', 'b10 "')).replace("clk", "clock")
    with pytest.raises(PixyError, match=r"(?s)posedge:clock.*--resample 100000000Hz"):
        read(text, resample="clock")
    assert read(text, resample="posedge:clock") == ([1, 2], [])
    assert read(text, "d: u4, clock: bool", "clock") == ([1, 2, 2], [])


def test_random_waveforms_give_what_was_recorded(tmp_path):
    rng, ports, path, steps = random.Random(0), [Port("d", Shape(3, signed=True), True)], tmp_path / "in.vcd", 0
    for _ in range(200):
        in_pieces, time, history = rng.random() < 0.5, Fraction(0), []
        words = ["#0"] * rng.randrange(2)
        for _ in range(rng.randrange(2, 30)):
            clock, value = rng.randrange(2), rng.choice([None, *range(-4, 4)])
            bits = "xxx" if value is None else f"{value & 7:03b}"
            data = [bit + code for bit, code in zip(bits, "abc")] if in_pieces else [f'b{bits.lstrip("0") or 0} "']
            words += [f"#{float(time)}"] * bool(history) + rng.sample([f"{clock}!", *data], 1 + len(data))
            history.append((time, clock, value))
            time += Fraction(rng.randrange(1, 9), 4)
        path.write_text(dump(BITS if in_pieces else '$var reg 3 " d $end', rng.choice(" \n").join(words)))
        at_edges = [old[2] for old, new in pairwise(history) if (old[1], new[1]) == (0, 1)]
        each_ns = [[value for at, _, value in history if at <= ns][-1] for ns in range(ceil(history[-1][0]) + 1)]
        for resample, expected in [("1ns", each_ns)] + [("clk", at_edges)] * bool(at_edges):
            stimulus = read_stimulus(path, ports, resample, 1, pytest.fail)
            assert stimulus.block(0, stimulus.rows).values(0) == expected
            steps += len(expected)
    assert steps > 3000
