"""Fractions at the edges of a simulation: tables, waveforms, sound, Python and proofs."""

import json
import re
import subprocess
from fractions import Fraction

import numpy as np
import pytest
import soundfile

import pixyhw
from tests.support.running import needs

HALF = "main(x: s2.4?) = y where { y = x * 0.5 }"


def test_a_stimulus_is_rounded_and_a_trace_is_exact(cli):
    cli.write("in.csv", 'x\n0.1\n-0.03125\n1.125\n"1,5"\nnil\n-2\n5e-1\n')
    words = ["sim", cli.write("a.px", HALF), "--input", "in.csv", "--format"]
    shown = ["0.0625", "0.0", "0.5625", "0.75", "nil", "-1.0", "0.25"]
    assert [line.split(",")[1] for line in cli.run(*words, "csv").stdout.split()[1:]] == shown
    assert [row["y"] for row in json.loads(cli.run(*words, "json").stdout)] == [0.0625, 0, 0.5625, 0.75, None, -1, 0.25]
    cli.run(*words[:-1], "--expect", cli.write("out.csv", cli.run(*words, "csv").stdout))
    near = cli.run(*words[:-1], "--expect", cli.write("out.csv", "y\n0.07\n"), status=1)
    assert "`y` is 0.0625, but the trace expects 0.0" in near.stderr


@needs("vcd2fst", "fst2vcd")
def test_a_waveform_has_real_values_and_serves_as_a_stimulus(cli):
    cli.run("sim", cli.write("a.px", HALF), "--input", cli.write("in.csv", "x\n1.25\nnil\n-0.0625\n"), "--vcd", "a.vcd")
    subprocess.run(["vcd2fst", "a.vcd", "a.fst"], check=True)
    again = subprocess.run(["fst2vcd", "a.fst"], check=True, capture_output=True, text=True).stdout
    assert "$var real" in again and all(f"r{value} " in again for value in ("0.625", "nan", "-0.03125"))
    replayed = cli.run("sim", "a.px", "--input", "a.vcd", "--resample", "1us", "--format", "csv", "--steps", 3)
    assert replayed.stdout.split()[1:] == ["0,0.625", "1,nil", "2,-0.03125"]


@pytest.mark.parametrize("type_", ["s1.15", "s4.12", "s2.40", "s30.40"])
def test_sound_runs_from_minus_one_to_one(cli, type_):
    samples = np.array([0, 0.125, -0.25, 0.5, -1, 0.75])
    soundfile.write("in.wav", samples, 8000, "PCM_16")
    cli.run("sim", cli.write("a.px", f"main(x: {type_}) = 1.5 * x"), "--input", "in.wav", "--wav", "out.wav")
    assert soundfile.read("out.wav")[0] == pytest.approx(np.clip(1.5 * samples, -1, 1), abs=2**-12)


def test_python_gives_floats_or_exact_values():
    design = pixyhw.compile_source(HALF)
    values = [0.1, -0.03125, 1.9, -2, 0.03124999999999999]
    expected = [0.0625, 0, 0.9375, -1, 0]
    for given in (values, np.array(values), [Fraction(value) for value in values]):
        assert design.simulate({"x": given})["y"].tolist() == expected
    assert design.simulate({"x": np.ma.masked_equal([1, 0], 0)})["y"].tolist() == [0.5, None]
    with pytest.raises(pixyhw.PixyError, match=r"at step 1: 2\.0 is out of range for s2\.4"):
        design.simulate({"x": np.array([0, 1.99])})
    wide = pixyhw.compile_source("main(x: u1.80) = x")
    third = wide.simulate({"x": [Fraction(1, 3)]}, exact=True)["x_out"][0]
    assert third == Fraction(2**80 // 3, 2**80) and wide.simulate({"x": [third]})["x_out"][0] == 1 / 3


def test_programs_with_different_fraction_bits_are_compared_by_value(cli):
    cli.write("a.px", "main(x: s2.2) = x + x * 0.5")
    cli.run("verify", "a.px", "--equivalent", cli.write("b.px", "main(x: s2.2) = (1.5 * x) as s4.8"))
    done = cli.run("verify", "a.px", "--equivalent", cli.write("b.px", "main(x: s2.2) = 3 * x"), status=1)
    ours, theirs = map(float, re.search(r"out is (\S+), but (\S+) in", done.stderr).groups())
    assert theirs == 2 * ours != 0


@pytest.mark.parametrize("engine", ["reference", "jit"])
def test_overflow_is_found_replayed_and_shown_on_request(cli, engine):
    cli.write("a.px", "import std.timing\nmain(x: u0.2) = (y, counter(4, true)) where { y: u1.2 = (0 fby y) + x }")
    cli.run("verify", "a.px", "--check", "all")
    assert "at step 2" in cli.run("verify", "a.px", "--check", "overflow", "--trace", "t.csv", status=1).stderr
    assert cli.run("sim", "a.px", "--input", "t.csv", "--engine", engine).stderr == ""
    shown = cli.run("sim", "a.px", "--input", "t.csv", "--engine", engine, "--overflow", "--steps", 9).stderr
    assert shown.count("warning") == 1 and "overflows its type at step 2" in shown
    cli.write("a.px", "main(x: u0.2) = y where { y: u1.2 = (0 fby y) * 0.5 + x }")
    assert "false" not in cli.run("verify", "a.px", "--check", "overflow").stdout
