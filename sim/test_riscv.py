"""The RISC-V example: its core against Unicorn, and the whole computer on its firmware."""

import json
import shutil
import struct
import subprocess

import pytest

import pixyhw
from pixyhw.devices import UartTerminal
from tests.support.command import EXAMPLES
from tests.support.random_programs import for_random_seeds
from tests.support.riscv import DATA, random_program, unicorn_monitor, unicorn_trace
from tests.support.running import needs

pytestmark = pytest.mark.shared_cache

FOLDER = EXAMPLES / "riscv"
LENGTH, INSTRUCTIONS = 200, 700


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """The core, with outputs that say where each instruction is, and what it writes to its register."""
    text = (FOLDER / "core.px").read_text()
    heading = "core(word: u32) = (address, mask, data) where {"
    ports = "core(word: u32) = (address, mask, data, executes, pc, destination, result) where {"
    assert heading in text
    return pixyhw.compile_source(text.replace(heading, f"{ports} executes = stage == Execute"), top="core")


def run_core(design, image, instructions):
    """What Unicorn gives, from the core on a memory that is a dictionary."""
    memory, bench = dict(enumerate(image)), design.testbench()
    registers, states, writes, word = [0] * 32, [], [], 0
    while len(states) <= instructions:
        bench["word"] = word
        seen = {port.name: bench[port.name] for port in design.outputs}
        bench.step()
        if seen["destination"] is not None:
            registers[seen["destination"]] = seen["result"]
        if seen["executes"]:
            states.append((seen["pc"], list(registers)))
        address = 4 * seen["address"]
        if lanes := [lane for lane in range(4) if seen["mask"] >> lane & 1]:
            stored = seen["data"].to_bytes(4, "little")[lanes[0] : lanes[-1] + 1]
            memory.update(enumerate(stored, address + lanes[0]))
            writes.append((address + lanes[0], len(stored), int.from_bytes(stored, "little")))
        word = int.from_bytes(bytes(memory.get(address + at, 0) for at in range(4)), "little")
    return states[:-1], writes


@for_random_seeds(12)
def test_the_core_agrees_with_unicorn_instruction_by_instruction(watched, rng):
    words = random_program(rng, LENGTH)
    image = struct.pack(f"<{len(words)}I", *words)
    states, writes = unicorn_trace(image, INSTRUCTIONS)
    assert len(states) == INSTRUCTIONS and min(address for address, _, _ in writes) >= DATA
    assert run_core(watched, image, INSTRUCTIONS) == (states, writes)


@pytest.fixture(scope="module")
def computer():
    return pixyhw.compile_file(FOLDER / "computer.px", board="icebreaker")


def session(design, *inputs):
    """Sends each input at a prompt. Gives all that was printed, and the LEDs at the end."""
    terminal = UartTerminal(115_200)
    bench = design.testbench(terminal)
    for prompts, data in enumerate([b"", *inputs], start=1):
        terminal.send(data)
        bench.run_until(lambda prompts=prompts: terminal.received.count(b"> ") == prompts, limit=5_000_000)
    return terminal.received, bench["led"]


@pytest.mark.slow
def test_the_computer_runs_its_firmware_as_unicorn_does(computer):
    printed, leds = session(computer, b"l", b"l", b"w")
    expected = unicorn_monitor((FOLDER / "firmware/monitor.bin").read_bytes(), b"llw")
    assert b"1229 primes" in printed and leds == 2
    assert printed.split(b", in ")[0] == expected.split(b", in ")[0]


@pytest.mark.slow
def test_a_program_is_sent_over_the_uart(computer):
    program = (FOLDER / "firmware/hello.load").read_bytes()
    printed, leds = session(computer, program[:-1] + bytes([program[-1] ^ 1]), program)
    assert printed.endswith(b"> the program did not arrive whole\r\n> Hello from RAM\r\n> ") and leds == 21


@pytest.mark.slow
@needs("riscv64-unknown-elf-gcc", "make")
def test_the_firmware_builds_from_its_source(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "riscv")
    subprocess.run(["make", "-B"], cwd=folder / "firmware", check=True, capture_output=True)
    design = pixyhw.compile_file(folder / "computer.px", board="icebreaker")
    printed, _ = session(design, b"w", (folder / "firmware/hello.load").read_bytes())
    assert b"1229 primes" in printed and b"Hello from RAM" in printed


@pytest.mark.toolchain
def test_the_computer_meets_30_mhz(cli):
    cli.run("synth", FOLDER / "computer.px", "--board", "icebreaker", "--freq", "30MHz", "-o", "out")
    report = json.loads(cli.read("out/report.json"))
    assert report["clock_mhz"] == 30 <= report["fmax_mhz"]
