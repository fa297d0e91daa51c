"""The right-justified mode of `std.i2s`, heard by a model of the DAC on the Tang Primer's dock."""

import random

import pytest

import pixyhw


def pt8211(sck, ws, sd, width):
    """It takes a bit at each rising edge. When `ws` changes, the last bits are a sample: the left if it was high."""
    heard, bits = [], []
    rises = [k for k in range(1, len(sck)) if sck[k] and not sck[k - 1]]
    for before, k in zip([rises[0], *rises], rises):
        if ws[k] != ws[before]:
            word = int("".join(map(str, bits[-width:])), 2)
            heard.append(("left" if ws[before] else "right", word - (word >> (width - 1) << width)))
        bits.append(int(sd[k]))
    return heard


@pytest.mark.parametrize("engine", ["jit", pytest.param("netlist", marks=pytest.mark.toolchain)])
@pytest.mark.parametrize(
    ("width", "slot", "half", "clocks"),
    [
        (16, 16, 1, "(clock, select)"),
        (5, 8, 2, "(clock, select)"),
        (5, 5, 3, "(false fby clock, select)"),  # from pins, either may be seen to change first
        (5, 5, 3, "(clock, false fby select)"),
    ],
)
def test_the_dac_hears_each_sample_on_its_side(width, slot, half, clocks, engine):
    mode = "right_justified = true" + (f", slot = {slot}" if slot != width else "")
    design = pixyhw.compile_source(f"""import std.i2s
        main(left: s{width}, right: s{width}) = (sck, ws, sd, takes) where {{
            (clock, select) = i2s_clock({slot}, {half}, true)
            (sck, ws) = {clocks}
            (sd, takes) = i2s_send({width}, sck, ws, left, right, {mode})
        }}""")
    assert design.warnings == []
    rng, steps = random.Random(1), 44 * slot * half
    left, right = ([rng.randrange(2**width) - 2 ** (width - 1) for _ in range(steps)] for _ in range(2))
    trace = design.simulate({"left": left, "right": right}, engine=engine)
    sck, ws, sd, takes = (values.tolist() for values in trace.values())
    sent = [sample for k in range(steps) if takes[k] for sample in (("left", left[k]), ("right", right[k]))]
    assert pt8211(sck, ws, sd, width)[:21] == [("right", 0), *sent[:20]]
