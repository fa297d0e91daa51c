"""The language's conformance cases, through the command line."""

import csv
import json
import tomllib
from pathlib import Path

import pytest

CASES = [
    case
    for name in ("core", "language", "mended", "steps", "process", "notation", "spread")
    for case in tomllib.loads(Path(__file__).with_name(f"{name}.toml").read_text())["case"]
]


def cases_with(key):
    chosen = [case for case in CASES if key in case]
    return pytest.mark.parametrize("case", chosen, ids=[case["name"] for case in chosen])


@cases_with("expect")
@pytest.mark.parametrize("engine", ["amaranth", "reference", "jit"])
def test_outputs(cli, case, engine):
    words = [cli.write("case.px", case["source"]), *case.get("args", [])]
    expected = [column.split() for column in case["expect"]]
    if inputs := case.get("inputs"):
        rows = [list(inputs), *zip(*map(str.split, inputs.values()))]
        words += ["--input", cli.write("in.csv", "".join(",".join(row) + "\n" for row in rows))]
    done = cli.run("sim", *words, "--format", "csv", "--steps", len(expected[0]), "--engine", engine)
    (_, *steps), *columns = zip(*csv.reader(done.stdout.splitlines()))
    assert steps == [str(step) for step in range(len(expected[0]))]
    assert [list(column[1:]) for column in columns] == expected
    assert [column[0] for column in columns] == case.get("outputs", [column[0] for column in columns])


@cases_with("latency")
def test_latency(cli, case):
    done = cli.run("check", cli.write("case.px", case["source"]), "--format", "json", *case.get("args", []))
    assert json.loads(done.stdout)["latency"] == case["latency"]


@cases_with("error")
def test_refusal(cli, case):
    done = cli.run("check", cli.write("case.px", case["source"]), *case.get("args", []), status=1)
    assert any(f"case.px:{line}:" in done.stderr for line in case["error"])
