"""Each operator of the library against something that shares nothing with it."""

import binascii
import math
import random
import re
import zlib
from collections import deque
from fractions import Fraction
from itertools import accumulate, groupby
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import pixyhw
from pixyhw.frontend.flatten.modules import LIBRARY
from tests.support.serial_line import decode_line, encode_line

IMPORTS = "".join(f"import std.{path.stem}\n" for path in sorted(LIBRARY.glob("*.px")))


ENGINE = "jit"


@pytest.fixture(autouse=True, params=["jit", pytest.param("netlist", marks=pytest.mark.toolchain)])
def engine(request, monkeypatch):
    """Every test runs again on the cells that Yosys makes."""
    monkeypatch.setitem(globals(), "ENGINE", request.param)


def run(text, steps=None, **inputs):
    """The outputs as lists. The interpreter must agree on the first steps, and `check` must have nothing to say."""
    design = pixyhw.compile_source(IMPORTS + text)
    assert design.warnings == []
    trace = design.simulate(inputs, steps=steps, engine=ENGINE)
    assert trace.warnings == []
    found = [values.tolist() for values in trace.values()]
    start = design.simulate(inputs, steps=min(40, len(found[0])), engine="reference")
    assert [values.tolist() for values in start.values()] == [values[:40] for values in found]
    return found if len(found) > 1 else found[0]


def numbers(low, high, count=200, seed=1):
    rng = random.Random(seed)
    return [low, high, *[rng.randint(low, high) for _ in range(count - 2)]]


def booleans(count=200, seed=2, share=0.5):
    rng = random.Random(seed)
    return [rng.random() < share for _ in range(count)]


def test_lucid_idioms():
    x, c = [None, 5, None, 2**39, 7, None], [True, False, True, True, True, False]
    text = "main(x: u40?, c: bool) = (first(x), hold(x), latch(9, x), whenever(x, c), asa(x, c), previous(1, x))"
    assert run(text, x=x, c=c) == [
        [None, 5, 5, 5, 5, 5],
        [None, 5, 5, 2**39, 7, 7],
        [9, 5, 5, 2**39, 7, 7],
        [None, None, None, 2**39, 7, None],
        [None, None, None, 2**39, 2**39, 2**39],
        [None, 1, None, 5, 2**39, None],
    ]


def test_hold_takes_any_type():
    text = "type T = A | B(u2)\nmain(c: bool, n: u2) = hold(whenever((n, n[0], B(n)), c))"
    assert run(text, c=[0, 1, 0], n=[0, 3, 2]) == [[None, 3, 3], [None, True, True], [None, "B(3)", "B(3)"]]


def test_tuples():
    columns = {name: numbers(-128, 127, seed=ord(name)) for name in "abcde"}
    rows = list(zip(*columns.values()))
    found = run(
        """main(a: s8, b: s8, c: s8, d: s8, e: s8) = (sum(t), dot(t, reverse(t)), minimum(t), maximum(t), sum(()),
            all(v > -90 for v in t), any(v > 90 for v in t), concat(t, (1, b))[6]) where { t = (a, b, c, d, e) }""",
        **columns,
    )
    assert list(zip(*found)) == [
        (sum(t), np.dot(t, t[::-1]), min(t), max(t), 0, min(t) > -90, max(t) > 90, t[1]) for t in rows
    ]


def test_tuples_of_different_lengths_are_refused():
    with pytest.raises(pixyhw.PixyError, match=r"(?s)tuple of 2 components is needed.*in this call"):
        pixyhw.compile_source(IMPORTS + "main(x: u8) = dot((x, x), (1, 2, 3))")


def test_math():
    values = list(range(-512, 512))
    found = run(
        """main(x: s10) = (min(x, 3), max(x, 3), abs(x), clamp(x, -5, 9), saturate(6, x), saturate_unsigned(6, x),
            round_shift(3, x), round_even(3, x), round_even(1, x), count_ones(7, x), reverse_bits(7, x))""",
        x=values,
    )
    assert list(zip(*found)) == [
        (
            *(min(x, 3), max(x, 3), abs(x), np.clip(x, -5, 9), np.clip(x, -32, 31), np.clip(x, 0, 63)),
            *(math.floor(x / 8 + 0.5), round(Fraction(x, 8)), round(Fraction(x, 2))),
            *((x % 128).bit_count(), int(f"{x % 128:07b}"[::-1], 2)),
        )
        for x in values
    ]


@pytest.mark.parametrize("length", [0, 1, 5, 100])
def test_delay(length):
    x = numbers(0, 255, 300)
    assert run(f"main(x: u8) = delay({length}, x)", x=x) == ([0] * length + x)[:300]


def test_counters_and_edges():
    b = booleans()
    before, counts = [False, *b], [0, *accumulate(b)]
    found = run(
        "main(b: bool) = (counter(5, b), counter(1, b), every(3, b), rising(b), falling(b), changed(b), toggle(b))", b=b
    )
    assert list(zip(*found)) == [
        (
            counts[k] % 5,
            0,
            v and counts[k + 1] % 3 == 0,
            v > before[k],
            v < before[k],
            k > 0 and v != before[k],
            counts[k + 1] % 2 == 1,
        )
        for k, v in enumerate(b)
    ]


@pytest.mark.parametrize("n", [1, 4])
def test_debounce(n):
    b = [v for v, length in zip(booleans(), numbers(1, 6)) for _ in range(length)]
    steady = [False]
    for k in range(len(b) - 1):
        steady.append(b[k] if k >= n - 1 and len(set(b[k - n + 1 : k + 1])) == 1 else steady[-1])
    assert run(f"main(b: bool) = debounce({n}, b)", b=b) == steady


@pytest.mark.parametrize("level", [0, 1, 21, 63])
def test_modulators_average_to_their_level(level):
    wide, spread = run("main(x: u6) = (pwm(6, x), sigma_delta(6, x))", x=level, steps=128)
    assert wide == ([True] * level + [False] * (64 - level)) * 2
    assert list(accumulate(spread)) == [level * (k + 1) // 64 for k in range(128)]


def test_small_lfsrs_visit_every_state():
    widths = range(2, 13)
    for width, states in zip(widths, run(f"main() = ({', '.join(f'lfsr({w}, true)' for w in widths)})", steps=4096)):
        assert sorted(states[: 2**width - 1]) == list(range(1, 2**width))


def test_every_lfsr_has_a_primitive_polynomial():
    widths = range(2, 33)
    for width, states in zip(widths, run(f"main() = ({', '.join(f'lfsr({w}, true)' for w in widths)})", steps=2)):
        modulus, period = states[1] << 1 | 1, 2**width - 1

        def times(a, b, modulus=modulus, width=width):
            total = 0
            for bit in reversed(range(width)):
                total = total << 1 ^ (modulus if total >> width - 1 else 0) ^ (a if b >> bit & 1 else 0)
            return total

        def power(exponent):
            result = 1
            for digit in bin(exponent)[2:]:
                result = times(times(result, result), 2 if digit == "1" else 1)
            return result

        divisors = {d for low in range(1, math.isqrt(period) + 1) if period % low == 0 for d in (low, period // low)}
        assert [d for d in divisors if power(d) == 1] == [period], width


@pytest.mark.parametrize(
    ("model", "check"),
    [
        ("CRC32", 0xCBF43926),
        ("CRC16_XMODEM", 0x31C3),
        ("CRC16_MODBUS", 0x4B37),
        ("CRC8_SMBUS", 0xF4),
        ("(5, 0x05, 0x1F, true, true, 0x1F)", 0x19),  # CRC-5/USB
        ("(12, 0x80F, 0, false, true, 0)", 0xDAF),  # CRC-12/UMTS
        ("(64, 0x42F0E1EBA9EA3693, 0, false, false, 0)", 0x6C40DF5F0B497347),  # CRC-64/ECMA-182
    ],
)
def test_crc_gives_the_published_check_value(model, check):
    found = run(
        f"main(d: u8, r: bool) = crc({model}, 8, d, r)", d=list(b"123456789" * 2), r=[k == 9 for k in range(18)]
    )
    assert (found[8], found[17]) == (check, check)


def test_crc_against_zlib_and_binascii():
    data = bytes(numbers(0, 255))
    zipped, xmodem = run("main(d: u8) = (crc32(d), crc(CRC16_XMODEM, 8, d, false))", d=list(data))
    assert zipped == [zlib.crc32(data[: k + 1]) for k in range(200)]
    assert xmodem == [binascii.crc_hqx(data[: k + 1], 0) for k in range(200)]


@pytest.mark.parametrize("period", [1, 2, 7])
def test_uart_send(period):
    offered = [byte if wanted else None for byte, wanted in zip(numbers(0, 255, 900), booleans(900, share=0.2))]
    line, busy = run(f"main(b: u8?) = uart_send({period}, b)", b=offered, steps=1000)
    taken = [byte for byte, refused in zip(offered, busy) if byte is not None and not refused]
    assert len(taken) > 8
    assert decode_line(line, period) == bytes(taken)


@pytest.mark.parametrize(("period", "senders"), [(2, 2), (3, 3), (16, 16), (50, 48.5), (50, 51.5)])
def test_uart_receive(period, senders):
    data = bytes(numbers(0, 255, 30))
    found = run(f"main(line: bool) = uart_receive({period}, line)", line=encode_line(data, senders))
    assert bytes(byte for byte in found if byte is not None) == data


def test_uart_receive_ignores_a_glitch_and_a_break():
    line = [1] * 5 + [0] + [1] * 30 + [0] * 300 + encode_line(b"ok", 8)
    assert (
        bytes(byte for byte in run("main(line: bool) = uart_receive(8, line)", line=line) if byte is not None) == b"ok"
    )


@pytest.mark.parametrize("mode", range(4))
def test_spi_against_a_model_of_the_bus(mode):
    words, noise = numbers(0, 31, 400), booleans(400)
    sck, copi, cs_n, received, busy = run(
        f"main(w: u5, cipo: bool) = spi_controller(5, 2, {mode}, w, cipo)", w=words, cipo=noise
    )
    idle, samples_on_rise = mode >= 2, mode in (0, 3)
    frames = [list(steps) for selected, steps in groupby(range(400), lambda k: not cs_n[k]) if selected][:-1]
    assert len(frames) > 10
    assert all(clock == idle for clock, free in zip(sck, cs_n) if free)
    for steps in frames:
        edges = [k for k in steps if sck[k] != sck[k - 1] and sck[k] == samples_on_rise]
        assert not busy[steps[0] - 1]
        assert all(copi[k - 2] == copi[k - 1] == copi[k] == copi[k + 1] for k in edges)
        assert "".join(str(int(copi[k])) for k in edges) == f"{words[steps[0] - 1]:05b}"
        assert [received[k] for k in steps if received[k] is not None] == [
            int("".join(str(int(noise[k - 1])) for k in edges), 2)
        ]


@pytest.mark.parametrize("depth", [1, 3, 16])
def test_fifo_against_a_deque(depth):
    pushes = [value if wanted else None for value, wanted in zip(numbers(0, 2**40 - 1, 600), booleans(600))]
    pops = booleans(300, 5, 0.3) + booleans(300, 6, 0.7)
    queue, expected = deque(), []
    for push, pop in zip(pushes, pops):
        expected.append((queue[0] if queue else None, len(queue)))
        has_room = len(queue) < depth
        if pop and queue:
            queue.popleft()
        if push is not None and has_room:
            queue.append(push)
    assert list(zip(*run(f"main(push: u40?, pop: bool) = fifo({depth}, push, pop)", push=pushes, pop=pops))) == expected
    assert max(count for _, count in expected) == depth


def test_fir_against_scipy():
    taps, x = (-3, 0, 17, 64, 17, -9), numbers(-2048, 2047)
    assert run(f"main(x: s12) = fir({taps}, x)", x=x) == signal.lfilter(taps, 1.0, x).tolist()


def test_biquad_against_scipy():
    b, a = (np.round(part * 2**14).astype(int).tolist() for part in signal.butter(2, 0.2))
    x = numbers(-20000, 20000, 400)
    found = run(f"main(x: s16) = biquad({tuple(b)}, {tuple(a[1:])}, 14, 16, x)", x=x)
    assert np.abs(np.array(found) - signal.lfilter(b, a, np.array(x, float))).max() < 3


def test_cic_against_scipy():
    x, taps = numbers(-128, 127) + [-128] * 40, np.convolve(np.convolve(np.ones(5), np.ones(5)), np.ones(5))
    exact = signal.lfilter(taps, 1.0, x).tolist()
    assert run("main(x: s8) = cic(3, 5, 8, x)", x=x) == [value if k % 5 == 4 else None for k, value in enumerate(exact)]


def test_oscillator_and_its_shapes():
    text = "main() = (p, sawtooth(8, p), triangle(8, p)) where { p = oscillator(8, increment_for(8, 7, 256)) }"
    phase, saw, triangle = (np.array(values) for values in run(text, steps=256))
    assert phase.tolist() == [7 * k % 256 for k in range(256)]
    assert np.abs(saw - 128 * signal.sawtooth(2 * np.pi * (phase + 128.25) / 256)).max() < 0.5
    assert np.abs(triangle - 128 * signal.sawtooth(2 * np.pi * phase / 256, 0.5)).max() < 2.01


def test_sine_against_math():
    assert run("main(a: u9) = sine(16, 9, a)", a=range(512)) == [
        round(32767 * math.sin((a + 0.5) * math.tau / 512)) for a in range(512)
    ]


@pytest.mark.parametrize("width", [6, 16, 26])
def test_cordic_against_math(width):
    if ENGINE == "netlist" and width > 6:
        pytest.skip("synthesis takes minutes, and the narrow one has the same kinds of cell")
    top = 2 ** (width - 1)
    x, y, angle = numbers(-top, top - 1, 2000, 1), numbers(-top, top - 1, 2000, 2), numbers(0, 2 * top - 1, 2000, 3)
    p, q = run(f"main(x: s{width}, y: s{width}, a: u{width}) = cordic({width}, x, y, a)", x=x, y=y, a=angle)
    error = (
        np.array(p) + 1j * np.array(q) - (np.array(x) + 1j * np.array(y)) * np.exp(1j * np.pi * np.array(angle) / top)
    )
    assert max(np.abs(error.real).max(), np.abs(error.imag).max()) <= 2


def test_seven_segment():
    lit = "abcdef bc abdeg abcdg bcfg acdfg acdefg abc abcdefg abcdfg abcefg cdefg adef bcdeg adefg aefg".split()  # noqa: SIM905
    assert run("main(d: u4) = seven_segment(d)", d=range(16)) == [
        sum(1 << "abcdefg".index(s) for s in one) for one in lit
    ]


@pytest.mark.parametrize(
    ("mode", "across", "down", "level"),
    [
        ("VGA_640X480", (640, 656, 752, 800), (480, 490, 492, 525), False),
        ("VGA_800X600", (800, 840, 968, 1056), (600, 601, 605, 628), True),
    ],
)
def test_vga_against_its_modeline(mode, across, down, level):
    steps = across[3] * down[3] + 10
    found = pixyhw.compile_source(IMPORTS + f"main() = vga({mode}, true)").simulate(steps=steps)
    x, y = np.arange(steps) % across[3], np.arange(steps) // across[3] % down[3]
    syncs = [((axis[1] <= at) & (at < axis[2])) == level for at, axis in ((x, across), (y, down))]
    for got, wanted in zip(found.values(), (x, y, (x < across[0]) & (y < down[0]), *syncs), strict=True):
        assert (got == wanted).all()


HOLDING = [
    *[
        "previous(1, x)",
        "delay(3, x)",
        "delay(40, x)",
        "counter(5, x[0])",
        "every(3, x[0])",
        "rising(x[0])",
        "falling(x[0])",
    ],
    *[
        "changed(x[0:2])",
        "toggle(x[0])",
        "debounce(2, x[0])",
        "pwm(4, x)",
        "sigma_delta(8, x)",
        "lfsr(8, x[0])",
        "crc32(x)",
    ],
    *["fir((1, -2, 3, 5), x)", "biquad((3, 2, 1), (-5, 2), 3, 10, x)", "cic(2, 3, 9, x)", "oscillator(10, x)"],
    *["uart_receive(2, x[0])", "vga(((2, 1, 1, 1, true), (2, 1, 1, 1, true)), x[0])[1]", "sum((x, x, 3))", "abs(x)"],
    *["minimum((x, 9, 200))", "round_even(2, x)", "sine(8, 8, x)", "cordic(8, x, 3, x)[0]", "count_ones(8, x)"],
]


@pytest.mark.parametrize("call", HOLDING)
def test_a_gap_changes_nothing(call):
    """The same values come out of a dense stream, of a sparse one, and under an `if`."""
    x, given = numbers(0, 255, 300), booleans(300, share=0.6)
    dense = iter(run(f"main(x: u8) = {call}", x=[value for value, there in zip(x, given) if there]))
    expected = [next(dense) if there else None for there in given]
    assert run(f"main(x: u8?) = {call}", x=[value if there else None for value, there in zip(x, given)]) == expected
    assert run(f"main(x: u8, c: bool) = if c then {call} else nil", x=x, c=given) == expected


def test_the_reference_page_lists_everything():
    page = (Path(__file__).parents[2] / "docs" / "library.md").read_text()
    names = [
        name
        for path in LIBRARY.glob("*.px")
        for name in re.findall(r"(?m)^(?:const |node )?(\w+)(?=\(| =)", path.read_text())
    ]
    assert len(names) == len(set(names)) > 50
    assert [name for name in names if not re.search(rf"`{name}[(`]", page)] == []


def test_rounding_and_saturation_of_fractions():
    x = [Fraction(n, 8) for n in range(-64, 64)]
    text = "main(x: s4.3) = (round_to(1, x), round_shift(1, x), round_even(0, x), round_even(1, x), saturate(3, x), "
    found = run(text + "saturate_unsigned(2, x, fraction = 2))", x=x)
    assert found == [
        [math.floor(2 * v + 0.5) / 2 for v in x],
        [math.floor(v / 2 + 0.5) for v in x],
        [round(v) for v in x],
        [round(v / 2) for v in x],
        [max(-4, min(3, math.floor(v + 0.5))) for v in x],
        [max(0, min(3.75, math.floor(4 * v + 0.5) / 4)) for v in x],
    ]


def coefficients(design):
    trace = pixyhw.compile_source(f"{IMPORTS}main() = {design}").simulate(steps=1, engine="reference")
    return np.array([values[0] for values in trace.values()])


@pytest.mark.slow
@pytest.mark.parametrize("hz", [50, 1000, 15_000])
def test_designed_biquads_are_those_of_scipy(hz):
    fraction, prewarped = max(14, 8 + 2 * (48_000 // hz).bit_length()), 2 * math.tan(math.pi * hz / 48_000)
    lift = 10 ** (-9 / 40)
    for design, (b, a) in {
        f"lowpass({hz}, 48000)": signal.butter(2, hz, fs=48_000),
        f"highpass({hz}, 48000)": signal.butter(2, hz, "high", fs=48_000),
        f"lowpass({hz}, 48000, 3)": signal.bilinear(*signal.lp2lp([1], [1, 1 / 3, 1], prewarped)),
        f"bandpass({hz}, 48000, 2)": signal.bilinear(*signal.lp2lp([0.5, 0], [1, 0.5, 1], prewarped)),
        f"notch({hz}, 48000, 2.5)": signal.bilinear(*signal.lp2lp([1, 0, 1], [1, 0.4, 1], prewarped)),
        f"peaking({hz}, 48000, 1, -9)": signal.bilinear(*signal.lp2lp([1, lift, 1], [1, 1 / lift, 1], prewarped)),
    }.items():
        found = coefficients(design)
        assert np.abs(found - [*b, *a[1:]]).max() <= 2.0 ** -(fraction + 1) * 1.001, design
        places = np.geomspace(10, 23_000, 200)
        ours, theirs = (signal.freqz(*pair, places, fs=48_000)[1] for pair in ((found[:3], [1, *found[3:]]), (b, a)))
        assert np.abs(ours - theirs).max() < 0.002, design


@pytest.mark.parametrize("taps", [1, 16, 31])
def test_the_windowed_sinc_is_that_of_scipy(taps):
    assert (
        np.abs(coefficients(f"windowed_sinc({taps}, 3000, 48000)") - signal.firwin(taps, 3000, fs=48_000)).max()
        <= 2**-16
    )


def test_designed_filters_filter():
    x = np.round(np.random.default_rng(1).uniform(-0.9, 0.9, 200) * 128) / 128
    text = "main(x: s1.7) = (iir(lowpass(6000, 48000), 2, x, fraction = 10), fir(windowed_sinc(7, 6000, 48000, 10), x))"
    recursive, finite = run(text, x=x)
    assert np.abs(recursive - signal.lfilter(*signal.butter(2, 6000, fs=48_000), x)).max() < 2**-9
    assert np.abs(finite - signal.lfilter(signal.firwin(7, 6000, fs=48_000), 1, x)).max() < 7 * 2**-11


@pytest.mark.slow
def test_trigonometry_in_turns():
    turns = np.arange(-256, 256, 5) / 256
    text = "main(t: s1.8) = (sine_turns(9, t), cosine_turns(9, t), rotate(2, 8, 0.75, -0.5, t))"
    sines, cosines, x, y = run(text, t=turns)
    assert np.abs(cosines + 1j * np.array(sines) - np.exp(2j * np.pi * turns)).max() < 0.007
    assert np.abs(x + 1j * np.array(y) - (0.75 - 0.5j) * np.exp(2j * np.pi * turns)).max() < 3 / 256


def test_pid():
    errors = [n / 16 for n in numbers(-32, 31)]
    expected, total = [], 0
    for before, error in zip([0, *errors], errors):
        total = max(-1.5, min(2, total + error / 4))
        expected.append(max(-1.5, min(2, error / 2 + total + (error - before) / 8)))
    assert run("main(e: s2.4) = pid(0.5, 0.25, 0.125, -1.5, 2, e)", e=errors) == expected


@pytest.mark.parametrize(("slot", "half"), [(5, 1), (8, 3)])
def test_i2s_both_ways(slot, half):
    steps = 40 * slot * half
    left, right = numbers(-16, 15, steps), numbers(-16, 15, steps + 1)[1:]
    text = f"""main(left: s5, right: s5) = (sck, ws, sd, takes, heard) where {{
        heard = i2s_receive(5, sck, ws, false fby false fby sd, 2)
        (sck, ws) = i2s_clock({slot}, {half}, true)
        (sd, takes) = i2s_send(5, sck, ws, left, right)
    }}"""
    sck, ws, sd, takes, *heard = run(text, left=left, right=right)
    sent = [(left[k], right[k]) for k in range(steps) if takes[k]]
    rises = [k for k in range(1, steps) if sck[k] > sck[k - 1]]
    assert all(sck[k - 1] > sck[k] for k in range(1, steps) if (ws[k], sd[k]) != (ws[k - 1], sd[k - 1]))
    starts = [at + 1 for at in range(1, len(rises) - 6) if ws[rises[at]] != ws[rises[at - 1]]][1:]
    words = [int("".join(str(int(sd[k])) for k in rises[at : at + 5]), 2) for at in starts]
    assert len(words) > 14 and words == [sample % 32 for pair in sent for sample in pair][: len(words)]
    assert [pair for pair in zip(*heard) if pair[0] is not None][:8] == sent[:8]
