"""`verify` gives each assertion in properties/ the verdict that its comment states, and each failure replays."""

import json
import re
from pathlib import Path

import pytest

from tests.support.command import EXAMPLES

FILES = [Path(__file__).with_name("properties") / name for name in ("library.px", "examples.px")]
NEED_ABC = dict.fromkeys(["queue", "serial", "signals"], pytest.mark.toolchain)
ENTRIES = [
    pytest.param(path, top, id=top, marks=NEED_ABC.get(top, ()))
    for path in FILES
    for top in re.findall(r"(?m)^(\w+)\(", path.read_text())
]


@pytest.mark.parametrize(("path", "top"), ENTRIES)
def test_verdicts(cli, path, top):
    program, lines = [path, "--top", top, "-I", EXAMPLES], path.read_text().splitlines()
    done = cli.run("verify", *program, "--timeout", 900, "--format", "json", "--trace", "failure.csv", status=None)
    found = [one for one in json.loads(done.stdout)["properties"] if one["kind"] == "assert"]
    assert found
    for one in found:
        assert f"-- {one['verdict']}:" in lines[int(one["place"].split(":")[-2]) - 1], one
    if failures := [one for one in found if one["verdict"] == "false"]:
        first = min(failures, key=lambda one: one["step"])
        replayed = cli.run("sim", *program, "--input", "failure.csv", "--last", 1, status=1).stderr
        assert f"assertion failed at step {first['step']}\n" in replayed and first["place"] in replayed
