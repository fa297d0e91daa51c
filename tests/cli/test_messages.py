"""Snapshots of errors and warnings. After a change, run with UPDATE_SNAPSHOTS=1 and read the diff.

In messages/ each case is `=== command`, its files as `--- name`, and then `--- output` with what is printed.
"""

import os
import re
import shlex
from pathlib import Path

import pytest


def marks(case):
    return [pytest.mark.toolchain] if re.search(r"(?m)^--- \S+\.s?v$", case) else []


CASES = [
    pytest.param(path, case, id=f"{path.stem}: " + " ".join(case.split("\n")[0:3:2])[4:70], marks=marks(case))
    for path in sorted(Path(__file__).with_name("messages").glob("*.txt"))
    for case in re.split(r"(?m)^(?==== )", path.read_text(encoding="utf-8"))[1:]
]


@pytest.mark.parametrize(("path", "case"), CASES)
def test_message(cli, path, case):
    given, _, expected = case.partition("--- output\n")
    command, *files = re.split(r"(?m)^--- ", given)
    for file in files:
        cli.write(*file.split("\n", 1))
    done = cli.run(*shlex.split(command[4:]), status=None)
    printed = f"{done.stderr}exit {done.returncode}\n\n"
    if os.environ.get("UPDATE_SNAPSHOTS"):
        text = path.read_text(encoding="utf-8")
        path.write_text(text.replace(case, f"{given}--- output\n{printed}", 1), encoding="utf-8")
    else:
        assert printed.rstrip() == expected.rstrip()
