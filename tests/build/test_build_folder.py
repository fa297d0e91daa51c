"""A build folder holds one whole build or another, and nothing else is harmed."""

import itertools
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from pixyhw.core.errors import PixyError
from pixyhw.core.external.work_folder import work_folder
from pixyhw.hardware.build import outputs
from pixyhw.targets.families.ice40.tools import ICEPACK
from pixyhw.targets.families.ice40.untangle import untangle
from tests.support.command import EXAMPLES, ROOT, Folder, environment
from tests.support.running import needs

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


def test_an_unchanged_build_runs_no_tool_and_a_damaged_one_is_made_again(built):
    before = contents(built)
    assert set(before) == {"é b;$(x).bin", "é b;$(x).asc", "report.json", "notes.txt"}
    assert built.run(*SYNTH).stderr == "nothing has changed since the last build\n"
    built.write("my build/é b;$(x).bin", b"cut")
    built.write("old/yosys", "#!/bin/sh\nexit 1\n")
    (built.path / "old/yosys").chmod(0o755)
    assert "synthesising" in built.run(*SYNTH, env={"PATH": built.path / "old"}).stderr
    assert contents(built) == before


def test_a_failure_leaves_the_last_build_and_says_so(built):
    before = contents(built)
    built.write(SYNTH[1], "main() = 1 +")
    assert "from an earlier build" in built.run(*SYNTH, status=1).stderr
    built.write(SYNTH[1], BLINK)
    assert "no I/O pin 999" in built.run(*SYNTH, "--pin", "led0=999", status=1).stderr
    assert contents(built) == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption(built, number):
    before = contents(built)
    (built.path / "scratch").mkdir()
    with built.start(*SYNTH, "-D", "HALF=5", env={"TMPDIR": built.path / "scratch"}) as process:
        assert process.stderr.readline() == "synthesising\n"
        process.send_signal(number)
        assert process.wait() == 130
    assert (contents(built), os.listdir(built.path / "scratch")) == (before, [])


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


def test_first_runs_at_once_and_a_damaged_cache(tmp_path, monkeypatch):
    """The smallest tool stands for all three, since they share the launcher."""
    monkeypatch.setenv("PIXYHW_CACHE_DIR", str(tmp_path))

    def pack(_):
        with work_folder() as work:
            work.write("empty.asc", ".device 1k\n.io_tile 1 0\n" + ("0" * 18 + "\n") * 16)
            work.run(ICEPACK, ["empty.asc", "empty.bin"])
            return (work.path / "empty.bin").read_bytes()

    with ThreadPoolExecutor(3) as pool:
        (result,) = set(pool.map(pack, range(3)))
    (compiled,) = tmp_path.glob("*.cwasm")
    size = compiled.stat().st_size
    compiled.write_bytes(compiled.read_bytes()[: size // 2])
    assert (pack(0), compiled.stat().st_size) == (result, size)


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


def test_untangling_keeps_a_luts_function():
    for nets in itertools.product([2, 3, 4], repeat=4):
        pins = ("I0", "I1", "I2", "I3")
        lut = {
            "type": "SB_LUT4",
            "parameters": {"LUT_INIT": "0110101100011110"},
            "connections": {pin: [net] for pin, net in zip(pins, nets)},
        }

        def table(lut=lut, pins=pins):
            levels = [{"0": 0, 2: a, 3: b, 4: c} for a, b, c in itertools.product((0, 1), repeat=3)]
            return [
                lut["parameters"]["LUT_INIT"][
                    15 - sum(one[lut["connections"][pin][0]] << at for at, pin in enumerate(pins))
                ]
                for one in levels
            ]

        before = table()
        assert untangle({"cells": {"lut": lut}, "netnames": {}})
        used = [net for (net,) in lut["connections"].values() if net != "0"]
        assert (table(), len(used)) == (before, len(set(nets)))


@needs("git")
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_installed_outside_the_checkout(tmp_path, way):
    """The dependencies come from this environment, so that the test needs no network."""
    source, python = tmp_path / "source", [sys.executable, "-m"]
    for name in ("pixyhw", "boards"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    if way == "git":
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-m", "test"],
        ):
            subprocess.run(["git", *words], cwd=source, check=True, capture_output=True)
        wanted = f"git+{source.as_uri()}"
    else:
        subprocess.run(
            [*python, "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=source, check=True, capture_output=True
        )
        (wanted,) = tmp_path.glob("*.whl")
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
    subprocess.run([*python, "pip", "install", *flags, wanted], check=True, capture_output=True)
    shutil.rmtree(source)
    shutil.copy(EXAMPLES / "fade.px", tmp_path)
    options = {
        "cwd": tmp_path,
        "env": environment(PYTHONPATH=tmp_path / "site"),
        "check": True,
        "capture_output": True,
        "text": True,
    }
    assert subprocess.run([sys.executable, "-c", "import pixyhw; print(pixyhw.__file__)"], **options).stdout.startswith(
        str(tmp_path)
    )
    subprocess.run([tmp_path / "site/bin/pixyhw", "synth", "fade.px", "--board", "icebreaker"], **options)
    assert (tmp_path / "build/fade/fade.bin").stat().st_size > 100_000
    if way == "wheel":
        for words in (["new", "made", "--board", "icestick"], ["test", "made"], ["fmt", "--check", "made"]):
            subprocess.run([tmp_path / "site/bin/pixyhw", *words], **options)
        assert "PixyLexer" in next(tmp_path.glob("site/*.dist-info/entry_points.txt")).read_text()
