"""A pytest testbench: arrays in, arrays out, and SciPy as the judge."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import pixyhw

FILTER = pixyhw.compile_file(Path(__file__).parents[1] / "audio_filter.px", top="lowpass")


@pytest.mark.parametrize("hz", [200, 2000, 8000])
def test_the_gain_is_a_butterworth_filters(hz):
    tone = np.round(20_000 * np.sin(2 * np.pi * hz * np.arange(4800) / 48_000)).astype(int)
    filtered = FILTER.simulate({"x": tone}, engine="jit")["out"]
    _, (response,) = signal.freqz(*signal.butter(2, 2000, fs=48_000), [hz], fs=48_000)
    assert filtered[2400:].std() / tone[2400:].std() == pytest.approx(abs(response), rel=0.01)
