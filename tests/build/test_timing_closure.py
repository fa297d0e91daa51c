"""What a build does about a clock that it has missed. The tools' answers are made up, as a near miss does not last."""

import json

import pytest

from pixyhw.core.errors import PixyError
from pixyhw.hardware.build import closing
from pixyhw.targets.families._common.nextpnr import check_hold_times
from pixyhw.targets.interface.flow import Routed, Usage

WIDE = "main() = led0 where { n: u16 = 0 fby n + 1; led0 = (n * (n xor 77))[15] }"


def attempts(cli, monkeypatch, headrooms, status):
    tried = []

    def build(prepared, request, progress, retry=True, harder=False):
        headroom = headrooms[min(len(tried), len(headrooms) - 1)]
        tried.append((prepared.design.options.margin, harder))
        return closing.Build(prepared, request, Routed(1, Usage(1, 0, 0), 96e6 * headroom, headroom, []), [])

    monkeypatch.setattr(closing, "_build", build)
    cli.run("synth", cli.write("a.px", WIDE), "--board", "icestick", "--freq", "96MHz", status=status)
    return tried


def test_a_near_miss_tightens_the_pipeline_and_then_the_tools(cli, monkeypatch):
    margins, harder = zip(*attempts(cli, monkeypatch, [0.85], 1))
    assert margins[1] > margins[0] / 0.85 and harder[-1] and not any(harder[:-1])


def test_a_hopeless_miss_is_not_tried_again(cli, monkeypatch):
    assert len(attempts(cli, monkeypatch, [0.3], 1)) == 1


@pytest.mark.toolchain
def test_freq_max_builds_at_a_rate_that_is_met(cli):
    cli.run("synth", cli.write("a.px", WIDE), "--board", "icestick", "--freq", "max", "-o", "out")
    report = json.loads(cli.read("out/report.json"))
    assert 100 < report["clock_mhz"] <= report["fmax_mhz"] < 1.2 * report["clock_mhz"]


def test_a_broken_hold_time_is_an_error_and_one_between_clocks_is_not():
    check_hold_times("Warning: Hold/min time violation for path 'posedge a' -> 'posedge b':\n")
    with pytest.raises(PixyError, match=r"the clock `slow\[0\]` reaches its flip-flops so far apart"):
        check_hold_times("Info: done\nWarning: Hold/min time violation for clock 'posedge slow[0]':\n")
