"""What `check` prints grows with a program's text, and names what is in that text."""

import json
import re

LAYER = """import std.tuples
import std.timing
neuron(weights, x) = y where { y = dot(weights, x) >> 2 }
halve(const n, x) = if n == 0 then x else halve(n - 1, x * x >> 8)
main(p: u8) = (best, halve(3, p), halve(2, p + 1)) where {
    taps = history(8, 0, p)
    best = maximum(neuron((7 * r + 5 * c + 3 for c in range(8)), taps) for r in range(ROWS))
}
const ROWS = 6
"""


def test_the_summary_comes_first_and_the_listing_does_not_grow(cli):
    small, large = (cli.run("check", cli.write("a.px", LAYER), "-D", f"ROWS={n}").stdout for n in (6, 12))
    assert small.index("estimated clock rate") < small.index("most logic cells") < small.index("\nstream ")
    assert small.partition("\nstream ")[2].count("\n") == large.partition("\nstream ")[2].count("\n") < 25
    assert re.search(r"\nneuron.y +u\d+ .* 12 of them\n", large) and "\ntaps[*] " in large
    assert "\ndot" not in large


def test_a_flag_and_json_list_every_stream(cli):
    listed = cli.run("check", cli.write("a.px", LAYER), "--all-streams").stdout.partition("\nstream ")[2]
    streams = json.loads(cli.run("check", "a.px", "--format", "json").stdout)["streams"]
    assert [line.split()[0] for line in listed.splitlines()[1:]] == [stream["name"] for stream in streams]
    assert "\nneuron#6.y " in listed and "\ndot#2." in listed


def test_costs_go_by_call_site(cli):
    summary = json.loads(cli.run("check", cli.write("a.px", LAYER), "--format", "json").stdout)
    calls = {one["stream"]: one["calls"] for one in summary["costliest_streams"]}
    assert calls["dot() at a.px:3"] == 6 and calls["maximum() at a.px:7"] == 1
    assert calls["halve() at a.px:5:22"] == calls["halve() at a.px:5:35"] == 1
    assert not any("#" in one["stream"] for one in summary["costliest_streams"] + summary["critical_path"])


def test_hard_blocks_go_by_call_site_and_each_warning_has_a_code(cli):
    cli.write("a.px", "import std.fifo\nmain(x: u16?, pop: bool) = (fifo(8192, x, pop), nil fby pop)")
    summary = json.loads(cli.run("check", "a.px", "--board", "icestick", "--format", "json").stdout)
    assert summary["resources"]["block_rams"]["streams"] == {"fifo() at a.px:2": 32}
    assert [warning["code"] for warning in summary["warnings"]] == ["never-starts", "too-large"]
