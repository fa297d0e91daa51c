"""Each kind of fault is put into a build on purpose. The build must refuse it."""

import json
import random
import re

import pytest

from pixyhw.circuit import compiler
from pixyhw.circuit.passes import constant_products
from pixyhw.core.external.work_folder import work_folder
from pixyhw.hardware.shell.top import Shell
from pixyhw.targets.families.ice40 import flow, synthesis
from pixyhw.targets.families.ice40.packed_memory import PackedMemory
from pixyhw.targets.families.ice40.tools import ICEPACK
from tests.support.command import EXAMPLES

pytestmark = pytest.mark.toolchain

TABLE = "main() = led where { i: u8 = 0 fby i + 1; v = (k * 37 % 512 for k in range(256))[i]; led: u5 = v xor v >> 4 }"
SYNTH = ["synth", "a.px", "--board", "icestick", "-o", "out"]


def refusal(cli, text, *words):
    cli.write("a.px", text)
    message = cli.run(*SYNTH, *words, status=1).stderr
    assert "not of your program" in message and not (cli.path / "out").exists()
    return message


def test_without_whole_blocks_a_table_is_refused_and_the_last_build_stays(cli, monkeypatch):
    cli.write("a.px", TABLE)
    assert "the first contents of 1 block RAM" in cli.run(*SYNTH).stdout
    before = {path: path.read_bytes() for path in (cli.path / "out").iterdir()}
    checked = json.loads(cli.read("out/report.json"))["checked"]
    assert checked["contents"] == {"block_rams": 1, "table_entries": 256, "memories_in_logic": 0}
    assert checked["from_power_up"]["pins_that_changed"] == 5 and checked["from_any_state"]["flip_flops"] >= 13
    monkeypatch.setattr(synthesis, "_DEFINED_CONTENTS", ())
    monkeypatch.setattr(compiler, "fill_blocks", lambda netlist, blocks: netlist)
    message = cli.run(*SYNTH, status=1).stderr
    assert "differs from the program" in message and "left as it is" in message
    assert {path: path.read_bytes() for path in (cli.path / "out").iterdir()} == before
    assert "nothing, as `--no-check`" in cli.run(*SYNTH, "--no-check").stdout
    assert json.loads(cli.read("out/report.json"))["checked"] is None
    assert "differs from the program" in cli.run(*SYNTH, status=1).stderr, (
        "an unchecked build passes for no checked one"
    )


@pytest.mark.parametrize(
    ("text", "finding"),
    [
        (TABLE, "bit 0 of entry 240 is wrong"),
        ("main() = led where { i: u8 = 0 fby i + 1; led: u5 = ram(256, i, i, 255 - i) }", "should start with every"),
    ],
)
def test_one_wrong_bit_of_a_block_ram_in_the_bitstream(cli, monkeypatch, text, finding):
    def flipped(block):
        *lines, last = block[0].split("\n")
        return "\n".join([*lines, f"{int(last, 16) ^ 1:064x}"])

    def pack(work, seed, comment, pack=flow.pack):
        name = f"seed{seed}.asc"
        work.write(name, re.sub(r"\.ram_data .*(\n[0-9a-f]{64}){16}", flipped, work.read(name)))
        return pack(work, seed, comment)

    monkeypatch.setattr(flow, "pack", pack)
    assert finding in refusal(cli, text)


def test_a_wrong_carry_that_no_run_would_reach(cli, monkeypatch):
    def with_top_carry_cut(module):
        top = module["netnames"]["core.n"]["bits"][38]
        carry = next(
            c for c in module["cells"].values() if c["type"] == "SB_CARRY" and [top] in c["connections"].values()
        )
        carry["connections"]["CI"] = ["0"]
        return True

    monkeypatch.setattr(synthesis, "untangle", with_top_carry_cut)
    assert "bit 39 of a register of `n`" in refusal(cli, "main() = led0 where { n: u40 = 0 fby n + 1; led0 = n[39] }")


def test_a_fault_in_one_of_our_passes(cli, monkeypatch):
    times = constant_products.ConstantProducts.times
    monkeypatch.setattr(
        constant_products.ConstantProducts, "times", lambda self, x, k: times(self, x, 5 if k == 7 else k)
    )
    assert "the compiled circuit differs" in refusal(cli, "main() = led where { led: u5 = 1 fby 7 * led + 1 }")


def test_a_fault_in_the_shell(cli, monkeypatch):
    ticks = Shell._ticks
    monkeypatch.setattr(Shell, "_ticks", lambda self, period: ticks(self, period + 1))
    assert "after power-up" in refusal(cli, (EXAMPLES / "fibonacci.px").read_text(), "--step-rate", "100kHz")


def test_a_fault_in_the_console(cli, monkeypatch):
    monkeypatch.setattr("pixyhw.hardware.shell.console.STEP_BITS", 2)
    assert "the console does not print" in refusal(cli, "main() = n where { n: u3 = 0 fby n + 1 }", "--console")


@pytest.mark.parametrize(("die", "columns", "height"), [("1k", (3, 10), 16), ("5k", (6, 19), 30), ("8k", (8, 25), 32)])
def test_every_block_of_every_die_is_read_as_icepack_packed_it(die, columns, height):
    rng = random.Random(die)
    blocks = {(x, y): [rng.getrandbits(16) for _ in range(256)] for x in columns for y in range(1, height, 2)}
    lines = [f".device {die}"]
    for (x, y), words in blocks.items():
        lines.append(f".ram_data {x} {y}")
        lines += ["".join(f"{word:04x}" for word in reversed(words[at : at + 16])) for at in range(0, 256, 16)]
    with work_folder() as work:
        work.write("a.asc", "\n".join(lines) + "\n")
        work.run(ICEPACK, ["a.asc", "a.bin"])
        memory = PackedMemory((work.path / "a.bin").read_bytes(), die)
    assert {place: memory.words(*place) for place in blocks} == blocks


LOCK = """
main(button0: bool, key: (bool, bool)) = led0 where {
    seen: u48 = 0 fby (seen << 1 or (button0 xor key[1]) as u1)
    led0 = false fby (led0 || seen * 3 % 0x1_0000_0000_0000 == 0x9E3779B97F4A * 3 % 0x1_0000_0000_0000)
}
"""
OPENS = """
test opens for 60 {
    at: u6 = 47 fby at - 1
    assert at != 40 || !main(0x9E3779B97F4A[at], (true, false))
}
"""
KEYS = ["--pin=button0=78", "--pin=key_0=79", "--pin=key_1=80"]


def test_a_stimulus_and_a_test_reach_what_random_inputs_do_not(cli):
    def ran(text, *words):
        cli.write("a.px", text)
        done = cli.run(*SYNTH, *KEYS, *words)
        found = json.loads(cli.read("out/report.json"))["checked"]["from_power_up"]
        assert ("no output changed" in done.stderr) == (found["pins_that_changed"] == 0)
        return found["pins_that_changed"], found["trials"]

    cli.write("in.csv", "button0,key_0,key_1\n" + "".join(f"{bit},0,0\n" for bit in f"{0x9E3779B97F4A:048b}"))
    assert ran(LOCK) == (0, {})
    assert ran(LOCK, "--input", "in.csv") == (1, {"in.csv": 48})
    assert ran(LOCK + OPENS) == (1, {"test opens": 60})
