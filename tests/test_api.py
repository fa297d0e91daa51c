import numpy as np
import pytest

import pixyhw

DESIGN = pixyhw.compile_source("type T = A | B(u2)\nmain(x: s8?, t: T, wide: u64) = (x, t == A, t, wide * 2)")


def test_the_public_surface():
    assert pixyhw.__all__ == [
        "CompileOptions",
        "Design",
        "PixyError",
        "PortInfo",
        "Trace",
        "__version__",
        "build_amaranth",
        "compile_file",
        "compile_source",
    ]


@pytest.mark.parametrize("engine", [None, "reference", "jit"])
def test_arrays_in_and_out(engine):
    inputs = {
        "x": np.ma.array([1, 99, -3], mask=[0, 1, 0], dtype=np.int8),
        "t": ["A", "B(2)", "A"],
        "wide": np.array([0, 1, 2**64 - 1], np.uint64),
    }
    trace = DESIGN.simulate(inputs, engine=engine)
    assert [values.tolist() for values in trace.values()] == [
        [1, None, -3],
        [True, False, True],
        ["A", "B(2)", "A"],
        [0, 2, 2**65 - 2],
    ]
    assert [values.dtype for values in trace.values()] == [np.int64, bool, object, object]


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"x": np.array([1, 128])}, "`x` at step 1: 128 is out of range"),
        ({"x": np.array([1.5])}, "not a whole number"),
        ({"x": [1], "wide": [None]}, "always needs a value"),
        ({"x": [1, 2], "wide": [1]}, "one length"),
        ({"y": [1]}, "no input `y`"),
        ({}, "steps="),
    ],
)
def test_bad_inputs(inputs, message):
    with pytest.raises(pixyhw.PixyError, match=message):
        DESIGN.simulate({"t": "A", "wide": 0} | inputs)


def test_warnings_and_failures():
    assert "division by zero at step 1" in pixyhw.compile_source("6 / (1 fby 0)").simulate(steps=3).warnings[0]
    with pytest.raises(pixyhw.PixyError, match="assertion failed at step 70000"):
        pixyhw.compile_source("n = 0 fby n + 1\nassert n < 70000").simulate(steps=10**6)
    with pytest.raises(TypeError, match="unknown option 'frequency'"):
        pixyhw.compile_source("1", frequency=1)
