"""A build folder holds one whole build or another, and nothing else is harmed."""

import json
import os
import resource
import shutil
import signal
import sys

import pytest

from pixyhw.core.errors import PixyError
from pixyhw.hardware.build import outputs
from tests.support.command import EXAMPLES, Folder

SYNTH = ["synth", "é b;$(x).px", "--board", "icestick", "-o", "my build"]
BLINK = (EXAMPLES / "blink.px").read_text()


def contents(folder):
    return {path.name: path.read_bytes() for path in (folder.path / "my build").iterdir()}


@pytest.fixture(scope="module")
def first_build(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("first"))
    folder.write(SYNTH[1], BLINK)
    folder.write("my build/notes.txt", "mine")
    folder.run(*SYNTH)
    return folder


@pytest.fixture
def built(first_build, installed):
    shutil.copytree(first_build.path, installed.path, dirs_exist_ok=True)
    return installed


@pytest.mark.toolchain
def test_an_unchanged_build_runs_no_tool_and_a_damaged_one_is_made_again(built):
    before = contents(built)
    assert set(before) == {"é b;$(x).bin", "é b;$(x).asc", "report.json", "notes.txt"}
    assert built.run(*SYNTH).stderr == "nothing has changed since the last build\n"
    built.write("my build/é b;$(x).bin", b"cut")
    built.write("old/yosys", "#!/bin/sh\nexit 1\n")
    (built.path / "old/yosys").chmod(0o755)
    assert "synthesising" in built.run(*SYNTH, env={"PATH": built.path / "old"}).stderr
    assert contents(built) == before


@pytest.mark.toolchain
def test_a_failure_leaves_the_last_build_and_says_so(built):
    before = contents(built)
    built.write(SYNTH[1], "main() = 1 +")
    assert "from an earlier build" in built.run(*SYNTH, status=1).stderr
    built.write(SYNTH[1], BLINK)
    assert "no I/O pin 999" in built.run(*SYNTH, "--pin", "led0=999", status=1).stderr
    assert contents(built) == before


@pytest.mark.toolchain
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption(built, number):
    before = contents(built)
    (built.path / "scratch").mkdir()
    with built.start(*SYNTH, "-D", "HALF=5", env={"TMPDIR": built.path / "scratch"}) as process:
        assert process.stderr.readline() == "synthesising\n"
        process.send_signal(number)
        assert process.wait() == 130
    assert (contents(built), os.listdir(built.path / "scratch")) == (before, [])


@pytest.mark.toolchain
@pytest.mark.parametrize("room", [1000, 100_000, 400_000])
def test_a_full_disk(built, room):
    before = contents(built)
    built.run(
        *SYNTH, "-D", "HALF=5", status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert contents(built) == before


def test_publishing_is_all_or_nothing(tmp_path):
    outputs.publish(tmp_path, {"a.bin": b"old", "a.asc": b"old"}, {})
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(PixyError, match="cannot write"):
        outputs.publish(tmp_path, {"a.bin": b"new", "a.bin/impossible": b"new"}, {})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_file_that_is_not_ours_is_not_replaced(installed):
    installed.write(SYNTH[1], BLINK)
    installed.write("my build/report.json", '{"thesis": 1}')
    assert "was not made by pixyhw" in installed.run(*SYNTH, status=1).stderr
    assert contents(installed) == {"report.json": b'{"thesis": 1}'}


@pytest.mark.toolchain
def test_programming(built):
    assert "apt install fpga-icestorm" in built.run(*SYNTH, "--program", status=1).stderr
    bitstream = str(built.path.resolve() / "my build/é b;$(x).bin")
    for name, arguments in (("openFPGALoader", ["-b", "ice40_generic", bitstream]), ("iceprog", [bitstream])):
        built.write(
            f"bin/{name}",
            (
                f"#!{sys.executable}\nimport json, os, sys\njson.dump(sys.argv[1:], "
                "open('called', 'w'))\nsys.exit(int(os.environ['CODE']))"
            ),
        )
        (built.path / "bin" / name).chmod(0o755)
        built.run(*SYNTH, "--program", env={"PATH": built.path / "bin", "CODE": 0})
        assert json.loads(built.read("called")) == arguments
    assert (
        "iceprog failed with status 2"
        in built.run(*SYNTH, "--program", env={"PATH": built.path / "bin", "CODE": 2}, status=1).stderr
    )
