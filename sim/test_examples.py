"""Each example does what it says. A file in traces/ is both the stimulus and the expected outputs."""

import csv
import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

import pixyhw
from tests.support.command import EXAMPLES
from tests.support.running import needs
from tests.support.serial_line import decode_line, encode_line

pytestmark = pytest.mark.shared_cache

TRACES = {
    **{name: [f"report/{name}.px"] for name in ("counter", "cycle", "odd_numbers", "choking", "nil_check", "timing")},
    **{name: [f"{name}.px", "--top", name] for name in ("sample_hold", "adsr", "arma")},
    "fibonacci": ["fibonacci.px"],
    "blink": ["blink.px", "-D", "HALF=3"],
    "button_counter": ["button_counter.px", "-D", "SETTLE=2"],
}


def run(name, inputs=None, steps=None, **options):
    trace = pixyhw.compile_file(EXAMPLES / f"{name}.px", **options).simulate(inputs, steps=steps, engine="jit")
    assert trace.warnings == []
    return trace


@pytest.mark.parametrize("name", TRACES)
@pytest.mark.parametrize("options", [[], ["--freq", "150MHz"]], ids=["minimal", "pipelined"])
def test_traces_cycle_by_cycle(cli, name, options):
    path, *words = TRACES[name]
    trace, program = Path(__file__).with_name("traces") / f"{name}.csv", [EXAMPLES / path, *words, *options]
    cli.run("sim", *program, "--input", trace, "--expect", trace, "--engine", "reference")
    summary = json.loads(cli.run("check", *program, "--format", "json").stdout)
    names = [port["name"] for port in summary["outputs"]]
    cycles = csv.DictReader(
        cli.run("sim", *program, "--input", trace, "--cycles", "--format", "csv").stdout.splitlines()
    )
    expected = [["nil"] * len(names)] * summary["latency"] + [
        [row[name] for name in names] for row in csv.DictReader(trace.read_text().splitlines())
    ]
    assert [[row[name] for name in names] for row in cycles] == expected


def test_fade():
    duty = run("fade", steps=512 * 256, defines={"DWELL": 256})["led0"].reshape(512, 256).sum(axis=1)
    assert duty.tolist() == [*range(256), *reversed(range(256))]


def test_the_die_stops_on_every_face():
    faces = run("sample_hold", {"button0": [k % 7 == 0 for k in range(42)]})["led"].reshape(6, 7)
    assert faces.tolist() == [[face] * 7 for face in range(1, 7)]


def test_the_envelope_and_the_candle_light_their_leds():
    glow = (
        run("adsr", {"button0": np.arange(600 * 256) < 300 * 256}, defines={"TICK": 256})["led0"]
        .reshape(-1, 256)
        .sum(axis=1)
    )
    assert (glow[0], glow.max(), glow[290], glow[-1]) == (0, 255, 63, 0)
    flicker = run("arma", steps=500 * 256, defines={"TICK": 256})["led0"].reshape(-1, 256).sum(axis=1)
    assert flicker.std() > 10 and np.corrcoef(flicker[1:], flicker[:-1])[0, 1] > 0.7


def test_the_thermostat_settles_and_recovers():
    degrees = run("thermostat", {"target": 60, "draught": np.arange(600) >= 300}, top="closed_loop")["degrees"]
    assert np.abs(degrees[[299, 599]] - 60).max() < 0.1 and degrees[300:].min() < 59 and degrees.max() < 75


def test_primes():
    found = run("primes", steps=1_000_000)["prime"].compressed().tolist()
    assert len(found) > 500
    assert found == [n for n in range(2, found[-1] + 1) if all(n % d for d in range(2, int(n**0.5) + 1))]


def test_the_echo_keeps_bytes_while_the_button_is_held():
    data = bytes(range(0, 256, 3))
    line = encode_line(data, 104)
    trace = run(
        "uart_echo", {"uart_rx": line + [1] * 10, "button0": [1] * len(line) + [0] * 10}, steps=2 * len(line) + 2000
    )
    assert trace["uart_tx"][: len(line)].all() and trace["led0"][len(line)]
    assert decode_line(trace["uart_tx"].tolist(), 104) == data


def strongest(samples, rate):
    spectrum = np.abs(np.fft.rfft(samples - samples.mean(), 1 << 17))
    return spectrum.argmax() * rate / (1 << 17)


def test_the_voice_plays_its_notes():
    tune = run("voice", steps=96_000, top="tune")["sound"].data.reshape(4, -1)
    assert [strongest(note, 48_000) for note in tune] == pytest.approx([262, 330, 392, 523], abs=1)
    assert np.abs(tune[:, -100:]).max() < 20 < 1000 < np.abs(tune).max()
    pin = run("voice", {"button1": False, "button2": True, "button3": False}, steps=3_000_000)["audio"].data
    assert strongest(pin.reshape(-1, 250).mean(axis=1), 48_000) == pytest.approx(330, abs=1)


def test_the_filter_over_the_uart():
    samples = np.random.default_rng(1).integers(0, 256, 80)
    line = run("audio_filter", {"uart_rx": encode_line(bytes(samples.tolist()), 104) + [1] * 1200})["uart_tx"].tolist()
    expected = signal.lfilter(*signal.butter(2, 1 / 12), samples - 128.0) + 128
    assert np.abs(np.array(list(decode_line(line, 103))) - expected).max() < 1


@pytest.mark.parametrize("name", ["button_counter", "sample_hold", "adsr", "arma", "primes", "voice", "audio_filter"])
@pytest.mark.toolchain
def test_it_builds_for_the_icebreaker(installed, name):
    """The other examples are built in tests/build."""
    pins = ["--pin", "audio=pmod0.1"] if name == "voice" else []
    installed.run("synth", EXAMPLES / f"{name}.px", "--board", "icebreaker", *pins)
    report = json.loads(installed.read(f"build/{name}/report.json"))
    assert report["fmax_mhz"] >= report["clock_mhz"] == 12
    assert report["checked"]["from_power_up"]["steps"] > 10_000


def test_embedding_in_amaranth():
    example = runpy.run_path(EXAMPLES / "python/embed_amaranth.py")
    assert example["step_response"](30) == example["FILTER"].simulate({"x": 10_000}, steps=30)["out"].tolist()


@pytest.mark.slow
@needs("iverilog", "vvp")
def test_the_cocotb_testbench(tmp_path):
    plain = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    done = subprocess.run(
        [sys.executable, EXAMPLES / "python/cocotb_bench.py"], cwd=tmp_path, env=plain, capture_output=True, text=True
    )
    assert done.returncode == 0 and "PASS=1" in done.stdout, done.stdout + done.stderr


def test_the_shell_converts_numbers():
    typed = [b"ff\r", b"0\r", b"1x\r", b"FFFF\r"]
    line = [True] * 200 + [level for text in typed for level in (*encode_line(text, 8), *[True] * 1000)]
    sent = run("shell", {"uart_rx": [True] * 1200 + line}, defines={"PERIOD": 8})["uart_tx"].tolist()
    assert decode_line(sent, 8) == b"hex2dec v1\r\n> 255\r\n> 0\r\n> ?\r\n> 65535\r\n> "


def test_the_strip_gets_its_colours_in_time():
    line = run("ws2812", steps=2 * (4000 + 8 * 24 * 15) + 1)["dout"].tolist()
    rises = [at for at in range(1, len(line)) if line[at] and not line[at - 1]]
    highs = [line.index(False, at) - at for at in rises]
    assert set(highs) == {4, 9}, "333 and 750 ns"
    assert sorted(np.diff(rises)) == [15] * (2 * 191) + [4015]
    colours = np.packbits(np.array(highs) == 9).reshape(2, 8, 3).tolist()
    assert colours == [[[255 - (frame + 32 * led), frame + 32 * led, led] for led in range(8)] for frame in range(2)]


@pytest.mark.slow
def test_the_equaliser_shapes_a_wav_file_and_its_circuit_does_the_same(cli):
    rate, noise = 46_875, np.random.default_rng(1).integers(-4000, 4000, 1 << 16).astype(np.int16)
    soundfile.write(cli.path / "in.wav", noise, rate)
    cli.run("sim", EXAMPLES / "equaliser.px", "--top", "equalise", "--input", "in.wav", "--wav", "out.wav")
    shaped, _ = soundfile.read(cli.path / "out.wav", dtype="int16")
    hz, through = signal.csd(noise.astype(float), shaped.astype(float), rate, nperseg=8192)
    found = np.abs(through) / signal.welch(noise.astype(float), rate, nperseg=8192)[1]
    expected = np.ones(len(hz))
    for k, decibels in enumerate((6, 4, 2, 0.5, -3, -6, -2, 1, 3, 5)):
        lift, corner = 10 ** (decibels / 40), 2 * rate * np.tan(np.pi * 31.25 * 2**k / rate)
        section = [1, corner * lift / 1.4, corner**2], [1, corner / (lift * 1.4), corner**2]
        expected *= np.abs(signal.freqz(*signal.bilinear(*section, rate), hz, fs=rate)[1])
    assert np.abs(20 * np.log10(found / expected))[hz > 100].max() < 0.2

    text = (EXAMPLES / "equaliser.px").read_text(encoding="utf-8") + "paced(x: s16?) = spread(CYCLES, equalise(x))"
    sparse = np.ma.masked_all((2000, 256), int)
    sparse[:, 0] = noise[:2000]
    design = pixyhw.compile_source(text, top="paced", board="icebreaker")
    (spread,) = [design.simulate({"x": sparse.ravel()}, engine="jit")[port.name] for port in design.outputs]
    assert spread.compressed().tolist() == shaped[:1999].tolist()


@pytest.mark.toolchain
def test_the_equaliser_builds(installed):
    pins = [f"--pin={port}=pmod0.{at}" for at, port in enumerate(("sck", "ws", "sd_out", "sd_in"), start=1)]
    installed.run("synth", EXAMPLES / "equaliser.px", "--board", "icebreaker", *pins)
    report = json.loads(installed.read("build/equaliser/report.json"))
    assert report["logic_cells"] < 700 and report["fmax_mhz"] >= 12
