"""Snapshots of errors and warnings. After a change, run with UPDATE_SNAPSHOTS=1 and read the diff.

In messages.txt each case is `=== command`, its files as `--- name`, and then `--- output` with what is printed.
"""

import os
import re
import shlex
from pathlib import Path

import pytest

SNAPSHOTS = Path(__file__).with_name("messages.txt")
CASES = re.split(r"(?m)^(?==== )", SNAPSHOTS.read_text(encoding="utf-8"))[1:]


@pytest.mark.parametrize("case", CASES, ids=[" ".join(case.split("\n")[0:3:2])[4:70] for case in CASES])
def test_message(cli, case):
    given, _, expected = case.partition("--- output\n")
    command, *files = re.split(r"(?m)^--- ", given)
    for file in files:
        cli.write(*file.split("\n", 1))
    done = cli.run(*shlex.split(command[4:]), status=None)
    printed = f"{done.stderr}exit {done.returncode}\n\n"
    if os.environ.get("UPDATE_SNAPSHOTS"):
        text = SNAPSHOTS.read_text(encoding="utf-8")
        SNAPSHOTS.write_text(text.replace(case, f"{given}--- output\n{printed}", 1), encoding="utf-8")
    else:
        assert printed.rstrip() == expected.rstrip()
